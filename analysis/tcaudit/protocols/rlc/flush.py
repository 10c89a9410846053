"""What the receivers of one connection wait for, and the uplink SDUs that wait with them."""

from collections import deque
from collections.abc import Callable
from enum import IntEnum
from typing import Protocol

from tcaudit.model.doubts import CaptureGap
from tcaudit.model.events import Event, Sdu
from tcaudit.protocols.bounded import Reservation

MAX_HELD = 4096


class FlushReason(IntEnum):
    """Why a wait may have to end before its time."""

    NONE = 0
    SIGNALLING = 1  # a NAS message is about to be told, and the data before it belongs before it
    RESET = 2  # the entity starts anew
    END = 3  # of the connection or the capture


class Waiter(Protocol):
    is_rlc: bool

    def expire(self, now: int, flush_reason: FlushReason) -> None: ...


class Waits:
    """While a downlink SDU may have reached the UE and is not yet told, no return may overtake it."""

    def __init__(self, emit: Callable[[Event], None], time: int) -> None:
        self.open: dict[Waiter, None] = {}
        self.blocking: dict[Waiter, int] = {}  # each with the frame from which it holds the uplink back
        self.heard = time  # the UE's last sign of life
        self.failed: int | None = None  # the last one before the link failed, until its bearers run again
        self._emit = emit
        self._returns: deque[tuple[Sdu | CaptureGap, Reservation]] = deque()
        self._settling = False

    @property
    def first_return(self) -> int | None:
        """The time of the oldest uplink SDU that is held back."""
        return self._returns[0][0].time if self._returns else None

    @property
    def in_touch(self) -> int:
        """Until when the RLC entities that now end were in touch with the UE."""
        return self.heard if self.failed is None else self.failed

    def watch(self, waiter: Waiter, *, waiting: bool, blocks_from: int | None = None) -> None:
        if waiting:
            self.open[waiter] = None
        else:
            self.open.pop(waiter, None)
        if blocks_from is not None:
            self.blocking[waiter] = blocks_from
        else:
            self.blocking.pop(waiter, None)
        if self._returns:
            self._release(min(self.blocking.values(), default=None))

    def tell_uplink(self, event: Sdu | CaptureGap) -> None:
        if not self.blocking:
            self._emit(event)
            return
        self._returns.append((event, Reservation(len(event.data) if isinstance(event, Sdu) else 0)))
        if len(self._returns) > MAX_HELD:
            self._emit(self._returns.popleft()[0])

    def expire(self, now: int, flush_reason: FlushReason = FlushReason.NONE) -> None:
        if not self.open or (self._settling and flush_reason < FlushReason.END):
            return
        self._settling = True
        try:
            for is_rlc in (True, False):  # RLC first, since it feeds PDCP
                for waiter in [waiter for waiter in self.open if waiter.is_rlc is is_rlc]:
                    waiter.expire(now, flush_reason)
        finally:
            self._settling = False
        if flush_reason:
            self._release(None)

    def _release(self, before: int | None) -> None:
        while self._returns and (before is None or self._returns[0][0].frame < before):
            self._emit(self._returns.popleft()[0])
