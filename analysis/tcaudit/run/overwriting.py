"""Refuses an output file that would replace a recording."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from tcaudit.capture.discover import is_recording
from tcaudit.capture.formats import pcapng
from tcaudit.capture.octets import Octets
from tcaudit.capture.pcapng_writer import COMMENT, bodies
from tcaudit.report.comments import PREFIX
from tcgen.errors import InputError


def refuse_to_replace_capture(target: Path) -> None:
    """For a report. The shell turns `-o *.pcap` into a capture's name."""
    if is_recording(target):
        raise InputError(f"{target}: this is a capture, and is never overwritten. Name another file.")


def refuse_to_replace_unless_annotated(target: Path) -> None:
    """For `--annotate`, which may replace what it wrote before."""
    if is_recording(target) and not any(text.startswith(PREFIX.encode()) for text in _file_comments(target)):
        raise InputError(
            f"{target}: this is a capture that tcloop did not annotate, and it is never overwritten. "
            "Name another file."
        )


def _file_comments(path: Path) -> Iterator[bytes]:
    with suppress(OSError), path.open("rb") as stream:
        octets = Octets(stream)
        start = octets.more(b"", pcapng.FILE_HEADER)
        if pcapng.recognises(start) and (section := next(bodies(pcapng.Blocks(octets, start)), None)):
            order, _, body = section
            yield from (text for code, text in pcapng.options(order, body[16:]) if code == COMMENT)
