"""`tcloop audit`: audits captures, and writes the reports."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tcgen.errors import InputError
from tcloop.commands import _console, _reports
from tcloop.commands._job_options import (
    CAPTURE,
    FILE,
    captures_of,
    case_option,
    files_read,
    job_from,
    job_options,
    jobs_option,
)

if TYPE_CHECKING:
    from tcaudit.model.result import CaptureResult
    from tcaudit.run.pipeline import Job


@click.command("audit", epilog=_console.STATUS_HELP)
@click.argument("captures", metavar="CAPTURE|DIR...", nargs=-1, required=True, type=CAPTURE)
@click.option(
    "--format",
    "output_format",
    type=click.Choice(_reports.FORMATS),
    help="[default: text, or by the suffix of -o]",
)
@click.option(
    "-o",
    "--output",
    "outputs",
    metavar="FILE",
    type=FILE,
    multiple=True,
    help="Write the report here. Repeat it for several formats.",
)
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
@jobs_option
@case_option
@job_options
def command(
    captures: tuple[str, ...],
    output_format: str | None,
    outputs: tuple[Path, ...],
    annotate: Path | None,
    details: bool,
    follow: bool,
    merge: bool,
    jobs: int,
    case: int | None,
    **options: Any,
) -> None:
    """Check the procedures and the looped data in captures."""
    from tcaudit.model.result.narrowing import only_test_case

    job = job_from(options, captures)
    paths = captures_of(captures, job, merge=merge)
    files, printed = _reports.planned(outputs, output_format)
    job = replace(job, lists_sdus="csv" in (printed, *(file.format for file in files)))
    _check_targets([file.path for file in files], annotate, [*map(Path, paths), *files_read(options)])
    for option, given in (("--annotate", annotate), ("--case", case)):
        if given and len(paths) > 1 and not merge:
            raise InputError(f"{option} takes one capture, or several with --merge.")
    # An output that cannot be written must not cost the report: a pipe is read only once.
    failures: list[InputError] = []
    if follow:
        from tcloop.commands._following import follow_and_show

        _check_following(captures, job, merge or bool(annotate or case), printed)
        results = [follow_and_show(paths[0], job, as_json=printed == "json", details=details)]
    elif annotate:
        results, failures = _annotate(paths, job, annotate)
    else:
        results = _audit(paths, job, merge, jobs)
    _console.complain_of_unreadable(results)
    results = [only_test_case(result, case) for result in results]
    for file in files:
        try:
            _reports.write(file, results, details=details)
        except InputError as error:
            failures.append(error)
            printed = printed or "text"
    if printed and not follow:
        _reports.show(printed, results, details=details)
    if {printed, *(file.format for file in files)} - {None} == {"csv"}:
        _reports.warn_beside_csv(results)
    if failures:
        raise InputError("\n".join(map(str, failures)))
    raise SystemExit(_console.status_of(results))


def _check_following(captures: Sequence[str], job: Job, rereads: bool, printed: str | None) -> None:
    if len(captures) > 1 or Path(captures[0]).is_dir():
        raise InputError("--follow takes one file, or - for a pipe. Name one.")
    if rereads or job.engine != "native":
        raise InputError(
            "--follow goes with none of --merge, --annotate, --case and --engine. Use them later."
        )
    if printed not in (None, "text", "json"):
        raise InputError(f"--follow prints text or json. For a report in {printed} at the end, add -o FILE.")


def _check_targets(reports: Sequence[Path], annotate: Path | None, inputs: Sequence[Path]) -> None:
    """Before the work, which may take minutes."""
    from tcaudit.run.overwriting import (
        refuse_to_replace_capture,
        refuse_to_replace_unless_annotated,
        refuse_unusable_target,
    )

    targets = [*reports, annotate] if annotate else reports
    for target in targets:
        refuse_unusable_target(target, inputs)
    if annotate and annotate.resolve() in {report.resolve() for report in reports}:
        raise InputError(f"{annotate}: named by both -o and --annotate. Give each its own file.")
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


def _annotate(paths: Sequence[str], job: Job, target: Path) -> tuple[list[CaptureResult], list[InputError]]:
    from tcaudit.run.annotating import AnnotationError, audit_and_annotate

    with _console.progress_bar(paths) as progress:
        try:
            return [audit_and_annotate(paths, job, target, progress)], []
        except AnnotationError as error:
            return [error.result], [error]
