"""Opens a capture by what it holds, never by its name."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from tcaudit.capture.formats import foreign, pcap, pcapng
from tcaudit.capture.frames import Damage, Reading, Silence
from tcaudit.capture.octets import PAST_LIMITS, Octets, Progress, Source
from tcgen.errors import InputError

STANDARD_INPUT = "-"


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


def read_capture(path: str, progress: Progress | None = None) -> Reading:
    with opened(path) as stream:
        yield from read_stream(stream, path, progress)


def read_stream(stream: Source, name: str, progress: Progress | None = None) -> Reading:
    octets, start = Octets(stream, progress), b""
    while len(start := octets.more(start, pcap.FILE_HEADER)) < pcap.FILE_HEADER and octets.silent:
        yield Silence(inside_record=bool(start))
    if not starts_a_capture(start) or len(start) < pcap.FILE_HEADER:
        head = octets.more(start, foreign.HEAD_OCTETS)[: foreign.HEAD_OCTETS]
        raise UnreadableCaptureError(f"{name}: {_why_not(head, name, octets.failure)}")
    read = pcapng.read_pcapng if start[:4] == pcapng.MAGIC else pcap.read_pcap
    for item in read(octets, start):
        if isinstance(item, Damage):
            advice = "Unpack the file, and audit that." if item.reason in PAST_LIMITS else ""
            item = replace(
                item,
                file="the pipe" if name == STANDARD_INPUT else f"the file {Path(name).name}",
                advice=advice,
            )
        yield item


def is_capture(path: Path) -> bool:
    with path.open("rb") as stream:
        return starts_a_capture(Octets(stream).more(b"", pcap.FILE_HEADER))


def starts_a_capture(start: bytes) -> bool:
    return start[:4] in pcap.MAGICS or (start[:4] == pcapng.MAGIC and start[8:12] in pcapng.BYTE_ORDERS)


def _why_not(head: bytes, name: str, failure: str) -> str:
    if failure and len(head) < pcap.FILE_HEADER:
        return (
            f"{failure}."
            if failure in PAST_LIMITS
            else f"{failure}, before the first frame. Copy the file again."
        )
    if not head:
        return "the file is empty (0 octets). Stop the recorder cleanly, and copy the file again."
    if starts_a_capture(head):
        return f"it ends at offset {len(head)}, inside the file header. Copy the file again."
    if kind := foreign.identify(head, name):
        return str(kind)
    return "not a pcap or pcapng capture. If Wireshark opens it, try --engine wireshark."
