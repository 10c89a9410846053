"""A signalling bearer's PDCP (TS 36.323 6.2.2, TS 38.323 6.2.2.1), and NB-IoT's bearer without one."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

from tcaudit.model.events import Ue
from tcaudit.model.gaps import GapKind
from tcaudit.model.radio_positions import NO_SN, SRB, pack_pdu
from tcaudit.protocols.pdcp.entity import PdcpEntity, PdcpReceiver
from tcaudit.protocols.pdcp.security import SignallingPdu
from tcaudit.protocols.rlc.acknowledgements import UnacknowledgedSdus
from tcaudit.protocols.rlc.flush import FlushReason, Waits
from tcaudit.protocols.rlc.reorder import REMEMBERED, Hole
from tcaudit.protocols.rlc.upper import NO_COUNT, Unacknowledged
from tcaudit.protocols.sink import EventSink

SRB1BIS = 3  # its LCID


class SrbReader(Protocol):
    """The RRC side of an SRB: it takes the PDUs and the gaps."""

    commanded: int  # the time of the last downlink NAS message

    def ue(self) -> Ue: ...

    def lacks_reflective_mapping(self) -> bool: ...

    def on_srb_reset(self) -> None: ...

    def receive(self, pdu: SignallingPdu) -> None: ...

    def receive_bare(self, data: bytes, *, downlink: bool) -> None: ...

    def gap(
        self, since: int, reason: str, downlink: bool, kind: GapKind, *, certain: bool = True
    ) -> None: ...


class _SrbReceiver(PdcpReceiver[bytes]):
    """One direction of an SRB's PDCP."""

    pass_up: Callable[[bool, int, bytes, int, int], None]

    def _deliver(self, count: int, item: bytes, frame: int, time: int) -> None:
        self.pass_up(self.downlink, count, item, frame, time)


class SignallingBearer(PdcpEntity):
    """The PDCP entity of one SRB: hands its PDUs to RRC in order."""

    def __init__(
        self, sink: EventSink, srb: int, reader: SrbReader, waits: Waits, *, nr: bool, from_start: bool
    ) -> None:
        super().__init__(sink, waits)
        self.nr = nr  # its PDCP
        self._srb = srb
        self._reader = reader
        self._start(from_start)

    def reestablish(self, nr: bool | None = None) -> None:
        for receiver in self.receivers:
            receiver.expire(self._sink.time, FlushReason.RESET)
        self._waits.run_rrc()
        self._reader.on_srb_reset()
        self.nr = self.nr if nr is None else nr
        self._start(from_start=True)

    def receive(self, downlink: bool, pdu: bytes, frame: int, time: int, rlc_sn: int, began: int) -> int:
        receiver = self.receivers[downlink]
        if len(pdu) <= (header := receiver.header):
            self.invalid(downlink, "PDCP header")
            return NO_COUNT
        number, count = (pdu[0] << 8 | pdu[1] if header == 2 else pdu[0]) & receiver.mask, receiver.rx_deliv
        self._sink.positions.note(pack_pdu(frame, downlink, SRB, rlc_sn, number, 0))
        if receiver.in_sequence and number == count & receiver.mask:
            receiver.rx_deliv, receiver.frame = count + 1, frame
            receiver.hashes[count % REMEMBERED] = hash(pdu)
            self._pass_up(downlink, count, pdu, frame, time)
        else:
            receiver.put(receiver.count_of(number), pdu, hash(pdu), frame, time, len(pdu))
        return NO_COUNT

    def emit_gap(self, downlink: bool, hole: Hole) -> None:
        reason = f"the {'DL' if downlink else 'UL'} numbers of a signalling bearer show lost messages"
        self._queue_gap(hole.since, reason, downlink, GapKind.LOST, certain=hole.certain)
        if not downlink:  # a response may have been lost together with its command
            self._queue_gap(hole.since, reason, True, GapKind.LOST, certain=False)

    def invalid(self, downlink: bool, what: str) -> None:
        self._sink.count(f"damaged {what}")
        reason = f"one {what} on a signalling bearer is damaged"
        self._queue_gap(self._sink.frame - 1, reason, downlink, GapKind.DAMAGED, certain=True)

    def unacknowledged(self, sent: Unacknowledged, *, ends: bool) -> None:
        if not sent.sdus:
            return
        last_ul, unacked = (
            self._waits.last_ul_before_reset,
            UnacknowledgedSdus(self._sink, self._reader.ue, None),
        )
        commands = (one for one in sent.sdus if one[2] <= self._reader.commanded)
        unacked.add(commands, polled=sent.polled, last_ul=last_ul, broke=self._sink.time if ends else last_ul)
        unacked.emit()

    def _start(self, from_start: bool) -> None:
        self.receivers = []
        for downlink in (False, True):
            receiver = _SrbReceiver(12 if self.nr else 5, downlink, self, self._waits, from_start=from_start)
            receiver.pass_up, receiver.windowless = self._pass_up, not self.nr
            self.receivers.append(receiver)
        self.review_legs()

    def _queue_gap(self, since: int, reason: str, downlink: bool, kind: GapKind, *, certain: bool) -> None:
        self._waits.for_rrc.append(partial(self._reader.gap, since, reason, downlink, kind, certain=certain))

    def _pass_up(self, downlink: bool, count: int, pdu: bytes, frame: int, time: int) -> None:
        self._waits.for_rrc.append(partial(self._read_at, downlink, count, pdu, frame, time))

    def _read_at(self, downlink: bool, count: int, pdu: bytes, frame: int, time: int) -> None:
        sink = self._sink
        here = sink.frame, sink.time
        sink.frame, sink.time = frame, time
        try:
            self._read(downlink, count, pdu)
        finally:
            sink.frame, sink.time = here

    def _read(self, downlink: bool, count: int, pdu: bytes) -> None:
        header = self.receivers[downlink].header
        self._reader.receive(SignallingPdu(self._srb, downlink, count, pdu[:header], pdu[header:]))


class BareBearer(SignallingBearer):
    """SRB1bis of NB-IoT, whose RLC SDUs reach RRC without PDCP."""

    def receive(self, downlink: bool, pdu: bytes, frame: int, time: int, rlc_sn: int, began: int) -> int:
        self._sink.positions.note(pack_pdu(frame, downlink, SRB, rlc_sn, NO_SN, 0))
        self._pass_up(downlink, 0, pdu, frame, time)
        return NO_COUNT

    def skipping(self, downlink: bool, hole: Hole) -> None:
        """Nothing to do: there are no PDCP numbers."""

    def lost(self, downlink: bool, hole: Hole) -> None:
        self.emit_gap(downlink, hole)

    def _read(self, downlink: bool, count: int, pdu: bytes) -> None:
        self._reader.receive_bare(pdu, downlink=downlink)
