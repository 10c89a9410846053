"""Inputs that are still being written. They never block, and can be read once more from the start."""

import errno
import os
import tempfile
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from queue import Empty, Queue
from typing import IO, BinaryIO

from tcaudit.capture.octets import CHUNK_OCTETS
from tcaudit.capture.reader import STANDARD_INPUT, UnreadableCaptureError, opened

MAX_KEPT_OCTETS = 512 * 1024 * 1024  # of a pipe, in a temporary file
_KEPT_BEYOND = 32 * 1024 * 1024  # room for the record that ends the last silence
_DRAIN_S = 2.0  # how long reading goes on after the request to stop
_QUIET_S = 0.3  # a recorder that got the same Ctrl-C has written what it held by then
_BEHIND = "the audit was stopped before it had caught up"
_QUEUED_CHUNKS = 32
_FINGERPRINT_OCTETS = 1024  # far enough to hold a time stamp


class Feed(ABC):
    """A live input. It keeps what was read, so that the audit can start again."""

    def __init__(self, stopping: Callable[[], bool]) -> None:
        self.ended = False
        self._stopping = stopping
        self._stopped_at: float | None = None
        self._failure: OSError | None = None
        self._kept: IO[bytes] | None = None  # holds all octets taken so far
        self._position = self.taken = 0

    @property
    def can_rewind(self) -> bool:
        return self._kept is not None

    @property
    def will_rewind(self) -> bool:
        """Also after a little more has come."""
        return self.can_rewind

    def rewind(self) -> None:
        self._position = 0

    def read(self, size: int, /) -> bytes | None:
        chunk: bytes | None = b""
        if self._kept and self._position < self.taken:
            self._kept.seek(self._position)
            chunk = self._kept.read(min(size, self.taken - self._position))
        elif not self.ended:
            if self._stopped_at is None and self._stopping():
                self._stopped_at = time.monotonic()
            try:
                chunk = self._fresh(None if self._stopped_at is None else time.monotonic() - self._stopped_at)
            except OSError as error:
                self._failure = error
            self.ended = chunk == b""
            self.taken += len(chunk or b"")
        if chunk == b"" and self._failure:
            raise self._failure
        self._position += len(chunk or b"")
        return chunk

    @abstractmethod
    def _fresh(self, stopped_for: float | None) -> bytes | None:
        """As `Source.read`."""


class _GrowingFile(Feed):
    """A file that a recorder is still writing."""

    def __init__(self, path: Path, stream: BinaryIO, stopping: Callable[[], bool]) -> None:
        super().__init__(stopping)
        self._path = path
        self._kept = self._stream = _unbuffered(stream)
        self._start = b""
        self._last_size: int | None = None  # at the request to stop

    def _fresh(self, stopped_for: float | None) -> bytes | None:
        stream, status = self._stream, os.fstat(self._stream.fileno())
        stream.seek(0)
        start = stream.read(_FINGERPRINT_OCTETS)
        if status.st_size < self.taken or not start.startswith(self._start):
            self._kept = None
            raise OSError(errno.ESTALE, "it was overwritten while it was followed")
        self._start = start
        stream.seek(self.taken)
        if stopped_for is not None:
            self._last_size = status.st_size if self._last_size is None else self._last_size
            if stopped_for > _DRAIN_S and self.taken < self._last_size:
                raise OSError(errno.EINTR, _BEHIND)
            return stream.read(min(CHUNK_OCTETS, self._last_size - self.taken))
        if chunk := stream.read(CHUNK_OCTETS):
            return chunk
        with suppress(FileNotFoundError, PermissionError):
            if not os.path.samestat(status, self._path.stat()):
                raise OSError(errno.ESTALE, "another file has taken its name")
        return None


class _Pipe(Feed):
    """A pipe from a recorder. A thread waits for it, since Windows cannot poll a pipe."""

    def __init__(self, path: str, kept: IO[bytes] | None, stopping: Callable[[], bool]) -> None:
        super().__init__(stopping)
        self._kept = kept
        self._chunks: Queue[bytes | OSError | UnreadableCaptureError] = Queue(_QUEUED_CHUNKS)
        threading.Thread(target=self._pump, args=(path,), daemon=True).start()

    @property
    def will_rewind(self) -> bool:
        return self.can_rewind and self.taken < MAX_KEPT_OCTETS

    def _pump(self, path: str) -> None:
        try:
            with opened(path) as stream:  # a named pipe opens only once it has a writer
                # Python aborts at exit if a thread still waits inside a buffered stream.
                while (chunk := _unbuffered(stream).read(CHUNK_OCTETS)) != b"":
                    if chunk is None:  # the writer made it non-blocking
                        time.sleep(_QUIET_S / 10)
                    else:
                        self._chunks.put(chunk)
            self._chunks.put(b"")
        except (OSError, UnreadableCaptureError) as error:
            self._chunks.put(error)

    def _fresh(self, stopped_for: float | None) -> bytes | None:
        if stopped_for is not None and stopped_for > _DRAIN_S:
            if self._chunks.empty():
                return b""
            if stopped_for > 2 * _DRAIN_S:
                raise OSError(errno.EINTR, _BEHIND)
        try:
            chunk = self._chunks.get(block=stopped_for is not None, timeout=_QUIET_S)
        except Empty:
            return None if stopped_for is None else b""
        if not isinstance(chunk, bytes):
            raise chunk
        self._keep(chunk)
        return chunk

    def _keep(self, chunk: bytes) -> None:
        if self._kept is None:
            return
        with suppress(OSError):
            self._kept.seek(self.taken)
            if self.taken < MAX_KEPT_OCTETS + _KEPT_BEYOND and self._kept.write(chunk) == len(chunk):
                return
        self._kept.close()
        self._kept = None


def _unbuffered(stream: BinaryIO) -> BinaryIO:
    return getattr(stream, "raw", stream)


@contextmanager
def feed_of(path: str, stopping: Callable[[], bool]) -> Iterator[Feed]:
    """It ends soon after `stopping` turns true. A pipe also ends with its writer."""
    if path != STANDARD_INPUT and Path(path).is_file():
        with opened(path) as stream:
            yield _GrowingFile(Path(path), stream, stopping)
        return
    with ExitStack() as stack:
        kept = None
        with suppress(OSError):
            kept = stack.enter_context(tempfile.TemporaryFile(buffering=0, prefix="tcloop-"))
        yield _Pipe(path, kept, stopping)
