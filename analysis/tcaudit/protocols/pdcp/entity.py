"""PDCP reordering (TS 36.323 5.1.2, TS 38.323 5.2.2), and whether a hole is the sender's or the capture's."""

from abc import abstractmethod
from enum import Enum, auto
from typing import Any

from tcaudit.protocols.rlc.channel import Channel
from tcaudit.protocols.rlc.flush import FlushReason, Waits
from tcaudit.protocols.rlc.reorder import REMEMBERED, Hole, Item, Reorder
from tcaudit.protocols.rlc.timers import UNKNOWN_REORDERING
from tcaudit.protocols.rlc.upper import Unacknowledged, Upper
from tcaudit.protocols.sink import EventSink

_SHORT_RLC_WINDOW = 16


class RlcEvidence(Enum):
    """What RLC says of a hole in PDCP's numbers."""

    WHOLE = auto()  # its own run on, so the sender made the hole
    NACKED = auto()  # the receiver lacks a PDU, and says so
    UNDECIDED = auto()  # a PDU is missing, and RLC will find out whose fault that is
    HIDDEN = auto()  # the log has no RLC, or RLC has no numbers


class PdcpEntity(Upper):
    """What the PDCP entities of SRBs and DRBs share: their RLC legs, and a receiver for each direction."""

    def __init__(self, sink: EventSink, waits: Waits) -> None:
        self.legs: list[Channel] = []  # empty in a log that shows no RLC
        self.receivers: list[PdcpReceiver[Any]] = []
        self.resetting = False  # RLC hands over what it holds, holes and all
        self._sink = sink
        self._waits = waits

    @property
    def now(self) -> int:
        return self._sink.time

    @abstractmethod
    def emit_gap(self, downlink: bool, hole: Hole) -> None:
        """Emits a capture gap for the hole."""

    @abstractmethod
    def unacknowledged(self, sent: Unacknowledged, *, ends: bool) -> None: ...

    def skipping(self, downlink: bool, hole: Hole) -> None:
        self.receivers[downlink].excuse(hole)

    def lost(self, downlink: bool, hole: Hole) -> None:
        self.receivers[downlink].catch_up(hole)

    def attach(self, leg: Channel) -> None:
        self.legs.append(leg)
        self.review_legs()

    def detach(self, leg: Channel) -> None:
        """Removes a leg whose RLC is released or re-established."""
        self.resetting = True
        resets = [receiver.reset(self.now) for receiver in leg.receivers]
        self.resetting = False
        for receiver, reset in zip(self.receivers, resets, strict=True):
            receiver.expect_copies(unexplained=reset.unexplained)
            if reset.unseen:
                receiver.holds_unseen(reset.unseen)
        self.unacknowledged(resets[True].unacknowledged, ends=False)
        self.legs = [other for other in self.legs if other is not leg]
        self.review_legs()
        self._waits.run_rrc()

    def review_legs(self) -> None:
        numbered = all(leg.shown and (leg.config.acknowledged or not leg.nr) for leg in self.legs)
        for receiver in self.receivers:
            receiver.hidden = not (self.legs and numbered)

    def finish(self) -> None:
        for leg in self.legs:
            self.unacknowledged(leg.receivers[True].take_unacknowledged(), ends=True)


