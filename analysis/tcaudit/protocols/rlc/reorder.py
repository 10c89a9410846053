"""Delivers PDUs in the order of their sequence numbers, once each, for both RLC and PDCP."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

from tcaudit.protocols.bounded import Reservation
from tcaudit.protocols.rlc.flush import MAX_HELD, FlushReason, Waits
from tcaudit.protocols.rlc.timers import RadioTimer

Item = TypeVar("Item")

REMEMBERED = 256  # numbers whose content is known by its hash
_MAX_SKIPPED = 1024
_PDUS_OF_A_RESTART = 8


def forget_oldest(table: dict[int, Item], limit: int) -> None:
    """Bounds a plain dictionary. Most of a connection's stay empty, and cost far less than a `Recent`."""
    if len(table) > limit:
        for key in list(islice(table, len(table) - limit)):
            del table[key]


@dataclass(slots=True)
class Hole:
    """A run of missing sequence numbers, which the capture may have lost."""

    since: int  # the last frame before them
    certain: bool = True  # if not, they may never have reached the UE
    count: int | None = None  # of SDUs
    missing: int | None = None  # the numbers that have still not come, in the layer that found it
    until: tuple[int, int] | None = None  # the frame and time of the first PDU after them
    restart: bool = False  # the numbers began anew, or went round
    emitted: bool = False

    def one_came(self) -> None:
        self.missing = max(0, (self.missing or 0) - 1)


class Held(NamedTuple, Generic[Item]):
    """A PDU that waits in the reordering buffer."""

    item: Item
    frame: int
    time: int
    reservation: Reservation


