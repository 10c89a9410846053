"""A file, a pipe or a compressed stream as a sequence of chunks."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Protocol

from tcaudit.capture.compression import MAGIC_OCTETS, MAX_WINDOW_OCTETS, Compression, compression_of

CHUNK_OCTETS = 256 * 1024
# Captures of identical SDUs pack 200 to 1; a stream of zeros packs 1,030 to 1 in gzip.
MAX_GROWTH = 600
PAST_GROWTH_LIMIT = f"it unpacks to more than {MAX_GROWTH} times its size; unpack it first"
PAST_WINDOW_LIMIT = f"unpacking it takes more than {MAX_WINDOW_OCTETS >> 20} MiB of memory; unpack it first"
PAST_LIMITS = (PAST_GROWTH_LIMIT, PAST_WINDOW_LIMIT)
_GROWTH_FLOOR = 64 * 1024 * 1024
_PACKED_OCTETS = 32 * 1024  # what follows a member is copied, so many small members want small pieces

Progress = Callable[[int], None]


class Source(Protocol):
    """A file, or a live input."""

    def read(self, size: int, /) -> bytes | None:
        """None where a live input has nothing for now, and no octets at its end."""


class Octets:
    """Chunks in order. When they end before their time, `failure` says why."""

    def __init__(self, stream: Source, progress: Progress | None = None) -> None:
        self.failure = ""
        self.silent = False  # the last `more` fell short, but the input goes on
        self.compression: Compression | None = None
        self._stream = stream
        self._progress = progress
        self._chunks = self._unpacked()  # an empty one is silence

    def more(self, rest: bytes, wanted: int) -> bytes:
        """`rest` and further chunks, until there are `wanted` octets, or the input ends or falls silent."""
        parts, size, chunk = [rest], len(rest), None
        while size < wanted and (chunk := next(self._chunks, None)):
            parts.append(chunk)
            size += len(chunk)
        self.silent = chunk == b""
        return b"".join(parts)

    def _as_stored(self) -> Iterator[bytes]:
        try:
            while (chunk := self._stream.read(CHUNK_OCTETS)) != b"":
                if self._progress and chunk:
                    self._progress(len(chunk))
                yield chunk or b""
        except OSError as error:
            self.failure = f"reading failed ({error.strerror})"

    def _unpacked(self) -> Iterator[bytes]:
        stored, start = self._as_stored(), b""
        for chunk in stored:
            start += chunk
            if len(start) >= MAGIC_OCTETS:
                break
            if not chunk:
                yield b""
        chunks: Iterator[bytes] = chain([start] if start else [], stored)
        self.compression = compression_of(start)
        if self.compression:
            chunks = self._within_limit(self._decompressed(chunks, self.compression))
        yield from chunks

    def _decompressed(self, chunks: Iterator[bytes], compression: Compression) -> Iterator[tuple[bytes, int]]:
        """Each chunk, with the number of packed octets that are used up."""
        try:
            new_decompressor, damage = compression.load()
        except ImportError as error:
            self.failure = f"this Python lacks the module {error.name}, which reads {compression.name}"
            return
        member, taken = None, 0
        for piece in _in_pieces(chunks):
            if not (packed := piece):
                yield b"", taken
            while member or (packed := packed.lstrip(b"\0")):  # tape-style padding may follow a member
                member = member or new_decompressor()
                try:
                    chunk, packed = member.decompress(packed, CHUNK_OCTETS), b""
                except damage as error:
                    too_wide = "memory" in str(error).lower()  # zstd and lzma say it only in words
                    damaged = f"the {compression.name} stream is damaged"
                    self.failure = PAST_WINDOW_LIMIT if too_wide else damaged
                    return
                if chunk:
                    yield chunk, taken
                if member.eof:
                    packed, member = member.unused_data or b"", None
                elif not chunk and member.needs_input:
                    break
            taken += len(piece)
        if member and not self.failure:
            self.failure = f"the {compression.name} stream is cut short"

    def _within_limit(self, chunks: Iterator[tuple[bytes, int]]) -> Iterator[bytes]:
        """What grows too fast is held back, so that a refusal does not wait for its audit."""
        held, given = [], 0
        for chunk, taken in chunks:
            held.append(chunk)
            given += len(chunk)
            if given > max(_GROWTH_FLOOR, MAX_GROWTH * (taken + _PACKED_OCTETS)):
                self.failure = PAST_GROWTH_LIMIT
                return
            if given <= max(CHUNK_OCTETS, MAX_GROWTH * taken) or not chunk:
                yield from held
                held.clear()
        yield from held


def _in_pieces(chunks: Iterator[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        for start in range(0, len(chunk) or 1, _PACKED_OCTETS):
            yield chunk[start : start + _PACKED_OCTETS]
