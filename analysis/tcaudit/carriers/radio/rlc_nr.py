"""NR RLC, AM and UM (TS 38.322 6.2.2). It only joins segments: order and copies are PDCP's business."""

from dataclasses import dataclass, field

from tcaudit.carriers.bounded import Claim, Recent
from tcaudit.carriers.radio.reorder import Reorder
from tcaudit.carriers.radio.rlc import RlcConfig, Upper
from tcaudit.carriers.tap import MalformedError
from tcaudit.model.events import SECOND

_WHOLE, _FIRST, _LAST = 0, 1, 2
_MAX_SEGMENTED_SDUS = 256
_MAX_SEGMENTS = 1024
_UM_REASSEMBLY_WITHIN = SECOND


@dataclass(slots=True)
class _Segments:
    time: int
    parts: dict[int, bytes] = field(default_factory=dict)
    length: int | None = None
    claims: list[Claim] = field(default_factory=list)


class NrReceiver:
    def __init__(self, config: RlcConfig, downlink: bool, upper: Upper, *, from_start: bool) -> None:
        self._acknowledged = config.acknowledged
        self._sn_bits = config.sn_bits[downlink]
        self._header = {6: 1, 12: 2}.get(self._sn_bits, 3)
        self._downlink = downlink
        self._upper = upper
        self._segments: Recent[int, _Segments] = Recent(_MAX_SEGMENTED_SDUS)
        self._highest = 0  # unwrapped, so that an old segment never joins a new SDU of the same number
        # Only a record of which numbers came, to hold against the peer's acknowledgements.
        self._arrived: Reorder[None] = Reorder(
            self._sn_bits, lambda *_: None, self._lost, acknowledged=True, from_start=from_start
        )

    def put(self, pdu: bytes, frame: int, time: int) -> None:
        kind = pdu[0] >> 4 & 3 if self._acknowledged else pdu[0] >> 6
        if kind == _WHOLE and not self._acknowledged:
            self._upper.receive(self._downlink, pdu[1:], frame, time)
            return
        start = self._header + (2 if kind >= _LAST else 0)
        if len(pdu) <= start:
            raise MalformedError("RLC header")
        modulus = 1 << self._sn_bits
        number = int.from_bytes(pdu[: self._header]) % modulus
        unwrapped = self._highest + (number - self._highest + modulus // 2) % modulus - modulus // 2
        self._highest = max(self._highest, unwrapped)
        sdu: bytes | None = pdu[start:]
        if kind != _WHOLE:
            offset = int.from_bytes(pdu[self._header : start])
            sdu = self._rejoined(unwrapped, offset, pdu[start:], time, last=kind == _LAST)
        if sdu is not None:
            self._upper.receive(self._downlink, sdu, frame, time)
            if self._acknowledged:
                self._arrived.put(number, None, frame, time)

    def read_status(self, status: bytes, time: int) -> None:
        has_nacks = _bits_at(status, 4 + self._sn_bits, 1)
        if not status[0] & 0x70 and len(status) >= 3 + has_nacks * self._header:
            self._arrived.promise(_bits_at(status, 24 if has_nacks else 4, self._sn_bits), time)

    def expire(self, time: int) -> None:
        self._arrived.expire(time)

    def flush(self) -> None:
        self._arrived.flush(report=False)

    def _rejoined(self, number: int, offset: int, part: bytes, time: int, *, last: bool) -> bytes | None:
        segments = self._segments.get(number)
        stale = segments and not self._acknowledged and time - segments.time > _UM_REASSEMBLY_WITHIN
        if segments is None or stale or len(segments.claims) >= _MAX_SEGMENTS:
            segments = self._segments.keep(number, _Segments(time))
        segments.time = time
        segments.parts[offset] = max(segments.parts.get(offset, b""), part, key=len)
        segments.claims.append(Claim(len(part)))
        if last:
            segments.length = offset + len(part)
        if segments.length is None:
            return None
        data = b""
        for begin in sorted(segments.parts):
            if begin > len(data):
                return None
            data += segments.parts[begin][len(data) - begin :]
        del self._segments[number]
        return data[: segments.length]

    def _lost(self, since: int) -> None:
        self._upper.skipping(self._downlink)
        self._upper.lost(self._downlink, since)


def _bits_at(data: bytes, start: int, count: int) -> int:
    """`count` bits from bit `start`; bits past the end read as zero."""
    first, last = start // 8, (start + count + 7) // 8
    chunk = int.from_bytes(data[first:last].ljust(last - first, b"\0"))
    return chunk >> (-(start + count) % 8) & (1 << count) - 1
