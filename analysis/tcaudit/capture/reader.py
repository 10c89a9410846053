"""Opens a capture by what it holds, never by its name."""

import codecs
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from tcaudit.capture.formats import foreign
from tcaudit.capture.formats.table import FORMATS, HEAD_OCTETS, format_of
from tcaudit.capture.frames import Damage, MalformedFileError, Reading, Silence
from tcaudit.capture.octets import PAST_LIMITS, Octets, Progress, Source
from tcgen.errors import InputError

STANDARD_INPUT = "-"
_LONGEST_HEADER = max(one.header_octets for one in FORMATS)
_TITLE_LINES = 2  # of a text log: a title, and the names of the columns


class UnreadableCaptureError(InputError):
    """Not one frame of the file can be read."""


@contextmanager
def opened(path: str) -> Iterator[BinaryIO]:
    if path == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise UnreadableCaptureError("-: nothing is piped in. Pipe a capture, or name a file.")
        yield sys.stdin.buffer
        return
    try:
        stream = Path(path).open("rb")  # noqa: SIM115 - an error of the caller's block is not ours to name
    except OSError as error:
        raise UnreadableCaptureError(f"{path}: cannot open it: {error.strerror}. Check the path.") from error
    with stream:
        yield stream


def readable_twice(path: str, stack: ExitStack) -> str:
    """A pipe is copied to a temporary file of the same name."""
    if path != STANDARD_INPUT and Path(path).is_file():
        return path
    from tempfile import TemporaryDirectory

    with opened(path) as source:
        try:
            copy = Path(stack.enter_context(TemporaryDirectory(prefix="tcloop-")), Path(path).name)
            with copy.open("wb") as stream:
                shutil.copyfileobj(source, stream)
        except OSError as error:
            raise InputError(
                f"{path}: cannot keep a copy to read it again: {error.strerror}. "
                "Name a file, or set TMPDIR to a folder with room."
            ) from error
    return str(copy)


def read_capture(path: str, progress: Progress | None = None) -> Reading:
    with opened(path) as stream:
        yield from read_stream(stream, path, progress)


def read_stream(stream: Source, name: str, progress: Progress | None = None) -> Reading:
    octets, start = Octets(stream, progress), b""
    while True:
        known = len(start)
        start = octets.more(start, known + 1)
        found = format_of(start)
        if found and len(start) >= found.header_octets:
            break
        if octets.silent and _may_yet_be_recognised(start):
            yield Silence(inside_record=bool(start))
        elif len(start) == known or len(start) >= HEAD_OCTETS:
            raise UnreadableCaptureError(f"{name}: {_why_not(start[:HEAD_OCTETS], name, octets.failure)}")
    try:
        for item in found.read(octets, start):
            yield _with_file(item, name) if isinstance(item, Damage) else item
    except MalformedFileError as error:
        raise UnreadableCaptureError(f"{name}: {error}") from None


def is_capture(path: Path) -> bool:
    """Whether the file is in a format that we read."""
    with path.open("rb") as stream:
        return format_of(Octets(stream).more(b"", HEAD_OCTETS)) is not None


def _may_yet_be_recognised(start: bytes) -> bool:
    """A live input may have written only a part of its header, or only the comments of a text log."""
    if len(start) < _LONGEST_HEADER:
        return True
    text = start.removeprefix(codecs.BOM_UTF8)
    records = [line for line in text.split(b"\n")[:-1] if line.strip() and not line.startswith(b"#")]
    return 0 not in text and len(records) <= _TITLE_LINES and not foreign.identify(start, "")


def _with_file(damage: Damage, name: str) -> Damage:
    return replace(
        damage,
        file="the pipe" if name == STANDARD_INPUT else f"the file {Path(name).name}",
        advice="Unpack the file, and audit that." if damage.reason in PAST_LIMITS else damage.advice,
    )


def _why_not(head: bytes, name: str, failure: str) -> str:
    if failure and len(head) < _LONGEST_HEADER:
        return (
            f"{failure}."
            if failure in PAST_LIMITS
            else f"{failure}, before the first frame. Copy the file again."
        )
    if not head:
        return "the file is empty (0 octets). Stop the recorder cleanly, and copy the file again."
    if format_of(head):
        return f"it ends at offset {len(head)}, inside the file header. Copy the file again."
    if kind := foreign.identify(head, name):
        return str(kind)
    return (
        "not a pcap or pcapng capture. If Wireshark opens it, try --engine wireshark. "
        "From a text log, make a list of PDUs, with lines such as: 1.25 DL nas 0f8400."
    )
