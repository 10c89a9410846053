"""The two directions of a DRB's PDCP. The downlink is received as a conforming UE must receive it."""

from collections.abc import Callable, Iterable

from tcaudit.model.timers import RADIO_STALL
from tcaudit.protocols.pdcp.entity import PdcpEntity, PdcpReceiver, RlcEvidence
from tcaudit.protocols.rlc.flush import MAX_HELD, FlushReason, Waits
from tcaudit.protocols.rlc.reorder import REMEMBERED, Hole
from tcaudit.protocols.rlc.timers import RadioTimer

Data = bytes | None  # None keeps the place of an SDU that is unreadable, or already delivered
Deliver = Callable[[bool, bytes, int, int], None]  # downlink, SDU, frame, time


class _DrbReceiver(PdcpReceiver[Data]):
    """One direction of a DRB's PDCP."""

    def _after_a_restart(self, item: Data) -> Data:
        """Drops the SDU, which was deciphered under an uncertain COUNT. A capture gap stands for it."""
        return None


class UlReceiver(_DrbReceiver):
    """Puts a DRB's UL SDUs in order, and notices the numbers that the UE skipped."""

    def __init__(
        self,
        bits: int,
        entity: PdcpEntity,
        waits: Waits,
        deliver: Deliver,
        left_out: Callable[[int], None],
        *,
        from_start: bool,
    ) -> None:
        super().__init__(bits, False, entity, waits, from_start=from_start)
        self.time = waits.last_ul  # of the last SDU
        self._pass_up = deliver
        self._left_out = left_out

    def _deliver(self, count: int, item: Data, frame: int, time: int) -> None:
        self.time = time
        if item is not None:
            self._pass_up(False, item, frame, time)

    def _left_out_by_the_sender(self) -> None:
        self._left_out(self.time)


