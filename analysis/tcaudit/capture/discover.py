"""Turns the paths of a command line into capture files."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from tcaudit.capture.formats import foreign
from tcaudit.capture.formats.table import HEAD_OCTETS, format_of
from tcaudit.capture.octets import CHUNK_OCTETS, Octets
from tcgen.errors import InputError

_PACKED = r"(\.(gz|zst|lz4|xz|bz2|zip|7z|rar))*$"
# An empty or broken file with such a name is a failed recording, not a file to pass over.
_CAPTURE_NAME = re.compile(
    rf"\.(pcap(ng)?|cap|ntar|rf5|snoop|erf|qmdl2?|mi2log|dlf)\.?\d*{_PACKED}", re.IGNORECASE
)
_WIRESHARK_NAME = re.compile(rf"\.(out|k12|5vw|pkt|ncf|trc){_PACKED}", re.IGNORECASE)
_TAR_BLOCK = 512
_TAR_OCTETS_SEARCHED = 64 * 1024 * 1024


def find_captures(
    paths: Iterable[str], *, any_format: bool = False, takes_log: Callable[[str], bool] | None = None
) -> list[str]:
    """Files as given; for a directory, what looks like a capture below it, in the order of the names.

    `takes_log` chooses among a directory's text logs. Without it, they count only where no capture does.
    """
    found: list[str] = []
    for path in paths:
        if not os.path.isdir(path):  # noqa: PTH112 - Path("") would be the current directory
            found.append(path)
            continue
        files = sorted(_below(Path(path)), key=lambda file: file.parts)  # paths ignore case on Windows
        inside = [file for file in files if _is_wanted(file, any_format)]
        logs = set(filter(is_text_log, inside))
        if any_format or takes_log or len(logs) < len(inside):
            taken = {log for log in logs if takes_log and not any_format and takes_log(str(log))}
            inside = [file for file in inside if file not in logs or file in taken]
        if logs and not inside:
            raise InputError(
                f"{path}: no capture in this directory or below it, and no text log with test control. "
                f"To see why, audit a log by its name, such as {min(logs).name}."
            )
        if not inside:
            advice = next(filter(None, map(_described, files)), "Check the path.")
            raise InputError(f"{path}: no pcap or pcapng file in this directory or below it. {advice}")
        found += map(str, inside)
    return list(dict.fromkeys(found))


def is_recording(path: Path) -> bool:
    """Whether the file holds a capture or a log, packed or not. A damaged one is known by its name."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            is_binary = 0 in stream.read(HEAD_OCTETS)
        return (is_binary and bool(_CAPTURE_NAME.search(path.name))) or _holds_a_recording(path)
    except OSError:
        return False


def _below(folder: Path) -> Iterator[Path]:
    """With the folders that cannot be listed. A link to a folder that is walked anyway is left out."""
    closed: list[OSError] = []
    top, walked = folder.resolve(), set[Path]()
    for parent, folders, names in os.walk(folder, onerror=closed.append, followlinks=True):
        real = Path(parent).resolve()
        is_second_way = real.is_relative_to(top) and real != top / Path(parent).relative_to(folder)
        if real in walked or real in top.parents or is_second_way:
            folders.clear()
            continue
        walked.add(real)
        folders.sort()
        yield from (Path(parent, name) for name in names if not name.startswith("._"))  # macOS's twins
    yield from (Path(error.filename) for error in closed)


def _is_wanted(path: Path, any_format: bool) -> bool:
    """What is wanted and cannot be read is then reported as unreadable."""
    named = bool(_CAPTURE_NAME.search(path.name) or (any_format and _WIRESHARK_NAME.search(path.name)))
    try:
        if not path.is_file():
            return path.is_dir() or (named and not path.exists())
        return named or _holds_a_recording(path)
    except OSError:
        return named


def is_text_log(path: Path) -> bool:
    try:
        if _CAPTURE_NAME.search(path.name) or not path.is_file():
            return False
        with path.open("rb") as stream:
            found = format_of(Octets(stream).more(b"", HEAD_OCTETS))
    except OSError:
        return False
    return found is not None and found.is_text_log


def _holds_a_recording(path: Path) -> bool:
    with path.open("rb") as stream:
        octets = Octets(stream)
        head = octets.more(b"", HEAD_OCTETS)
        if format_of(head):
            return True
        kind = foreign.identify(head[:HEAD_OCTETS], "")
        if kind is foreign.TAR:
            return _tar_holds_one(octets, head)
    return _zip_holds_one(path) if kind is foreign.ZIP else bool(kind and kind.is_recording)


def _zip_holds_one(path: Path) -> bool:
    """A spreadsheet is a zip archive too."""
    from zipfile import BadZipFile, ZipFile

    try:
        with ZipFile(path) as archive:
            return any(map(_CAPTURE_NAME.search, archive.namelist()))
    except (BadZipFile, NotImplementedError, ValueError):
        return True


def _tar_holds_one(octets: Octets, buffer: bytes) -> bool:
    """Each member, and its header, starts a block. One that is too long to search may hold a capture."""
    searched = 0
    while len(buffer) >= _TAR_BLOCK and searched < _TAR_OCTETS_SEARCHED:
        whole = len(buffer) - len(buffer) % _TAR_BLOCK
        for start in range(0, whole, _TAR_BLOCK):
            block = buffer[start : start + _TAR_BLOCK]
            name = block[:100].rstrip(b"\0").decode("latin-1") if block[257:262] == b"ustar" else ""
            if format_of(block) or _CAPTURE_NAME.search(name):
                return True
        searched += whole
        buffer = octets.more(buffer[whole:], CHUNK_OCTETS)
    return bool(buffer or octets.failure)


def _described(path: Path) -> str:
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as stream:
            kind = foreign.identify(Octets(stream).more(b"", HEAD_OCTETS)[:HEAD_OCTETS], "")
    except OSError:
        return ""
    return f"{path.name}: {kind}" if kind else ""
