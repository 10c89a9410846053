"""Divides a result into its test cases, and gives each the verdict of the findings that concern it."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import TypeVar

from tcaudit.model.clock import NEVER
from tcaudit.model.result import CaptureResult, Finding, Loop, Message, Occurrence, Step, TestCase
from tcaudit.model.result.narrowing import in_test_case
from tcaudit.tracking.test_cases import CaseExtent
from tcaudit.verdict.summary import by_weight, sum_up

_FIRST_FRAME = attrgetter("first_frame")
_UE = attrgetter("ue")
_Item = TypeVar("_Item", Step, Message, Loop)


@dataclass(eq=False, slots=True)
class _Case:
    """A test case while its findings and loops are gathered."""

    ue: str
    extent: CaseExtent
    first_frame: int
    last_frame: int
    since: int  # from here to `until`, what the capture hides may belong to it
    until: int
    number: int = 0
    messages: int = 0
    has_sdus: bool = False
    loops: list[Loop] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def with_test_cases(result: CaptureResult, extents: Mapping[str, Sequence[CaseExtent]]) -> CaptureResult:
    """`extents` are by the UE's label."""
    by_ue = {ue: list(_cases_of(ue, own)) for ue, own in extents.items() if own}
    cases = sorted((case for own in by_ue.values() for case in own), key=_FIRST_FRAME)
    if not cases:
        return result
    for number, case in enumerate(cases, 1):
        case.number = number
    _gather(result, by_ue)
    findings = []
    for finding in result.findings:
        concerned = _concerned(finding, by_ue)
        findings.append(replace(finding, test_cases=tuple(case.number for case in concerned)))
        for case in concerned:
            case.findings.append(findings[-1])
    undecided = [finding for finding in findings if finding.inconclusive]
    return replace(
        result, findings=tuple(findings), test_cases=tuple(_judged(case, undecided) for case in cases)
    )


def _cases_of(ue: str, extents: Iterable[CaseExtent]) -> Iterator[_Case]:
    ordered, since = sorted(extents, key=_FIRST_FRAME), 0
    for extent, following in zip(ordered, [*map(_FIRST_FRAME, ordered[1:]), NEVER], strict=True):
        first, until = extent.first_frame, min(extent.until or NEVER, following)
        yield _Case(ue, extent, first, extent.last_message, first if extent.has_attach else since, until)
        since = until


def _gather(result: CaptureResult, by_ue: Mapping[str, Sequence[_Case]]) -> None:
    """Gives each test case its last frame, its messages and its loops."""
    for case, steps in _by_case(result.steps, "frame", by_ue):
        runs = [step.last_frame or 0 for step in steps if step.kind == "sdus"]
        case.last_frame, case.has_sdus = max(case.last_frame, steps[-1].frame, *runs), bool(runs)
    for case, messages in _by_case(result.messages, "frame", by_ue):
        case.messages = len(messages)
    for case, loops in _by_case(result.loops, "close_frame", by_ue):
        case.loops = loops
    lacks_steps = bool(result.omitted.keys() & {"steps", "signals"})
    for case in (case for own in by_ue.values() for case in own):
        if lacks_steps:
            case.last_frame = max(case.last_frame, min(case.until - 1, result.seen.frames))
        if case.extent.is_over:
            case.until = min(case.until, case.last_frame + 1)


def _by_case(
    items: Iterable[_Item], frame: str, by_ue: Mapping[str, Sequence[_Case]]
) -> Iterator[tuple[_Case, list[_Item]]]:
    """Each test case with its items, if it has any. The items are sorted by the attribute `frame`."""
    frame_of = attrgetter(frame)
    for ue, group in groupby(sorted(items, key=_UE), _UE):
        own = list(group)
        for case in by_ue.get(ue, ()):
            first = bisect_left(own, case.first_frame, key=frame_of)
            stop = bisect_left(own, case.until, key=frame_of)
            if first < stop:
                yield case, own[first:stop]


def _concerned(finding: Finding, by_ue: Mapping[str, Sequence[_Case]]) -> list[_Case]:
    reach = (finding.frame, finding.frame) if finding.frame else (0, NEVER)
    concerned: dict[_Case, None] = {}
    for one in finding.occurrences or [Occurrence(finding.ue, finding.frame, finding.time, reach, 1)]:
        first, last = one.reach
        for own in by_ue.values() if one.ue is None else [by_ue.get(one.ue, ())]:
            stop = bisect_right(own, last, key=attrgetter("since"))
            found = own[bisect_left(own, first + 1, key=attrgetter("until")) : stop]
            if finding.party != "capture" and one.ue and own:
                # Such as a loop that outlives the switch-off: it is the fault of the test case before.
                found = found or [own[max(0, stop - 1)]]
                if len(found) == 1 and first == last == one.frame:
                    found[0].last_frame = max(found[0].last_frame, last)
            concerned.update(dict.fromkeys(found))
    return sorted(concerned, key=attrgetter("number"))


def _judged(case: _Case, undecided: Sequence[Finding]) -> TestCase:
    """`undecided` are the findings that keep the whole capture from passing."""
    result = partial(
        TestCase, number=case.number, ue=case.ue, first_frame=case.first_frame, last_frame=case.last_frame
    )
    findings = case.findings
    if findings:
        bare = result(verdict="inconclusive", checks={}, summary="")
        findings = by_weight(in_test_case(finding, bare) for finding in findings)
    verdict, checks, summary = sum_up(findings, case.loops, case.messages, flowed=case.has_sdus)
    if verdict == "pass" and undecided and any(loop.outcome == "inconclusive" for loop in case.loops):
        summary = "A capture gap keeps one of its loops from being checked."
        verdict, checks["loopback"] = "inconclusive", "inconclusive"
    elif verdict == "pass" and not case.extent.has_response:
        summary = "The capture has no test-control message from the UE in this test case."
        verdict, checks["procedure"] = "inconclusive", "inconclusive"
    return result(verdict=verdict, checks=checks, summary=summary)
