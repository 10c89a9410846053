"""Compares two campaigns: what newly fails, what is fixed, what still fails, what is gone or undecided."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum

from tcaudit.model.result import CaptureResult, Finding
from tcaudit.model.result.narrowing import Narrower
from tcaudit.report import words
from tcaudit.report.diff.pairing import paired


class ChangeKind(Enum):
    """What became of a capture or a test case, in the order of the report."""

    NEWLY_FAILS = "Newly fails"
    NO_LONGER_DECIDED = "No longer decided"
    GONE = "Gone"
    STILL_FAILS = "Still fails"
    STILL_UNDECIDED = "Not decided in either"
    NOT_COUNTED = "Waived, ignored or lowered"
    FIXED = "Fixed"
    NEWLY_PASSES = "Passes, and had no verdict before"
    STILL_PASSES = "Still passes"


@dataclass(frozen=True, slots=True)
class Change:
    """One line of the comparison."""

    kind: ChangeKind
    name: str  # the capture's path within its folder, and perhaps the test case
    findings: Sequence[Finding] = ()  # the new campaign's; for what is fixed or gone, the old one's
    remark: str = ""
    names_test_cases: bool = False  # it is about a whole capture that has several


def changes(old: Sequence[CaptureResult], new: Sequence[CaptureResult]) -> list[Change]:
    found: list[Change] = []
    for name, before, after in paired(old, new):
        if before and after:
            found += _of_capture(name, before, after)
        elif before:
            found.append(Change(ChangeKind.GONE, name, before.errors, f"was {before.verdict}"))
        elif after:
            found.append(_of_added(name, after))
    return found


def _of_added(name: str, result: CaptureResult) -> Change:
    if result.verdict == "fail":
        return Change(
            ChangeKind.NEWLY_FAILS, name, result.errors, "a new capture", len(result.test_cases) > 1
        )
    if result.verdict == "pass":
        return Change(ChangeKind.NEWLY_PASSES, name, _not_counted(result), "a new capture")
    return Change(ChangeKind.STILL_UNDECIDED, name, remark=f"a new capture; {_why_undecided(result)}")


def _of_capture(name: str, old: CaptureResult, new: CaptureResult) -> Iterator[Change]:
    """Test cases are paired by number, where both captures have as many."""
    before, after = len(old.test_cases), len(new.test_cases)
    outside = any(not error.test_cases for error in (*old.errors, *new.errors))
    if before != after or after < 2 or outside:
        yield from _of_pair(name, old, new)
        if 0 < after < before:
            yield Change(ChangeKind.GONE, name, remark=f"it has {after:,} test cases, and had {before:,}")
        return
    narrow_old, narrow_new = Narrower(old), Narrower(new)
    for one, other in zip(old.test_cases, new.test_cases, strict=True):
        yield from _of_pair(f"{name}, test case {other.number}", narrow_old.to(one), narrow_new.to(other))
    hidden = [one for one in new.findings if one.inconclusive and not one.test_cases]
    if hidden and not any(one.inconclusive and not one.test_cases for one in old.findings):
        yield Change(
            ChangeKind.NO_LONGER_DECIDED, name, remark=f"outside its test cases: {hidden[0].message}"
        )


def _of_pair(name: str, old: CaptureResult, new: CaptureResult) -> Iterator[Change]:
    fresh = [error for error in new.errors if _is_new(error, old, new)]
    known = [error for error in new.errors if not any(error is one for one in fresh)]
    not_counted = _not_counted(new)
    absent = [error for error in old.errors if not _like(error, [*new.errors, *not_counted])]
    if fresh:
        # A new fault may end the run before the place of the old one, which is then not known to be fixed.
        was = f"was {_rules(absent)}" if absent else f"was {old.verdict}" * (not known)
        yield Change(ChangeKind.NEWLY_FAILS, name, fresh, was, len(new.test_cases) > 1)
    if known:
        rest = f"{_rules(absent)} no longer shows" if absent and not fresh else ""
        yield Change(ChangeKind.STILL_FAILS, name, known, rest, len(new.test_cases) > 1)
    if new.verdict == "fail":
        return
    was_decided = old.verdict in ("pass", "fail")
    if new.verdict != "pass":
        kind = ChangeKind.NO_LONGER_DECIDED if was_decided else ChangeKind.STILL_UNDECIDED
        yield Change(
            kind, name, remark=f"was {old.verdict}; " * (old.verdict != new.verdict) + _why_undecided(new)
        )
    elif old.checks.get("loopback") in ("pass", "fail") and new.checks.get("loopback") == "not_checked":
        remark = f"was {old.verdict}; it passes, but its looped data is no longer checked"
        yield Change(ChangeKind.NO_LONGER_DECIDED, name, remark=remark)
    elif not_counted:
        yield Change(ChangeKind.NOT_COUNTED, name, not_counted, f"{_rules(absent)} is fixed" * bool(absent))
    elif absent or _not_counted(old):
        yield Change(ChangeKind.FIXED, name, absent or _not_counted(old))
    else:
        yield Change(ChangeKind.STILL_PASSES if was_decided else ChangeKind.NEWLY_PASSES, name)


def _is_new(error: Finding, old: CaptureResult, new: CaptureResult) -> bool:
    """Also where more test cases have the fault than before."""
    earlier = _like(error, old.errors)
    had = len({number for one in earlier for number in one.test_cases}) or len(earlier)
    return not earlier or len({number for one in _like(error, new.errors) for number in one.test_cases}) > had


def _like(finding: Finding, others: Sequence[Finding]) -> list[Finding]:
    """Those of the same rule and party, and of the same cause if both name one; old reports do not."""
    return [
        other
        for other in others
        if (other.rule, other.party) == (finding.rule, finding.party)
        and (other.cause == finding.cause or not other.cause or not finding.cause)
    ]


def _not_counted(result: CaptureResult) -> list[Finding]:
    return [finding for finding in result.findings if finding.overridden]


def _rules(findings: Sequence[Finding]) -> str:
    return ", ".join(dict.fromkeys(one.rule + f" ({one.cause})" * bool(one.cause) for one in findings))


def _why_undecided(result: CaptureResult) -> str:
    return f"{result.verdict}: {words.gist(result)}"
