"""LTE RLC, AM and UM (TS 36.322 6.2.1): concatenation, segmentation and re-segmentation."""

from dataclasses import dataclass, field
from itertools import accumulate, pairwise

from tcaudit.protocols.bounded import Reservation
from tcaudit.protocols.rlc.flush import MAX_HELD, Waits
from tcaudit.protocols.rlc.receiver import MAX_SDU_OCTETS, RlcConfig, RlcReceiver, StatusBits
from tcaudit.protocols.rlc.reorder import REMEMBERED, Reorder
from tcaudit.protocols.rlc.ul_buffer import UNSEEN_START
from tcaudit.protocols.rlc.upper import Upper
from tcaudit.protocols.sink import MalformedError

_CONTINUES, _UNFINISHED = 2, 1  # the two bits of framing info
_POLL = 0x20
_MAX_SEGMENTED_PDUS = 256
_MAX_SEGMENTS = 1024

_Pdu = tuple[int, list[bytes], int]  # framing info, pieces of SDUs, the time of its first transmission


@dataclass(slots=True)
class _PduSegments:
    """The segments so far of one re-segmented AMD PDU."""

    parts: dict[int, bytes] = field(default_factory=dict)
    boundaries: set[int] = field(default_factory=set)  # the offsets at which an SDU starts or ends
    length: int | None = None
    reservations: list[Reservation] = field(default_factory=list)


