"""Handles the signals that ask a process to stop, and an output that is gone."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

TERMINATING = ("SIGTERM", "SIGHUP")


class Terminated(BaseException):
    """A signal ends the command. Workers and temporary files are cleaned up on the way out."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.status = 128 + number  # as a shell reports it


@contextmanager
def handling(names: Iterable[str], handler: Callable[[int], None]) -> Iterator[None]:
    """Passes over the signals that this system lacks. Under `nohup`, SIGHUP stays ignored."""
    numbers = [
        getattr(signal, name)
        for name in names
        if hasattr(signal, name)
        and threading.current_thread() is threading.main_thread()
        and not (name == "SIGHUP" and signal.getsignal(getattr(signal, name)) == signal.SIG_IGN)
    ]
    before = {number: signal.signal(number, lambda number, _: handler(number)) for number in numbers}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


@contextmanager
def raising_terminated() -> Iterator[None]:
    """Only the first signal raises, so that a second one does not cut the cleaning up short."""
    received: list[int] = []

    def terminate(number: int) -> None:
        received.append(number)
        if len(received) == 1:
            raise Terminated(number)

    with handling(TERMINATING, terminate):
        yield


def abandon_stdout() -> None:
    """Python flushes stdout once more on exit, and would print a traceback when that fails."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
