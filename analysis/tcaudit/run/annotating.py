"""Audits a run, then reads it once more and writes it with the outcome as comments."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from tcaudit.capture import pcapng, pcapng_writer
from tcaudit.capture.frames import Damage
from tcaudit.capture.merge import Merge
from tcaudit.capture.octets import Octets, Progress
from tcaudit.capture.reader import STANDARD_INPUT, UnreadableCaptureError, opened, read_capture
from tcaudit.model.result import CaptureResult
from tcaudit.report.comments import PREFIX, Pairings, file_comment, frame_comments
from tcaudit.run.pipeline import Job, Listeners, audit_capture, unreadable
from tcgen.errors import InputError
from tcgen.files import atomic_output

_OURS = PREFIX.encode()


def audit_and_annotate(
    paths: Sequence[str], job: Job, target: Path, progress: Progress | None
) -> CaptureResult:
    """Several paths are merged. An unreadable capture gives its result, and nothing is written."""
    half = (lambda octets: progress(octets // 2)) if progress else None  # each octet is read twice
    with ExitStack() as stack:
        try:
            files = [_readable_twice(path, stack) for path in paths]
        except UnreadableCaptureError as error:
            return unreadable(" + ".join(paths), str(error))
        pairings = Pairings()
        result = audit_capture(files, job, Listeners(half, pairings.add))
        for file, path in zip(files, paths, strict=True):
            result = result if file == path else _renamed(result, file, path)
        if result.verdict != "unreadable":
            with atomic_output(target) as stream:
                stream.writelines(_annotated(files, result, pairings, half))
    return result


def _readable_twice(path: str, stack: ExitStack) -> str:
    """A pipe is copied to a file of the same name."""
    if path != STANDARD_INPUT and Path(path).is_file():
        return path
    with opened(path) as source:
        try:
            copy = Path(stack.enter_context(TemporaryDirectory(prefix="tcloop-")), Path(path).name)
            with copy.open("wb") as stream:
                shutil.copyfileobj(source, stream)
        except OSError as error:
            raise InputError(
                f"{path}: cannot keep a copy for --annotate: {error.strerror}. "
                "Name a file, or set TMPDIR to a folder with room."
            ) from error
    return str(copy)


def _renamed(result: CaptureResult, copy: str, path: str) -> CaptureResult:
    findings = (replace(one, origin=one.origin and one.origin.replace(copy, path)) for one in result.findings)
    return replace(
        result,
        path=result.path.replace(copy, path),
        summary=result.summary.replace(copy, path),
        findings=tuple(findings),
    )


class _Comments:
    """Hands out comments that come in the order of frames."""

    def __init__(self, comments: Iterator[tuple[int, str]]) -> None:
        self._comments = comments
        self._next = next(comments, None)

    def of(self, frame: int) -> list[bytes]:
        found = []
        while self._next and self._next[0] <= frame:
            found.append(self._next[1].encode())
            self._next = next(self._comments, None)
        return found


def _annotated(
    files: Sequence[str], result: CaptureResult, pairings: Pairings, progress: Progress | None
) -> Iterator[bytes]:
    heading, last = file_comment(result).encode(), result.seen.frames
    comments = _Comments(frame_comments(result, pairings))
    if len(files) == 1 and next(_blocks(files[0]), None):
        return pcapng_writer.from_blocks(_blocks(files[0], progress), last, heading, comments.of, _OURS)
    merge = Merge(files, partial(read_capture, progress=progress), reopen=True)
    earlier = {file: pcapng_writer.comments_in(_blocks(file), _OURS) for file in files}
    if not any(earlier.values()):
        return pcapng_writer.from_frames(merge.frames(), last, heading, comments.of)

    def with_earlier(frame: int) -> list[bytes]:
        file, number = merge.origin(frame)
        return earlier[file].get(number, []) + comments.of(frame)

    return pcapng_writer.from_frames(merge.frames(), last, heading, with_earlier)


def _blocks(file: str, progress: Progress | None = None) -> Iterator[pcapng.Block | Damage]:
    """None, unless the file is pcapng."""
    with opened(file) as stream:
        octets = Octets(stream, progress)
        start = octets.more(b"", len(pcapng.MAGIC))
        if start.startswith(pcapng.MAGIC):
            yield from pcapng.Blocks(octets, start)
