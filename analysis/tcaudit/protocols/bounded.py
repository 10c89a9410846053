"""Tables and buffers of limited size, so that memory does not grow with the capture."""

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
    """The octets that wait for reassembly or reordering in one thread."""

    octets: int = 0


class _OfThread(threading.local):
    """Gives each thread its own count, so that audits in other threads do not share the limit."""

    def __init__(self) -> None:
        self.held = _Held()


_of_thread = _OfThread()


class Reservation:
    """Counts a piece that waits for reassembly or reordering against the limit, while it lives."""

    __slots__ = ("_held", "_octets")

    def __init__(self, octets: int) -> None:
        self._octets = octets + _OVERHEAD
        self._held = held = _of_thread.held
        held.octets += self._octets
        if held.octets > MAX_HELD_OCTETS:
            gc.collect()  # ended connections and earlier audits may still hold reservations
            if held.octets > MAX_HELD_OCTETS * 7 // 8:
                raise LimitError(f"more than {MAX_HELD_OCTETS >> 20} MiB wait for a missing piece")

    def __del__(self) -> None:
        self._held.octets -= self._octets


class Recent(OrderedDict[Key, Value]):
    """A dictionary that forgets its oldest entry when it grows past its limit."""

    def __init__(self, limit: int) -> None:
        super().__init__()
        self._limit = limit

    def keep(self, key: Key, value: Value) -> Value:
        self[key] = value
        self.move_to_end(key)
        if len(self) > self._limit:
            self.popitem(last=False)
        return value
