"""Where two runs part, and whether the captures show enough to say that they do not."""

import json
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from tcaudit.model.result import CaptureResult, Finding, Loop, Message
from tcaudit.report.alignment import Row, align, paired_ues
from tcaudit.report.difference import Difference, Kind, Side
from tcaudit.report.loop_differences import loop_differences

Agreement = Literal["match", "differ", "inconclusive"]

_REPLY_SLACK_S = 1.0  # a tap point and a slow radio move a reply by some tenths of a second
_TIMING_RULES = frozenset({"mode-b-early", "mode-b-late", "mode-b-rearmed", "late-response"})


@dataclass(frozen=True, slots=True)
class Track:
    """One UE in both runs."""

    ue: str
    rows: Sequence[Row]
    differences: Sequence[tuple[int, Difference]]  # each with the row that it is at or follows


@dataclass(frozen=True, slots=True)
class Comparison:
    good: CaptureResult
    bad: CaptureResult
    agreement: Agreement
    tracks: Sequence[Track]  # the one that parts first leads
    notes: Sequence[str]


class _Run:
    """A result, indexed by UE."""

    def __init__(self, result: CaptureResult) -> None:
        self.loops: dict[tuple[str, int], Loop] = {(one.ue, one.close_frame): one for one in result.loops}
        self.errors: dict[str | None, dict[str, Finding]] = defaultdict(dict)
        for finding in result.errors:
            self.errors[finding.ue].setdefault(finding.rule, finding)


def compare(good: CaptureResult, bad: CaptureResult) -> Comparison:
    named = {"good": good, "bad": bad}
    if blind := [
        f"The {name} run cannot be read: {_doubt(one)}" for name, one in named.items() if _blind(one)
    ]:
        return Comparison(good, bad, "inconclusive", (), blind)
    with_sdus = bool(good.seen.sdus and bad.seen.sdus)
    runs = _Run(good), _Run(bad)
    tracks = sorted((_track(*pair, runs, with_sdus) for pair in paired_ues(good, bad)), key=_parting_time)
    doubts = [f"The {name} run is not all there: {_doubt(one)}" for name, one in named.items() if _doubt(one)]
    agreement: Agreement = "differ" if tracks[0].differences else "inconclusive" if doubts else "match"
    return Comparison(good, bad, agreement, tracks, [*doubts, *_sdu_notes(named)])


def _blind(result: CaptureResult) -> bool:
    hidden = any(finding.rule == "ciphered" and finding.inconclusive for finding in result.findings)
    return not result.messages or (hidden and result.seen.ciphered > 0)


def _doubt(result: CaptureResult) -> str:
    for finding in result.findings:
        if finding.inconclusive:
            return f"{finding.message} {finding.next_step}".strip()
    if result.omitted.keys() - {"steps"}:
        return "It is too long to be kept whole. Split it with editcap."
    return "" if result.messages else "It shows no test-control message."


def _sdu_notes(named: Mapping[str, CaptureResult]) -> Iterator[str]:
    without = [name for name, result in named.items() if not result.seen.sdus]
    if without:
        who = "neither run shows any" if len(without) > 1 else f"the {without[0]} run shows none"
        yield f"SDUs were not compared: {who}."


def _parting_time(track: Track) -> float:
    if not track.differences:
        return float("inf")
    good, bad = track.rows[track.differences[0][0]]
    return next(message.time for message in (bad, good) if message)


def _track(good: list[Message], bad: list[Message], runs: tuple[_Run, _Run], with_sdus: bool) -> Track:
    rows = align(good, bad)
    found: list[tuple[int, Difference]] = []
    of_loops: list[Difference] = []
    for index, (one, other) in enumerate(rows):
        if difference := _message_difference(one, other) or _reply_difference(rows, index):
            found.append((index, difference))
        if with_sdus and one and other:
            loops = runs[0].loops.get((one.ue, one.frame)), runs[1].loops.get((other.ue, other.frame))
            if loops[0] and loops[1]:
                of_loops += loop_differences(loops[0], loops[1])
    errors = [
        run.errors[messages[0].ue] if messages else {}
        for run, messages in zip(runs, (good, bad), strict=True)
    ]
    later = [*of_loops, *_error_differences(errors[0], errors[1], with_sdus)]
    frames = [_frames(rows, side) for side in (0, 1)]
    for difference in later:
        side, frame = (1, difference.bad.frame) if difference.bad.frame else (0, difference.good.frame)
        found.append((max(0, bisect_right(frames[side], frame or 0) - 1), difference))
    return Track((bad or good)[0].ue, rows, sorted(found, key=lambda item: item[0]))


def _frames(rows: Sequence[Row], side: int) -> list[float]:
    """One run's frame for each row. A row that lacks it takes the next, so that the list stays sorted."""
    frames = [float("inf")]
    for row in reversed(rows):
        message = row[side]
        frames.append(message.frame if message else frames[-1])
    return frames[:0:-1]


def _message_difference(good: Message | None, bad: Message | None) -> Difference | None:
    if not good or not bad or good.name != bad.name:
        sides = [Side(one.summary, one.frame) if one else Side("no such message") for one in (good, bad)]
        return Difference("message", next(one.name for one in (good, bad) if one), *sides)
    if good.hex == bad.hex:
        return None
    ours, theirs = dict(_flat(good.fields)), dict(_flat(bad.fields))
    names = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
    sides = [
        Side(", ".join(f"{name} = {fields[name]}" for name in names if name in fields) or one.hex, one.frame)
        for one, fields in ((good, ours), (bad, theirs))
    ]
    return Difference("parameter", good.name, *sides)


def _flat(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flat(item, f"{name}.{key}" if name else key)
    elif isinstance(value, list) and value:
        for index, item in enumerate(value):
            yield from _flat(item, f"{name}[{index}]")
    else:
        yield name, value if isinstance(value, str) else json.dumps(value)


def _reply_difference(rows: Sequence[Row], index: int) -> Difference | None:
    """The UE's pace counts. The test system's is its own affair."""
    waits = [
        (reply.time - asked.time, reply)
        for asked, reply in zip(rows[max(0, index - 1)], rows[index], strict=True)
        if asked and reply and (asked.direction, reply.direction) == ("dl", "ul")
    ]
    if len(waits) < 2 or abs(waits[0][0] - waits[1][0]) <= _REPLY_SLACK_S:
        return None
    sides = [Side(f"after {wait:.3f} s", reply.frame) for wait, reply in waits]
    return Difference("timing", waits[0][1].name, *sides)


def _error_differences(
    good: Mapping[str, Finding], bad: Mapping[str, Finding], with_sdus: bool
) -> Iterator[Difference]:
    for rule, finding in {**good, **bad}.items():
        on_sdus = finding.check == "loopback"
        if (rule in good) == (rule in bad) or (on_sdus and not with_sdus):
            continue
        kind: Kind = "timing" if rule in _TIMING_RULES else "SDU behaviour" if on_sdus else "procedure"
        sides = [
            Side(finding.message, finding.frame) if rule in errors else Side("no such error")
            for errors in (good, bad)
        ]
        yield Difference(kind, f"the error {rule}", *sides)
