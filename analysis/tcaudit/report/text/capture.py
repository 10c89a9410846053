"""Writes the text report of a capture: the verdict, a line for each loop, then the findings."""

from collections.abc import Iterator, Sequence

from tcaudit.model.result import CaptureResult, Finding, Loop
from tcaudit.report import overview, words
from tcaudit.report.ladder.rungs import Sequences
from tcaudit.report.text.excerpt import excerpt_lines
from tcaudit.report.text.folder import folder_lines
from tcaudit.report.text.terminal import STYLES, Line, Screen, labelled, render
from tcgen.text import counted

_LOOPS_SHOWN = 40
_FINDINGS_SHOWN = 40
_EXCERPTS_SHOWN = 3


def render_text(results: Sequence[CaptureResult], screen: Screen, *, details: bool = False) -> str:
    blocks = [list(folder_lines(results, details=details))] if len(results) > 1 else []
    if details or len(results) == 1:
        blocks += (list(_capture(one, details=details)) for one in results if one.verdict != "unreadable")
    return "\n".join(render(block, screen) for block in blocks)


def finding_lines(finding: Finding, *, name_ue: bool = False, said: Sequence[Finding] = ()) -> Iterator[Line]:
    """What it shares with the first of its rule in `said` is not repeated."""
    head = [
        words.finding_place(finding),
        finding.ue if name_ue else "",
        words.blame_text(finding),
        finding.clause,
        "prevents a pass" if finding.inconclusive else "",
    ]
    mark = f"{finding.severity} ({finding.overridden})" if finding.overridden else finding.severity
    yield Line(f"{mark} {finding.rule}: ", ", ".join(filter(None, head)), STYLES[finding.severity])
    yield Line("  ", finding.message)
    if finding.severity == "info" and not finding.inconclusive:
        return
    details = words.finding_details(finding)
    first = next((one for one in said if one.rule == finding.rule and one.frame), None)
    shared = [one for one in details if first and one in words.finding_details(first)]
    if len(shared) < 2:
        shared = []
    yield from (labelled(label, text) for label, text in details if (label, text) not in shared)
    if first and shared:
        yield labelled("as above", f"{', '.join(label for label, _ in shared)}: see frame {first.frame}")
    if finding.related_frames:
        yield labelled("filter", finding.display_filter)


def heading_lines(result: CaptureResult, *, findings_follow: bool = False) -> Iterator[Line]:
    """The summary is left out where a finding that follows says the same."""
    yield Line(f"{result.verdict.upper()} ", result.path, STYLES[result.verdict])
    if not (findings_follow and overview.headline_finding(result)):
        yield Line("  ", result.summary)
    checks = ", ".join(f"{check} {words.outcome_text(outcome)}" for check, outcome in result.checks.items())
    yield labelled("checks", checks)
    yield labelled("seen", words.seen_text(result.seen))
    if result.seen.not_understood:
        yield labelled("not read", words.not_understood_text(result.seen))
    yield from (labelled("note", text) for text in words.settings_texts(result))


def findings_lines(
    findings: Sequence[Finding], result: CaptureResult, *, details: bool = False
) -> Iterator[Line]:
    """Each after an empty line, and the first that decide the verdict with the steps that explain them."""
    sequences = Sequences(result)
    for place, finding in enumerate(findings[:_FINDINGS_SHOWN]):
        yield Line()
        yield from finding_lines(finding, name_ue=result.seen.ues > 1, said=findings[:place])
        if (details and finding.severity != "info") or (
            place < _EXCERPTS_SHOWN and words.needs_excerpt(finding)
        ):
            yield from excerpt_lines(sequences, finding)
    yield from more_lines(len(findings) - _FINDINGS_SHOWN, "finding")


def more_lines(count: int, noun: str) -> Iterator[Line]:
    if count > 0:
        yield Line("  ", f"... and {counted(count, f'more {noun}')}; --format json lists them.")


def _capture(result: CaptureResult, *, details: bool) -> Iterator[Line]:
    yield from heading_lines(result, findings_follow=True)
    for loop in overview.worst_loops(result, _LOOPS_SHOWN):
        yield from _loop_lines(loop, name_ue=result.seen.ues > 1)
    yield from more_lines(len(result.loops) - _LOOPS_SHOWN, "loop")
    yield from findings_lines(result.findings, result, details=details)


def _loop_lines(loop: Loop, *, name_ue: bool) -> Iterator[Line]:
    who = f"{loop.ue}, " if name_ue else ""
    yield labelled("loop", who + words.loop_line(loop))
    yield from (labelled("exempt", text) for text in words.not_expected_texts(loop))
