"""The ladder diagram for a terminal. It is drawn in ASCII, which survives any locale and any mail."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from textwrap import wrap

from tcaudit.model.result import CaptureResult, Finding
from tcaudit.report.ladder import Fold, Ladder, Rung, build_ladders
from tcaudit.report.terminal import Line, Screen, paint, render
from tcaudit.report.text import finding_lines, heading_lines, more_lines
from tcgen.text import printable

_MOST_UES = 20
_MOST_STEPS = 2000
_MOST_UNPLACED = 40
_MOST_AT_A_STEP = 10
_WIDEST = 100
_NARROWEST_SPAN = 24  # between the two lifelines
_STATE_ROOM = 18
_STATE_WORDS = ("test mode {}", "loop {}", "{}")
_WAYS = {"dl": "SS>UE", "ul": "UE>SS", None: "     "}


def render_ladder(result: CaptureResult, screen: Screen) -> str:
    ladders = build_ladders(result, most_ues=_MOST_UES, most_steps=_MOST_STEPS)
    parts = [render(heading_lines(result), screen), *(_ladder(ladder, screen) for ladder in ladders.shown)]
    parts.append(render(more_lines(ladders.ues_left_out, "UE"), screen))
    for finding in ladders.unplaced[:_MOST_UNPLACED]:
        parts.append(render(finding_lines(finding, name_ue=result.seen.ues > 1), screen))
    parts.append(render(more_lines(len(ladders.unplaced) - _MOST_UNPLACED, "finding"), screen))
    return "\n".join(filter(None, parts))


def _ladder(ladder: Ladder, screen: Screen) -> str:
    rungs = [row for row in ladder.rows if isinstance(row, Rung)]
    frames = max(5, *(len(rung.frames) for rung in rungs))
    times = max(6, *(len(f"{rung.step.time:.3f}") for rung in rungs))
    margin = frames + times + 3
    screen = replace(screen, width=min(screen.width or _WIDEST, _WIDEST))
    span = (screen.width or _WIDEST) - margin - _STATE_ROOM - 3
    drawn = span >= _NARROWEST_SPAN
    parts = [render([Line(ladder.title, style="bold")], screen)]
    if drawn:
        parts.append(paint(f"{'frame':>{frames}} {'time':>{times}} SS{'':{span}}UE", "bold", screen) + "\n")
    before: tuple[str, ...] = ("unknown",) * len(_STATE_WORDS)
    for row in ladder.rows:
        if isinstance(row, Fold):
            parts.append(render([Line(" " * (margin if drawn else frames) + ": ", row.text, "dim")], screen))
            continue
        changes, before = list(_changes(before, row.state)), row.state
        if drawn:
            place = f"{row.frames:>{frames}} {row.step.time:{times}.3f}  "
            parts += _drawn(row, place, span, changes, screen)
        else:
            text = row.step.text + (f" [{', '.join(changes)}]" if changes else "")
            lead = f"{row.frames:>{frames}} {_WAYS[row.step.direction]} "
            parts.append(render([Line(lead, text, "dim")], screen))
        parts.append(render(_findings(row.findings, " " * margin if drawn else ""), screen))
    return "".join(parts)


def _changes(before: tuple[str, ...], after: tuple[str, ...]) -> Iterator[str]:
    for wording, old, new in zip(_STATE_WORDS, before, after, strict=True):
        if new not in (old, "changing"):
            yield wording.format(new.replace("unspecified", "unspec."))


def _drawn(rung: Rung, place: str, span: int, changes: list[str], screen: Screen) -> Iterator[str]:
    step = rung.step
    *above, last = wrap(printable(step.text), span - 6) or [""]
    stroke = {"message": "-", "sdus": "=", "event": " "}[step.kind]
    left = "<" if step.direction == "ul" or step.ul_sdus else stroke
    right = ">" if step.direction == "dl" or step.dl_sdus else stroke
    shaft = left + f" {last} ".center(span - 2, stroke) + right
    middles = [*(row.center(span) for row in above), shaft, *[" " * span] * (len(changes) - 1)]
    states = [*[""] * len(above), *(changes or [""])]
    style = {"message": "", "sdus": "cyan", "event": "dim"}[step.kind]
    for index, (middle, state) in enumerate(zip(middles, states, strict=True)):
        lead = paint(place, "dim", screen) if index == len(above) else " " * len(place)
        yield f"{lead}|{paint(middle, style, screen)}| {state}".rstrip() + "\n"


def _findings(findings: Sequence[Finding], margin: str) -> Iterator[Line]:
    for finding in findings[:_MOST_AT_A_STEP]:
        head, *rest = finding_lines(finding)
        yield replace(head, lead=f"{margin}^ {head.lead}")
        yield from (replace(line, lead=margin + line.lead) for line in rest)
    yield from more_lines(len(findings) - _MOST_AT_A_STEP, "finding")
