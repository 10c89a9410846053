from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tcgen.errors import InputError
from tcloop.commands import _console
from tcloop.commands._job_options import CAPTURE, FILE, files_read, job_from, job_options

if TYPE_CHECKING:
    from tcaudit.model.result import CaptureResult
    from tcaudit.report.terminal import Screen
    from tcaudit.run.pipeline import Job

_BY_SUFFIX = {".json": "json", ".xml": "junit", ".html": "html", ".htm": "html"}


@click.command("audit", epilog=_console.STATUS_HELP)
@click.argument("captures", metavar="CAPTURE|DIR...", nargs=-1, required=True, type=CAPTURE)
@click.option(
    "--format",
    "output_format",
    type=click.Choice(["text", "json", "junit", "html"]),
    help="[default: text, or by the suffix of -o]",
)
@click.option("-o", "--output", metavar="FILE", type=FILE, help="Write the report here.")
@click.option(
    "--annotate", metavar="OUT.pcapng", type=FILE, help="Write the frames with the findings as comments."
)
@click.option("--merge", is_flag=True, help="Audit all files as one run, by time.")
@click.option(
    "--jobs",
    metavar="N",
    type=click.IntRange(min=0),
    default=0,
    help="Processes for many captures.  [default: one a core]",
)
@job_options
def command(
    captures: tuple[str, ...],
    output_format: str | None,
    output: Path | None,
    annotate: Path | None,
    merge: bool,
    jobs: int,
    **options: Any,
) -> None:
    """Check the procedures and the looped data in captures."""
    from tcaudit.capture.discover import find_captures
    from tcaudit.report.terminal import Screen
    from tcgen.files import write_text

    job = job_from(options)
    paths = find_captures(captures, any_format=job.engine == "wireshark")
    output = None if output == Path("-") else output
    _check_targets(
        [target for target in (output, annotate) if target], [*map(Path, paths), *files_read(options)]
    )
    if annotate and (job.engine != "native" or (len(paths) > 1 and not merge)):
        raise InputError(
            "--annotate takes one pcap or pcapng capture, or several with --merge, and the native engine."
        )
    results = _audit(paths, job, annotate, merge, jobs)
    _console.complain_of_unreadable(results)
    output_format = output_format or _BY_SUFFIX.get(output.suffix.lower() if output else "", "text")
    if output:
        write_text(output, _render(results, output_format, Screen()))
    else:
        _console.show(_render(results, output_format, _console.screen()))
    raise SystemExit(_console.status_of(results))


def _check_targets(targets: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Before the work, which may take minutes."""
    from tcgen.files import refuse_overwrite

    for target in targets:
        refuse_overwrite(target, inputs)
        if target.is_dir() or not target.absolute().parent.is_dir():
            raise InputError(
                f"{target}: cannot write there: not a file in a folder that exists. Name another place."
            )
    if len({target.resolve() for target in targets}) < len(targets):
        raise InputError(f"{targets[0]}: named by both -o and --annotate. Give each its own file.")


def _audit(
    paths: Sequence[str], job: Job, annotate: Path | None, merge: bool, jobs: int
) -> list[CaptureResult]:
    from tcaudit.run.campaign import audit_each
    from tcaudit.run.pipeline import Listeners, audit_capture

    with _console.progress_bar(paths) as progress:
        if annotate:
            from tcaudit.run.annotating import audit_and_annotate

            return [audit_and_annotate(paths, job, annotate, progress)]
        if merge:
            return [audit_capture(paths, job, Listeners(progress))]
        return audit_each(paths, job, jobs, progress)


def _render(results: Sequence[CaptureResult], output_format: str, screen: Screen) -> str:
    if output_format == "json":
        from tcaudit.report.json_report import render_json

        return render_json(results)
    if output_format == "junit":
        from tcaudit.report.junit import render_junit

        return render_junit(results)
    if output_format == "html":
        from tcaudit.report.html import render_html

        return render_html(results)
    from tcaudit.report.text import render_text

    return render_text(results, screen)
