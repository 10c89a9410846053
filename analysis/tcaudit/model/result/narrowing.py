"""Narrows a result to one of its test cases."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from tcaudit.model.result import CaptureResult, Finding, Loop, Message, Step, TestCase
from tcaudit.model.result.wall_clock import utc_after
from tcgen.errors import InputError
from tcgen.text import counted

Item = TypeVar("Item", Message, Loop, Step)


def only_test_case(result: CaptureResult, number: int | None) -> CaptureResult:
    """None keeps all of them, and so does a capture that could not be read."""
    if number is None or result.verdict == "unreadable":
        return result
    for case in result.test_cases:
        if case.number == number:
            return Narrower(result).to(case)
    advice = "`tcloop audit` lists them." if result.test_cases else result.summary
    has = counted(len(result.test_cases), "test case")
    raise InputError(f"{result.path}: there is no test case {number}; the capture has {has}. {advice}")


def test_case_finder(result: CaptureResult) -> Callable[[str, int], int | None]:
    """Gives the number of the test case that holds a UE's frame."""
    by_ue: dict[str, list[TestCase]] = defaultdict(list)
    for case in result.test_cases:
        by_ue[case.ue].append(case)

    def number_at(ue: str, frame: int) -> int | None:
        place = bisect_right(
            by_ue[ue], result.position(frame), key=lambda case: result.position(case.first_frame)
        )
        return by_ue[ue][place - 1].number if place else None

    return number_at


class Narrower:
    """Gives the results of many test cases of one capture, without searching all of it for each."""

    def __init__(self, result: CaptureResult) -> None:
        self._result = result
        self._findings: dict[int, list[Finding]] = defaultdict(list)
        for finding in result.findings:
            for number in finding.test_cases:
                self._findings[number].append(finding)

    def to(self, case: TestCase) -> CaptureResult:
        result = self._result
        position = result.position
        frames = range(position(case.first_frame), position(case.last_frame) + 1)

        def step_position(step: Step) -> int:
            return position(step.frame)

        steps = _within(result.steps, case.ue, frames, step_position)
        start, end = (steps[0].time, steps[-1].time) if steps else (0, 0)
        spans = (
            span
            for span in result.spans
            if span.ue in (None, case.ue)
            and (
                position(span.frame) in frames
                or (span.start <= end and (span.end is None or span.end >= start))
            )
        )
        findings = tuple(in_test_case(one, case, position) for one in self._findings[case.number])
        # A fault may rest on an earlier test case, such as the one that ended the test mode.
        cited = {position(frame) for one in findings if one.severity == "error" for frame in one.cited_frames}
        earlier = [
            step
            for place in sorted(place for place in cited if place < frames.start)
            for step in _within(result.steps, case.ue, range(place, place + 1), step_position)
        ]
        return replace(
            result,
            verdict=case.verdict,
            checks=case.checks,
            summary=case.summary,
            messages=_within(result.messages, case.ue, frames, lambda message: position(message.frame)),
            loops=_within(result.loops, case.ue, frames, lambda loop: position(loop.close_frame)),
            findings=findings,
            steps=(*earlier, *steps),
            spans=tuple(spans),
            identities={ue: identity for ue, identity in result.identities.items() if ue == case.ue},
            test_cases=(case,),
            narrowed_to=case.number,
        )


def in_test_case(finding: Finding, case: TestCase, position: Callable[[int], int] = int) -> Finding:
    """Of a finding that counts violations in several test cases, the part that lies in this one."""
    frames = range(position(case.first_frame), position(case.last_frame) + 1)
    own = [
        one for one in finding.occurrences if one.ue in (None, case.ue) and position(one.frame or 0) in frames
    ]
    if not own or len(own) == len(finding.occurrences):
        return finding
    first = min(own, key=lambda one: position(one.frame or 0))
    related = (frame for frame in finding.related_frames if position(frame) in frames)
    part = replace(
        finding,
        ue=first.ue,
        count=sum(one.violations for one in own),
        related_frames=tuple(frame for frame in related if frame != first.frame),
        test_cases=(case.number,),
        occurrences=tuple(own),
    )
    if first.frame == finding.frame:
        return part
    utc = utc_after(finding.utc, (first.time or 0) - (finding.time or 0))
    return replace(
        part, frame=first.frame, time=first.time, utc=utc, origin=None, radio=(), last_good_frame=None
    )


def _within(items: Sequence[Item], ue: str, frames: range, key: Callable[[Item], int]) -> tuple[Item, ...]:
    """The items are in time order. A step that names no UE belongs to every test case."""
    start, stop = (bisect_left(items, end, key=key) for end in (frames.start, frames.stop))
    return tuple(item for item in items[start:stop] if item.ue in (ue, ""))
