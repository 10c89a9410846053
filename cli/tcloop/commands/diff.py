"""`tcloop diff`: compares two runs."""

from typing import Any

import click

from tcloop.commands import _console
from tcloop.commands._job_options import CAPTURE, job_from, job_options

_STATUSES = {"match": 0, "differ": 1, "inconclusive": 3}


@click.command("diff", epilog="Status: 0 match, 1 differ, 2 bad call or unreadable file, 3 inconclusive.")
@click.argument("good", type=CAPTURE)
@click.argument("bad", type=CAPTURE)
@job_options
def command(good: str, bad: str, **options: Any) -> None:
    """Show where two runs first differ, whatever their capture points."""
    from tcaudit.report.diff.comparison import compare
    from tcaudit.report.diff.text import render_comparison
    from tcaudit.run.pipeline import Listeners, audit_capture
    from tcgen.errors import InputError

    if good == bad == "-":
        raise InputError("-: only one of the two runs can be piped in. Name a file for the other.")
    job = job_from(options)
    with _console.progress_bar([good, bad]) as progress:
        results = [audit_capture([path], job, Listeners(progress)) for path in (good, bad)]
    if any(result.verdict == "unreadable" for result in results):
        _console.complain_of_unreadable(results)
        raise SystemExit(_console.STATUSES["unreadable"])
    comparison = compare(*results)
    _console.show(render_comparison(comparison, _console.screen()))
    raise SystemExit(_STATUSES[comparison.agreement])
