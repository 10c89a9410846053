"""Writes the text report of many captures: a line for each, then the findings by cause."""

from collections.abc import Iterator, Sequence

from tcaudit.model.result import CaptureResult, Finding
from tcaudit.report import overview, words
from tcaudit.report.text.terminal import STYLES, Line, labelled
from tcgen.text import counted

_PLACES_SHOWN = 5
_FINDINGS_SHOWN = 3  # of one capture and cause
_WIDEST_PATH = 60  # that others are padded to


def folder_lines(results: Sequence[CaptureResult], *, details: bool) -> Iterator[Line]:
    """With `details`, each capture's own report follows, and says its findings."""
    tally = words.tally_text(overview.tally(results))
    yield Line(f"{counted(len(results), 'capture')}: ", tally, "bold")
    width = max((len(one.path) for one in results if len(one.path) <= _WIDEST_PATH), default=0)
    for result in (results[at] for at in overview.worst_first(results)):
        text = f"{result.path:<{width}}  {words.gist(result)}"
        yield Line(f"  {result.verdict.upper():<13}", text, STYLES[result.verdict])
    notes = (words.version_text(results), *overview.override_notes(results), *overview.waiver_notes(results))
    yield from (Line(f"  {'note':<13}", note, "dim") for note in notes)
    for title, groups in overview.by_cause(results).items():
        yield from (Line(), Line(title, style="bold"))
        for group in groups:
            yield from _group_lines(group, results, worded=not details)
    if not details:
        yield from (Line(), Line(text="--details adds each capture's full report."))


def _group_lines(
    group: overview.CauseGroup, results: Sequence[CaptureResult], *, worded: bool
) -> Iterator[Line]:
    example = group.example
    head = ", ".join(filter(None, (words.blame_text(example), example.clause)))
    head = f"{example.cause} ({head})" if example.cause else head
    yield Line(f"{example.rule}: ", head, STYLES[example.severity])
    if worded:
        yield Line("  ", example.message if group.is_uniform else f"For example: {example.message}")
        facts = words.finding_details(example)
        yield from (labelled(label, text) for label, text in facts if label in ("waived", "caveat", "next"))
    for place, (at, findings) in enumerate(list(group.captures.items())[:_PLACES_SHOWN]):
        frames = [
            *(_place(finding, results[at]) for finding in findings[:_FINDINGS_SHOWN]),
            *["..."] * (len(findings) > _FINDINGS_SHOWN),
        ]
        yield labelled("" if place else "in", f"{results[at].path}: {'; '.join(frames)}")
    if len(group.captures) > _PLACES_SHOWN:
        yield labelled("", f"and {len(group.captures) - _PLACES_SHOWN:,} more")


def _place(finding: Finding, result: CaptureResult) -> str:
    cases = words.test_cases_text(finding.test_cases) if len(result.test_cases) > 1 else ""
    return ", ".join(filter(None, (cases, words.finding_place(finding))))
