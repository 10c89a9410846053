"""Writes the comparison of two runs: the first difference, then their messages side by side."""

from collections.abc import Iterator

from tcaudit.model.frame_references import frame_text
from tcaudit.report import words
from tcaudit.report.diff.comparison import Comparison, UeComparison
from tcaudit.report.diff.difference import Difference
from tcaudit.report.text.terminal import STYLES, Line, Screen, render
from tcgen.text import counted

_STYLES = {"match": STYLES["pass"], "differ": STYLES["fail"], "inconclusive": STYLES["inconclusive"]}
_TITLES = {
    "message": "the message {}",
    "parameter": "a parameter of {}",
    "SDU behaviour": "{} (SDU behaviour)",
    "timing": "{} (timing)",
    "procedure": "{} (procedure)",
}
_ROWS_BEFORE, _ROWS_AFTER = 8, 16
_MOST_DIFFERENCES = 6
_MOST_NOTES = 8


def render_comparison(comparison: Comparison, screen: Screen) -> str:
    lines = list(_heading(comparison))
    if comparison.agreement == "differ":
        track, *others = comparison.tracks
        lines += _table(track, named=bool(others))
        if also := sum(bool(other.differences) for other in others):
            lines += (Line(), Line(text=f"... and differences for {counted(also, 'more UE')}."))
    return render(lines, screen)


def _heading(comparison: Comparison) -> Iterator[Line]:
    lead, style = f"{comparison.agreement.upper()} ", _STYLES[comparison.agreement]
    if comparison.agreement == "differ":
        first = comparison.tracks[0].differences[0][1]
        yield Line(lead, f"First difference: {_title(first)}.", style)
        yield from _sides(first, "  ")
        yield Line()
    elif comparison.agreement == "match":
        messages = counted(len(comparison.good.messages), "test-control message")
        loops = sum(track.loops for track in comparison.tracks)
        rest = f" and the data of {counted(loops, 'loop')}" if loops else "; no looped data was compared"
        yield Line(lead, f"The runs agree in {messages}{rest}.", style)
    else:
        yield Line(lead, "The captures do not show whether the runs agree.", style)
    for name, result in (("good", comparison.good), ("bad", comparison.bad)):
        yield Line(f"  {name:<6}", f"{words.title_text(result)} ({result.verdict})", "dim")
    yield from (Line(f"  {'note':<6}", text, "dim") for text in words.override_texts(comparison.bad))
    waived = words.waived_texts([*comparison.good.findings, *comparison.bad.findings])
    yield from (Line(f"  {'note':<6}", text, "dim") for text in waived)
    yield from (Line(f"  {'note':<6}", note, "dim") for note in comparison.notes[:_MOST_NOTES])
    if len(comparison.notes) > _MOST_NOTES:
        yield Line(" " * 8, f"... and {counted(len(comparison.notes) - _MOST_NOTES, 'more note')}")


def _title(difference: Difference) -> str:
    return _TITLES[difference.kind].format(difference.subject)


def _sides(difference: Difference, margin: str) -> Iterator[Line]:
    for name, side, style in (("good", difference.good, "green"), ("bad", difference.bad, "red")):
        yield Line(
            f"{margin}{name:<6}", f"{frame_text(side.frame)}: {side.text}" if side.frame else side.text, style
        )


def _table(track: UeComparison, *, named: bool) -> Iterator[Line]:
    first = track.differences[0][0]
    shown = range(max(0, first - _ROWS_BEFORE), min(len(track.rows), first + _ROWS_AFTER))
    # A message that only one run has needs no words beside its mark.
    worded = [(at, one) for at, one in track.differences if one.kind != "message" or all(track.rows[at])]
    described = [(at, one) for at, one in worded[:_MOST_DIFFERENCES] if at in shown]
    width = max(4, *(len(str(one.frame)) for index in shown for one in track.rows[index] if one))
    margin = " " * (2 * width + 5)
    yield Line()
    yield Line(f"  {'good':>{width}} {'bad':>{width}}  ", track.ue if named else "", "bold")
    if shown.start:
        yield Line(margin, f"... {counted(shown.start, 'message')} alike")
    for index in shown:
        good, bad = track.rows[index]
        mark = "-" if not bad else "+" if not good else " " if good.hex == bad.hex else "!"
        frames = " ".join(f"{one.frame if one else '':>{width}}" for one in (good, bad))
        summary = next(one.summary for one in (bad, good) if one)
        yield Line(f"{mark} {frames}  ", summary, "dim" if mark == " " else STYLES["fail"])
        for difference in (one for at, one in described if at == index):
            yield Line(f"{margin}^ ", _title(difference), STYLES["fail"])
            yield from _sides(difference, f"{margin}  ")
    if len(worded) > len(described) or shown.stop < len(track.rows):
        yield Line(margin, "... what follows is left out")
