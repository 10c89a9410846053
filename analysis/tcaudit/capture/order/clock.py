"""Finds the resolution of a capture's time stamps, and the places where its clock jumps."""

from dataclasses import dataclass
from itertools import pairwise, starmap
from operator import eq

from tcaudit.capture.extract_notes import EARLIER_TEST, TIME_PASSES
from tcaudit.capture.frames import Frames, Interface
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import CLOCK_DISORDER, CLOCK_JUMP_FORWARD, CLOCK_RECOVERY, CLOCK_TICKS, SECOND

_STEPS = range(-CLOCK_DISORDER, CLOCK_JUMP_FORWARD)
_FRAMES_FOR_A_TIE = 8  # at most, on a coarse clock. Round time stamps alone may be a script's.


@dataclass(slots=True)
class _Stamps:
    """What one interface's time stamps have shown so far."""

    tick: int = CLOCK_TICKS[0]
    frames: int = 0
    ties: int = 0
    last: int | None = None


class Resolution:
    """A file's header gives only the unit of its time stamps, so the tick comes from the stamps."""

    def __init__(self) -> None:
        self.tick = 0  # of the coarsest interface; 0 if all are finer than a millisecond
        self._interfaces: dict[Interface, _Stamps] = {}

    def note(self, frames: Frames) -> None:
        stamps = self._interfaces.get(frames.interface)
        if stamps is None:
            has_stamps = frames.interface.has_clock and frames.interface.link_type >= 0
            stamps = self._interfaces[frames.interface] = _Stamps() if has_stamps else _Stamps(tick=0)
        if not stamps.tick:
            return
        times = frames.times
        ticks = (tick for tick in CLOCK_TICKS if tick <= stamps.tick and not any(one % tick for one in times))
        stamps.tick = next(ticks, 0)
        stamps.frames += len(times)
        stamps.ties += sum(starmap(eq, pairwise([stamps.last, *times])))
        stamps.last = times[-1]
        if stamps.tick > self.tick and _is_coarse(stamps):
            self.tick = stamps.tick
        elif self.tick and not (stamps.tick == self.tick and _is_coarse(stamps)):
            self.tick = max((one.tick for one in self._interfaces.values() if _is_coarse(one)), default=0)


def _is_coarse(stamps: _Stamps) -> bool:
    return stamps.ties * _FRAMES_FOR_A_TIE >= stamps.frames > 0


class ClockJumps:
    """Finds the frames whose time cannot be compared with that of the frame before."""

    def __init__(self) -> None:
        self._before: int | None = None
        self._fell_from: int | None = None  # the time before a step back, until the clock is there again
        self._fell_by = 0

    def gaps_in(self, frames: Frames) -> list[CaptureGap]:
        """The times within `frames` do not fall."""
        times = frames.times
        before, self._before = times[0] if self._before is None else self._before, times[-1]
        if not frames.interface.has_clock:
            reason = "frames have no time stamp"
            return [_gap(number, time, reason, either=True) for number, time, _ in frames]
        steady = before <= times[0] and times[-1] - before < CLOCK_JUMP_FORWARD
        if steady and (self._fell_from is None or times[-1] < self._fell_from):
            return []
        gaps = []
        for number, time, packet in frames:
            step = time - before
            jumps = step not in _STEPS and packet not in (EARLIER_TEST, TIME_PASSES)
            if self._fell_from is not None and time >= self._fell_from:
                jumps |= step > max(self._fell_by // 2, CLOCK_RECOVERY)  # a modem stamped a few records early
                self._fell_from = None
            elif jumps and step < 0:
                self._fell_from, self._fell_by = before, -step
            if jumps:
                reason = f"the clock steps {'back' if step < 0 else 'forward'} by {abs(step) / SECOND:,.3f} s"
                gaps.append(_gap(number, time, reason, either=step < 0))
            before = time
        return gaps


def _gap(frame: int, time: int, reason: str, *, either: bool) -> CaptureGap:
    """At a step back, `either` frame may have the wrong time. A step forward may be a mere pause."""
    return CaptureGap(frame, time, GapKind.CLOCK, reason, Scope.TIME, since=frame - 1 if either else None)
