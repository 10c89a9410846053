"""Finds where two runs first differ, and whether the captures show enough to say that they match."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from tcaudit.model.result import CaptureResult, Finding, Loop, Message
from tcaudit.report.diff import uncompared
from tcaudit.report.diff.alignment import Row, align, paired_ues
from tcaudit.report.diff.difference import Difference, DifferenceKind, Side
from tcaudit.report.diff.loops import loop_differences
from tcaudit.report.diff.messages import message_difference, reply_difference

Agreement = Literal["match", "differ", "inconclusive"]

_TIMING_RULES = ("-early", "-late", "-rearmed", "late-response")  # by their ends
_COMPARED = frozenset({"messages", "loops", "findings"})  # of what a result may omit


@dataclass(slots=True)
class UeComparison:
    """One UE's messages in both runs, and their differences."""

    ue: str
    rows: Sequence[Row]
    differences: list[tuple[int, Difference]] = field(
        default_factory=list
    )  # each with its row, or the last before
    loops: int = 0  # whose data both runs show
    notes: list[str] = field(default_factory=list)  # what was not compared
    undecided: list[str] = field(default_factory=list)  # errors that the other run may have too, or not


@dataclass(frozen=True, slots=True)
class Comparison:
    """The outcome of comparing two runs."""

    good: CaptureResult
    bad: CaptureResult
    agreement: Agreement
    tracks: Sequence[UeComparison]  # the UE with the earliest difference is first
    notes: Sequence[str]


class _Run:
    """A result, indexed by UE."""

    def __init__(self, name: str, result: CaptureResult) -> None:
        self.name, self.result = name, result
        self.shows_sdus = uncompared.shows_sdus(result)
        self.loops: dict[tuple[str, int], Loop] = {(one.ue, one.close_frame): one for one in result.loops}
        self.errors: dict[str | None, dict[str, Finding]] = defaultdict(dict)
        for finding in result.errors:
            self.errors[finding.ue].setdefault(finding.rule, finding)


def compare(good: CaptureResult, bad: CaptureResult) -> Comparison:
    named = {"good": good, "bad": bad}
    if unreadable := list(_unreadable_notes(named)):
        return Comparison(good, bad, "inconclusive", (), unreadable)
    runs = _Run("good", good), _Run("bad", bad)
    tracks = sorted((_track(pair, runs) for pair in paired_ues(good, bad)), key=_time_of_first_difference)
    undecided = [
        f"The {name} run is not all there: {_what_it_lacks(one)}"
        for name, one in named.items()
        if _what_it_lacks(one)
    ]
    undecided += (note for track in tracks for note in track.undecided)
    agreement: Agreement = "differ" if tracks[0].differences else "inconclusive" if undecided else "match"
    notes = [*undecided, *uncompared.sdu_notes(named), *(note for track in tracks for note in track.notes)]
    return Comparison(good, bad, agreement, tracks, notes)


def _unreadable_notes(named: Mapping[str, CaptureResult]) -> Iterator[str]:
    for name, result in named.items():
        hidden = any(finding.rule == "ciphered" and finding.inconclusive for finding in result.findings)
        if hidden and result.seen.ciphered:
            yield f"The {name} run cannot be read: {_what_it_lacks(result)}"
        elif not result.messages:
            yield f"The {name} run has nothing to compare: {_what_it_lacks(result)}"


def _what_it_lacks(result: CaptureResult) -> str:
    for finding in result.findings:
        if finding.inconclusive:
            return f"{finding.message} {finding.next_step}".strip()
    if result.omitted.keys() & _COMPARED:
        return "It is too long to be kept whole. Split it with editcap."
    return "" if result.messages else "It shows no test-control message."


def _time_of_first_difference(track: UeComparison) -> float:
    if not track.differences:
        return float("inf")
    good, bad = track.rows[track.differences[0][0]]
    return next(message.time for message in (bad, good) if message)


def _track(messages: tuple[list[Message], list[Message]], runs: tuple[_Run, _Run]) -> UeComparison:
    good, bad = messages
    rows = align(good, bad)
    track = UeComparison((bad or good)[0].ue, rows)
    for index, row in enumerate(rows):
        if difference := message_difference(*row) or reply_difference(rows, index):
            track.differences.append((index, difference))
    later = list(_loop_differences(track, runs))
    later += _error_differences(track, runs, [side[0].ue if side else "" for side in messages])
    frames = [_frames(rows, side) for side in (0, 1)]
    for difference in later:
        side, frame = (1, difference.bad.frame) if difference.bad.frame else (0, difference.good.frame)
        track.differences.append((max(0, bisect_right(frames[side], frame or 0) - 1), difference))
    track.differences.sort(key=lambda item: item[0])
    return track


def _frames(rows: Sequence[Row], side: int) -> list[float]:
    """One run's frame for each row. A row that lacks it takes the next, so that the list stays sorted."""
    frames = [float("inf")]
    for row in reversed(rows):
        message = row[side]
        frames.append(message.frame if message else frames[-1])
    return frames[:0:-1]


def _loop_differences(track: UeComparison, runs: tuple[_Run, _Run]) -> Iterator[Difference]:
    if not all(run.shows_sdus for run in runs):
        return
    for one, other in track.rows:
        good = runs[0].loops.get((one.ue, one.frame)) if one else None
        bad = runs[1].loops.get((other.ue, other.frame)) if other else None
        if good and bad:
            track.loops += uncompared.is_judged(good) and uncompared.is_judged(bad)
            track.notes += uncompared.loop_notes({"good": good, "bad": bad})
            yield from loop_differences(good, bad)


def _error_differences(
    track: UeComparison, runs: tuple[_Run, _Run], ues: Sequence[str]
) -> Iterator[Difference]:
    good, bad = (run.errors[ue] for run, ue in zip(runs, ues, strict=True))
    for rule, error in {**good, **bad}.items():
        if rule in good and rule in bad:
            if good[rule].cause != bad[rule].cause:
                track.notes.append(_causes_note(good[rule], bad[rule]))
            continue
        has, lacks = (0, 1) if rule in good else (1, 0)
        if not uncompared.could_show(runs[lacks].result, ues[lacks], error):
            track.undecided.append(
                f"The {runs[has].name} run has the error {rule} in frame {error.frame}, "
                f"and the {runs[lacks].name} run cannot show whether it has too."
            )
            continue
        kind: DifferenceKind = "SDU behaviour" if error.check == "loopback" else "procedure"
        sides = [Side(error.message, error.frame) if at == has else Side("no such error") for at in (0, 1)]
        yield Difference("timing" if rule.endswith(_TIMING_RULES) else kind, f"the error {rule}", *sides)


def _causes_note(good: Finding, bad: Finding) -> str:
    """One capture point sees more of a cause than another, so different causes are no difference."""
    ours, theirs = (error.cause or "not known" for error in (good, bad))
    return f"The causes of {good.rule} were not compared. In the good run: {ours}. In the bad run: {theirs}."
