"""What keeps a capture from making tables and buffers grow without end."""

import gc
import threading
from collections import OrderedDict
from dataclasses import dataclass
from typing import TypeVar

from tcaudit.protocols.sink import LimitError

MAX_HELD_OCTETS = 128 * 1024 * 1024
LONGEST_SEARCHED = 2048  # octets of a message on which many counts or keys are tried
_OVERHEAD = 200  # of the objects around one piece

Key = TypeVar("Key")
Value = TypeVar("Value")


@dataclass(slots=True)
class _Held:
    octets: int = 0


class _OfThread(threading.local):
    """Audits in other threads have a limit of their own."""

    def __init__(self) -> None:
        self.held = _Held()


_of_thread = _OfThread()


class Reservation:
    """Kept beside a piece that waits for reassembly or reordering; counts it for as long as it lives."""

    __slots__ = ("_held", "_octets")

    def __init__(self, octets: int) -> None:
        self._octets = octets + _OVERHEAD
        self._held = held = _of_thread.held
        held.octets += self._octets
        if held.octets > MAX_HELD_OCTETS:
            gc.collect()  # ended connections and earlier audits may still hold claims
            if held.octets > MAX_HELD_OCTETS * 7 // 8:
                raise LimitError(f"more than {MAX_HELD_OCTETS >> 20} MiB wait for a missing piece")

    def __del__(self) -> None:
        self._held.octets -= self._octets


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
