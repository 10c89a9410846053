"""Reads MBMS and sidelink channels, which belong to no single UE's connection."""

from tcaudit.model.events import MulticastChannels, MulticastSdu, SidelinkSdu
from tcaudit.protocols.mac import pdu as mac
from tcaudit.protocols.rlc.channel import Channel, usual_rlc
from tcaudit.protocols.rlc.flush import FlushReason, Waits
from tcaudit.protocols.rlc.reorder import Hole
from tcaudit.protocols.rlc.timers import RadioTimer, RlcTimers
from tcaudit.protocols.rlc.upper import NO_COUNT, Upper
from tcaudit.protocols.rrc import lte as rrc_lte
from tcaudit.protocols.sink import EventSink

_LAST_MTCH = 28
_PROSE_VERSIONS = (b"\x10", b"\x20")
_NO_HARQ = RlcTimers(RadioTimer.of(0))
_SIDELINK_MAC_HEADER, _SIDELINK_PDCP_HEADER = 6, 5  # TS 36.321 6.1.6, TS 36.323 6.2.10


class _BroadcastSdus(Upper):
    """Takes the place of PDCP above one MBMS or sidelink RLC channel, and emits its SDUs."""

    def __init__(self, sink: EventSink, lcid: int, *, sidelink: bool) -> None:
        self._sink = sink
        self._lcid = lcid
        self._sidelink = sidelink
        self._after_loss = False

    def receive(self, downlink: bool, pdu: bytes, frame: int, time: int, rlc_sn: int, began: int) -> int:
        if self._sidelink:
            # The key's index and identity are zero unless it is ciphered (TS 33.303 6.2.3.6).
            if pdu and not (pdu[0] & 0x1F or any(pdu[1:3])):
                self._sink.emit(SidelinkSdu(frame, time, pdu[_SIDELINK_PDCP_HEADER:]))
        elif self._lcid:
            self._sink.emit(MulticastSdu(frame, time, self._lcid, self._after_loss))
        elif (count := rrc_lte.multicast_channels(pdu)) is not None:
            self._sink.emit(MulticastChannels(frame, time, count))
        self._after_loss = False
        return NO_COUNT

    def invalid(self, downlink: bool, what: str) -> None:
        self._after_loss = True

    def skipping(self, downlink: bool, hole: Hole) -> None:
        self._after_loss = True

    def lost(self, downlink: bool, hole: Hole) -> None:
        """Nothing to do: the next SDU is marked as following a loss."""


class MbmsAndSidelink:
    """Reassembles the SDUs of one log's MBMS and sidelink channels."""

    def __init__(self, sink: EventSink) -> None:
        self._sink = sink
        self._waits = Waits(sink.emit, 0)
        self._channels: dict[tuple[bool, int], Channel] = {}

    def multicast(self, data: bytes, start: int, cut: int) -> None:
        for lcid, pdu in mac.split_lte_without_elements(data, start, cut):
            if pdu and lcid <= _LAST_MTCH:
                self.channel(lcid, sidelink=False).receive(True, pdu, self._sink.frame, self._sink.time)

    def sidelink(self, data: bytes, start: int, cut: int) -> None:
        if data[start : start + 1] not in _PROSE_VERSIONS:  # V2X has another header, and no fixed payload
            return
        for lcid, pdu in mac.split_lte_without_elements(data, start + _SIDELINK_MAC_HEADER, cut):
            if pdu:
                self.channel(lcid, sidelink=True).receive(False, pdu, self._sink.frame, self._sink.time)

    def expire(self, now: int | None) -> None:
        """Runs the reordering timers. `now` is None at the end of the capture."""
        self._waits.expire(now or self._sink.time, FlushReason.END if now is None else FlushReason.NONE)

    def channel(self, lcid: int, *, sidelink: bool) -> Channel:
        if self._sink.trace:
            self._sink.trace.on_broadcast("mch", b"")
        key = (sidelink, lcid % 32)
        if key not in self._channels:
            listener = _BroadcastSdus(self._sink, key[1], sidelink=sidelink)
            self._channels[key] = Channel(
                False, usual_rlc(False, False, 5), listener, self._waits, from_start=False
            )
            self._channels[key].use_timers(_NO_HARQ)
        return self._channels[key]
