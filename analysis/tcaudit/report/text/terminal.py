"""Wraps and colours lines for a terminal or a file, and escapes the control characters in them."""

from collections.abc import Iterable
from dataclasses import dataclass
from textwrap import wrap

from tcgen.text import printable

STYLES = {
    **dict.fromkeys(("fail", "error", "unreadable"), "bold red"),
    **dict.fromkeys(("inconclusive", "warning"), "bold yellow"),
    "pass": "bold green",
    "info": "cyan",
    "not_checked": "dim",
}
_NARROWEST_TEXT = 20


@dataclass(frozen=True, slots=True)
class Screen:
    """What the output can show."""

    width: int | None = None  # None for a file or a pipe, where a line stays whole for grep
    colour: bool = False


@dataclass(frozen=True, slots=True)
class Line:
    """One line of a report. `lead` is styled, and `text` wraps beneath itself."""

    lead: str = ""
    text: str = ""
    style: str = ""


def labelled(label: str, text: str) -> Line:
    return Line(f"  {label:<9} ", text, "dim")


def render(lines: Iterable[Line], screen: Screen) -> str:
    return "".join(f"{row}\n" for line in lines for row in _rows(line, screen))


def paint(text: str, style: str, screen: Screen) -> str:
    if not screen.colour or not style:
        return text
    from rich.color import ColorSystem
    from rich.style import Style

    return Style.parse(style).render(text, color_system=ColorSystem.STANDARD)


def _rows(line: Line, screen: Screen) -> list[str]:
    lead, text = printable(line.lead), printable(line.text)
    if screen.width is None or len(lead) + len(text) <= screen.width:
        return [(paint(lead, line.style, screen) + text).rstrip()]
    room = screen.width - len(lead)
    if room >= _NARROWEST_TEXT:
        first, *rest = wrap(text, room, break_on_hyphens=False) or [""]
        return [paint(lead, line.style, screen) + first, *(" " * len(lead) + row for row in rest)]
    heads = [paint(row, line.style, screen) for row in wrap(lead, screen.width, break_on_hyphens=False)]
    return [
        *heads,
        *wrap(text, screen.width, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False),
    ]
