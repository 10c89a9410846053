"""Refuses an output file that would replace a recording."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from tcaudit.capture import extract_notes
from tcaudit.capture.discover import is_recording
from tcaudit.capture.formats import pcapng
from tcaudit.capture.octets import Octets
from tcaudit.capture.pcapng_writer import COMMENT, bodies
from tcaudit.report.comments import PREFIX
from tcgen.errors import InputError
from tcgen.files import refuse_overwrite


def refuse_unusable_target(target: Path, inputs: Iterable[Path]) -> None:
    """Call it before the work, which may take minutes."""
    refuse_overwrite(target, inputs)
    if target.is_dir() or not target.absolute().parent.is_dir():
        raise InputError(
            f"{target}: cannot write there: not a file in a folder that exists. Name another place."
        )


def refuse_to_replace_capture(target: Path) -> None:
    """For a report. The shell turns `-o *.pcap` into a capture's name."""
    if is_recording(target):
        raise InputError(f"{target}: this is a capture, and is never overwritten. Name another file.")


def refuse_to_replace_unless_annotated(target: Path) -> None:
    """`--annotate` may replace what it wrote before."""
    _refuse_unless_marked(target, PREFIX, "annotate")


def refuse_to_replace_unless_extract(target: Path) -> None:
    _refuse_unless_marked(target, extract_notes.PREFIX, "extract")


def _refuse_unless_marked(target: Path, prefix: str, verb: str) -> None:
    if is_recording(target) and not any(text.startswith(prefix.encode()) for text in _file_comments(target)):
        raise InputError(
            f"{target}: this is a capture that tcloop did not {verb}, and it is never overwritten. "
            "Name another file."
        )


def _file_comments(path: Path) -> Iterator[bytes]:
    with suppress(OSError), path.open("rb") as stream:
        octets = Octets(stream)
        start = octets.more(b"", pcapng.FILE_HEADER)
        if pcapng.recognises(start) and (section := next(bodies(pcapng.Blocks(octets, start)), None)):
            order, _, body = section
            yield from (text for code, text in pcapng.options(order, body[16:]) if code == COMMENT)
