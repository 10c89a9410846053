"""Writes the chosen frames as pcapng, each with its number in the original as a comment."""

import sys
from collections.abc import Callable, Iterator

from tcaudit.capture import pcapng_writer
from tcaudit.capture.frames import EXPORTED_PDU, Drop, DropCount, Frames, Interface, Reading
from tcaudit.capture.order.time_order import Ordered
from tcaudit.capture.rewrap import exported_pdu
from tcaudit.model.timers import CLOCK_JUMP_FORWARD, SECOND
from tcaudit.run.extract.selection import Selection
from tcaudit.run.overwriting import EXTRACT_PREFIX

_NOTE = (
    b"<14>"
    + EXTRACT_PREFIX.encode()
    + b"the capture goes on until this time, with nothing more of this test case"
)


def written(
    ordered: Ordered, selection: Selection, heading: str, origin: Callable[[int], str]
) -> Iterator[bytes]:
    """`origin` names the frame at a position of the original."""
    positions = list(selection.frames)

    def comment(number: int) -> list[bytes]:
        if number > len(positions):
            return []
        changed = "; SCTP is renumbered, or has padding for other UEs' chunks"
        remark = changed if selection.frames[positions[number - 1]] else ""
        return [f"{EXTRACT_PREFIX}{origin(positions[number - 1])}{remark}".encode(errors="replace")]

    reading = _chosen(ordered, selection)
    return pcapng_writer.from_frames(
        reading, sys.maxsize, (EXTRACT_PREFIX + heading).encode(errors="replace"), comment
    )


def _chosen(ordered: Ordered, selection: Selection) -> Reading:
    """Drops among the frames that are left out pass to the next frame of their interface."""
    first, last = min(selection.frames), max(selection.frames)
    number, time, end = 0, 0, 0
    dropped: dict[Interface, int] = {}  # of the interfaces in the extract
    for item in ordered:
        if isinstance(item, DropCount) and item.interface in dropped:
            yield item
        if not isinstance(item, Frames):
            continue
        if item.first <= (selection.goes_on_until or 0) < item.first + len(item.times):
            end = item.times[(selection.goes_on_until or 0) - item.first]
        for position, stamp, packet in (
            item if first < item.first + len(item.times) and item.first <= last else ()
        ):
            if (drop := item.dropped_before.get(position)) and item.interface in dropped:
                dropped[item.interface] += drop.packets
            if position not in selection.frames:
                continue
            number, time, edit = number + 1, stamp, selection.frames[position]
            frames = Frames(item.interface, number, [time], [edit.applied(packet) if edit else packet])
            if position in item.cut:
                frames.cut[number] = item.cut[position]
            if count := dropped.get(item.interface):
                frames.dropped_before[number] = Drop(count, since=0)
            dropped[item.interface] = 0
            yield frames
    if selection.goes_on_until:
        end = max(time, min(end, time + CLOCK_JUMP_FORWARD - SECOND))
        interface = Interface(EXPORTED_PDU, device="note")
        yield Frames(interface, number + 1, [end], [exported_pdu("syslog", _NOTE)])
