"""Records in a result what it was made from: the files, the settings in use, and the waivers."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from tcaudit.capture.frames import Reading
from tcaudit.capture.octets import Progress
from tcaudit.capture.reader import STANDARD_INPUT, opened, read_stream
from tcaudit.model.result import CaptureFile, CaptureResult
from tcaudit.model.settings import Settings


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


class HashingReader:
    """Hashes a file or a pipe while its frames are read."""

    def __init__(self) -> None:
        self.sha256: str | None = None  # known once the input has ended
        self._digest = hashlib.sha256()
        self._stream: BinaryIO = BytesIO()

    def frames(self, path: str, progress: Progress | None) -> Reading:
        with opened(path) as self._stream:
            yield from read_stream(self, path, progress)

    def read(self, size: int, /) -> bytes | None:
        chunk = self._stream.read(size)
        if chunk:
            self._digest.update(chunk)
        elif chunk is not None:
            self.sha256 = self._digest.hexdigest()
        return chunk


def capture_files(paths: Sequence[str], known: str | None) -> tuple[CaptureFile, ...]:
    """`known` is the SHA-256 of the only file, if its audit has read all of it."""
    return tuple(CaptureFile(path=path, sha256=known or _sha256(path)) for path in paths)


def _sha256(path: str) -> str | None:
    file = Path(path)
    try:
        if path == STANDARD_INPUT or not file.is_file():
            return None
        with file.open("rb", buffering=0) as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None