class Reorder(ABC, Generic[Item]):
    """The reordering window of one direction. A count is a sequence number that does not wrap.

    The state variables have the names of TS 38.323 7.1. In RLC (TS 38.322 7.1, TS 36.322 7.1) they are:

        rx_deliv    RX_Next; VR(R), VR(UR)
        rx_reord    RX_Next_Status_Trigger; VR(X), VR(UX)

    While `in_sequence`, the next number needs only a comparison, which the hot paths make themselves.
    """

    # Slots let RLC give `rx_deliv` its own name. They also keep the subclasses below the 30 attributes
    # past which CPython's instances become slow.
    __slots__ = (
        *("__dict__", "downlink", "mask", "rx_deliv", "in_sequence", "from_start", "frame", "hashes"),
        *("_window", "_anchored", "_waits", "_held", "_first", "_last", "_nacked", "_skipped"),
        *("_timer_started", "_rx_reord", "_outside_window", "_next_outside"),
    )
    is_rlc: bool

    def __init__(self, bits: int, downlink: bool, waits: Waits, *, from_start: bool) -> None:
        self.downlink = downlink
        self.mask = (1 << bits) - 1
        self._window = 1 << bits - 1
        self.rx_deliv = 0  # the first count that is not yet delivered
        self.in_sequence = self.from_start = self._anchored = from_start
        self.frame = 0  # of the last PDU in order
        self.hashes: dict[int, int] = {}
        self._waits = waits
        self._held: dict[int, Held[Item]] = {}
        self._first = self._last = 0  # of the counts that are held
        self._nacked: set[int] = set()  # the true receiver lacks these too
        self._skipped: dict[int, Hole | None] = {}
        self._timer_started = 0  # when the reordering timer started
        self._rx_reord = 0  # the timer runs for the counts below this one
        self._outside_window = self._next_outside = 0

    def count_of(self, number: int) -> int:
        if not self._anchored:
            self._anchored, self.rx_deliv = True, number
        lowest = (self._window_middle() if self._held else self.rx_deliv) - self._window
        return lowest + (number - lowest & self.mask)

    def is_new(self, count: int) -> bool:
        """No PDU with this or a higher count has come, and none was NACKed: it is no retransmission."""
        return count >= (self._last + 1 if self._held else self.rx_deliv) and count not in self._nacked

    def expire(self, now: int, flush_reason: FlushReason) -> None:
        while self._decide(now, FlushReason.END if len(self._held) > MAX_HELD else flush_reason):
            pass
        waiting = self._is_waiting()
        self.in_sequence = self._anchored and not waiting and not self._needs_general_path()
        self._waits.watch(self, waiting=waiting, blocks_from=self.frame if self._holds_returns() else None)

    @abstractmethod
    def _deliver(self, count: int, item: Item, frame: int, time: int) -> None: ...

    @abstractmethod
    def _decide(self, now: int, flush_reason: FlushReason) -> bool:
        """Gives up the first hole, if its time has come."""

    @abstractmethod
    def _holds_returns(self) -> bool: ...

    def _is_waiting(self) -> bool:
        return bool(self._held)

    def _needs_general_path(self) -> bool:
        return False

    def _window_middle(self) -> int:
        """While PDUs are held."""
        return self.rx_deliv

    def _hold(self, count: int, item: Item, frame: int, time: int, octets: int) -> None:
        if not self._held:
            self._timer_started, self._rx_reord, self._first, self._last = time, count, count, count
        self._first, self._last = min(self._first, count), max(self._last, count)
        self._outside_window = 0
        self._held.setdefault(count, Held(item, frame, time, Reservation(octets)))

    def _drain(self, at: int | None) -> None:
        """`at` is the time of delivery. With None, each item keeps its own."""
        latest = at or 0
        while (held := self._held.pop(self.rx_deliv, None)) is not None:
            count = self.rx_deliv
            self.rx_deliv, self.frame = count + 1, max(self.frame, held.frame)
            self._nacked.discard(count)
            latest = max(latest, held.time)
            self._deliver(count, held.item, held.frame, latest if self.downlink else held.time)
        if self._held and self._first < self.rx_deliv:
            self._first = min(self._held)
        if self._held and self.rx_deliv >= self._rx_reord:  # the timer starts again for the next hole
            self._rx_reord = self._last
            self._timer_started = max(latest, self._held[self._rx_reord].time)

    def _pass_over(self, until: int, hole: Hole | None) -> None:
        for count in range(max(self.rx_deliv, until - _MAX_SKIPPED), until):
            self._skipped.pop(count, None)
            self._skipped[count] = hole
        forget_oldest(self._skipped, _MAX_SKIPPED)
        if hole and not hole.until and until in self._held:
            hole.until = self._held[until].frame, self._held[until].time
        if hole and hole.missing is None:
            hole.missing = until - self.rx_deliv
        self._nacked = {count for count in self._nacked if count >= until}
        self.rx_deliv = until

    def _is_nacked(self, until: int) -> bool:
        return until - self.rx_deliv <= len(self._nacked) and self._nacked.issuperset(
            range(self.rx_deliv, until)
        )

    def _has_run_out(self, timer: RadioTimer, now: int, flush_reason: FlushReason) -> bool:
        return now > self._timer_started + timer.longest or (
            bool(flush_reason) and now >= self._timer_started + timer.nominal
        )

    def _time_of_expiry(self, timer: RadioTimer, now: int, *, nacked: bool) -> int | None:
        """None where a return suggests that the UE had the missing PDU, and so never waited."""
        expiry, returned = min(now, self._timer_started + timer.nominal), self._waits.first_return
        return None if not nacked and returned is not None and returned < expiry else expiry

    def _fills_at_the_last_moment(self, count: int, timer: RadioTimer | None, time: int) -> bool:
        return bool(
            timer and self._held and count < self._rx_reord and time > self._timer_started + timer.shortest
        )

    def _is_copy(self, count: int, digest: int, *, too_old: bool) -> bool:
        """Whether a PDU behind the window's lower edge repeats one that was delivered."""
        if self.rx_deliv - count > REMEMBERED:
            return not too_old
        known = self.hashes.get(count % REMEMBERED)
        return known == digest if known is not None else count >= 0 or not self.from_start

    def _unproven_copy(self, count: int, frame: int) -> Hole | None:
        """The capture began after this number, so it may as well be new, after a reset that we missed."""
        if self.from_start or count % REMEMBERED in self.hashes:
            return None
        return Hole(frame - 1, certain=False, missing=1)

    def _count_outside_window(self, count: int) -> int:
        """Counts consecutive PDUs outside the window. Returns this one's place, or 0 to follow their numbers.

        A test system sends one such PDU on purpose. A run of them is a restart that the capture lacks.
        """
        self._outside_window = self._outside_window + 1 if count == self._next_outside else 1
        self._next_outside = count + 1
        return self._outside_window % _PDUS_OF_A_RESTART
