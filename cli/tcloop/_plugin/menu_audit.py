"""Audits the capture that is open in Wireshark, for the plugin's menu (templates/lua/menu.lua).

The plugin reads what is printed. A line with a tab is a frame's number or a name, and its value.
Any other line is for the user.
"""

from __future__ import annotations

import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, repeat
from pathlib import Path
from typing import TYPE_CHECKING

from tcgen.errors import InputError
from tcgen.files import write_text

if TYPE_CHECKING:
    from tcaudit.run.pipeline import Job

COPY, REPORT = "capture.pcapng", "report.html"

_FOLDER_PREFIX = "tcloop-menu-"
_ABANDONED_AFTER_S = 7 * 24 * 3600
_WIDTH = 70  # of Wireshark's text window, as it opens
_ONLY_A_COPY = (
    "Note: this is the audit of Wireshark's {:,} frames, since the file itself was not found or holds other "
    "frames. It lacks the packets that Wireshark ignores or filtered out on reading, and the recorder's "
    "total of dropped packets. If Statistics > Capture File Properties shows any, run 'tcloop audit' on "
    "the file."
)
_KEY_FILE_HINT = "Name a key file in Edit > Preferences > Protocols > NAS_TC."


def make_folder() -> str:
    """The plugin removes the folder, which only its owner can open. One that a crash left is removed here."""
    for old in Path(tempfile.gettempdir()).glob(_FOLDER_PREFIX + "*"):
        with suppress(OSError):
            if old.lstat().st_mtime < time.time() - _ABANDONED_AFTER_S:
                shutil.rmtree(old)
    return f"folder\t{tempfile.mkdtemp(prefix=_FOLDER_PREFIX)}"


def audit(folder: Path, job: Job, *, has_keys: bool) -> Iterator[str]:
    """The text report, each frame's comments, and last the address of the HTML report."""
    import textwrap

    from tcaudit.report.comments import Pairings, Repeats, frame_comments
    from tcaudit.report.html.page import render_html
    from tcaudit.report.text.capture import render_text
    from tcaudit.report.text.terminal import Screen
    from tcaudit.run.pipeline import Listeners, audit_capture

    copy, pairings, repeats = folder / COPY, Pairings(), Repeats()
    original = next((path for path in _files_open_in_wireshark() if _is_source_of(copy, path)), None)
    result = audit_capture([original or str(copy)], job, Listeners(pair=pairings.add, repeat=repeats.add))
    if result.verdict == "unreadable":
        raise InputError(result.summary)
    copy.unlink()
    result = replace(result, path=Path(original).name if original else "the frames in Wireshark")
    write_text(folder / REPORT, render_html([result]))
    verdict, *details = render_text([result], Screen(_WIDTH), details=False).expandtabs().splitlines()
    yield verdict
    if not original:
        yield from textwrap.wrap(
            _ONLY_A_COPY.format(result.seen.frames), _WIDTH, initial_indent="  ", subsequent_indent="  "
        )
    if not has_keys and any(finding.rule == "ciphered" for finding in result.findings):
        yield "  " + _KEY_FILE_HINT
    yield from details
    yield from (f"{frame}\t{text}" for frame, text in frame_comments(result, pairings, repeats))
    yield f"report\t{(folder / REPORT).absolute().as_uri()}"


def _files_open_in_wireshark() -> list[str]:
    """Lua can neither name the open file nor read its interface statistics, so the system is asked."""
    import psutil

    with suppress(psutil.Error, OSError):
        for process in psutil.Process().parents():
            if "wireshark" in process.name().lower():
                return [file.path for file in process.open_files()]
    return []


def _is_source_of(copy: Path, path: str) -> bool:
    """A running capture has grown since the copy, and a frame that Wireshark ignores is not in the copy."""
    with suppress(InputError, OSError):
        pairs = zip(_packets(str(copy)), chain(_packets(path), repeat(None)), strict=False)
        return not copy.samefile(path) and all(ours in (None, theirs) for ours, theirs in pairs)
    return False


def _packets(path: str) -> Iterator[bytes | None]:
    """Each frame's octets, or None for a record that holds no packet."""
    from tcaudit.capture.frames import NO_PACKET, Frames
    from tcaudit.capture.reader import read_capture

    for frames in read_capture(path):
        if isinstance(frames, Frames):
            is_packet = frames.interface.link_type != NO_PACKET
            yield from frames.packets if is_packet else repeat(None, len(frames.packets))
