"""NR RLC, AM and UM (TS 38.322 6.2.2). It joins segments, and keeps AM's numbers only to find holes."""

from dataclasses import dataclass, field
from functools import cache

from tcaudit.model.clock import NEVER
from tcaudit.model.radio_positions import NO_SN
from tcaudit.model.timers import RADIO_STALL
from tcaudit.protocols.bounded import Reservation
from tcaudit.protocols.rlc.flush import MAX_HELD, Waits
from tcaudit.protocols.rlc.receiver import RlcConfig, RlcReceiver, StatusBits
from tcaudit.protocols.rlc.reorder import REMEMBERED, Hole, forget_oldest
from tcaudit.protocols.rlc.timers import UNKNOWN_REORDERING
from tcaudit.protocols.rlc.ul_buffer import UNSEEN_START
from tcaudit.protocols.rlc.upper import Upper

_FIRST, _LAST = 1, 2  # values of SI; 0 is a whole SDU
_POLL = 0x40
_MAX_SEGMENTED_SDUS = 256
_MAX_SEGMENTS = 1024


@cache
def _layouts(header: int, *, acknowledged: bool) -> list[tuple[int, int]]:
    """By a data PDU's first octet: its SI field, and where its data starts."""
    starts = (header if acknowledged else 1, header, header + 2, header + 2)  # a whole UM SDU has no SN
    kinds = (first >> 4 & 3 if acknowledged else first >> 6 for first in range(256))
    return [(kind, starts[kind]) for kind in kinds]


@dataclass(slots=True)
class _SduSegments:
    """The segments so far of one RLC SDU."""

    time: int
    began: int
    overtaken: int = NEVER  # when later data showed that a segment is missing: t-Reassembly starts
    parts: dict[int, bytes] = field(default_factory=dict)
    length: int | None = None
    reservations: list[Reservation] = field(default_factory=list)

    def joined(self) -> bytes | None:
        """None while an octet before the last one seen is missing."""
        data = bytearray()
        for begin in sorted(self.parts):
            if begin > len(data):
                return None
            data += self.parts[begin][len(data) - begin :]
        return bytes(data)


