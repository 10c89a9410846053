"""The ladder diagram for a terminal. It is drawn in ASCII, which survives any locale and any mail."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from textwrap import wrap

from tcaudit.model.frame_references import frame_range_text
from tcaudit.model.result import CaptureResult, Finding
from tcaudit.report import words
from tcaudit.report.ladder.rows import Fold, LadderDiagram, Routine, build_ladders
from tcaudit.report.ladder.rungs import Rung, SpanStart
from tcaudit.report.text.capture import finding_lines, heading_lines, more_lines
from tcaudit.report.text.terminal import Line, Screen, paint, render
from tcgen.text import printable

_MOST_UES = 20
_MOST_STEPS = 2000
_MOST_UNPLACED = 40
_MOST_AT_A_STEP = 10
_WIDEST = 100
_NARROWEST_SPAN = 24  # between the two lifelines
_STATE_ROOM = 18
_STATE_WORDS = ("test mode {}", "loop {}", "{}")
_STROKES = {"message": "-", "sdus": "=", "signal": ".", "event": " "}
_STYLES = {"message": "bold", "sdus": "cyan", "signal": "", "event": "dim"}
_LIFELINES = {"": "|", "exemption": "#", "capture-gap": "?"}


@dataclass(frozen=True, slots=True)
class _DrawnRow:
    """What is drawn of any row."""

    frames: str
    time: str
    text: str
    style: str
    within: str
    stroke: str = " "
    down: bool = False
    up: bool = False


def render_ladder(result: CaptureResult, screen: Screen, *, details: bool = False) -> str:
    ladders = build_ladders(result, most_ues=_MOST_UES, most_steps=_MOST_STEPS, unfold=details)
    parts = [
        render(heading_lines(result, findings_follow=True), screen),
        *(_ladder(ladder, screen) for ladder in ladders.shown),
    ]
    parts.append(render(more_lines(ladders.ues_left_out, "UE"), screen))
    if any(isinstance(row, Routine) for ladder in ladders.shown for row in ladder.rows):
        parts.append(render([Line(text="--details opens the routine messages.")], screen))
    for finding in ladders.unplaced[:_MOST_UNPLACED]:
        parts.append(render(finding_lines(finding, name_ue=result.seen.ues > 1), screen))
    parts.append(render(more_lines(len(ladders.unplaced) - _MOST_UNPLACED, "finding"), screen))
    return "\n".join(filter(None, parts))


def _ladder(ladder: LadderDiagram, screen: Screen) -> str:
    bars = [_bar(row) for row in ladder.rows if not isinstance(row, Fold)]
    frames = max(5, *(len(bar.frames) for bar in bars))
    times = max(6, *(len(bar.time) for bar in bars))
    margin = frames + times + 3
    screen = replace(screen, width=min(screen.width or _WIDEST, _WIDEST))
    span = (screen.width or _WIDEST) - margin - _STATE_ROOM - 3
    drawn = span >= _NARROWEST_SPAN
    parts = [render([Line(ladder.title, style="bold")], screen)]
    if drawn:
        parts.append(paint(f"{'frame':>{frames}} {'time':>{times}} SS{'':{span}}UE", "bold", screen) + "\n")
    said: list[Finding] = []
    before: tuple[str, ...] = ("unknown",) * len(_STATE_WORDS)
    for row in ladder.rows:
        if isinstance(row, Fold):
            text = f"{row.text}, {frame_range_text(row.first_frame, row.last_frame)}"
            parts.append(render([Line(" " * (margin if drawn else frames) + ": ", text, "dim")], screen))
            continue
        bar = _bar(row)
        state = row.state if isinstance(row, Rung) else before
        changes, before = list(_changes(before, state)), state
        if drawn:
            parts += _drawn(bar, f"{bar.frames:>{frames}} {bar.time:>{times}}  ", span, changes, screen)
        else:
            text = bar.text + (f" [{', '.join(changes)}]" if changes else "")
            lead = f"{bar.frames:>{frames}} {words.way_text(down=bar.down, up=bar.up)} "
            parts.append(render([Line(lead, text, "dim")], screen))
        if isinstance(row, Rung):
            parts.append(render(_findings(row.findings, said, " " * margin if drawn else ""), screen))
    return "".join(parts)


def _bar(row: Rung | SpanStart | Routine) -> _DrawnRow:
    if isinstance(row, SpanStart):
        return _DrawnRow(row.frames, row.time_text, row.text, "yellow", row.within)
    if isinstance(row, Routine):
        return _DrawnRow(row.frames, row.first.time_text, f"({row.text})", "dim", row.first.within)
    step = row.step
    style = "bold red" if step.weight == "failure" else "dim" if row.is_routine else _STYLES[step.kind]
    down, up = words.ways(step)
    stroke = _STROKES[step.kind] if down or up or step.kind != "signal" else " "
    return _DrawnRow(row.frames, row.time_text, words.step_text(step), style, row.within, stroke, down, up)


def _changes(before: tuple[str, ...], after: tuple[str, ...]) -> Iterator[str]:
    for wording, old, new in zip(_STATE_WORDS, before, after, strict=True):
        if new not in (old, "changing"):
            text = wording.format(new.replace("unspecified", "unspec."))
            yield "connection unknown" if text == "unknown" else text


def _drawn(bar: _DrawnRow, place: str, span: int, changes: list[str], screen: Screen) -> Iterator[str]:
    texts = wrap(printable(bar.text), span - 6) or [""]
    middles = [text.center(span) for text in texts]
    at = len(texts) - 1 if bar.down or bar.up else 0  # an arrow goes under its words
    left, right = "<" if bar.up else bar.stroke, ">" if bar.down else bar.stroke
    middles[at] = left + f" {texts[at]} ".center(span - 2, bar.stroke) + right
    states = [*[""] * at, *changes]
    middles += [" " * span] * (len(states) - len(middles))
    states += [""] * (len(middles) - len(states))
    lifeline = paint(_LIFELINES[bar.within], "yellow" if bar.within else "", screen)
    for index, (middle, state) in enumerate(zip(middles, states, strict=True)):
        lead = paint(place, "dim", screen) if index == at else " " * len(place)
        yield f"{lead}{lifeline}{paint(middle, bar.style, screen)}{lifeline} {state}".rstrip() + "\n"


def _findings(findings: Sequence[Finding], said: list[Finding], margin: str) -> Iterator[Line]:
    for finding in findings[:_MOST_AT_A_STEP]:
        head, *rest = finding_lines(finding, said=said)
        said.append(finding)
        yield replace(head, lead=f"{margin}^ {head.lead}")
        yield from (replace(line, lead=margin + line.lead) for line in rest)
    yield from more_lines(len(findings) - _MOST_AT_A_STEP, "finding")
