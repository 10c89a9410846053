"""Chooses the few steps of the ladder diagram that explain a finding."""

from collections.abc import Sequence

from tcaudit.model.result import Finding
from tcaudit.report.ladder.rungs import Entry, Rung, SpanStart, has_test_control
from tcaudit.report.ladder.steps import Position

_MOST = 14
_REACH = 200  # steps looked at on either side of the finding's frames
_LEAD_UP = 2  # signals before a failure: the paging and the request of a reject


def explaining(entries: Sequence[Entry], finding: Finding, position: Position) -> list[int]:
    """Places in `entries`, in order. Of too many, those far from the finding's frames go first."""
    frames = {position(frame) for frame in (finding.frame, finding.last_good_frame) if frame}
    if finding.count == 1 and finding.related_frames:  # otherwise these may be the other occurrences
        frames.add(max(map(position, finding.related_frames)))
    core = _core(entries, frames)
    window = range(_start(entries, core.start), _stop(entries, core.stop, finding))
    essential = failures_with_lead_up(entries, window)
    with_routine = not has_test_control(entries)
    ranks = {}
    for index in window:
        entry, distance = entries[index], max(0, core.start - index, index + 1 - core.stop)
        if isinstance(entry, SpanStart):
            ranks[index] = 2, distance
        elif any(one is finding for one in entry.findings) or _holds(entry, frames) or index == window[-1]:
            ranks[index] = 0, distance
        elif index in essential:
            ranks[index] = 1, distance
        elif with_routine or not entry.is_routine:
            ranks[index] = 3, distance
    return sorted(sorted(ranks, key=ranks.__getitem__)[:_MOST])


def failures_with_lead_up(entries: Sequence[Entry], among: range) -> set[int]:
    signals = [
        (index, entry.step)
        for index in among
        if isinstance(entry := entries[index], Rung) and entry.step.kind == "signal"
    ]
    return {
        index
        for at, (_, step) in enumerate(signals)
        if step.weight == "failure"
        for index, _ in signals[max(0, at - _LEAD_UP) : at + 1]
    }


def _core(entries: Sequence[Entry], frames: set[int]) -> range:
    """From the first of the frames to the last; with none, the end of the run."""
    rungs = [(index, entry) for index, entry in enumerate(entries) if isinstance(entry, Rung)]
    if not frames:
        return range(len(entries) - 1, len(entries))
    start = next((index for index, rung in rungs if rung.positions[-1] >= min(frames)), len(entries) - 1)
    last = max((index for index, rung in rungs if rung.positions[0] <= max(frames)), default=start)
    return range(min(start, last), last + 1)


def _start(entries: Sequence[Entry], first: int) -> int:
    """Where the excerpt starts: at the last test-control command before it."""
    farthest = max(0, first - _REACH)
    return next((at for at in range(first, farthest, -1) if _is_command(entries[at])), farthest)


def _stop(entries: Sequence[Entry], stop: int, finding: Finding) -> int:
    """Where the excerpt ends. For something absent, that is the next command or the switch-off."""
    last = entries[stop - 1]
    came_late = isinstance(last, Rung) and last.frame == finding.frame and last.step.direction == "ul"
    if finding.frame and (finding.evidence == "seen" or came_late):
        return stop
    farthest = min(len(entries), stop + _REACH)
    was_off = _is_off(last)
    ends = (at for at in range(stop, farthest) if _is_command(entries[at]) or _is_off(entries[at]) > was_off)
    return next(ends, farthest - 1) + 1


def _is_command(entry: Entry) -> bool:
    return isinstance(entry, Rung) and entry.step.kind == "message" and entry.step.direction == "dl"


def _is_off(entry: Entry) -> bool:
    return isinstance(entry, Rung) and entry.step.test_mode == "off"


def _holds(rung: Rung, frames: set[int]) -> bool:
    return any(frame in rung.positions for frame in frames)