class DlReceiver(_DrbReceiver):
    """Delivers a DRB's DL SDUs when a conforming UE's PDCP does, and drops those that it drops."""

    def __init__(
        self,
        bits: int,
        entity: PdcpEntity,
        waits: Waits,
        deliver: Deliver,
        drop: Callable[[Data, str], None],
        *,
        from_start: bool,
    ) -> None:
        super().__init__(bits, True, entity, waits, from_start=from_start)
        self.time = 0  # of the last SDU
        self.delayed_until = 0  # the last delivery of one that the UE may have missed
        self.timer: RadioTimer | None = None  # t-Reordering; None is infinite
        self.reorders = True  # LTE's PDCP does so only for a split bearer
        self.out_of_order = False
        self.unconfirmed: set[int] = set()  # emitted as delivered, though the UE may have missed them
        self._pass_up = deliver
        self._drop = drop
        self._newest = -1  # the last count that came with RLC in normal operation
        self._newest_time = 0
        self._last_delayed = 0  # the last delivery of an SDU that had waited
        self._deferred: list[tuple[int, Hole]] = []
        self._unseen: Hole | None = None

    def holds_unseen(self, hole: Hole) -> None:
        super().holds_unseen(hole)
        self._unseen = hole

    def on_unacknowledged(self, counts: Iterable[int]) -> None:
        if len(self.unconfirmed) > MAX_HELD:
            self.unconfirmed.clear()
        self.unconfirmed.update(counts)
        self.delayed_until = max(self.delayed_until, self._last_delayed)

    def explain(self, count: int) -> None:
        """Notes that this PDU was dropped, so that the UE lacks it too."""
        if hole := self._skipped.pop(count, None):
            hole.one_came()
        elif count >= self.rx_deliv and len(self._nacked) < MAX_HELD:
            self._nacked.add(count)

    def _deliver(self, count: int, item: Data, frame: int, time: int) -> None:
        self.time = time
        if count != self._newest or time > self._newest_time:
            self._last_delayed = max(time, self._last_delayed)
        if count in self.unconfirmed:
            self.delayed_until = max(time, self.delayed_until)
        if item is not None:
            self._pass_up(True, item, frame, time)

    def _take(self, count: int, item: Data, frame: int, time: int, size: int) -> None:
        at = time
        if self.out_of_order:
            self._deliver(count, item, frame, time)
            item = None
        if self.timer and self._fills_at_the_last_moment(count, self.timer, time):
            at = min(time, self._timer_started + self.timer.nominal)
            self._entity.on_timer_race(at, time)
        if not self._entity.resetting:
            self._newest, self._newest_time = count, time
            if unseen := self._unseen:  # it may be delivered with this one
                self._unseen = None
                self._entity.emit_gap(True, Hole(unseen.since, certain=False, count=unseen.count))
        self._hold(count, item, frame, time, size)
        self._drain(at)

    def _starts_anew(self, count: int, item: Data, digest: int, frame: int, time: int) -> bool:
        if count in self._skipped:
            hole = self._skipped[count]
            self.explain(count)
            self.hashes[count % REMEMBERED] = digest
            # A loss of the capture held it up or hid its place, or the UE's timer may never have started.
            if self._loss or (hole and (hole.certain or max(self.unconfirmed, default=0) > count)):
                self._entity.emit_gap(True, Hole(frame - 1, certain=False, count=1))
            else:
                self._drop(item, "it came after PDCP had given up waiting for its number")
            return False
        if self._is_repeat(count, digest, frame):
            if not self.hidden and len(self._entity.legs) == 1 and count not in self.unconfirmed:
                self._drop(item, "its PDCP number is a duplicate, or lies outside the window")
            return False
        place = 0 if self._loss else self._count_outside_window(count)
        if place == 1:
            self._drop(item, "its PDCP number lies outside the window")
        elif place:
            self._emit_once(Hole(self.frame))
        return not place and self._follow(count, time)

    def _is_waiting(self) -> bool:
        return bool(self._held or self._deferred)

    def _ue_lacks_it_too(self) -> bool:
        """Whether the UE lacks the missing PDU too. One of several legs may lose its last PDU unnoticed."""
        below = self._below()
        whole = below is RlcEvidence.WHOLE and len(self._entity.legs) == 1
        return whole or below is RlcEvidence.NACKED or self._is_nacked(self._first)

    def _holds_returns(self) -> bool:
        return bool(self._held) and not self.out_of_order and bool(self.timer or not self._ue_lacks_it_too())

    def _decide(self, now: int, flush_reason: FlushReason) -> bool:
        self._emit_deferred(now, flush_reason)
        if not self._held:
            return False
        until, timer, nacked = self._first, self.timer, self._ue_lacks_it_too()
        at: int | None = None
        certain = False
        if not self.reorders and self._is_serial() and self._newest >= until:
            at = self._held[self._newest].time if nacked else None
        elif timer and self._has_run_out(timer, now, flush_reason):
            at = self._time_of_expiry(timer, now, nacked=nacked)
            if not timer.known:
                self._entity.on_timer_race(
                    self._timer_started, max(held.time for held in self._held.values())
                )
        elif flush_reason is FlushReason.RESET or len(self._held) > MAX_HELD:
            at = now if nacked else None
        elif nacked or not (flush_reason is FlushReason.END or self._blocks_ul(flush_reason)):
            return False
        else:
            certain = self._waits.first_return is not None
        self._give_up(until, None if nacked else Hole(self.frame, certain), at)
        self._emit_deferred(now, flush_reason)
        return True

    def _blocks_ul(self, flush_reason: FlushReason) -> bool:
        """Whether UL SDUs are held behind a hole that no later frame will explain."""
        returned = self._waits.first_return
        overdue = returned is not None and (
            bool(flush_reason) or self._waits.last_ul > returned + RADIO_STALL
        )
        return overdue and self._below() is RlcEvidence.HIDDEN

    def _emit_once(self, hole: Hole) -> None:
        """Emits the gap. An uncertain one waits a while, since the missing PDU may only be late."""
        if hole.certain:
            super()._emit_once(hole)
        elif not hole.emitted:
            hole.emitted = True
            self._deferred.append((self._entity.now, hole))

    def _emit_deferred(self, now: int, flush_reason: FlushReason) -> None:
        while self._deferred and (flush_reason or now > self._deferred[0][0] + RADIO_STALL):
            hole = self._deferred.pop(0)[1]
            if hole.missing:
                self._entity.emit_gap(True, hole)
