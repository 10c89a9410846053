"""The few steps that explain a finding."""

from collections.abc import Sequence

from tcaudit.model.result import Finding
from tcaudit.report.rungs import Entry, Mark, Rung

_MOST = 14
_REACH = 200  # steps looked at after the finding's last frame
_LEAD_UP = 2  # signals before a failure: the paging and the request of a reject


def explaining(entries: Sequence[Entry], finding: Finding) -> list[int]:
    """Places in `entries`, in order. Where there are too many, the routine ones go first."""
    frames = {frame for frame in (finding.frame, finding.last_good_frame) if frame}
    window = _window(entries, finding, frames)
    telling = failures_with_lead_up(entries, window)

    def rank(index: int) -> int:
        entry = entries[index]
        if isinstance(entry, Mark):
            return 2
        if any(one is finding for one in entry.findings) or _holds(entry, frames) or index == window[-1]:
            return 0
        return 1 if index in telling else 4 if entry.is_routine else 3

    return sorted(sorted(window, key=rank)[:_MOST])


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


def _window(entries: Sequence[Entry], finding: Finding, frames: set[int]) -> range:
    """From where all was well to the finding. What is absent could have come until the next command."""
    if not frames:
        return range(max(0, len(entries) - _REACH), len(entries))
    rungs = [(index, entry) for index, entry in enumerate(entries) if isinstance(entry, Rung)]
    first, last = min(frames), max(frames)
    if finding.count == 1:  # otherwise its related frames may be the other occurrences
        last = max(last, *finding.related_frames, 0)
    start = next((index for index, rung in rungs if rung.last_frame >= first), len(entries) - 1)
    stop = max((index for index, rung in rungs if rung.frame <= last), default=start)
    start = min(start, stop)
    if finding.evidence == "absent" or not finding.frame:
        commands = (at for at, rung in rungs if at > stop and _is_command(rung))
        stop = min(next(commands, len(entries) - 1), stop + _REACH)
    return range(start, stop + 1)


def _is_command(rung: Rung) -> bool:
    return rung.step.kind == "message" and rung.step.direction == "dl"


def _holds(rung: Rung, frames: set[int]) -> bool:
    return any(rung.frame <= frame <= rung.last_frame for frame in frames)