class NrReceiver(RlcReceiver[bytes]):
    """One direction of an NR RLC entity: reassembles SDUs, and delivers each at once."""

    def __init__(
        self, config: RlcConfig, downlink: bool, upper: Upper, waits: Waits, *, from_start: bool
    ) -> None:
        super().__init__(config, downlink, upper, waits, from_start=from_start)
        self._header = (self._sn_bits + 7) // 8
        self._layouts = _layouts(self._header, acknowledged=self._acknowledged)
        self._segments: dict[int, _SduSegments] = {}
        self._segment_frame = 0

    def put(self, pdu: bytes, frame: int, time: int) -> None:
        kind, start = self._layouts[first := pdu[0]]
        if not (sdu := pdu[start:]):
            self.upper.invalid(self.downlink, "RLC header")
            return
        if not (self._acknowledged or kind):
            self.upper.receive(self.downlink, sdu, frame, time, NO_SN, time)
            return
        self._flags |= first
        header, count, began = self._header, self.rx_next, time
        number = (first << 8 | pdu[1] if header == 2 else int.from_bytes(pdu[:header])) & self.mask
        if not (in_order := self.in_sequence and number == count & self.mask):
            count = self.count_of(number)
            began = time if self.is_new(count) else UNSEEN_START
        if kind:
            segments = self._segments.get(count)
            began = segments.began if segments else began if kind == _FIRST else UNSEEN_START
            self._segment_frame, offset = frame, int.from_bytes(pdu[header:start])
            if (whole := self._rejoined(count, offset, sdu, time, began, last=kind == _LAST)) is None:
                return
            sdu = whole
        if not self._acknowledged:
            self.upper.receive(self.downlink, sdu, frame, time, number, began)
            return
        if in_order:
            self.rx_next, self.frame, self.hashes[count % REMEMBERED] = count + 1, frame, hash(sdu)
        elif not self._put_late_or_early(
            count, sdu if count < self.rx_next else b"", hash(sdu), frame, time, 0
        ):
            return
        pdcp_count = self.upper.receive(self.downlink, sdu, frame, time, number, began)
        if self.downlink:
            self._sent.append((count, frame, time, pdcp_count))

    def read_status(self, status: bytes, time: int) -> None:
        if status[0] & 0x70 or len(status) < 3:
            return
        if narrow := self._sn_bits == 12:
            number, more = status[0] << 8 | status[1], status[2] & 0x80
        else:
            number, more = int.from_bytes(status[:3]) >> 2, status[2] & 2
        missing: list[int] = []
        if not more:
            self._acknowledge(number, missing, time)
            return
        bits = StatusBits(status[:MAX_HELD], 24)
        while more and len(missing) < MAX_HELD:
            first, more, partly, ranged = (bits.take(width) for width in (self._sn_bits, 1, 1, 1))
            bits.take((1 if narrow else 3) + 32 * partly)
            missing += [one & self.mask for one in range(first, first + (bits.take(8) if ranged else 1))]
        if bits.left >= 0:
            self._acknowledge(number, missing, time)

    def is_first(self, pdu: bytes) -> bool:
        return self._acknowledged and not int.from_bytes(pdu[: self._header]) & self.mask

    def unfinished(self, since: int) -> int | None:
        return self._segment_frame if any(one.time >= since for one in self._segments.values()) else None

    def _was_polled(self) -> bool:
        return bool(self._flags & _POLL)

    def _deliver(self, count: int, item: bytes, frame: int, time: int) -> None:
        """Nothing to do: the SDU was delivered when it came, and PDCP reorders."""

    def _drop(self, count: int, item: bytes, reason: str) -> None:
        self.upper.dropped(item, reason)

    def _skip(self, until: int, hole: Hole | None, at: int | None) -> None:
        if hole:
            hole.count = until - self.rx_next
        super()._skip(until, hole, at)

    def _rejoined(
        self, count: int, offset: int, part: bytes, time: int, began: int, *, last: bool
    ) -> bytes | None:
        segments = self._segments.get(count)
        stale = (
            segments
            and not self._acknowledged
            and time - segments.time > UNKNOWN_REORDERING.longest + RADIO_STALL
        )
        if segments is None or stale or len(segments.reservations) >= _MAX_SEGMENTS:
            self._segments.pop(count, None)
            segments = self._segments[count] = _SduSegments(time, began)
            forget_oldest(self._segments, _MAX_SEGMENTED_SDUS)
            if not self._acknowledged and count >= self.rx_next:
                self.rx_next = count + 1
                for number, earlier in self._segments.items():
                    earlier.overtaken = min(earlier.overtaken, time if number < count else NEVER)
        segments.time = time
        segments.parts[offset] = max(segments.parts.get(offset, b""), part, key=len)
        segments.reservations.append(Reservation(len(part)))
        if last:
            segments.length = offset + len(part)
        if segments.length is None and (self._acknowledged or not self._as_the_ue):
            return None
        data = segments.joined()
        if data is None:
            segments.overtaken = min(segments.overtaken, time)
        if data is None or segments.length is None:
            return None
        del self._segments[count]
        return self._in_time(data[: segments.length], time - segments.overtaken, time)

    def _in_time(self, sdu: bytes, waited: int, time: int) -> bytes | None:
        """In UM, t-Reassembly gives an SDU up (TS 38.322 5.2.2.2.4)."""
        timer = self.timers.reordering
        if self._as_the_ue and not self._acknowledged and waited > timer.shortest:
            if waited > timer.longest:
                self.upper.dropped(sdu, "a segment of it came after t-Reassembly had ended")
                return None
            self.upper.on_timer_race(time, time)
        return sdu
