"""`tcloop show`: draws a run as a ladder diagram."""

from typing import Any

import click

from tcloop.commands import _console
from tcloop.commands._job_options import CAPTURE, case_option, job_from, job_options


@click.command("show", epilog=_console.STATUS_HELP)
@click.argument("captures", metavar="CAPTURE...", nargs=-1, required=True, type=CAPTURE)
@click.option("--merge", is_flag=True, help="Draw all files as one run, by time.")
@click.option("--details", is_flag=True, help="Open the routine signalling.")
@case_option
@job_options
def command(captures: tuple[str, ...], merge: bool, details: bool, case: int | None, **options: Any) -> None:
    """Draw a run as a ladder diagram, with its findings."""
    from tcaudit.capture.discover import find_captures
    from tcaudit.model.result.narrowing import only_test_case
    from tcaudit.report.ladder.text import render_ladder
    from tcaudit.run.pipeline import Listeners, audit_capture
    from tcgen.errors import InputError

    job = job_from(options, captures)
    paths = find_captures(captures, any_format=job.engine == "wireshark")
    if len(paths) > 1 and not merge:
        raise InputError(f"show draws one run, and got {len(paths)} captures. Name one, or add --merge.")
    with _console.progress_bar(paths) as progress:
        result = only_test_case(audit_capture(paths, job, Listeners(progress)), case)
    _console.complain_of_unreadable([result])
    if result.verdict != "unreadable":
        _console.show(render_ladder(result, _console.screen(), details=details))
    raise SystemExit(_console.status_of([result]))
