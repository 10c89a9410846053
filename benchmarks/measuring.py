"""Runs a command, and takes its time and its peak memory."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

_SLICE_SECONDS = 0.05
# A process's peak memory counts its parent's too, so a small parent stands between.
_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
_, ending, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "w") as figures:
    print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=figures)
sys.exit(os.waitstatus_to_exitcode(ending))
"""


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    mebibytes: float


@dataclass(frozen=True)
class Work:
    """The output's start or end must hold `expected`, so that a run that did no work is never timed."""

    command: Sequence[str | Path]
    expected: str
    status: int = 0
    home: Path | None = None
    piped: Path | None = None  # to its standard input

    def cost(self) -> Cost:
        with tempfile.NamedTemporaryFile("r") as figures:
            with self.running(launcher=[sys.executable, "-S", "-c", _LAUNCHER, figures.name]) as process:
                process.wait()
            seconds, processor_seconds, kibibytes = map(float, figures.read().split())
        return Cost(seconds, processor_seconds, kibibytes / 1024)

    @contextmanager
    def running(self, launcher: Sequence[str] = ()) -> Iterator["subprocess.Popen[bytes]"]:
        environment = os.environ | ({"HOME": str(self.home)} if self.home else {})
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            command = [*launcher, *self.command]
            feeder = subprocess.Popen(["cat", self.piped], stdout=subprocess.PIPE) if self.piped else None
            pipe = feeder.stdout if feeder else None
            process = subprocess.Popen(command, stdin=pipe, stdout=output, stderr=errors, env=environment)
            try:
                yield process
            finally:
                process.kill()
                if feeder:
                    with feeder:
                        feeder.kill()
            end = os.pread(output.fileno(), 1 << 16, max(0, os.fstat(output.fileno()).st_size - (1 << 16)))
            start, complaint = (
                os.pread(file.fileno(), 1 << 16, 0).decode(errors="replace") for file in (output, errors)
            )
        if process.returncode != self.status or self.expected not in start + end.decode(errors="replace"):
            words = " ".join(map(str, self.command))
            raise SystemExit(f"{words}: status {process.returncode}\n{start[:2000]}{complaint[-2000:]}")


def in_slices(works: Sequence[Work]) -> list[float]:
    """The processor time of each. They take short turns, so the machine's changing speed hits all alike."""
    seconds = [0.0] * len(works)
    with ExitStack() as stack:
        processes = [stack.enter_context(work.running()) for work in works]
        for process in processes:
            os.kill(process.pid, signal.SIGSTOP)
        while waiting := [process for process in processes if process.returncode is None]:
            for process in waiting:
                os.kill(process.pid, signal.SIGCONT)
                time.sleep(_SLICE_SECONDS)
                os.kill(process.pid, signal.SIGSTOP)
                ended, ending, usage = os.wait4(process.pid, os.WNOHANG)
                if ended:
                    process.returncode = os.waitstatus_to_exitcode(ending)
                    seconds[processes.index(process)] = usage.ru_utime + usage.ru_stime
    return seconds
