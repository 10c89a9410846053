"""What keeps a capture from making tables and buffers grow without end."""

import gc
from collections import OrderedDict
from typing import ClassVar, TypeVar

from tcaudit.carriers.tap import LimitError

MAX_HELD_OCTETS = 128 * 1024 * 1024
LONGEST_SEARCHED = 2048  # octets of a message on which many counts or keys are tried
_OVERHEAD = 200  # of the objects around one piece

Key = TypeVar("Key")
Value = TypeVar("Value")


class Claim:
    """Kept beside a piece that waits for reassembly or reordering; counts it for as long as it lives."""

    __slots__ = ("_octets",)
    _total: ClassVar[int] = 0

    def __init__(self, octets: int) -> None:
        self._octets = octets + _OVERHEAD
        Claim._total += self._octets
        if Claim._total > MAX_HELD_OCTETS:
            gc.collect()  # ended connections and earlier audits may still hold claims
            if Claim._total > MAX_HELD_OCTETS * 7 // 8:
                raise LimitError(f"more than {MAX_HELD_OCTETS >> 20} MiB wait for a missing piece")

    def __del__(self) -> None:
        type(self)._total -= self._octets


class Recent(OrderedDict[Key, Value]):
    """Forgets its oldest entry."""

    def __init__(self, limit: int) -> None:
        super().__init__()
        self._limit = limit

    def keep(self, key: Key, value: Value) -> Value:
        self[key] = value
        self.move_to_end(key)
        if len(self) > self._limit:
            self.popitem(last=False)
        return value
