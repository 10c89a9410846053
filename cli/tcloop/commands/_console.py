"""What the commands know of the terminal: its width and colours, a progress bar, and the exit status."""

from __future__ import annotations

import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import click

from tcgen.text import printable
from tcloop import _windows

if TYPE_CHECKING:
    from tcaudit.model.result import CaptureResult
    from tcaudit.report.text.terminal import Screen

# The first that occurs wins.
STATUSES = {"unreadable": 2, "fail": 1, "inconclusive": 3, "pass": 0}
STATUS_HELP = "Status: 0 pass, 1 fail, 2 bad call or unreadable file, 3 inconclusive."
_QUIET_SECONDS = 0.7
_QUIET_OCTETS = 256 * 1024  # below this, loading the decoders is all the wait there is


def screen() -> Screen:
    from tcaudit.report.text.terminal import Screen

    terminal = sys.stdout.isatty()
    wanted = bool(os.environ.get("FORCE_COLOR")) or (terminal and os.environ.get("TERM") != "dumb")
    width = max(20, shutil.get_terminal_size().columns) if terminal else None
    colour = wanted and not os.environ.get("NO_COLOR")
    if colour and terminal and _windows.is_windows():
        _windows.turn_on_colours()
    return Screen(width, colour)


def show(text: str) -> None:
    sys.stdout.write(text)  # click.echo would send UTF-8 to a stream that says it is ASCII


def status_of(results: Sequence[CaptureResult]) -> int:
    verdicts = {result.verdict for result in results}
    return next(status for verdict, status in STATUSES.items() if verdict in verdicts)


def complain_of_unreadable(results: Sequence[CaptureResult]) -> None:
    for result in results:
        if result.verdict == "unreadable":
            click.echo(f"tcloop: {printable(result.summary)}", err=True)


@contextmanager
def progress_bar(paths: Sequence[str]) -> Iterator[Callable[[int], None] | None]:
    """Counts octets. The bar appears only on a terminal, and only once the work has proved long."""
    if not sys.stderr.isatty():
        yield None
        return
    from tcaudit.run.campaign import size_of

    total, done = sum(map(size_of, paths)) or None, 0
    started, update = None, None

    def advance(octets: int) -> None:
        nonlocal done, started, update
        done += octets
        started = started or time.monotonic()  # a slow start-up is not long work
        worth_it = total is None or max(done, _QUIET_OCTETS) < total
        if update is None and worth_it and time.monotonic() - started > _QUIET_SECONDS:
            update = stack.enter_context(_bar(total))
        if update:
            update(done)

    with ExitStack() as stack:
        yield advance


@contextmanager
def _bar(total: int | None) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

    columns = ("Auditing", BarColumn(), DownloadColumn(), TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("", total=total)
        yield lambda done: progress.update(task, completed=done)
