"""A signalling bearer's PDCP (TS 36.323 6.2.2, TS 38.323 6.2.2.1), and NB-IoT's bearer without one."""

from collections.abc import Callable
from typing import Protocol

from tcaudit.model.doubts import GapKind
from tcaudit.model.events import Ue
from tcaudit.protocols.pdcp.entity import Entity, Way
from tcaudit.protocols.pdcp.security import SignallingPdu
from tcaudit.protocols.rlc.acknowledgements import Receipts
from tcaudit.protocols.rlc.flush import FlushReason, Waits
from tcaudit.protocols.rlc.reorder import REMEMBERED, Hole
from tcaudit.protocols.rlc.upper import NO_COUNT, Unacknowledged
from tcaudit.protocols.sink import EventSink

SRB1BIS = 3  # its LCID


class Reader(Protocol):
    commanded: int  # the time of the last downlink NAS message

    def ue(self) -> Ue: ...

    def receive(self, pdu: SignallingPdu) -> None: ...

    def receive_bare(self, data: bytes, *, downlink: bool) -> None: ...

    def gap(
        self, since: int, reason: str, downlink: bool, kind: GapKind, *, certain: bool = True
    ) -> None: ...


class _SignallingWay(Way[bytes]):
    pass_up: Callable[[bool, int, bytes, int, int], None]

    def _deliver(self, count: int, item: bytes, frame: int, time: int) -> None:
        self.pass_up(self.downlink, count, item, frame, time)


class SignallingBearer(Entity):
    def __init__(
        self, sink: EventSink, srb: int, reader: Reader, waits: Waits, *, nr: bool, from_start: bool
    ) -> None:
        super().__init__(sink, waits)
        self.nr = nr  # its PDCP
        self._srb = srb
        self._reader = reader
        self._start(from_start)

    def reestablish(self, nr: bool | None = None) -> None:
        for way in self.ways:
            way.expire(self._sink.time, FlushReason.RESET)
        self.nr = self.nr if nr is None else nr
        self._start(from_start=True)

    def receive(self, downlink: bool, pdu: bytes, frame: int, time: int) -> int:
        way = self.ways[downlink]
        if len(pdu) <= way.header:
            self.invalid(downlink, "PDCP header")
            return NO_COUNT
        number, count = int.from_bytes(pdu[: way.header]) & way.mask, way.expected
        if way.calm and number == count & way.mask:
            way.expected, way.frame, way.hashes[count % REMEMBERED] = count + 1, frame, hash(pdu)
            self._pass_up(downlink, count, pdu, frame, time)
        else:
            way.put(way.count_of(number), pdu, hash(pdu), frame, time, len(pdu))
        return NO_COUNT

    def tell(self, downlink: bool, hole: Hole) -> None:
        reason = (
            f"the {'downlink' if downlink else 'uplink'} numbers of a signalling bearer show lost messages"
        )
        self._reader.gap(hole.since, reason, downlink, GapKind.LOST, certain=hole.certain)
        if not downlink:  # an answer may have been lost together with its command
            self._reader.gap(hole.since, reason, True, GapKind.LOST, certain=False)

    def invalid(self, downlink: bool, what: str) -> None:
        self._sink.count(f"damaged {what}")
        reason = f"one {what} on a signalling bearer is damaged"
        self._reader.gap(self._sink.frame - 1, reason, downlink, GapKind.DAMAGED)

    def unacknowledged(self, sent: Unacknowledged, *, ends: bool) -> None:
        heard, receipts = self._waits.in_touch, Receipts(self._sink, self._reader.ue, None)
        commands = (one for one in sent.sdus if one[2] <= self._reader.commanded)
        receipts.add(commands, polled=sent.polled, heard=heard, broke=self._sink.time if ends else heard)
        receipts.tell()

    def _start(self, from_start: bool) -> None:
        self.ways = []
        for downlink in (False, True):
            way = _SignallingWay(12 if self.nr else 5, downlink, self, self._waits, from_start=from_start)
            way.pass_up, way.windowless = self._pass_up, not self.nr
            self.ways.append(way)
        self.review_legs()

    def _pass_up(self, downlink: bool, count: int, pdu: bytes, frame: int, time: int) -> None:
        sink = self._sink
        here = sink.frame, sink.time
        sink.frame, sink.time = frame, time
        try:
            self._read(downlink, count, pdu)
        finally:
            sink.frame, sink.time = here

    def _read(self, downlink: bool, count: int, pdu: bytes) -> None:
        header = self.ways[downlink].header
        self._reader.receive(SignallingPdu(self._srb, downlink, count, pdu[:header], pdu[header:]))


class BareBearer(SignallingBearer):
    """SRB1bis."""

    def receive(self, downlink: bool, pdu: bytes, frame: int, time: int) -> int:
        self._pass_up(downlink, 0, pdu, frame, time)
        return NO_COUNT

    def skipping(self, downlink: bool, hole: Hole) -> None:
        """It has no numbers of its own to put right."""

    def lost(self, downlink: bool, hole: Hole) -> None:
        self.tell(downlink, hole)

    def _read(self, downlink: bool, count: int, pdu: bytes) -> None:
        self._reader.receive_bare(pdu, downlink=downlink)