class PdcpReceiver(Reorder[Item]):
    """One direction of a PDCP entity, as an observer sees it: whatever was sent counts, in COUNT order."""

    is_rlc = False

    def __init__(
        self, bits: int, downlink: bool, entity: PdcpEntity, waits: Waits, *, from_start: bool
    ) -> None:
        super().__init__(bits, downlink, waits, from_start=from_start)
        self.header = (bits + 8) // 8
        self.hidden = True
        self.restarts = 0
        self.windowless = False  # LTE's SRBs and UM bearers take any number as the next one
        self._entity = entity
        self._loss: Hole | None = None  # RLC's, which explains the next gap
        self._suspect = False  # RLC was reset with a hole that may be the capture's
        self._copies_follow = False
        self._reset_at = 0
        self._unchecked: int | None = None  # a gap from here on may be the lost tail of the old RLC

    def nearest_count(self, number: int) -> int:
        return super().count_of(number)

    def count_of(self, number: int) -> int:
        count = self.nearest_count(number)
        return (
            count + self.mask + 1 if self.windowless and count < self.rx_deliv and not self.hidden else count
        )

    def put(self, count: int, item: Item, digest: int, frame: int, time: int, size: int) -> None:
        if count < self.rx_deliv:
            if not self._starts_anew(count, item, digest, frame, time):
                return
            count, item = self.rx_deliv, self._after_a_restart(item)
        if count in self._held:
            return
        loss, self._loss = self._loss, None
        if loss and loss.emitted and count == self.rx_deliv:  # so it had a later number, or none
            self.holds_unseen(loss)
        if loss and not self._held:
            self._give_up(count, loss, None)
        if not self._entity.resetting:
            self._copies_follow = False
        self.hashes[count % REMEMBERED] = digest
        self._take(count, item, frame, time, size)
        if not self._entity.resetting:
            self._suspect = self._suspect and bool(self._held)
            self.expire(time, FlushReason.NONE)
        self.in_sequence = self.in_sequence and not self._entity.resetting

    def excuse(self, hole: Hole) -> None:
        self._loss, self.in_sequence = hole, False

    def catch_up(self, hole: Hole) -> None:
        if self._held and hole is self._loss:
            self._loss = None
            self._give_up(self._first, hole, None)
        elif not hole.emitted:
            self._emit_once(hole)
        self.expire(self._entity.now, FlushReason.NONE)

    def expect_copies(self, *, unexplained: bool = False) -> None:
        self._copies_follow, self._suspect = True, self._suspect or unexplained
        self.in_sequence, self._reset_at, self._unchecked = False, self._entity.now, self.rx_deliv
        if self._held:
            self._waits.watch(self, waiting=True, blocks_from=self.frame if self._holds_returns() else None)

    def holds_unseen(self, hole: Hole) -> None:
        """Emits a gap for PDUs that the capture lacks, and that the real receiver holds behind a hole."""
        self._emit_once(hole)

    def read_report(self, first_missing: int, bitmap: bytes, time: int) -> set[int]:
        """A status report from this direction's receiver. Returns the counts that it names."""
        first = self.nearest_count(first_missing & self.mask)
        while self.rx_deliv < first:  # the receiver has what the capture lacks
            self._give_up(min(first, self._first) if self._held else first, Hole(self.frame), None)
        self._unchecked = None
        bits = f"{int.from_bytes(bitmap):0{len(bitmap) * 8}b}" if bitmap else ""
        nacked = {first, *(first + 1 + place for place, bit in enumerate(bits) if bit == "0")}
        self._nacked = {count for count in nacked if count >= self.rx_deliv}
        self.expire(time, FlushReason.NONE)
        return nacked

    def _take(self, count: int, item: Item, frame: int, time: int, size: int) -> None:
        self._hold(count, item, frame, time, size)
        self._drain(None)

    def _starts_anew(self, count: int, item: Item, digest: int, frame: int, time: int) -> bool:
        if count in self._skipped:
            if self._skipped.pop(count) is None:  # no capture gap stands for it
                self._deliver(count, item, frame, time)
            return False
        return not self._is_repeat(count, digest, frame) and self._follow(count, time)

    def _after_a_restart(self, item: Item) -> Item:
        return item

    def _is_repeat(self, count: int, digest: int, frame: int) -> bool:
        if self._copies_follow or not self.hidden:
            return self._copies_follow or self._loss is None
        is_copy = self._is_copy(count, digest, too_old=False)
        if is_copy and (hole := self._unproven_copy(count, frame)):
            self._emit_once(hole)
        return is_copy

    def _follow(self, count: int, time: int) -> bool:
        """The numbers have started anew, or gone round, where the capture does not show it."""
        self.expire(time, FlushReason.END)
        hole, self._loss = self._loss or Hole(self.frame), None
        self._pass_over(self.rx_deliv + (count - self.rx_deliv & self.mask), hole)
        self._skipped.clear()
        self.from_start, self.restarts, hole.count = False, self.restarts + 1, None
        self._emit_once(hole)
        return True

    def _needs_general_path(self) -> bool:
        return self._loss is not None or self._suspect or self._copies_follow

    def _holds_returns(self) -> bool:
        return False

    def _below(self) -> RlcEvidence:
        receivers = [leg.receivers[self.downlink] for leg in self._entity.legs]
        holes = [receiver.is_hole_nacked for receiver in receivers if receiver.has_hole]
        if self._is_serial():  # a hole in RLC lies after all that it has delivered
            holes = []
        if holes:
            return RlcEvidence.NACKED if all(holes) else RlcEvidence.UNDECIDED
        gap = self._first - self.rx_deliv
        gone_round = gap >= _SHORT_RLC_WINDOW and any(one.mask < 2 * _SHORT_RLC_WINDOW for one in receivers)
        return RlcEvidence.HIDDEN if self.hidden or self._suspect or gone_round else RlcEvidence.WHOLE

    def _is_serial(self) -> bool:
        """One leg of LTE RLC, which delivers in order."""
        legs = self._entity.legs
        return len(legs) == 1 and not legs[0].nr

    def _decide(self, now: int, flush_reason: FlushReason) -> bool:
        if not self._held:
            return False
        below = self._below()
        overdue = self._waits.last_ul > max(self._timer_started, self._reset_at) + UNKNOWN_REORDERING.longest
        hole: Hole | None = Hole(self.frame)
        if below is RlcEvidence.WHOLE and len(self._entity.legs) == 1:
            hole = None
        elif below is RlcEvidence.WHOLE and (
            overdue or flush_reason >= FlushReason.RESET
        ):  # the other leg may only be slow
            hole = Hole(self.frame, certain=False)
        elif flush_reason < FlushReason.RESET and not (
            below is RlcEvidence.HIDDEN and (overdue or flush_reason)
        ):
            return False
        self._give_up(self._first, hole, None)
        return True

    def _give_up(self, until: int, hole: Hole | None, at: int | None) -> None:
        gap = until - self.rx_deliv
        if hole is None:
            self._left_out_by_the_sender()
            hole = Hole(self.frame, certain=False) if self.rx_deliv == self._unchecked else None
        self._pass_over(until, hole)
        if hole and not hole.emitted:
            hole.count, hole.emitted = gap, not gap
            self._emit_once(hole)
        self._drain(at)

    def _left_out_by_the_sender(self) -> None:
        pass

    def _emit_once(self, hole: Hole) -> None:
        if not hole.emitted:
            hole.emitted = True
            self._entity.emit_gap(self.downlink, hole)
