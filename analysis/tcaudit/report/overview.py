"""What comes first when there is more than a reader can take in."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from tcaudit.model.result import CaptureResult, Finding, Loop, Verdict

WORST_FIRST: tuple[Verdict, ...] = ("fail", "unreadable", "inconclusive", "pass")


@dataclass(frozen=True, slots=True)
class Failure:
    """One rule that one party broke."""

    example: Finding
    captures: list[int] = field(default_factory=list)  # places in the list of results


def tally(results: Sequence[CaptureResult]) -> dict[Verdict, int]:
    counts = Counter(result.verdict for result in results)
    return {verdict: counts[verdict] for verdict in WORST_FIRST if counts[verdict]}


def failures_by_rule(results: Sequence[CaptureResult]) -> list[Failure]:
    """The most widespread first."""
    failures: dict[tuple[str, str], Failure] = {}
    for index, result in enumerate(results):
        for finding in result.errors:
            captures = failures.setdefault((finding.rule, finding.party), Failure(finding)).captures
            if index not in captures[-1:]:
                captures.append(index)
    return sorted(failures.values(), key=lambda failure: -len(failure.captures))


def telling_loops(result: CaptureResult, most: int) -> list[Loop]:
    """The worst so many, in the order of the capture."""
    worst = sorted(result.loops, key=lambda loop: (loop.outcome != "fail", loop.outcome != "inconclusive"))
    return sorted(worst[:most], key=lambda loop: loop.close_frame)
