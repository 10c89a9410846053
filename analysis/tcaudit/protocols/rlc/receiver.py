"""What LTE and NR RLC share: reading STATUS PDUs, and deciding whether the capture lost a PDU."""

from abc import abstractmethod
from collections import deque
from dataclasses import dataclass

from tcaudit.model.timers import RADIO_LOG_LAG, RADIO_STALL
from tcaudit.protocols.rlc.flush import MAX_HELD, FlushReason, Waits
from tcaudit.protocols.rlc.reorder import REMEMBERED, Hole, Item, Reorder
from tcaudit.protocols.rlc.timers import UNKNOWN_REORDERING, RlcTimers
from tcaudit.protocols.rlc.upper import Reset, Sent, Unacknowledged, Upper

MAX_SDU_OCTETS = 65_536
_UNKNOWN_TIMERS = RlcTimers()
_NOT_KEPT: deque[Sent] = deque(maxlen=0)  # stays empty, so receivers can share it


@dataclass(frozen=True, slots=True)
class RlcConfig:
    """The mode and field lengths of an RLC entity. Pairs are (UL, DL), so that `downlink` indexes them."""

    acknowledged: bool
    sn_bits: tuple[int, int]
    li_bits: tuple[int, int] = (11, 11)
    two_way: bool = True


