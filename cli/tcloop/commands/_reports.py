"""Decides which report goes to which file or to standard output, and writes it there."""

from __future__ import annotations

import codecs
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from tcgen.text import printable
from tcloop.commands import _console

if TYPE_CHECKING:
    from tcaudit.model.result import CaptureResult
    from tcaudit.report.text.terminal import Screen

FORMATS = ("text", "json", "junit", "html", "csv")
_BY_SUFFIX = {
    ".txt": "text",
    ".json": "json",
    ".xml": "junit",
    ".html": "html",
    ".htm": "html",
    ".csv": "csv",
}


class ReportFile(NamedTuple):
    """A file that `-o` names."""

    path: Path
    format: str


def planned(outputs: Sequence[Path], chosen: str | None) -> tuple[list[ReportFile], str | None]:
    """The files, and the format of standard output if it gets a report.

    `chosen` decides for a single output. Among several, it is for those whose suffix says nothing.
    """
    files = []
    for path in dict.fromkeys(path for path in outputs if path != Path("-")):
        by_suffix = _BY_SUFFIX.get(path.suffix.lower())
        first, second = (by_suffix, chosen) if len(outputs) > 1 else (chosen, by_suffix)
        files.append(ReportFile(path, first or second or "text"))
    return files, (chosen or "text") if not outputs or Path("-") in outputs else None


def write(file: ReportFile, results: Sequence[CaptureResult], *, details: bool) -> None:
    from tcaudit.report.text.terminal import Screen
    from tcgen.files import atomic_output

    with atomic_output(file.path) as stream:
        if file.format == "csv":
            from tcaudit.report.csv_report import needs_byte_order_mark

            stream.write(codecs.BOM_UTF8 * needs_byte_order_mark(results))
        for piece in _pieces(file.format, results, Screen(), details):
            stream.write(piece.encode("utf-8", "backslashreplace"))


def show(report_format: str, results: Sequence[CaptureResult], *, details: bool) -> None:
    for piece in _pieces(report_format, results, _console.screen(), details):
        _console.show(piece)


def warn_beside_csv(results: Sequence[CaptureResult]) -> None:
    """A table of SDUs has no place for the settings, or for the waivers that match nothing."""
    from tcaudit.report import overview

    for note in (*overview.override_notes(results), *overview.waiver_notes(results)):
        click.echo(f"tcloop: {printable(note)}", err=True)


def _pieces(
    report_format: str, results: Sequence[CaptureResult], screen: Screen, details: bool
) -> Iterable[str]:
    if report_format == "json":
        from tcaudit.report.json_report import render_json

        return [render_json(results)]
    if report_format == "junit":
        from tcaudit.report.junit import render_junit

        return [render_junit(results)]
    if report_format == "csv":
        from tcaudit.report.csv_report import csv_pieces

        return csv_pieces(results)
    if report_format == "html":
        from tcaudit.report.html.page import render_html

        return [render_html(results)]
    from tcaudit.report.text.capture import render_text

    return [render_text(results, screen, details=details)]
