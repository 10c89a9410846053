"""The audit for an engineer in a hurry: the verdict, a line for each loop, then the findings."""

from collections.abc import Iterator, Sequence

from tcaudit.model.result import CaptureResult, Finding, Loop
from tcaudit.report import overview, words
from tcaudit.report.terminal import STYLES, Line, Screen, render
from tcgen.text import counted

_LOOPS_SHOWN = 40
_FINDINGS_SHOWN = 40
_PATHS_SHOWN = 5


def render_text(results: Sequence[CaptureResult], screen: Screen, *, details: bool = False) -> str:
    blocks = [list(_overview(results))] if len(results) > 1 else []
    if details or len(results) == 1:
        blocks += (list(_capture(result)) for result in results if result.verdict != "unreadable")
    return "\n".join(render(block, screen) for block in blocks)


def finding_lines(finding: Finding, *, name_ue: bool = False) -> Iterator[Line]:
    head = [
        words.finding_place(finding),
        finding.ue if name_ue else "",
        words.blame_text(finding),
        finding.clause,
    ]
    mark = f"{finding.severity} ({finding.overridden})" if finding.overridden else finding.severity
    yield Line(f"{mark} {finding.rule}: ", ", ".join(filter(None, head)), STYLES[finding.severity])
    yield Line("  ", finding.message)
    if finding.severity == "info":
        return
    for label, text in (("expected", finding.expected), ("seen", finding.seen), ("next", finding.next_step)):
        if text:
            yield Line(f"  {label:<9}", text, "dim")
    if finding.related_frames:
        yield Line(f"  {'filter':<9}", finding.display_filter, "dim")


def _overview(results: Sequence[CaptureResult]) -> Iterator[Line]:
    tally = ", ".join(f"{count:,} {verdict}" for verdict, count in overview.tally(results).items())
    yield Line(f"{counted(len(results), 'capture')}: ", tally, "bold")
    for result in results:
        yield Line(f"  {result.verdict.upper():<13}", result.path, STYLES[result.verdict])
    failures = overview.failures_by_rule(results)
    if failures:
        yield from (Line(), Line("Failures by rule", style="bold"))
    for failure in failures:
        paths = [results[index].path for index in failure.captures]
        more = f" and {len(paths) - _PATHS_SHOWN:,} more" if len(paths) > _PATHS_SHOWN else ""
        yield Line(
            f"  {failure.example.rule} ({words.PARTIES[failure.example.party]}): ",
            ", ".join(paths[:_PATHS_SHOWN]) + more,
            STYLES["error"],
        )


def heading_lines(result: CaptureResult) -> Iterator[Line]:
    yield Line(f"{result.verdict.upper()} ", result.path, STYLES[result.verdict])
    yield Line("  ", result.summary)
    checks = ", ".join(f"{check} {words.outcome_text(outcome)}" for check, outcome in result.checks.items())
    yield Line(f"  {'checks':<9}", checks, "dim")
    yield Line(f"  {'seen':<9}", words.seen_text(result.seen), "dim")
    if result.seen.not_understood:
        yield Line(f"  {'not read':<9}", words.not_understood_text(result.seen), "dim")
    yield from (Line(f"  {'note':<9}", text, "dim") for text in words.settings_texts(result))


def _capture(result: CaptureResult) -> Iterator[Line]:
    yield from heading_lines(result)
    several = result.seen.ues > 1
    for loop in overview.telling_loops(result, _LOOPS_SHOWN):
        yield _loop_line(loop, name_ue=several)
    yield from more_lines(len(result.loops) - _LOOPS_SHOWN, "loop")
    for finding in result.findings[:_FINDINGS_SHOWN]:
        yield Line()
        yield from finding_lines(finding, name_ue=several)
    yield from more_lines(len(result.findings) - _FINDINGS_SHOWN, "finding")


def _loop_line(loop: Loop, *, name_ue: bool) -> Line:
    who = f"{loop.ue}, " if name_ue else ""
    return Line(f"  {'loop':<9}", who + words.loop_line(loop), "dim")


def more_lines(count: int, noun: str) -> Iterator[Line]:
    if count > 0:
        yield Line("  ", f"... and {counted(count, f'more {noun}')}; --format json lists them.")
