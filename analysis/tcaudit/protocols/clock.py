"""Finds the frames whose time cannot be compared with that of the frame before."""

from tcaudit.capture.frames import Frames
from tcaudit.model.doubts import CaptureGap, GapKind, Scope
from tcaudit.model.timers import CLOCK_DISORDER, CLOCK_JUMP_FORWARD, CLOCK_RECOVERY, SECOND

_STEPS = range(-CLOCK_DISORDER, CLOCK_JUMP_FORWARD)


class Clock:
    def __init__(self) -> None:
        self._fell_from: int | None = None  # the time before a step back, until the clock is there again
        self._fell_by = 0

    def doubts(self, frames: Frames, before: int) -> list[CaptureGap]:
        """`before` is the time of the frame before these."""
        times = frames.times
        if not frames.interface.has_clock:
            return [
                _spot(number, time, "frames have no time stamp", either=True) for number, time, _ in frames
            ]
        steady = before <= times[0] and times[-1] - before in _STEPS and times == sorted(times)
        if steady and (self._fell_from is None or times[-1] < self._fell_from):
            return []
        spots = []
        for number, time in enumerate(times, frames.first):
            step = time - before
            jumps = step not in _STEPS
            if self._fell_from is not None and time >= self._fell_from:
                jumps |= step > max(self._fell_by // 2, CLOCK_RECOVERY)  # a modem stamped a few records early
                self._fell_from = None
            elif jumps and step < 0:
                self._fell_from, self._fell_by = before, -step
            if jumps:
                reason = f"the clock steps {'back' if step < 0 else 'forward'} by {abs(step) / SECOND:,.3f} s"
                spots.append(_spot(number, time, reason, either=step < 0))
            before = time
        return spots


def _spot(frame: int, time: int, reason: str, *, either: bool) -> CaptureGap:
    """At a step back, `either` frame may have the wrong time. A step forward may be a mere pause."""
    return CaptureGap(frame, time, GapKind.CLOCK, reason, Scope.TIME, since=frame - 1 if either else None)
