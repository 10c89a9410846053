"""Records in a result what it was made from: the files, the settings in use, and the waivers."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from tcaudit.capture.reader import STANDARD_INPUT
from tcaudit.model.result import CaptureFile, CaptureResult
from tcaudit.model.settings import Settings

_CHUNK_OCTETS = 64 * 1024


def folders_among(given: Sequence[str]) -> tuple[str, ...]:
    return tuple(path for path in given if path not in ("", STANDARD_INPUT) and Path(path).is_dir())


def relative_path(path: str, folders: Sequence[str]) -> str | None:
    """Its path within the first of the audited folders that holds it."""
    for folder in folders:
        with suppress(ValueError):
            return Path(path).relative_to(folder).as_posix()
    return None


def settings_for(paths: Sequence[str], settings: Settings, folders: Sequence[str]) -> Settings:
    """Keeps only the waivers whose glob matches one of the files of this run."""
    if not settings.waivers:
        return settings
    names = [(relative_path(path, folders), str(Path(path).absolute())) for path in paths]
    waivers = (
        waiver
        for waiver in settings.waivers
        if any(waiver.covers_path(within or whole, is_relative=bool(within)) for within, whole in names)
    )
    return replace(settings, waivers=tuple(waivers))


def with_settings(result: CaptureResult, given: Settings, applied: Settings) -> CaptureResult:
    """`applied` has those of the given waivers that match the capture's path."""
    waived = [finding for finding in result.findings if finding.waiver]
    used = {
        waiver for waiver in applied.waivers for one in waived if waiver.covers_finding(one.rule, one.cause)
    }
    unused = tuple(waiver for waiver in given.waivers if waiver not in used)
    return replace(result, settings=given.in_use, unused_waivers=unused)


def capture_files(paths: Sequence[str]) -> tuple[CaptureFile, ...]:
    return tuple(CaptureFile(path=path, sha256=_sha256(path)) for path in paths)


def _sha256(path: str) -> str | None:
    file = Path(path)
    try:
        if path == STANDARD_INPUT or not file.is_file():
            return None
        digest = hashlib.sha256()
        with file.open("rb", buffering=0) as stream:
            while chunk := stream.read(_CHUNK_OCTETS):  # hashlib.file_digest clears a large buffer each time
                digest.update(chunk)
        return digest.hexdigest()
    except OSError:
        return None
