"""`tcloop diff`: compares two runs, or two campaigns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from tcgen.errors import InputError
from tcloop.commands import _console
from tcloop.commands._job_options import CAPTURE, captures_of, job_from, job_options, jobs_option

if TYPE_CHECKING:
    from tcaudit.model.result import CaptureResult
    from tcaudit.run.pipeline import Job

_STATUSES = {"match": 0, "differ": 1, "inconclusive": 3}
_STATUS_HELP = """\b
Status for runs: 0 match, 1 differ, 3 inconclusive.
For campaigns: 1 a new failure; else 3 if a verdict or a capture is lost; else 0.
2 is a bad call, or an input that cannot be read."""


@click.command("diff", epilog=_STATUS_HELP)
@click.argument("old", type=CAPTURE)
@click.argument("new", type=CAPTURE)
@click.option(
    "--case",
    "cases",
    metavar="N",
    type=click.IntRange(min=1),
    multiple=True,
    help="Only this test case of each capture. Given twice: one of OLD, then one of NEW.",
)
@jobs_option
@job_options
def command(old: str, new: str, cases: tuple[int, ...], jobs: int, **options: Any) -> None:
    """Compare two runs, or two campaigns.

    Of two captures, it shows where the runs first differ, whatever their capture points. Of two folders or
    stored JSON reports, it lists what newly fails, what is fixed, what still fails, and what is gone.
    """
    from tcaudit.run.provenance import folders_among
    from tcaudit.run.stored_reports import is_stored_report

    if old == new == "-":
        raise InputError("-: only one of the two runs can be piped in. Name a file for the other.")
    if len(cases) > 2:
        raise InputError("--case: give it once for both captures, or twice: for OLD, and then for NEW.")
    job, numbers = job_from(options), (cases * 2)[:2] or (None, None)
    if folders_among([old, new]) or is_stored_report(old) or is_stored_report(new):
        raise SystemExit(_compare_campaigns((old, new), numbers, job, jobs))
    raise SystemExit(_compare_runs((old, new), numbers, job))


def _compare_runs(paths: Sequence[str], numbers: Sequence[int | None], job: Job) -> int:
    from tcaudit.model.result.narrowing import only_test_case
    from tcaudit.report.diff.comparison import compare
    from tcaudit.report.diff.text import render_comparison
    from tcaudit.run.pipeline import Listeners, audit_capture

    with _console.progress_bar(list(set(paths))) as progress:
        by_path = {path: audit_capture([path], job, Listeners(progress)) for path in dict.fromkeys(paths)}
    if any(result.verdict == "unreadable" for result in by_path.values()):
        _console.complain_of_unreadable(list(by_path.values()))
        return _console.STATUSES["unreadable"]
    comparison = compare(*map(only_test_case, map(by_path.__getitem__, paths), numbers))
    _console.show(render_comparison(comparison, _console.screen()))
    return _STATUSES[comparison.agreement]


def _compare_campaigns(paths: Sequence[str], numbers: Sequence[int | None], job: Job, jobs: int) -> int:
    from tcaudit.report.diff.campaign_text import render_changes
    from tcaudit.report.diff.campaigns import ChangeKind, changes

    old, new = (_campaign(path, number, job, jobs) for path, number in zip(paths, numbers, strict=True))
    found = changes(old, new)
    _console.show(render_changes(found, {"old": (paths[0], old), "new": (paths[1], new)}, _console.screen()))
    kinds = {change.kind for change in found}
    if ChangeKind.NEWLY_FAILS in kinds:
        return _STATUSES["differ"]
    return _STATUSES["inconclusive" if kinds & {ChangeKind.GONE, ChangeKind.NO_LONGER_DECIDED} else "match"]


def _campaign(path: str, number: int | None, job: Job, jobs: int) -> list[CaptureResult]:
    from tcaudit.model.result.narrowing import only_test_case
    from tcaudit.run.campaign import audit_each
    from tcaudit.run.provenance import folders_among
    from tcaudit.run.stored_reports import is_stored_report, read_report

    if is_stored_report(path):
        results = read_report(path, job.settings)
    else:
        files, folders = captures_of([path], job), folders_among([path])
        with _console.progress_bar(files) as progress:
            results = audit_each(files, replace(job, folders=folders), jobs, progress)
        if not folders and results[0].verdict == "unreadable":
            raise InputError(results[0].summary)
    if number and len(results) > 1:
        raise InputError(
            f"{path}: --case takes one capture, and this has {len(results):,}. Name two captures."
        )
    return [only_test_case(result, number) for result in results]
