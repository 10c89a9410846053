"""Delivery in the order of sequence numbers, once each, as RLC and PDCP receivers do it."""

from collections.abc import Callable
from typing import Generic, TypeVar

from tcaudit.carriers.bounded import Claim
from tcaudit.model.events import MILLISECOND, SECOND

Item = TypeVar("Item")

MAX_HELD = 4096
_PATIENCE = {True: 3 * SECOND, False: 300 * MILLISECOND}  # for a retransmission; for HARQ alone
_LOGGING_LAG = 100 * MILLISECOND  # a log may hold an acknowledgement before the PDU that it is for


class Reorder(Generic[Item]):
    """`deliver` gets sequence number and item. `lost` gets the last frame before a hole that stays.

    `skipping` comes before the items that waited behind that hole, and `lost` after them: they come late,
    perhaps after their own answers, so the loss must cover them too.
    """

    def __init__(
        self,
        bits: int,
        deliver: Callable[[int, Item], None],
        lost: Callable[[int], None],
        *,
        acknowledged: bool,
        from_start: bool,
        skipping: Callable[[], None] = lambda: None,
    ) -> None:
        self.expected: int | None = 0 if from_start else None
        self.deadline: int | None = None
        self.frame = 0
        self._mask = (1 << bits) - 1
        self._deliver = deliver
        self._lost = lost
        self._skipping = skipping
        self._acknowledged = acknowledged
        self._held: dict[int, tuple[Item, Claim]] = {}
        self._promised: int | None = None
        self._time = 0  # of the last new item
        self._copies_follow: int | None = None

    def put(self, number: int, item: Item, frame: int, time: int, octets: int = 0) -> None:
        if number == self.expected and self.deadline is None:
            self.expected, self.frame, self._time = (number + 1) & self._mask, frame, time
            self._deliver(number, item)
            return
        self.expire(time)
        if self.expected is None:
            self.expected = number
        if self.is_behind(number):
            if self._time == self._copies_follow or time - self._time < _PATIENCE[self._acknowledged]:
                return
            self.flush()  # too late for a copy: an unseen restart, or a loss that took the numbers round
            self._skipping()
            self._lost(self.frame)
            self.expected = number
        self._held.setdefault(number, (item, Claim(octets)))
        self._time = time
        if number == self.expected:
            self.frame = frame
        self._drain(time)
        if len(self._held) > min(MAX_HELD, self._mask // 2):
            self._skip(time, report=True)

    def expect_copies(self) -> None:
        """Until the next new item, an old number is a copy however late it comes."""
        self._copies_follow = self._time

    def is_behind(self, number: int) -> bool:
        return self.expected is not None and (number - self.expected) & self._mask > self._mask // 2

    def promise(self, number: int, time: int) -> None:
        """The peer acknowledges everything before `number`, so what we lack of it, the capture lost."""
        if self.expected is not None and number != self.expected and not self.is_behind(number):
            self._promised = number
            self.deadline = min(self.deadline or time + _LOGGING_LAG, time + _LOGGING_LAG)

    def expire(self, time: int) -> None:
        if self.deadline is not None and time > self.deadline:
            self._skip(time, report=True)

    def flush(self, *, report: bool = True) -> None:
        while self._held or self._promised is not None:
            self._skip(self._time, report=report or self._promised is not None)

    def restart(self) -> None:
        """A lower layer has reported a loss, so the next number is right whatever it is."""
        self.flush(report=False)
        self.expected = None

    def _skip(self, time: int, *, report: bool) -> None:
        expected = self.expected or 0
        targets = [*self._held, *(() if self._promised is None else (self._promised,))]
        self.expected = min(targets, key=lambda number: (number - expected) & self._mask)
        self.deadline = None
        if report:
            self._skipping()
        self._drain(time)
        if report:
            self._lost(self.frame)

    def _drain(self, time: int) -> None:
        while self.expected in self._held:
            number = self.expected
            self.expected, self.deadline = (number + 1) & self._mask, None
            self._deliver(number, self._held.pop(number)[0])
        if self._promised is not None and (self._promised == self.expected or self.is_behind(self._promised)):
            self._promised, self.deadline = None, None
        if self.deadline is None and self._promised is not None:
            self.deadline = time + _LOGGING_LAG
        elif self.deadline is None and self._held:
            self.deadline = time + _PATIENCE[self._acknowledged]
