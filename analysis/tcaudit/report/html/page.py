"""Writes the HTML report: one file that needs nothing else."""

from base64 import b64encode
from collections.abc import Sequence
from hashlib import sha256

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from tcaudit.model import frame_references
from tcaudit.model.result import CaptureResult
from tcaudit.report import hex_view, not_expected, overview, words
from tcaudit.report.html import size_plot, timeline
from tcaudit.report.html.sections import PageSection, plan
from tcgen.files import data_folder
from tcgen.text import counted, printable

_MOST_FLAGS = 4  # at one step


def render_html(results: Sequence[CaptureResult]) -> str:
    folder = data_folder("templates") / "report"
    script = (folder / "page.js").read_text("utf-8")
    environment = Environment(
        loader=FileSystemLoader(folder),
        autoescape=True,
        finalize=_harmless,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        words=words,
        overview=overview,
        frames=frame_references,
        sizes=size_plot,
        times=timeline,
        hex_view=hex_view,
        not_expected=not_expected,
        counted=counted,
        linked=_linked,
        row_anchor=lambda section, row: section.row_anchors.get(id(row)),
        most_flags=_MOST_FLAGS,
    )
    causes = overview.by_cause(results)
    examples = [(min(group.captures), group.example) for groups in causes.values() for group in groups]
    sections = plan(results, examples)
    page = environment.get_template("page.html.j2").render(
        results=results,
        sections=sections,
        worst_first=[sections[at] for at in overview.worst_first(results)],
        causes=causes,
        script=Markup(script),
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )
    # In ASCII it reads the same whatever the encoding of standard output.
    return page.encode("ascii", "xmlcharrefreplace").decode() + "\n"


def _linked(text: str, section: PageSection, ue: str | None = None) -> Markup:
    """The text, with each frame number in it as a link to its row of the ladder diagram."""
    text, parts, done = printable(text), [], 0
    for number in frame_references.frame_numbers_in(text):
        if anchor := section.row_of(int(number[0]), ue):
            parts += [escape(text[done : number.start()]), f'<a href="#{anchor}">{number[0]}</a>']
            done = number.end()
    return Markup("".join([*parts, escape(text[done:])]))


def _harmless(value: object) -> object:
    """Escaping stops markup, and lets control and direction characters through."""
    return printable(value) if type(value) is str else value
