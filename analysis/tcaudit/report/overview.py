"""Sorts and groups many results, so that a report starts with what needs a decision."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from tcaudit.model.result import CaptureResult, Finding, Loop, Verdict
from tcaudit.report import words

_WORST_FIRST: tuple[Verdict, ...] = ("fail", "unreadable", "inconclusive", "pass")
_FAILURES, _UNDECIDED, _WARNINGS = "Failures by cause", "Inconclusive by cause", "Warnings"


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


def tally(results: Sequence[CaptureResult]) -> dict[Verdict, int]:
    counts = Counter(result.verdict for result in results)
    return {verdict: counts[verdict] for verdict in _WORST_FIRST if counts[verdict]}


def worst_first(results: Sequence[CaptureResult]) -> list[int]:
    return sorted(range(len(results)), key=lambda at: _WORST_FIRST.index(results[at].verdict))


def override_notes(results: Sequence[CaptureResult]) -> list[str]:
    return list(dict.fromkeys(text for result in results for text in words.override_texts(result)))


def by_cause(results: Sequence[CaptureResult]) -> dict[str, list[CauseGroup]]:
    """Under each title, the most widespread first."""
    titled: dict[str, dict[tuple[str, str, str], CauseGroup]] = {_FAILURES: {}, _UNDECIDED: {}, _WARNINGS: {}}
    for place, result in enumerate(results):
        for finding in result.findings:
            if title := _title(finding, result):
                key = finding.rule, finding.party, finding.cause or finding.next_step
                titled[title].setdefault(key, CauseGroup()).captures.setdefault(place, []).append(finding)
    return {
        title: sorted(groups.values(), key=lambda group: -len(group.captures))
        for title, groups in titled.items()
        if groups
    }


def _title(finding: Finding, result: CaptureResult) -> str | None:
    if finding.severity == "error":
        return _FAILURES
    if finding.inconclusive and result.verdict == "inconclusive":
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
