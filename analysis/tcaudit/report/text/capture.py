"""Writes the text report of a capture: the verdict, a line for each loop, then the findings."""

from collections.abc import Iterator, Sequence

from tcaudit.model.frame_references import frame_text
from tcaudit.model.result import CaptureResult, Finding, Loop
from tcaudit.model.result.narrowing import Narrower
from tcaudit.report import overview, words
from tcaudit.report.ladder.rungs import Sequences
from tcaudit.report.text.excerpt import excerpt_lines
from tcaudit.report.text.folder import folder_lines
from tcaudit.report.text.terminal import STYLES, Line, Screen, labelled, render
from tcgen.text import counted

_TEST_CASES_SHOWN = 100
_LOOPS_SHOWN = 40
_FEW_LOOPS = 4  # of more, only those are listed that need a decision
_FINDINGS_SHOWN = 40
_EXCERPTS_SHOWN = 3


def render_text(results: Sequence[CaptureResult], screen: Screen, *, details: bool = False) -> str:
    blocks = [list(folder_lines(results, details=details))] if len(results) > 1 else []
    if details or len(results) == 1:
        blocks += (
            list(_capture(one, details=details, alone=len(results) == 1))
            for one in results
            if one.verdict != "unreadable"
        )
    return "\n".join(render(block, screen) for block in blocks)


def finding_lines(
    finding: Finding, *, name_ue: bool = False, name_case: bool = False, said: Sequence[Finding] = ()
) -> Iterator[Line]:
    """What it shares with the first of its rule in `said` is not repeated."""
    head = [
        words.test_cases_text(finding.test_cases) if name_case else "",
        words.finding_place(finding),
        finding.ue if name_ue else "",
        words.blame_text(finding),
        finding.clause,
        "prevents a pass" if finding.inconclusive else "",
    ]
    mark = f"{finding.severity} ({finding.overridden})" if finding.overridden else finding.severity
    yield Line(f"{mark} {finding.rule}: ", ", ".join(filter(None, head)), STYLES[finding.severity])
    yield Line("  ", finding.message)
    details = words.finding_details(finding)
    if finding.severity == "info" and not finding.inconclusive:
        yield from (labelled(label, text) for label, text in details if label == "waived")
        return
    first = next((one for one in said if one.rule == finding.rule and one.frame), None)
    shared = [one for one in details if first and one in words.finding_details(first)]
    if len(shared) < 2:
        shared = []
    yield from (labelled(label, text) for label, text in details if (label, text) not in shared)
    if first and shared:
        yield labelled(
            "as above", f"{', '.join(label for label, _ in shared)}: see {frame_text(first.frame or 0)}"
        )
    if len(finding.cited_frames) > 1:
        yield labelled("filter", finding.display_filter)


def heading_lines(
    result: CaptureResult, *, findings_follow: bool = False, alone: bool = True
) -> Iterator[Line]:
    """The summary is left out where a finding that follows says the same."""
    title = words.title_text(result)
    if result.narrowed_to:
        title += f" ({words.test_case_place(result.test_cases[0], result)})"
    yield Line(f"{result.verdict.upper()} ", title, STYLES[result.verdict])
    if not (findings_follow and overview.headline_finding(result)):
        yield Line("  ", result.summary)
    yield from _test_case_lines(result)
    checks = ", ".join(f"{check} {words.outcome_text(outcome)}" for check, outcome in result.checks.items())
    yield labelled("checks", checks)
    if result.verdict == "pass":
        yield labelled("covers", words.coverage_text(result))
    yield labelled("seen", words.seen_text(result.seen))
    if result.seen.not_understood:
        yield labelled("not read", words.not_understood_text(result.seen))
    yield from (labelled(label, text) for label, text in words.provenance_details(result))
    yield labelled("judged by", words.version_text([result]))
    notes = words.settings_texts(result) + (overview.waiver_notes([result]) if alone else [])
    yield from (labelled("note", text) for text in notes)


def _test_case_lines(result: CaptureResult) -> Iterator[Line]:
    """A line for each that needs a decision, and one for all that pass."""
    cases = result.test_cases
    if len(cases) < 2:
        return
    yield Line(f"  {counted(len(cases), 'test case')}: ", words.tally_text(overview.tally(cases)), "bold")
    undecided, passed = overview.undecided_first(cases)
    narrower = Narrower(result)
    for case in undecided[:_TEST_CASES_SHOWN]:
        text = (
            f"--case {case.number} ({words.test_case_place(case, result)}): {words.gist(narrower.to(case))}"
        )
        yield Line(f"    {case.verdict.upper():<13}", text, STYLES[case.verdict])
    yield from more_lines(len(undecided) - _TEST_CASES_SHOWN, "test case")
    tested = {None, *(case.ue for case in cases)}
    outside = (
        finding
        for finding in result.findings
        if finding.decides and not (finding.test_cases and tested >= {one.ue for one in finding.occurrences})
    )
    if rules := dict.fromkeys(finding.rule for finding in outside):
        yield Line(
            f"    {'INCONCLUSIVE':<13}", f"outside the test cases: {', '.join(rules)}", STYLES["inconclusive"]
        )
    if passed:
        yield Line(f"    {'PASS':<13}", words.ranges_text([case.number for case in passed]), STYLES["pass"])


def findings_lines(
    findings: Sequence[Finding], result: CaptureResult, *, details: bool = False
) -> Iterator[Line]:
    """Each after an empty line, and the first that decide the verdict with the steps that explain them."""
    whole, narrower = Sequences(result), Narrower(result)
    cases = {case.number: case for case in result.test_cases} if result.test_cases[1:] else {}
    for place, finding in enumerate(findings[:_FINDINGS_SHOWN]):
        yield Line()
        yield from finding_lines(
            finding, name_ue=result.seen.ues > 1, name_case=len(result.test_cases) > 1, said=findings[:place]
        )
        if (details and finding.severity != "info") or (
            place < _EXCERPTS_SHOWN and words.needs_excerpt(finding)
        ):
            own = cases.get(finding.test_cases[0]) if len(finding.test_cases) == 1 else None
            yield from excerpt_lines(Sequences(narrower.to(own)) if own else whole, finding)
    yield from more_lines(len(findings) - _FINDINGS_SHOWN, "finding")


def more_lines(count: int, noun: str) -> Iterator[Line]:
    if count > 0:
        yield Line("  ", f"... and {counted(count, f'more {noun}')}; --format json lists them.")


def _capture(result: CaptureResult, *, details: bool, alone: bool) -> Iterator[Line]:
    yield from heading_lines(result, findings_follow=True, alone=alone)
    undecided = sum(loop.outcome in ("fail", "inconclusive") for loop in result.loops)
    folds = not details and len(result.loops) > _FEW_LOOPS and (undecided or len(result.test_cases) > 1)
    listed = undecided if folds else len(result.loops)
    for loop in overview.worst_loops(result, min(listed, _LOOPS_SHOWN)):
        yield from _loop_lines(loop, name_ue=result.seen.ues > 1)
    yield from more_lines(listed - _LOOPS_SHOWN, "loop")
    if rest := len(result.loops) - listed:
        yield labelled("loop", f"{counted(rest, 'loop')} without a fault; --details lists them")
    yield from findings_lines(result.findings, result, details=details)


def _loop_lines(loop: Loop, *, name_ue: bool) -> Iterator[Line]:
    who = f"{loop.ue}, " if name_ue else ""
    yield labelled("loop", who + words.loop_line(loop))
    if loop.statistics:
        yield labelled("delay", words.statistics_text(loop.statistics))
    yield from (labelled("exempt", text) for text in words.not_expected_texts(loop))