class RlcReceiver(Reorder[Item]):
    """One direction of a logical channel.

    The DL of a DRB is received as the UE must receive it. The rest is only observed: whatever was sent
    counts.
    """

    is_rlc = True
    rx_next: int = vars(Reorder)["rx_deliv"]  # the same variable, as TS 38.322 7.1 names it

    def __init__(
        self, config: RlcConfig, downlink: bool, upper: Upper, waits: Waits, *, from_start: bool
    ) -> None:
        super().__init__(config.sn_bits[downlink], downlink, waits, from_start=from_start)
        self.timers = _UNKNOWN_TIMERS
        self._acknowledged = config.acknowledged
        self._sn_bits = config.sn_bits[downlink]
        self.upper = upper
        self.stale_until = 0  # after a re-establishment, a report may still be about the PDUs from before ...
        self.stale_number: int | None = None  # ... and must then have this ACK_SN, where we know it
        self._as_the_ue = downlink and upper.carries_data
        self._sent: deque[Sent] = deque(maxlen=MAX_HELD) if downlink and config.acknowledged else _NOT_KEPT
        self._flags = 0  # all first octets since the last STATUS report
        self._ack_sn = 0  # ACK_SN, as a count
        self._ack_sn_time = 0

    @abstractmethod
    def put(self, pdu: bytes, frame: int, time: int) -> None: ...

    @abstractmethod
    def read_status(self, status: bytes, time: int) -> None:
        """A STATUS PDU from the other direction, about this one."""

    @abstractmethod
    def is_first(self, pdu: bytes) -> bool:
        """It is numbered 0, and so may be the first of a re-established entity."""

    @abstractmethod
    def unfinished(self, since: int) -> int | None:
        """The frame of the last piece of an SDU that is not whole, unless it came before that time."""

    @abstractmethod
    def _drop(self, count: int, item: Item, reason: str) -> None: ...

    @abstractmethod
    def _was_polled(self) -> bool: ...

    @property
    def has_hole(self) -> bool:
        return bool(self._held) or self._ack_sn > self.rx_next

    @property
    def is_hole_nacked(self) -> bool:
        return self.rx_next in self._nacked

    @property
    def last_number(self) -> int | None:
        """The only ACK_SN that a report can have now. None while some PDU is not acknowledged."""
        return self.rx_next & self.mask if self._ack_sn == self.rx_next and not self._held else None

    def reset(self, now: int) -> Reset:
        """Re-establishment. What waits behind a hole is delivered as it is: PDCP may yet fill the hole."""
        if not self._acknowledged:
            self.expire(now, FlushReason.RESET)
            return Reset(self.take_unacknowledged(), unexplained=False)
        while self._ack_sn > self.rx_next and not self.is_hole_nacked:
            self._decide(now, FlushReason.SIGNALLING)
        nacked, unexplained = set(self._nacked), False
        tail = range(self._last + 1 if self._held else self.rx_next, self._ack_sn)
        unseen = None if nacked.issuperset(tail) else Hole(self.frame)
        while self._held:
            unexplained |= not (self.downlink and self._is_nacked(self._first))
            self._pass_over(self._first, None)
            self._drain(None)
        self._nacked = nacked
        unacknowledged = self.take_unacknowledged()
        self._ack_sn = min(self._ack_sn, self.rx_next)
        self.expire(now, FlushReason.NONE)
        return Reset(unacknowledged, unexplained, unseen)

    def take_unacknowledged(self) -> Unacknowledged:
        sdus = [one for one in self._sent if one[0] >= self._ack_sn or one[0] in self._nacked]
        self._sent.clear()
        return Unacknowledged(sdus, self._was_polled())

    def _acknowledge(self, number: int, missing: list[int], time: int) -> None:
        """All before `number` has arrived, but for `missing`."""
        if time < self.stale_until and self.stale_number in (None, number):
            return
        self._flags, count = 0, self.rx_next
        if not self.in_sequence or (number - count) & self.mask:
            count = self.count_of(number)
        if count < self._ack_sn:
            return
        if count > self._ack_sn:
            self._ack_sn, self._ack_sn_time = count, time
        if missing or self._nacked:
            self._nacked = {self.count_of(one) for one in missing}
        sent, first_missing = self._sent, min(self._nacked) if missing else count
        while sent and sent[0][0] < first_missing:
            sent.popleft()
        if count > self.rx_next or not self.in_sequence:
            self.expire(time, FlushReason.NONE)

    def _put_late_or_early(
        self, count: int, item: Item, digest: int, frame: int, time: int, size: int
    ) -> bool:
        """False for a PDU that is not taken."""
        if count < self.rx_next:
            if self._as_the_ue and count >= self._ack_sn:  # the UE may have missed the first transmission
                self._waits.ul_buffer.perhaps_empty = time
            elif self._as_the_ue and count in self._nacked:
                self._waits.ul_buffer.on_restart(time)
            if not self._starts_anew(count, item, digest, frame, time):
                return False
            count = self.rx_next
        if count in self._held:
            return False
        timer = self.timers.reordering if self._as_the_ue and not self._acknowledged else None
        at = time
        if timer and self._fills_at_the_last_moment(count, timer, time):
            at = min(time, self._timer_started + timer.nominal)
            self.upper.on_timer_race(at, time)
        self.hashes[count % REMEMBERED] = digest
        self._hold(count, item, frame, time, size)
        self._drain(at)
        self.expire(time, FlushReason.NONE)
        return True

    def _starts_anew(self, count: int, item: Item, digest: int, frame: int, time: int) -> bool:
        if count in self._skipped:
            hole = self._skipped.pop(count)
            self.hashes[count % REMEMBERED] = digest
            if self._as_the_ue and not self._acknowledged:
                if hole:
                    hole.one_came()
                self._drop(count, item, "an RLC PDU of it came after t-Reordering had ended")
            return False
        if self._is_copy(count, digest, too_old=not self._acknowledged or self._ack_sn - count > REMEMBERED):
            if hole := self._unproven_copy(count, frame):
                self.upper.lost(self.downlink, hole)
            return False
        place = self._count_outside_window(count) if self._as_the_ue else 0
        if place == 1:
            self._drop(count, item, "its RLC PDU lies outside the receiving window")
        elif place:
            self.upper.lost(self.downlink, Hole(self.frame))
        else:
            self.expire(time, FlushReason.END)
            self._skip(
                self.rx_next + (count - self.rx_next & self.mask), Hole(self.frame, restart=True), None
            )
            self._skipped.clear()
        return not place

    def _is_waiting(self) -> bool:
        return self.has_hole

    def _holds_returns(self) -> bool:
        return self._as_the_ue and self.has_hole and not (self._acknowledged and self.is_hole_nacked)

    def _decide(self, now: int, flush_reason: FlushReason) -> bool:
        if not self.has_hole:
            return False
        return (self._decide_acknowledged if self._acknowledged else self._decide_unacknowledged)(
            now, flush_reason
        )

    def _decide_acknowledged(self, now: int, flush_reason: FlushReason) -> bool:
        ends = [self._first] if self._held else []
        if self.is_hole_nacked:
            if (
                flush_reason < FlushReason.END
                or not self._held
                or (self._as_the_ue and len(self._held) <= MAX_HELD)
            ):
                return False
        elif self._ack_sn > self.rx_next:  # the peer has it, so the capture lost it
            if not (self._held or flush_reason or now > self._ack_sn_time + RADIO_LOG_LAG):
                return False
            ends += [self._ack_sn, *(count for count in self._nacked if count > self.rx_next)]
        elif not self._is_overdue(flush_reason):
            return False
        self._skip(min(ends), Hole(self.frame), None)
        return True

    def _is_overdue(self, flush_reason: FlushReason) -> bool:
        """Had the peer lacked it too, a STATUS report or a retransmission would have come by now."""
        timers = self.timers
        patience = (
            timers.reordering.longest + timers.status_prohibit if self.downlink else timers.poll_retransmit
        )
        in_the_way = self._as_the_ue and self._waits.first_return is not None
        return (
            flush_reason is FlushReason.END
            or (bool(flush_reason) and in_the_way)
            or self._waits.last_ul > self._timer_started + patience + RADIO_STALL
        )

    def _decide_unacknowledged(self, now: int, flush_reason: FlushReason) -> bool:
        until, timer = self._first, self.timers.reordering
        pushed_out = self._last - self.rx_next > self.mask // 2
        if not self._as_the_ue:  # the receiver is the network, and RRC does not tell its timer
            longest = (timer if self.downlink else UNKNOWN_REORDERING).longest
            if flush_reason or pushed_out or now > self._timer_started + longest:
                self._skip(until, Hole(self.frame), None)
                return True
            return False
        if pushed_out:
            until = min(until, self._last - self.mask // 2)
        nacked = self._is_nacked(until)
        in_the_way = bool(flush_reason) and not nacked and self._waits.first_return is not None
        if not (
            pushed_out
            or flush_reason >= FlushReason.RESET
            or in_the_way
            or self._has_run_out(timer, now, flush_reason)
        ):
            return False
        hole = None if nacked else Hole(self.frame, certain=False)
        self._skip(until, hole, self._time_of_expiry(timer, now, nacked=nacked))
        return True

    def _skip(self, until: int, hole: Hole | None, at: int | None) -> None:
        self._pass_over(until, hole)
        if hole:
            self.upper.skipping(self.downlink, hole)
        self._drain(at)
        if hole:
            self.upper.lost(self.downlink, hole)


class StatusBits:
    """Reads the fields of a STATUS PDU in turn. Bits past the end read as zero."""

    def __init__(self, status: bytes, start: int) -> None:
        self._value, self.left = int.from_bytes(status), len(status) * 8 - start

    def take(self, count: int) -> int:
        self.left -= count
        return self._value >> self.left & (1 << count) - 1 if self.left >= 0 else 0
