"""Audits many captures on several cores, and gives the results in the order of the files."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from tcaudit.capture.reader import STANDARD_INPUT
from tcaudit.model.result import CaptureResult
from tcaudit.run.crash import describe_crash
from tcaudit.run.pipeline import Job, Listeners, audit_capture, unreadable
from tcaudit.run.provenance import relative_path

_MOST_WORKERS_ON_WINDOWS = 61  # it waits for at most 63 handles, and the pool needs two
_WAKE_EVERY_S = 0.2  # on Windows a wait without a timeout sleeps through Ctrl-C
_job_of_worker: list[Job] = []  # sent once, since copying a schema costs as much as a small audit


def audit_each(
    paths: Sequence[str], job: Job, jobs: int, progress: Callable[[int], None] | None
) -> list[CaptureResult]:
    """`jobs` 0 uses every core. `progress` gets octets."""
    results = _audit_all(paths, job, jobs, progress)
    return [replace(one, relative_path=relative_path(one.path, job.folders)) for one in results]


def _audit_all(
    paths: Sequence[str], job: Job, jobs: int, progress: Callable[[int], None] | None
) -> list[CaptureResult]:
    workers = min(jobs or _cores(), len(paths))
    if sys.platform == "win32":
        workers = min(workers, _MOST_WORKERS_ON_WINDOWS)
    if workers <= 1 or STANDARD_INPUT in paths:
        return [_audit_one(path, job, Listeners(progress), is_first=not at) for at, path in enumerate(paths)]
    results, waiting = {}, sorted(paths, key=size_of)
    while waiting:
        for path, result in _in_pool(waiting, job, workers):
            # A worker that dies takes the others with it. Alone, only the one that did it dies again.
            results[path] = result or dict(_in_pool([path], job, 1))[path] or _killed(path)
            _spare_the_results()
            if progress:
                progress(size_of(path))
    return [results[path] for path in paths]


def _audit_one(
    path: str, job: Job, listeners: Listeners | None = None, *, is_first: bool = False
) -> CaptureResult:
    if not is_first:
        _spare_the_results()
    try:
        return audit_capture([path], job, listeners)
    except Exception as error:  # noqa: BLE001 - the other captures are still audited
        return unreadable(path, f"{path}: {describe_crash(error)}")


def _spare_the_results() -> None:
    """Frees what the last audit has left, and keeps later collections from walking every result again."""
    gc.collect()
    gc.freeze()


def _killed(path: str) -> CaptureResult:
    return unreadable(path, f"{path}: the process that audited it was killed, perhaps for want of memory.")


def _in_pool(waiting: list[str], job: Job, workers: int) -> Iterator[tuple[str, CaptureResult | None]]:
    """Takes paths from the end of `waiting` until a worker dies. Those under way then have no result."""
    from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
    from concurrent.futures.process import BrokenProcessPool
    from multiprocessing import active_children

    running: dict[Future[CaptureResult], str] = {}
    lost: list[str] = []
    with ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(job,)) as pool:
        try:
            while running or (waiting and not lost):
                while waiting and not lost and len(running) <= workers:
                    path = waiting.pop()
                    try:
                        with _signals_held():
                            running[pool.submit(_audit_in_worker, path)] = path
                    except BrokenProcessPool:
                        lost.append(path)
                for future in wait(running, _WAKE_EVERY_S, FIRST_COMPLETED).done:
                    path = running.pop(future)
                    if isinstance(future.exception(), BrokenProcessPool):
                        lost.append(path)
                    else:
                        yield path, future.result()
        except BaseException:
            for child in active_children():
                child.kill()
            raise
    yield from ((path, None) for path in lost)


@contextmanager
def _signals_held() -> Iterator[None]:
    """A pool that is interrupted while it starts its workers cannot be shut down."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM, signal.SIGHUP))
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _audit_in_worker(path: str) -> CaptureResult:
    return _audit_one(path, _job_of_worker[0])


def _start_worker(job: Job) -> None:
    """Ctrl-C and a hang-up reach the whole process group. The parent alone handles them."""
    _job_of_worker.append(job)
    for name in ("SIGINT", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, (signal.SIGTERM,))
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A parent that is killed cannot end its workers."""
    from multiprocessing import parent_process

    if parent := parent_process():
        parent.join()
        os._exit(1)


def size_of(path: str) -> int:
    try:
        return Path(path).stat().st_size
    except OSError:
        return 0


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
