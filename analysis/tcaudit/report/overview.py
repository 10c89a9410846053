"""Sorts and groups many results, so that a report starts with what needs a decision."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from tcaudit.model.result import CaptureResult, Finding, Loop, TestCase, Verdict
from tcaudit.model.waivers import Waiver
from tcaudit.report import words

_WORST_FIRST: tuple[Verdict, ...] = ("fail", "unreadable", "inconclusive", "pass")
_FAILURES = {"ue": "Failures of the UE", "ss": "Failures of the SS", "capture": "Failures of the capture"}
_UNDECIDED, _WARNINGS, _WAIVED = "Inconclusive by cause", "Warnings", "Waived"


@dataclass(frozen=True, slots=True)
class CauseGroup:
    """The findings of one rule, party and cause. Where no cause is named, the next step stands for it."""

    captures: dict[int, list[Finding]] = field(default_factory=dict)  # by place in the list of results

    @property
    def example(self) -> Finding:
        return next(iter(self.captures.values()))[0]

    @property
    def is_uniform(self) -> bool:
        return len({finding.message for findings in self.captures.values() for finding in findings}) == 1


def tally(results: Iterable[CaptureResult | TestCase]) -> dict[Verdict, int]:
    counts = Counter(result.verdict for result in results)
    return {verdict: counts[verdict] for verdict in _WORST_FIRST if counts[verdict]}


def worst_first(results: Sequence[CaptureResult | TestCase]) -> list[int]:
    return sorted(range(len(results)), key=lambda at: _WORST_FIRST.index(results[at].verdict))


def override_notes(results: Sequence[CaptureResult]) -> list[str]:
    return list(dict.fromkeys(text for result in results for text in words.override_texts(result)))


def unused_waivers(results: Sequence[CaptureResult]) -> list[Waiver]:
    """Those that match no finding in any capture that could be read."""
    lists = [result.unused_waivers for result in results if result.verdict != "unreadable"]
    everywhere = set(lists[0]).intersection(*lists) if lists else set()
    return [waiver for waiver in lists[0] if waiver in everywhere] if lists else []


def waiver_notes(results: Sequence[CaptureResult]) -> list[str]:
    return list(map(words.unused_waiver_text, unused_waivers(results)))


def recording_period(results: Sequence[CaptureResult]) -> list[str]:
    """From the first capture's start to the last one's, if any has a date."""
    starts = sorted(result.start_utc for result in results if result.start_utc)
    return [" to ".join(dict.fromkeys((starts[0], starts[-1])))] if starts else []


def undecided_first(cases: Sequence[TestCase]) -> tuple[list[TestCase], list[TestCase]]:
    """The test cases that need a decision, the failures first; and those that pass."""
    ordered = [cases[at] for at in worst_first(cases)]
    return [one for one in ordered if one.verdict != "pass"], [
        one for one in ordered if one.verdict == "pass"
    ]


def by_cause(results: Sequence[CaptureResult]) -> dict[str, list[CauseGroup]]:
    """Under each title, the most widespread first."""
    titled: dict[str, dict[tuple[str, ...], CauseGroup]] = {
        title: {} for title in (*_FAILURES.values(), _UNDECIDED, _WARNINGS, _WAIVED)
    }
    for place, result in enumerate(results):
        for finding in result.findings:
            if title := _title(finding):
                reason = finding.waiver.reason if finding.waiver else ""
                key = finding.rule, finding.party, finding.cause or finding.next_step, reason
                titled[title].setdefault(key, CauseGroup()).captures.setdefault(place, []).append(finding)
    return {
        title: sorted(groups.values(), key=lambda group: -len(group.captures))
        for title, groups in titled.items()
        if groups
    }


def _title(finding: Finding) -> str | None:
    if finding.severity == "error":
        return _FAILURES[finding.party]
    if finding.waiver:
        return _WAIVED
    if finding.inconclusive:
        return _UNDECIDED
    return _WARNINGS if finding.severity == "warning" else None


def headline_finding(result: CaptureResult) -> Finding | None:
    """The finding whose first sentence the summary repeats."""
    first = result.findings[0] if result.findings else None
    return first if first and result.summary.startswith(first.message.split(". ")[0].rstrip(".")) else None


def worst_loops(result: CaptureResult, most: int) -> list[Loop]:
    """At most `most` loops, the worst, in the order of the capture."""
    worst = sorted(result.loops, key=lambda loop: (loop.outcome != "fail", loop.outcome != "inconclusive"))
    return sorted(worst[:most], key=lambda loop: loop.close_frame)