class LteReceiver(RlcReceiver[_Pdu]):
    """One direction of an LTE RLC entity: reorders PDUs, and reassembles SDUs from them."""

    vr_r: int = vars(Reorder)["rx_deliv"]  # the same variable: VR(R), or VR(UR) in UM (TS 36.322 7.1)

    def __init__(
        self, config: RlcConfig, downlink: bool, upper: Upper, waits: Waits, *, from_start: bool
    ) -> None:
        super().__init__(config, downlink, upper, waits, from_start=from_start)
        self._li_bits = config.li_bits[downlink]
        self._segments: dict[int, _PduSegments] = {}
        self._partial: tuple[int, bytes] | None = None  # the count that goes on with it, and an SDU's start
        self._partial_began = 0
        self._given_up: tuple[int, bytes] | None = None  # likewise, of the last one that a hole cut off

    def put(self, pdu: bytes, frame: int, time: int) -> None:
        if len(pdu) < 2:
            self.upper.invalid(self.downlink, "RLC header")
            return
        first = pdu[0]
        if self._sn_bits == 10:
            framing, extended, number, start = first >> 3 & 3, first & 4, (first & 3) << 8 | pdu[1], 2
        elif self._acknowledged:
            framing, extended, number, start = first >> 3 & 3, first & 4, int.from_bytes(pdu[1:3]), 3
        else:
            framing, extended, number, start = first >> 6, first & 0x20, first & 0x1F, 1
        segmented = first & 0x40 and self._acknowledged
        body = start + 2 if segmented else start
        try:
            pieces = self._pieces(pdu, body) if extended else [pdu[body:]]
        except MalformedError:
            pieces = [b""]
        if not pieces[-1]:
            self._discard(number)
            return
        self._flags |= first
        count = self.vr_r
        if self.in_sequence and number == count & self.mask and not segmented:
            self.vr_r, self.frame, self.hashes[count % REMEMBERED] = count + 1, frame, hash(pieces[-1])
            if framing or self._partial:
                self._deliver(count, (framing, pieces, time), frame, time)
            elif self.downlink:
                for piece in pieces:
                    self._sent.append(
                        (count, frame, time, self.upper.receive(True, piece, frame, time, number, time))
                    )
            else:
                for piece in pieces:
                    self.upper.receive(False, piece, frame, time, number, time)
            return
        count = self.count_of(number)
        whole = framing, pieces, time if self.is_new(count) else UNSEEN_START
        if segmented:
            offset = int.from_bytes(pdu[start:body])
            last, offset = (offset >> 15, offset & 0x7FFF) if self._sn_bits == 10 else (first & 2, offset)
            if (rejoined := self._rejoined(count, framing, pieces, offset, last=bool(last))) is None:
                return
            whole = rejoined
        self._put_late_or_early(count, whole, hash(whole[1][-1]), frame, time, len(pdu))

    def read_status(self, status: bytes, time: int) -> None:
        if status[0] & 0x70:
            return
        if len(status) == 2 and self._sn_bits == 10 and not status[1] & 2:
            self._acknowledge(status[0] << 6 | status[1] >> 2, [], time)
            return
        bits, missing = StatusBits(status[:MAX_HELD], 4), []
        number, more = bits.take(self._sn_bits), bits.take(1)
        while more:
            missing.append(bits.take(self._sn_bits))
            more = bits.take(1)
            bits.take(bits.take(1) * (30 if self._sn_bits == 10 else 32))  # which part of the PDU
        if bits.left >= 0:
            self._acknowledge(number, missing, time)

    def is_first(self, pdu: bytes) -> bool:
        octets = self._sn_bits // 8 + 1
        return not int.from_bytes(pdu[:octets]) & self.mask

    def unfinished(self, since: int) -> int | None:
        return self.frame if self._partial else None

    def _was_polled(self) -> bool:
        return bool(self._flags & _POLL)

    def _window_middle(self) -> int:
        """A UM window follows the highest number (TS 36.322 5.1.2.2.1)."""
        return self.vr_r if self._acknowledged else self._last + 1

    def _discard(self, number: int) -> None:
        """TS 36.322 5.5.1: a PDU with an invalid value is as if it had never come."""
        if self._as_the_ue and not self._acknowledged and len(self._nacked) < MAX_HELD:
            self._nacked.add(self.count_of(number))
        self.upper.invalid(self.downlink, "RLC length indicator")

    def _pieces(self, pdu: bytes, start: int) -> list[bytes]:
        width, lengths, bit, more = 1 + self._li_bits, [], start * 8, 1
        while more:  # a length indicator of 11 or 15 bits always lies in two octets
            at, bit = bit >> 3, bit + width
            if at + 1 >= len(pdu):
                raise MalformedError("RLC header")
            value = (pdu[at] << 8 | pdu[at + 1]) >> (-bit & 7)
            more = value >> width - 1 & 1
            lengths.append(value & (1 << width - 1) - 1)
        pieces, position = [], bit + 7 >> 3
        for length in lengths:
            if not length:
                raise MalformedError("RLC length")
            pieces.append(pdu[position : position + length])
            position += length
        pieces.append(pdu[position:])
        return pieces

    def _rejoined(
        self, count: int, framing: int, pieces: list[bytes], offset: int, *, last: bool
    ) -> _Pdu | None:
        if count < self.vr_r:
            return None
        for stale in [key for key in self._segments if key < self.vr_r]:
            del self._segments[stale]
        crowded = count in self._segments and len(self._segments[count].reservations) >= _MAX_SEGMENTS
        if crowded or len(self._segments) >= _MAX_SEGMENTED_PDUS:
            self._segments.clear()
        segments = self._segments.setdefault(count, _PduSegments())
        edges = list(accumulate(map(len, pieces), initial=offset))
        segments.boundaries.update(edges[bool(framing & _CONTINUES) : len(edges) - (framing & _UNFINISHED)])
        segments.parts[offset] = max(segments.parts.get(offset, b""), b"".join(pieces), key=len)
        segments.reservations.append(Reservation(edges[-1] - offset))
        segments.length = edges[-1] if last else segments.length
        data = b""
        for begin in sorted(segments.parts):
            if begin <= len(data):
                data += segments.parts[begin][len(data) - begin :]
        if segments.length is None or len(data) < segments.length:
            return None
        del self._segments[count]
        known = segments.boundaries
        framing = _CONTINUES * (0 not in known) | _UNFINISHED * (len(data) not in known)
        return (
            framing,
            [data[begin:end] for begin, end in pairwise(sorted({0, len(data), *known}))],
            UNSEEN_START,
        )

    def _deliver(self, count: int, item: _Pdu, frame: int, time: int) -> None:
        framing, pieces, sent = item
        began = sent  # of the first SDU
        if framing or self._partial:
            partial, self._partial = self._partial, None
            if partial and partial[0] != count:
                self._given_up, partial = partial, None
            if framing & _CONTINUES:
                if partial is None or len(partial[1]) > MAX_SDU_OCTETS:
                    del pieces[0]  # its start was not seen
                else:
                    pieces[0], began = partial[1] + pieces[0], self._partial_began
            if framing & _UNFINISHED and pieces:
                self._partial = count + 1, pieces.pop()
                self._partial_began = sent if pieces else began
        for piece in pieces:
            pdcp_count = self.upper.receive(self.downlink, piece, frame, time, count & self.mask, began)
            self._sent.append((count, frame, time, pdcp_count))
            began = sent

    def _drop(self, count: int, item: _Pdu, reason: str) -> None:
        framing, pieces, _ = item
        sdus: list[bytes | None] = list(pieces)
        if framing & _CONTINUES:
            start = self._given_up[1] if self._given_up and self._given_up[0] == count else None
            sdus[0] = start and start + pieces[0]
        if framing & _UNFINISHED:
            sdus[-1] = None
        for sdu in sdus:
            self.upper.dropped(sdu, reason)
