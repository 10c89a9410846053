"""Keystream for a bearer, packet by packet: made singly at first, and ahead of time once counts run on."""

from collections.abc import Callable
from threading import Lock
from typing import NamedTuple
from weakref import WeakKeyDictionary

from tcaudit.crypto.octets import count_block, xor

START_RUN = 128  # packets in a row before the first batch; signalling never gets there
MAX_STEP = 4  # a run survives this many lost or reordered counts
MAX_LANES = 4096
MAX_BATCH_OCTETS = 4 * 1024 * 1024
MAX_HELD_OCTETS = 32 * 1024 * 1024  # over all bearers of the process
MAX_MISSES = 16  # late or long packets made singly before a new batch pays
_COUNTS = 2**32

OneKeystream = Callable[[bytes, bytes, int], bytes]  # key, IV, octets
ManyKeystreams = Callable[[bytes, bytes, int], bytes]  # key, IVs, words


class _Batch(NamedTuple):
    """Keystream that was made in advance for a run of COUNTs."""

    first_count: int = 0
    lanes: int = 0
    width: int = 0
    keystreams: bytes = b""


class ReadAhead:
    """128-EEA1 or 128-EEA3, which build their IV alike, on one bearer in one direction."""

    def __init__(
        self, one: OneKeystream, many: ManyKeystreams, key: bytes, bearer: int, direction: int
    ) -> None:
        self._one, self._many, self._key = one, many, key
        self._after_count = count_block(0, bearer, direction)[4:]
        self._batch = _Batch()
        self._last_count = 0
        self._run = 0
        self._longest = 0
        self._misses = 0

    def apply(self, count: int, data: bytes) -> bytes:
        size = len(data)
        step = count - self._last_count
        self._last_count = count
        if 0 < step <= MAX_STEP:
            self._run += 1
        elif abs(step) > MAX_STEP:
            self._run //= 2
        if size > self._longest:
            self._longest = size
        first_count, lanes, width, keystreams = self._batch
        lane = count - first_count
        if 0 <= lane < lanes and size <= width:
            return xor(data, keystreams[lane * width : lane * width + size])
        self._misses += 1
        used_up = lanes <= lane < lanes + MAX_STEP
        if self._run >= START_RUN and (used_up or self._misses > MAX_MISSES):
            return xor(data, self._refill(count)[:size])
        return xor(data, self._one(self._key, self._iv(count), size))

    def release(self) -> None:
        """Give up the batch, and earn the next one with a new run."""
        self._batch = _Batch()
        self._run = 0

    def _iv(self, count: int) -> bytes:
        return (count.to_bytes(4) + self._after_count) * 2

    def _refill(self, count: int) -> bytes:
        """A batch is at most half the run so far, which bounds the work lost when the run ends."""
        words = self._longest // 4 + 1
        lanes = max(1, min(self._run // 2, MAX_LANES, MAX_BATCH_OCTETS // (4 * words), _COUNTS - count))
        keystreams = self._many(self._key, b"".join(map(self._iv, range(count, count + lanes))), words)
        self._batch = _Batch(count, lanes, 4 * words, keystreams)
        self._longest = self._misses = 0
        _make_room(self, len(keystreams))
        return keystreams


_held: WeakKeyDictionary[ReadAhead, int] = WeakKeyDictionary()  # octets by bearer, the oldest batch first
_held_lock = Lock()


def _make_room(newest: ReadAhead, octets: int) -> None:
    with _held_lock:
        _held.pop(newest, None)
        excess = sum(_held.values()) + octets - MAX_HELD_OCTETS
        while excess > 0 and (oldest := next(iter(_held), None)):
            excess -= _held.pop(oldest)
            oldest.release()
        _held[newest] = octets
