"""Turns a recorder's drop counts into capture gaps, but not those of an interface with other traffic only."""

from collections import defaultdict

from tcaudit.capture.frames import Drop, Interface
from tcaudit.capture.link_types import NOT_CELLULAR
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.protocols.sink import EventSink
from tcgen.text import counted


class Drops:
    """A drop waits while its interface has shown nothing but traffic such as SSH."""

    def __init__(self, sink: EventSink) -> None:
        self._sink = sink
        self._harmless: dict[Interface, bool] = {}
        self._waiting: dict[Interface, list[CaptureGap]] = defaultdict(list)

    def note_frames(self, interface: Interface, *, harmless: bool) -> None:
        if self._harmless.setdefault(interface, harmless) and not harmless:
            self._harmless[interface] = False
            for gap in self._waiting.pop(interface, ()):
                self._sink.emit(gap)

    def add(self, interface: Interface, drop: Drop, frame: int, time: int) -> None:
        if drop.pieces:
            self._sink.emit(_missing_pieces(drop, frame, time))
        elif self._harmless.get(interface):
            waiting = self._waiting[interface]
            if len(waiting) > 1:  # all but the first are joined
                earlier = waiting.pop()
                drop = Drop(drop.packets + (earlier.count or 0), min(drop.since, earlier.since or 0))
            waiting.append(_dropped(drop, frame, time))
        elif interface.link_type not in NOT_CELLULAR:
            self._sink.emit(_dropped(drop, frame, time))


def _dropped(drop: Drop, frame: int, time: int) -> CaptureGap:
    reason = f"the recorder dropped {counted(drop.packets, 'packet')}"
    return CaptureGap(frame, time, GapKind.DROPPED, reason, since=drop.since, count=drop.packets)


def _missing_pieces(drop: Drop, frame: int, time: int) -> CaptureGap:
    first, last = drop.pieces[0], drop.pieces[-1]
    which = f"piece {first}" if first == last else f"pieces {first} to {last}"
    reason, advice = f"the files' names show a ring buffer without {which}", "Add the missing files."
    return CaptureGap(frame, time, GapKind.LOST, reason, since=drop.since, advice=advice)
