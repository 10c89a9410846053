"""Many captures, on several cores, with the results in the order of the files."""

import os
import signal
from collections.abc import Callable, Sequence
from pathlib import Path

from tcaudit.capture.reader import STANDARD_INPUT
from tcaudit.model.result import CaptureResult
from tcaudit.run.pipeline import Job, Listeners, audit_capture, unreadable


def audit_each(
    paths: Sequence[str], job: Job, jobs: int, progress: Callable[[int], None] | None
) -> list[CaptureResult]:
    """`jobs` 0 uses every core. `progress` gets octets."""
    workers = min(jobs or _cores(), len(paths))
    if workers <= 1 or STANDARD_INPUT in paths:
        return [audit_capture([path], job, Listeners(progress)) for path in paths]
    from concurrent.futures import ProcessPoolExecutor, as_completed
    from concurrent.futures.process import BrokenProcessPool
    from multiprocessing import active_children

    results = {}
    # Ctrl-C reaches the whole process group. The parent alone answers it.
    with ProcessPoolExecutor(workers, initializer=_ignore_interrupts) as pool:
        try:
            largest_first = sorted(paths, key=size_of, reverse=True)
            futures = {pool.submit(audit_capture, [path], job): path for path in largest_first}
            for future in as_completed(futures):
                path = futures[future]
                try:
                    results[path] = future.result()
                except BrokenProcessPool:
                    results[path] = unreadable(
                        path, f"{path}: a worker was killed, perhaps for memory. Use fewer --jobs."
                    )
                if progress:
                    progress(size_of(path))
        except KeyboardInterrupt:
            for child in active_children():
                child.terminate()
            raise
    return [results[path] for path in paths]


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def size_of(path: str) -> int:
    try:
        return Path(path).stat().st_size
    except OSError:
        return 0


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
