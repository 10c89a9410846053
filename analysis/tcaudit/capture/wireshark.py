"""Reads any capture that Wireshark opens, through pyshark and tshark."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from tcaudit.capture import rewrap, tshark
from tcaudit.capture.formats import foreign, pcapng
from tcaudit.capture.formats.table import HEAD_OCTETS, format_of
from tcaudit.capture.frames import FILTERED, Damage, Drop, DropCount, Frames, Interface, Reading
from tcaudit.capture.octets import CHUNK_OCTETS, PAST_LIMITS, Octets
from tcaudit.capture.reader import (
    STANDARD_INPUT,
    UnreadableCaptureError,
    opened,
    read_capture,
)

_BATCH_FRAMES = 512
# Only what is known to be of no use is hidden. A tunnel's packet also shows the protocols inside it.
_DISPLAY_FILTER = " || ".join(
    (
        "frame.number == 1",  # all times count from it
        "!(tcp || arp || igmp || stp || lldp) || udp || sctp || gre || exported_pdu",
        f"frame.encap_type in {{{rewrap.USER_ENCAPSULATIONS[0]}..{rewrap.USER_ENCAPSULATIONS[-1]}}}",
        *rewrap.MESSAGES,
    )
)
_PROTOCOLS_SHOWN = tuple(dict.fromkeys((*rewrap.DETAILED, *rewrap.IP, *rewrap.MESSAGES)))


def read_through_wireshark(path: str) -> Reading:
    """Frames that the display filter hides come as FILTERED, so that numbers and counts stay true."""
    program = _tshark(path)
    with _as_file(path) as file:
        dropped, dropped_before = _drops(file) if _first_look(file, path) == pcapng.MAGIC else ([], {})
        last, time, failure = 0, 0, ""
        try:
            with closing(tshark.dissect(program, file, _DISPLAY_FILTER, _PROTOCOLS_SHOWN)) as dissected:
                for layers in dissected:
                    frame = _frame(layers, time, dropped_before)
                    yield from _hidden(
                        last + 1, frame.first, time if last else frame.times[0], dropped_before
                    )
                    last, time = frame.first, frame.times[0]
                    yield frame
        except tshark.TsharkError as error:
            failure = str(error)
        count, end = _extent(program, file)
        if not last and (failure or count):
            failure = failure or "tshark shows none of its frames"
            raise UnreadableCaptureError(f"{path}: Wireshark cannot read it: {failure}. Check the file.")
        yield from _hidden(last + 1, count + 1, max(time, end), dropped_before)
        yield from dropped
        if failure:
            yield Damage(
                None,
                f"Wireshark stops after frame {max(last, count)}: {failure}",
                f"the file {Path(path).name}",
            )


def _tshark(path: str) -> str:
    try:
        import pyshark.tshark.tshark  # noqa: F401
    except ImportError as error:
        advice = 'In tcloop\'s folder, run: pip install ".[wireshark]"'
        raise UnreadableCaptureError(f"{path}: --engine wireshark needs pyshark. {advice}") from error
    if program := tshark.find_tshark():
        return program
    advice = "Install Wireshark, and put tshark on the PATH."
    raise UnreadableCaptureError(f"{path}: --engine wireshark needs tshark. {advice}")


@contextmanager
def _as_file(path: str) -> Iterator[Path]:
    """Wireshark reads only pcap and pcapng from a pipe, so a pipe is saved first."""
    with opened(path) as stream:
        if path != STANDARD_INPUT and Path(path).is_file():
            yield Path(path).absolute()
            return
        with tempfile.TemporaryDirectory(prefix="tcloop-") as folder:
            copy = Path(folder, "piped")
            try:
                with copy.open("wb") as target:
                    shutil.copyfileobj(stream, target)
            except OSError as error:
                reason = f"cannot save the pipe in {folder}: {error.strerror}. Name a file, or set TMPDIR."
                raise UnreadableCaptureError(f"{path}: {reason}") from error
            yield copy


def _first_look(file: Path, path: str) -> bytes:
    """The magic number. Refuses what Wireshark cannot help with, or would unpack without end."""
    with opened(str(file)) as stream:
        octets = Octets(stream)
        head = octets.more(b"", HEAD_OCTETS)[:HEAD_OCTETS]
        kind = None if format_of(head) else foreign.identify(head, path)
        if kind and kind.way_out != foreign.TRY_WIRESHARK:
            raise UnreadableCaptureError(f"{path}: {kind}")
        while octets.compression and octets.more(b"", CHUNK_OCTETS):
            pass
        if octets.failure in PAST_LIMITS:
            raise UnreadableCaptureError(f"{path}: {octets.failure}.")
    return head[:4]


def _drops(file: Path) -> tuple[list[DropCount], dict[int, Drop]]:
    """tshark does not show a pcapng file's statistics, so our own reader fetches the drop counts."""
    dropped, dropped_before = list[DropCount](), dict[int, Drop]()
    with suppress(UnreadableCaptureError):
        for item in read_capture(str(file)):
            if isinstance(item, Frames):
                dropped_before |= item.dropped_before
            elif isinstance(item, DropCount):
                dropped.append(item)
    return dropped, dropped_before


def _nanoseconds(text: str) -> int:
    """Seconds since 1970, or from Wireshark 4.6 on a date."""
    whole, _, fraction = text.removesuffix("Z").partition(".")
    seconds = int(datetime.fromisoformat(f"{whole}Z").timestamp()) if "T" in whole else int(whole)
    return seconds * 1_000_000_000 + int(fraction[:9].ljust(9, "0"))


def _frame(layers: rewrap.Layers, time_before: int, drops: dict[int, Drop]) -> Frames:
    fields = layers["frame"]
    number, stamp = int(fields["frame.number"]), fields["frame.time_epoch"]
    interface, packet = rewrap.rewrap(layers)
    cut = int(fields["frame.len"]) - int(fields.get("frame.cap_len", 0))
    return Frames(
        interface if stamp else replace(interface, has_clock=False),
        number,
        [_nanoseconds(stamp) if stamp else time_before],
        [packet],
        {number: cut} if cut > 0 else {},
        dropped_before=drops,
    )


def _hidden(start: int, stop: int, time: int, drops: dict[int, Drop]) -> Iterator[Frames]:
    for first in range(start, stop, _BATCH_FRAMES):
        count = min(_BATCH_FRAMES, stop - first)
        yield Frames(Interface(FILTERED), first, [time] * count, [b""] * count, dropped_before=drops)


def _extent(program: str, file: Path) -> tuple[int, int]:
    """How many frames there are, and the last one's time. A missing answer is judged by that time."""
    capinfos = shutil.which("capinfos", path=Path(program).parent) or shutil.which("capinfos")
    if capinfos is None:
        return 0, 0
    row = tshark.output_of(capinfos, "-T", "-r", "-M", "-c", "-e", "-S", file)
    found = re.search(r"\t(\d+)\t(?:(\d+)[.,]?(\d*)|n/a)\s*$", row)
    return (int(found[1]), _nanoseconds(f"{found[2] or 0}.{found[3] or 0}")) if found else (0, 0)
