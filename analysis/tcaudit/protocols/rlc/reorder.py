"""Delivery in the order of sequence numbers, once each, as RLC and PDCP receivers do it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from tcaudit.protocols.bounded import Recent, Reservation
from tcaudit.protocols.rlc.flush import MAX_HELD, FlushReason, Waits
from tcaudit.protocols.rlc.timers import Timer

Item = TypeVar("Item")

REMEMBERED = 256  # numbers whose content is known by its hash
_MAX_SKIPPED = 1024
_STRAYS_OF_A_RESTART = 8


@dataclass(slots=True)
class Hole:
    """Numbers that the capture may have lost."""

    since: int  # the last frame before them
    certain: bool = True  # if not, they may never have reached the UE
    count: int | None = None  # of SDUs
    missing: int | None = None  # the numbers that have still not come, in the layer that found it
    until: tuple[int, int] | None = None  # the frame and time of the first PDU after them
    restart: bool = False  # the numbers began anew, or went round
    told: bool = False

    def one_came(self) -> None:
        self.missing = max(0, (self.missing or 0) - 1)


class Held(NamedTuple, Generic[Item]):
    item: Item
    frame: int
    time: int
    reservation: Reservation


class Reorder(ABC, Generic[Item]):
    """One direction. A count is a sequence number that does not wrap.

    While it is `calm`, the next number needs no more than a comparison, which the hot paths make themselves.
    """

    is_rlc: bool

    def __init__(self, bits: int, downlink: bool, waits: Waits, *, from_start: bool) -> None:
        self.downlink = downlink
        self.mask = (1 << bits) - 1
        self.expected = 0
        self.calm = self.from_start = self._anchored = from_start
        self.frame = 0  # of the last PDU in order
        self.hashes: dict[int, int] = {}
        self._waits = waits
        self._held: dict[int, Held[Item]] = {}
        self._first = self._last = 0  # of the counts that are held
        self._named: set[int] = set()  # the true receiver lacks these too
        self._skipped: Recent[int, Hole | None] = Recent(_MAX_SKIPPED)
        self._opened = 0  # when the reordering timer started
        self._limit = 0  # it runs for the counts below this one
        self._strays = self._next_stray = 0
        self._draining = False

    def count_of(self, number: int) -> int:
        if not self._anchored:
            self._anchored, self.expected = True, number
        lowest = self._window_middle() - (self.mask + 1) // 2
        return lowest + (number - lowest & self.mask)

    def expire(self, now: int, flush_reason: FlushReason) -> None:
        if self._draining:  # a message that it delivers has led here
            return
        while self._decide(now, FlushReason.END if len(self._held) > MAX_HELD else flush_reason):
            pass
        waiting = self._is_waiting()
        self.calm = self._anchored and not waiting and not self._is_wary()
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

    def _is_wary(self) -> bool:
        return False

    def _window_middle(self) -> int:
        return self.expected

    def _hold(self, count: int, item: Item, frame: int, time: int, octets: int) -> None:
        if not self._held:
            self._opened, self._limit, self._first, self._last = time, count, count, count
        self._first, self._last = min(self._first, count), max(self._last, count)
        self._strays = 0
        self._held.setdefault(count, Held(item, frame, time, Reservation(octets)))

    def _drain(self, at: int | None) -> None:
        """`at` is the time of delivery. With None, each item keeps its own."""
        self._draining, latest = True, at or 0
        try:
            while (held := self._held.pop(self.expected, None)) is not None:
                count = self.expected
                self.expected, self.frame = count + 1, max(self.frame, held.frame)
                self._named.discard(count)
                latest = max(latest, held.time)
                self._deliver(count, held.item, held.frame, latest if self.downlink else held.time)
        finally:
            self._draining = False
        if self._held and self._first < self.expected:
            self._first = min(self._held)
        if self._held and self.expected >= self._limit:  # the timer starts again for the next hole
            self._limit = self._last
            self._opened = max(latest, self._held[self._limit].time)

    def _pass_over(self, until: int, hole: Hole | None) -> None:
        for count in range(max(self.expected, until - _MAX_SKIPPED), until):
            self._skipped.keep(count, hole)
        if hole and not hole.until and until in self._held:
            hole.until = self._held[until].frame, self._held[until].time
        if hole and hole.missing is None:
            hole.missing = until - self.expected
        self._named = {count for count in self._named if count >= until}
        self.expected = until

    def _is_named(self, until: int) -> bool:
        return until - self.expected <= len(self._named) and self._named.issuperset(
            range(self.expected, until)
        )

    def _has_run_out(self, timer: Timer, now: int, flush_reason: FlushReason) -> bool:
        return now > self._opened + timer.longest or (
            bool(flush_reason) and now >= self._opened + timer.nominal
        )

    def _time_of_expiry(self, timer: Timer, now: int, *, named: bool) -> int | None:
        """None where a return suggests that the UE had the missing PDU, and so never waited."""
        expiry, returned = min(now, self._opened + timer.nominal), self._waits.first_return
        return None if not named and returned is not None and returned < expiry else expiry

    def _fills_at_the_last_moment(self, count: int, timer: Timer | None, time: int) -> bool:
        return bool(timer and self._held and count < self._limit and time > self._opened + timer.shortest)

    def _is_copy(self, count: int, digest: int, *, too_old: bool) -> bool:
        """Of a number behind the window's edge. One that is no copy is a stray."""
        if self.expected - count > REMEMBERED:
            return not too_old
        known = self.hashes.get(count % REMEMBERED)
        return known == digest if known is not None else count >= 0 or not self.from_start

    def _unproven_copy(self, count: int, frame: int) -> Hole | None:
        """The capture began after this number, so it may as well be new, after a reset that we missed."""
        if self.from_start or count % REMEMBERED in self.hashes:
            return None
        return Hole(frame - 1, certain=False, missing=1)

    def _count_stray(self, count: int) -> int:
        """A test system sends one PDU outside the window. A run of them is a restart that we did not see.

        Returns its place in the run, or 0 once the numbers are to be followed.
        """
        self._strays = self._strays + 1 if count == self._next_stray else 1
        self._next_stray = count + 1
        return self._strays % _STRAYS_OF_A_RESTART
