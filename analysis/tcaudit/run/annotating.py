"""Audits a run, then reads it once more and writes it with the outcome as comments."""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from tcaudit.capture import pcapng_merge, pcapng_writer
from tcaudit.capture.as_pcapng import Converted
from tcaudit.capture.formats.pcapng import Block
from tcaudit.capture.frames import Damage
from tcaudit.capture.merge import Merge
from tcaudit.capture.octets import Progress
from tcaudit.capture.reader import UnreadableCaptureError, read_capture, readable_twice
from tcaudit.model.result import CaptureResult
from tcaudit.report.comments import PREFIX, UNPREFIXED_LINE, Pairings, Repeats, file_comment, frame_comments
from tcaudit.run.pipeline import Engine, Job, Listeners, audit_capture, unreadable
from tcgen.errors import InputError
from tcgen.files import atomic_output


class AnnotationError(InputError):
    """The audit is done, and its `result` is good, but the annotated file could not be written."""

    def __init__(self, reason: str, result: CaptureResult) -> None:
        super().__init__(reason)
        self.result = result


def audit_and_annotate(
    paths: Sequence[str], job: Job, target: Path, progress: Progress | None
) -> CaptureResult:
    """Several paths are merged. An unreadable capture gives its result, and nothing is written."""
    half = (lambda octets: progress(octets // 2)) if progress else None  # each octet is read twice
    with ExitStack() as stack:
        try:
            files = [readable_twice(path, stack) for path in paths]
        except UnreadableCaptureError as error:
            return unreadable(" + ".join(paths), str(error))
        pairings, repeats = Pairings(), Repeats()
        result = audit_capture(files, job, Listeners(half, pairings.add, repeat=repeats.add))
        for file, path in zip(files, paths, strict=True):
            result = result if file == path else _renamed(result, file, path)
        if result.verdict == "unreadable":
            return result
        comments = frame_comments(result, pairings, repeats)
        try:
            with atomic_output(target) as stream:
                stream.writelines(_annotated(files, job.engine, result, comments, half))
        except InputError as error:
            raise AnnotationError(str(error), result) from error
    return result


def _renamed(result: CaptureResult, copy: str, path: str) -> CaptureResult:
    findings = (replace(one, origin=one.origin and one.origin.replace(copy, path)) for one in result.findings)
    return replace(
        result,
        path=result.path.replace(copy, path),
        summary=result.summary.replace(copy, path),
        findings=tuple(findings),
    )


class _FrameComments:
    """Gives the comment lines of each frame in turn, from a stream that is in frame order."""

    def __init__(self, lines: Iterator[tuple[int, str]]) -> None:
        self._lines = lines
        self._next = next(lines, None)

    def of(self, frame: int) -> list[bytes]:
        found = []
        while self._next and self._next[0] <= frame:
            found.append(self._next[1].encode())
            self._next = next(self._lines, None)
        return found


def _annotated(
    files: Sequence[str],
    engine: Engine,
    result: CaptureResult,
    comments: Iterator[tuple[int, str]],
    progress: Progress | None,
) -> Iterator[bytes]:
    last, lines = result.seen.frames, _FrameComments(comments)
    merge = _merge(files, engine) if len(files) > 1 else None

    def turns() -> Iterator[str]:
        return (merge.origin(frame)[0] if merge else files[0] for frame in range(1, last + 1))

    with Converted(Counter(turns()) if engine == "wireshark" else {}) as converted:
        remarks = [
            f"pcapng cannot hold the records of {Path(file).name}: these are the PDUs that were audited."
            for file in converted.reduced
        ]
        heading = file_comment(result, remarks).encode()
        if merge:
            section = pcapng_merge.one_section(map(converted.own_blocks, files))
            rest = pcapng_merge.merged(files, partial(converted.blocks, progress=progress), turns())
            blocks: Iterator[Block | Damage] = pcapng_writer.as_blocks(chain([section], rest))
        elif converted.has_blocks(files[0]):
            blocks = converted.own_blocks(files[0], progress)
        else:
            yield from pcapng_writer.from_frames(
                converted.frames(files[0], progress), last, heading, lines.of
            )
            return
        yield from pcapng_writer.from_blocks(
            blocks, last, heading, lines.of, PREFIX.encode(), UNPREFIXED_LINE
        )


def _merge(files: Sequence[str], engine: Engine) -> Merge:
    """Read to its end, so that it knows the audit's order of frames."""
    if engine == "wireshark":
        from tcaudit.capture.wireshark import read_through_wireshark

        merge = Merge(files, read_through_wireshark, reopen=False)
    else:
        merge = Merge(files, read_capture, reopen=True)
    deque(merge.frames(), maxlen=0)
    return merge
