"""Prints a running audit piece by piece: as text, or as one JSON object a line."""

import json
from collections.abc import Callable, Iterable
from typing import Any

from tcaudit.model.result import CaptureResult, Finding, Message
from tcaudit.report import words
from tcaudit.report.json_report import finding_object, message_object, render_json
from tcaudit.report.text.capture import finding_lines, heading_lines, more_lines, render_text
from tcaudit.report.text.terminal import STYLES, Line, Screen, render

_ARROWS = {"dl": "SS -> {}", "ul": "SS <- {}", None: "SS -- {}"}
_FINDINGS_RECALLED = 20


class LiveText:
    """Prints the messages and findings of `--follow` as text."""

    def __init__(self, write: Callable[[str], None], screen: Screen, *, details: bool) -> None:
        self._write = write
        self._screen = screen
        self._details = details

    def message(self, message: Message) -> None:
        way = _ARROWS[message.direction].format(message.ue)
        self._show([Line(f"{message.time:9.3f} s  frame {message.frame:<6} {way}  ", message.summary)])

    def finding(self, finding: Finding, *, provisional: bool) -> None:
        lines = list(finding_lines(finding, name_ue=True))
        if provisional:
            lines.append(
                Line("  provisional: ", "it rests on the input's silence; a later frame decides.", "dim")
            )
        self._show(lines)

    def confirmed(self, finding: Finding) -> None:
        self._show(
            [Line(f"confirmed {finding.rule}: ", words.finding_place(finding), STYLES[finding.severity])]
        )

    def withdrawn(self, finding: Finding) -> None:
        text = f"{words.finding_place(finding)}. If the frames alone show it, it is printed again."
        self._show([Line(f"withdrawn {finding.rule}: ", text, "bold")])

    def result(self, result: CaptureResult) -> None:
        """Repeats the deciding findings, which were printed long ago and without their final counts."""
        if result.verdict == "unreadable":
            return
        if self._details:
            self._write("\n" + render_text([result], self._screen, details=True))
            return
        weighty = [one for one in result.findings if one.severity == "error" or one.inconclusive]
        heads = [next(finding_lines(one, name_ue=True)) for one in weighty[:_FINDINGS_RECALLED]]
        recalled = (Line(f"  {head.lead}", head.text, head.style) for head in heads)
        self._show(
            [Line(), *heading_lines(result), *recalled, *more_lines(len(weighty) - len(heads), "finding")]
        )

    def _show(self, lines: Iterable[Line]) -> None:
        self._write(render(lines, self._screen))


class LiveJson:
    """Prints the messages and findings of `--follow` as JSON lines."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write

    def message(self, message: Message) -> None:
        self._show("message", message_object(message))

    def finding(self, finding: Finding, *, provisional: bool) -> None:
        self._show("provisional" if provisional else "finding", finding_object(finding))

    def confirmed(self, finding: Finding) -> None:
        self._show("finding", finding_object(finding))

    def withdrawn(self, finding: Finding) -> None:
        self._show("withdrawn", finding_object(finding))

    def result(self, result: CaptureResult) -> None:
        report = json.loads(render_json([result]))
        (capture,) = report.pop("captures")
        self._show("result", report | capture)

    def _show(self, kind: str, content: dict[str, Any]) -> None:
        self._write(json.dumps({"type": kind, **content}) + "\n")
