"""Writes the comparison of two campaigns: a list for each kind of change."""

from collections.abc import Iterator, Mapping, Sequence

from tcaudit.model.frame_references import frame_text
from tcaudit.model.result import CaptureResult, Finding
from tcaudit.report import overview, words
from tcaudit.report.diff.campaigns import Change, ChangeKind
from tcaudit.report.text.terminal import STYLES, Line, Screen, render
from tcgen.text import counted

_STYLES = {
    ChangeKind.NEWLY_FAILS: STYLES["fail"],
    ChangeKind.NO_LONGER_DECIDED: STYLES["inconclusive"],
    ChangeKind.GONE: STYLES["inconclusive"],
    ChangeKind.FIXED: STYLES["pass"],
}
_OF_THE_OLD = (ChangeKind.FIXED, ChangeKind.GONE)


def render_changes(
    changes: Sequence[Change], campaigns: Mapping[str, tuple[str, Sequence[CaptureResult]]], screen: Screen
) -> str:
    """`campaigns` has the path and the results of "old" and of "new"."""
    by_kind = {kind: [change for change in changes if change.kind is kind] for kind in ChangeKind}
    failing = len(by_kind[ChangeKind.NEWLY_FAILS])
    title = counted(failing, "new failure") if failing else "No new failure"
    lines = [Line(title, style=STYLES["fail"] if failing else "bold")]
    for label, (path, results) in campaigns.items():
        tally = words.tally_text(overview.tally(results))
        lines.append(Line(f"  {label:<5}", f"{path}: {counted(len(results), 'capture')}; {tally}", "dim"))
        notes = overview.override_notes(results) + (overview.waiver_notes(results) if label == "new" else [])
        lines += (Line(" " * 7, note) for note in notes)
    for kind, own in by_kind.items():
        if own:
            lines += (Line(), Line(f"{kind.value}: {len(own):,}", style=_STYLES.get(kind, "bold")))
            lines += (
                line for change in own if kind is not ChangeKind.STILL_PASSES for line in _lines(change)
            )
    return render(lines, screen)


def _lines(change: Change) -> Iterator[Line]:
    yield Line("  ", change.name + f" ({change.remark})" * bool(change.remark))
    alike: dict[tuple[str, str], list[Finding]] = {}
    for finding in change.findings:
        alike.setdefault((finding.rule, finding.cause), []).append(finding)
    for first, *others in alike.values():
        parts = [first.cause, words.blame_text(first) if first.severity == "error" else ""]
        if change.names_test_cases:
            parts.append(
                words.test_cases_text(sorted({n for one in (first, *others) for n in one.test_cases}))
            )
        if change.kind not in _OF_THE_OLD:
            parts.append(
                frame_text(first.frame) + f" and {len(others):,} more" * bool(others) if first.frame else ""
            )
            parts.append(f"waived: {first.waiver.reason}" if first.waiver else first.overridden or "")
        yield Line(f"    {first.rule}: ", "; ".join(filter(None, parts)), "dim")
