"""The compressed forms of a file, each behind the interface of the standard library's decompressors."""

import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

MAX_WINDOW_OCTETS = 128 * 1024 * 1024  # Zstandard's own default; xz -9 needs 65 MiB
MAGIC_OCTETS = 6


class Compression(NamedTuple):
    """One compression format: how its files start, and how to unpack them."""

    name: str
    magics: tuple[bytes, ...]
    # Loads the library: what makes a decompressor for one member of the stream, and what that raises.
    load: Callable[[], tuple[Callable[[], Any], type[Exception]]]


class _Inflater:
    """Unpacks gzip. gzip.GzipFile would drop what it had unpacked when the stream is cut or damaged."""

    def __init__(self) -> None:
        self.eof, self.needs_input, self.unused_data = False, True, b""
        self._zlib = zlib.decompressobj(wbits=31)
        self._error: zlib.error | None = None

    def decompress(self, data: bytes, max_length: int) -> bytes:
        if self._error:
            raise self._error
        data, before = self._zlib.unconsumed_tail + data, self._zlib.copy()
        try:
            chunk = self._zlib.decompress(data, max_length)
        except zlib.error as error:
            self._error, self.needs_input, parts = error, False, []
            with suppress(zlib.error):
                for start in range(0, len(data), 16):
                    parts.append(before.decompress(data[start : start + 16]))
            return b"".join(parts)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        self.needs_input = not self._zlib.unconsumed_tail
        return chunk


def _zstandard() -> tuple[Callable[[], Any], type[Exception]]:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd.ZstdDecompressor, zstd.ZstdError


def _lz4() -> tuple[Callable[[], Any], type[Exception]]:
    from lz4.frame import LZ4FrameDecompressor

    return LZ4FrameDecompressor, RuntimeError


def _xz() -> tuple[Callable[[], Any], type[Exception]]:
    import lzma

    return lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ, MAX_WINDOW_OCTETS), lzma.LZMAError


def _bzip2() -> tuple[Callable[[], Any], type[Exception]]:
    import bz2

    return bz2.BZ2Decompressor, OSError


_COMPRESSIONS = (
    Compression("gzip", (b"\x1f\x8b",), lambda: (_Inflater, zlib.error)),
    Compression("Zstandard", (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"), _zstandard),  # pzstd's is the second
    Compression("LZ4", (b"\x04\x22\x4d\x18",), _lz4),
    Compression("xz", (b"\xfd7zXZ\0",), _xz),
    Compression("bzip2", tuple(b"BZh%d1A" % level for level in range(1, 10)), _bzip2),
)


def compression_of(start: bytes) -> Compression | None:
    return next((one for one in _COMPRESSIONS if start.startswith(one.magics)), None)
