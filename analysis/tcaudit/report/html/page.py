"""Writes the HTML report: one file that needs nothing else."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from tcaudit.model.result import CaptureResult, Finding, Loop
from tcaudit.report import hex_view, not_expected, overview, words
from tcaudit.report.html import size_plot, timeline
from tcaudit.report.ladder import rows as ladder
from tcaudit.report.ladder.rungs import Rung
from tcgen.files import data_folder
from tcgen.text import counted, printable
from tcgen.version import VERSION

_MOST_CAPTURES = 40  # in detail; the overview lists all
_MOST_FLAGS = 4  # at one step


@dataclass(frozen=True, slots=True)
class _Section:
    """What is drawn of one capture."""

    result: CaptureResult
    anchor: str
    findings: Sequence[Finding]
    loops: Sequence[Loop]
    ladders: ladder.LadderDiagrams

    @property
    def headline(self) -> Finding | None:
        return overview.headline_finding(self.result)

    def is_on_ladder(self, finding: Finding) -> bool:
        rungs = (row for one in self.ladders.shown for row in one.rows if isinstance(row, Rung))
        return any(one is finding for rung in rungs for one in rung.findings[:_MOST_FLAGS])

    def anchor_of(self, finding: Finding) -> str | None:
        places = (place for place, one in enumerate(self.findings, 1) if one is finding)
        return next((f"{self.anchor}-{place}" for place in places), None)


def render_html(results: Sequence[CaptureResult]) -> str:
    worst_first = overview.worst_first(results)
    drawn = [at for at in worst_first if len(results) == 1 or results[at].verdict != "unreadable"]
    sharing = min(len(drawn), _MOST_CAPTURES)
    folder = data_folder("templates") / "report"
    script = (folder / "copy.js").read_text("utf-8")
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
        sizes=size_plot,
        times=timeline,
        hex_view=hex_view,
        not_expected=not_expected,
        counted=counted,
        most_flags=_MOST_FLAGS,
    )
    page = environment.get_template("page.html.j2").render(
        results=results,
        worst_first=worst_first,
        tally=overview.tally(results),
        causes=overview.by_cause(results),
        notes=overview.override_notes(results),
        sections={at: _section(results[at], f"c{at + 1}", sharing) for at in drawn[:_MOST_CAPTURES]},
        left_out=len(drawn) - sharing,
        script=Markup(script),
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        version=VERSION,
    )
    # In ASCII it reads the same whatever the encoding of standard output.
    return page.encode("ascii", "xmlcharrefreplace").decode() + "\n"


def _section(result: CaptureResult, anchor: str, sharing: int) -> _Section:
    """The page's room is shared among so many captures."""
    return _Section(
        result,
        anchor,
        result.findings[: max(6, 60 // sharing)],
        overview.worst_loops(result, max(3, 12 // sharing)),
        ladder.build_ladders(result, most_ues=max(2, 12 // sharing), most_steps=max(60, 500 // sharing)),
    )


def _harmless(value: object) -> object:
    """Escaping stops markup, and lets control and direction characters through."""
    return printable(value) if type(value) is str else value
