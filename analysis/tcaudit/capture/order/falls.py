"""Decides why a time stamp is earlier than the one before it: a late writer, or a step of the clock.

A late writer leaves the time stamps right and the file's order wrong. A step does the opposite.
"""

import re
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tcaudit.capture.frames import Frames, Packet
from tcaudit.capture.link_types import LINK_LAYERS, ip_start
from tcaudit.model.timers import (
    CLOCK_DISORDER,
    CLOCK_JUMP_FORWARD,
    CLOCK_STEP_INTERVAL,
    HOST_DISORDER,
    SORT_WINDOW,
)

_COMPARED_OCTETS = 4
_MAC_DIRECTION = re.compile(rb"mac-(?:lte|nr).(.)", re.DOTALL)
_SPREAD = 8  # one writer's falls differ in depth by about this factor


class Decision(NamedTuple):
    """What to do about one fall of the time stamps."""

    sort: bool
    certain: bool


class Falls:
    """Learns from all falls of the time stamps, also those some way ahead, how late the writer can be."""

    def __init__(self) -> None:
        self.any_within_window = False
        self._recent: deque[tuple[int, int]] = deque(maxlen=8)  # time and depth
        self._lateness = 0  # the depth of falls that have come in pairs
        self._past_window = 0

    def note(self, time: int, depth: int) -> None:
        if depth > SORT_WINDOW:
            self._past_window += depth < CLOCK_JUMP_FORWARD
            return
        if depth > self._lateness:
            near = (earlier for then, earlier in self._recent if abs(time - then) < CLOCK_STEP_INTERVAL)
            self._lateness = max(self._lateness, min(depth, max(near, default=0)))
        self.any_within_window = True
        self._recent.append((time, depth))

    def is_usual(self, depth: int) -> bool:
        """Whether the writer is known to be this late."""
        return depth <= HOST_DISORDER or depth <= min(self._lateness * _SPREAD, SORT_WINDOW)

    def decide(self, depth: int, before: Sequence[Packet], after: Sequence[Packet]) -> Decision:
        """`before` and `after` are the frames that sorting would move past the other side."""
        interfaces_differ = {one for one, _ in before}.isdisjoint(one for one, _ in after)
        if depth > SORT_WINDOW:
            late = depth < CLOCK_JUMP_FORWARD and (interfaces_differ or self._past_window > 1)
            return Decision(sort=False, certain=not late)
        if interfaces_differ or self.is_usual(depth):
            return Decision(sort=True, certain=True)
        # After a step, time goes on from the lower value for every sender. A held-up frame comes alone.
        senders_differ = set(map(_sender, before)).isdisjoint(map(_sender, after))
        is_small = depth <= max(CLOCK_DISORDER, self._lateness * _SPREAD**2)
        return Decision(sort=is_small or senders_differ or len(after) == 1, certain=False)


def _sender(packet: Packet) -> bytes:
    """The direction of a logged MAC PDU, or else the IP source. It is empty where there is neither."""
    interface, frame = packet
    if mac := _MAC_DIRECTION.search(frame, 0, 80):
        return mac[1]
    if interface.link_type not in LINK_LAYERS:
        return b""
    header = frame[ip_start(interface.link_type, frame) :]
    return header[8:24] if header[:1] >= b"\x60" else header[12:16]


def is_written_again(frames: Frames, depth: int, earlier: Iterable[Frames]) -> bool:
    """Modems write whole stretches twice, with their first time stamps. Sorting would interleave the two.

    The headers of the two may differ. In a burst, one frame may look like another by chance.
    """

    def is_known(time: int, packet: bytes) -> bool:
        return any(
            len(other) == len(packet) and other.endswith(packet[-_COMPARED_OCTETS:])
            for one in earlier
            if one.interface == frames.interface
            for other in one.packets[bisect_left(one.times, time) : bisect_right(one.times, time)]
        )

    needed = 1 if depth > CLOCK_DISORDER else 2
    return len(frames.times) >= needed and all(map(is_known, frames.times[:needed], frames.packets))
