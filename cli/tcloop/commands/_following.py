"""`tcloop audit --follow` at the terminal: output without delay, and a signal as the run's end."""

import errno
import os
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tcaudit.model.result import CaptureResult
from tcaudit.report.text.live import LiveJson, LiveText
from tcaudit.run.follow import follow
from tcaudit.run.pipeline import Job
from tcloop import _signals
from tcloop.commands import _console

_ECHO_S = 1.0  # `timeout` and the like send one signal twice: to the process, and to its group


def follow_and_show(path: str, job: Job, *, as_json: bool, details: bool) -> CaptureResult:
    report = LiveJson(_write) if as_json else LiveText(_write, _console.screen(), details=details)
    with _stop_on_signal() as stopping:
        result = follow(path, job, report, stopping)
        report.result(result)
    return result


def _write(text: str) -> None:
    try:
        _console.show(text)
        sys.stdout.flush()
    except OSError as error:
        if error.errno != errno.EIO or not stat.S_ISCHR(os.fstat(sys.stdout.fileno()).st_mode):
            raise
        _signals.abandon_stdout()  # the terminal has hung up; the status and `-o` still give the verdict


@contextmanager
def _stop_on_signal() -> Iterator[Callable[[], bool]]:
    """The first signal asks for the verdict. A later one does not wait for it."""
    asked: list[float] = []

    def handle(_number: int) -> None:
        asked.append(time.monotonic())
        if asked[-1] - asked[0] > _ECHO_S:
            raise KeyboardInterrupt

    with _signals.handling(("SIGINT", "SIGBREAK", *_signals.TERMINATING), handle):
        yield lambda: bool(asked)
