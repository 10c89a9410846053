"""Runs the reordering timers of one connection, and keeps UL SDUs from overtaking their DL SDUs."""

from collections import deque
from collections.abc import Callable
from enum import IntEnum
from typing import Protocol

from tcaudit.model.events import Event, Sdu
from tcaudit.protocols.bounded import Reservation
from tcaudit.protocols.rlc.ul_buffer import UlBuffer

MAX_HELD = 4096


class FlushReason(IntEnum):
    """Why a receiver may have to stop waiting for a missing PDU before its timer expires."""

    NONE = 0
    SIGNALLING = 1  # a NAS message is about to be emitted, and earlier data must come first
    RESET = 2  # the entity starts anew
    END = 3  # of the connection or the capture


class Waiter(Protocol):
    """An RLC or PDCP receiver that may wait for a missing PDU."""

    is_rlc: bool

    def expire(self, now: int, flush_reason: FlushReason) -> None: ...


class Waits:
    """The receivers of one connection that wait for a PDU, and the UL SDUs that are held meanwhile.

    A DL SDU that waits here may already have reached the UE. Its return must not be emitted before it.
    """

    def __init__(self, emit: Callable[[Event], None], time: int) -> None:
        self.open: dict[Waiter, None] = {}
        self.blocking: dict[Waiter, int] = {}  # each with the frame from which it holds the uplink back
        self.last_ul = time  # the time of the UE's last UL PDU
        self.failed: int | None = None  # the last one before the link failed, until its bearers run again
        self.ul_buffer = UlBuffer()
        self.for_rrc: list[Callable[[], None]] = []  # what the SRBs have delivered, until `run_rrc`
        self._emit = emit
        self._returns: deque[tuple[Event, Reservation]] = deque()

    @property
    def first_return(self) -> int | None:
        """The time of the oldest uplink SDU that is held back."""
        return self._returns[0][0].time if self._returns else None

    @property
    def last_ul_before_reset(self) -> int:
        """The time of the last UL PDU before the present RLC entities ended."""
        return self.last_ul if self.failed is None else self.failed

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

    def emit_ul(self, event: Event) -> None:
        if not self.blocking:
            self._emit(event)
            return
        self._returns.append((event, Reservation(len(event.data) if isinstance(event, Sdu) else 0)))
        if len(self._returns) > MAX_HELD:
            self._emit(self._returns.popleft()[0])

    def expire(self, now: int, flush_reason: FlushReason = FlushReason.NONE) -> None:
        if not self.open:
            return
        for is_rlc in (True, False):  # RLC first, since it feeds PDCP
            for waiter in [waiter for waiter in self.open if waiter.is_rlc is is_rlc]:
                waiter.expire(now, flush_reason)
        self.run_rrc()
        if flush_reason:
            self._release(None)

    def run_rrc(self) -> None:
        """Hands RRC what the SRBs have delivered. Call it only when no receiver is at work.

        An RRC message may flush, reset or release any receiver, also the one that delivered it.
        """
        calls, self.for_rrc = self.for_rrc, []
        for call in calls:
            call()

    def _release(self, before: int | None) -> None:
        while self._returns and (before is None or self._returns[0][0].frame < before):
            self._emit(self._returns.popleft()[0])
