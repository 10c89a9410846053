from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tcgen.errors import InputError
from tcloop.commands import _console
from tcloop.commands._job_options import CAPTURE, FILE, files_read, job_from, job_options

if TYPE_CHECKING:
    from tcaudit.model.result import CaptureResult
    from tcaudit.report.text.terminal import Screen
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
@click.option(
    "--details",
    is_flag=True,
    help="Add each capture's full report to a folder's, and the steps around every finding.",
)
@click.option("--follow", is_flag=True, help="Keep up with a pipe or a growing file, until Ctrl-C.")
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
    details: bool,
    follow: bool,
    merge: bool,
    jobs: int,
    **options: Any,
) -> None:
    """Check the procedures and the looped data in captures."""
    from tcaudit.capture.discover import find_captures
    from tcaudit.report.text.terminal import Screen
    from tcaudit.run.text_logs import holds_test_control
    from tcgen.files import write_text

    job = job_from(options)
    takes_log = None if merge else partial(holds_test_control, job=job)
    paths = find_captures(captures, any_format=job.engine == "wireshark", takes_log=takes_log)
    output = None if output == Path("-") else output
    _check_targets([output] if output else [], annotate, [*map(Path, paths), *files_read(options)])
    if annotate and len(paths) > 1 and not merge:
        raise InputError("--annotate takes one capture, or several with --merge.")
    output_format = output_format or _BY_SUFFIX.get(output.suffix.lower() if output else "", "text")
    failure = None  # an output that cannot be written must not cost the report: a pipe is read only once
    if follow:
        from tcloop.commands._following import follow_and_show

        _check_following(captures, job, merge or bool(annotate), None if output else output_format)
        as_json = output_format == "json" and not output
        results = [follow_and_show(paths[0], job, as_json=as_json, details=details)]
    elif annotate:
        results, failure = _annotate(paths, job, annotate)
    else:
        results = _audit(paths, job, merge, jobs)
    _console.complain_of_unreadable(results)
    if output:
        try:
            write_text(output, _render(results, output_format, Screen(), details))
        except InputError as error:
            failure = InputError(f"{failure}\n{error}") if failure else error
            output, output_format = None, "text"
    if not output and not follow:
        _console.show(_render(results, output_format, _console.screen(), details))
    raise failure or SystemExit(_console.status_of(results))


def _check_following(captures: Sequence[str], job: Job, rereads: bool, printed: str | None) -> None:
    if len(captures) > 1 or Path(captures[0]).is_dir():
        raise InputError("--follow takes one file, or - for a pipe. Name one.")
    if rereads or job.engine != "native":
        raise InputError("--follow goes with none of --merge, --annotate and --engine. Use them afterwards.")
    if printed not in (None, "text", "json"):
        raise InputError(f"--follow prints text or json. For a report in {printed} at the end, add -o FILE.")


def _check_targets(reports: Sequence[Path], annotate: Path | None, inputs: Sequence[Path]) -> None:
    """Before the work, which may take minutes."""
    from tcaudit.run.overwriting import refuse_to_replace_capture, refuse_to_replace_unless_annotated
    from tcgen.files import refuse_overwrite

    targets = [*reports, annotate] if annotate else reports
    for target in targets:
        refuse_overwrite(target, inputs)
        if target.is_dir() or not target.absolute().parent.is_dir():
            raise InputError(
                f"{target}: cannot write there: not a file in a folder that exists. Name another place."
            )
    if len({target.resolve() for target in targets}) < len(targets):
        raise InputError(f"{targets[0]}: named by both -o and --annotate. Give each its own file.")
    for report in reports:
        refuse_to_replace_capture(report)
    if annotate:
        refuse_to_replace_unless_annotated(annotate)


def _audit(paths: Sequence[str], job: Job, merge: bool, jobs: int) -> list[CaptureResult]:
    from tcaudit.run.campaign import audit_each
    from tcaudit.run.pipeline import Listeners, audit_capture

    with _console.progress_bar(paths) as progress:
        if merge:
            return [audit_capture(paths, job, Listeners(progress))]
        return audit_each(paths, job, jobs, progress)


def _annotate(paths: Sequence[str], job: Job, target: Path) -> tuple[list[CaptureResult], InputError | None]:
    from tcaudit.run.annotating import AnnotationError, audit_and_annotate

    with _console.progress_bar(paths) as progress:
        try:
            return [audit_and_annotate(paths, job, target, progress)], None
        except AnnotationError as error:
            return [error.result], error


def _render(results: Sequence[CaptureResult], output_format: str, screen: Screen, details: bool) -> str:
    if output_format == "json":
        from tcaudit.report.json_report import render_json

        return render_json(results)
    if output_format == "junit":
        from tcaudit.report.junit import render_junit

        return render_junit(results)
    if output_format == "html":
        from tcaudit.report.html.page import render_html

        return render_html(results)
    from tcaudit.report.text.capture import render_text

    return render_text(results, screen, details=details)
