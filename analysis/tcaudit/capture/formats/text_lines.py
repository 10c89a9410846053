"""What the readers of text logs share: lines in any usual encoding, and one frame for each line."""

import codecs
import re
from collections.abc import Callable, Iterator
from itertools import repeat
from typing import Protocol

from tcaudit.capture.frames import (
    EXPORTED_PDU,
    Damage,
    Frames,
    Interface,
    MalformedFileError,
    Reading,
    Silence,
)
from tcaudit.capture.log_records import NO_RECORD
from tcaudit.capture.octets import Octets
from tcgen.files import encoding_of

MAX_LINE_CHARACTERS = 1024 * 1024
_BATCH_FRAMES = 4096
_LINE_END = re.compile(r"\r*\n|\r")
_INTERFACE = Interface(EXPORTED_PDU)

AddRecord = Callable[[int, int, bytes], None]  # a line's number, its time and its packet


class LineParser(Protocol):
    """Turns the lines of one format into records, in the order of the lines."""

    def read_line(self, number: int, line: str) -> None: ...

    def finish(self) -> str:
        """Says what is cut off, if the file ends inside a record."""

    @property
    def inside_record(self) -> bool: ...


def text_of(head: bytes) -> str:
    """The start of a file as text. It is empty for a binary file."""
    text = head.decode(encoding_of(head), "replace").removeprefix("\ufeff")
    return "" if "\0" in text[:4096] else _LINE_END.sub("\n", text)


def read_lines(octets: Octets, start: bytes, new_parser: Callable[[AddRecord], LineParser]) -> Reading:
    """Frame N is line N, so that a finding, the log and an annotated copy all use the same numbers."""
    frames = _LineFrames()
    parser, number = new_parser(frames.add), 0
    for lines in _lines(octets, start):
        if isinstance(lines, Silence):
            yield Silence(lines.inside_record or parser.inside_record)
            continue
        for line in lines:
            number += 1
            if len(line) > MAX_LINE_CHARACTERS:
                raise MalformedFileError(
                    f"line {number}: it is longer than the limit of {MAX_LINE_CHARACTERS:,} characters. "
                    "Write one PDU on each line."
                )
            parser.read_line(number, line)
        yield from frames.take()
    cut = parser.finish()
    yield from frames.take()
    if octets.failure or cut:
        yield Damage(None, octets.failure or cut)


def _lines(octets: Octets, chunk: bytes) -> Iterator[list[str] | Silence]:
    decode = codecs.getincrementaldecoder(encoding_of(chunk))("replace").decode
    rest = decode(chunk).removeprefix("\ufeff")
    while True:
        whole = rest.rstrip("\r")  # an LF may follow in the next chunk
        *lines, last = _LINE_END.split(whole)
        rest = last + rest[len(whole) :]
        yield [*lines, rest] if len(rest) > MAX_LINE_CHARACTERS else lines
        while not (chunk := octets.more(b"", 1)) and octets.silent:
            yield Silence(inside_record=bool(rest or octets.compression))
        if not chunk:
            yield [] if octets.failure or not last else [last]
            return
        rest += decode(chunk)


class _LineFrames:
    """Collects records as frames. A line without a record gets an empty frame, which holds its number."""

    def __init__(self) -> None:
        self._records: list[tuple[int, int, bytes]] = []
        self._next = 1

    def add(self, line: int, time: int, packet: bytes) -> None:
        self._records.append((line, time, packet))

    def take(self) -> Iterator[Frames]:
        frames = Frames(_INTERFACE, self._next)
        for line, time, packet in self._records:
            while line >= self._next:
                count = min(line - self._next, _BATCH_FRAMES) or 1
                frames.times += repeat(time, count)
                frames.packets += repeat(packet if line == self._next else NO_RECORD, count)
                self._next += count
                if len(frames.times) >= _BATCH_FRAMES:
                    yield frames
                    frames = Frames(_INTERFACE, self._next)
        self._records.clear()
        if frames.times:
            yield frames
