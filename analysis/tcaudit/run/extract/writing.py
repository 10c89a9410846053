"""Writes the chosen frames as pcapng, each with its number in the original as a comment."""

import sys
from collections.abc import Callable, Iterator

from tcaudit.capture import pcapng_writer
from tcaudit.capture.extract_notes import EARLIER_TEST, PREFIX, TIME_PASSES
from tcaudit.capture.frames import EXPORTED_PDU, Drop, DropCount, Frames, Interface, Reading
from tcaudit.capture.order.time_order import Ordered
from tcaudit.model.gaps import CaptureGap
from tcaudit.model.timers import CLOCK_JUMP_FORWARD
from tcaudit.run.extract.selection import Selection

_NOTES = Interface(EXPORTED_PDU, device="tcloop")
_CHANGED = "; SCTP is renumbered, or has padding for other chunks"


class Writer:
    """Makes one extract. Drops at frames that are left out pass to the next frame of their interface."""

    def __init__(self, selection: Selection, origin: Callable[[int], str]) -> None:
        """`origin` names the frame at a position of the original."""
        self.positions: list[int] = []  # in the original, of each frame written; 0 for a note
        self._selection = selection
        self._origin = origin
        self._dropped: dict[Interface, int] = {}  # of the interfaces in the extract
        self._time: int | None = None  # of the last frame written, unless the clock has jumped since

    def blocks(self, ordered: Ordered, heading: str) -> Iterator[bytes]:
        comment = (PREFIX + heading).encode(errors="replace")
        return pcapng_writer.from_frames(self._chosen(ordered), sys.maxsize, comment, self._comment)

    def _comment(self, number: int) -> list[bytes]:
        if not (position := self.positions[number - 1]):
            return []
        remark = _CHANGED if self._selection.frames[position] else ""
        return [f"{PREFIX}{self._origin(position)}{remark}".encode(errors="replace")]

    def _chosen(self, ordered: Ordered) -> Reading:
        frames, _, goes_on_until = self._selection
        first, last = min(frames, default=0), goes_on_until or max(frames, default=0)
        for item in ordered:
            if isinstance(item, Frames) and first < item.first + len(item.times) and item.first <= last:
                yield from self._chosen_of(item)
            elif isinstance(item, DropCount) and item.interface in self._dropped:
                yield item
            elif isinstance(item, CaptureGap):
                self._time = None

    def _chosen_of(self, batch: Frames) -> Iterator[Frames]:
        (chosen, after_cuts, goes_on_until), interface = self._selection, batch.interface
        for position, time, packet in batch:
            if (drop := batch.dropped_before.get(position)) and interface in self._dropped:
                self._dropped[interface] += drop.packets
            if position in after_cuts:
                yield self._frame(_NOTES, 0, time, EARLIER_TEST)
            is_long_after = self._time is not None and time - self._time >= CLOCK_JUMP_FORWARD
            if position == goes_on_until or (is_long_after and position in chosen):
                yield self._frame(_NOTES, 0, time, TIME_PASSES)
            if position in chosen:
                edit = chosen[position]
                frame = self._frame(interface, position, time, edit.applied(packet) if edit else packet)
                if position in batch.cut:
                    frame.cut[frame.first] = batch.cut[position]
                if count := self._dropped.get(interface):
                    frame.dropped_before[frame.first] = Drop(count, since=0)
                self._dropped[interface] = 0
                yield frame

    def _frame(self, interface: Interface, position: int, time: int, packet: bytes) -> Frames:
        self.positions.append(position)
        self._time = time
        return Frames(interface, len(self.positions), [time], [packet])
