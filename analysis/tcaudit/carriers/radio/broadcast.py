"""What is on the air for no one UE: MBMS channels and the sidelink."""

from tcaudit.carriers.radio import mac, rrc_lte
from tcaudit.carriers.radio.channel import Channel, usual_rlc
from tcaudit.carriers.tap import Tap
from tcaudit.model.events import SECOND, MulticastChannels, MulticastSdu, SidelinkSdu

_LAST_MTCH = 28
_PAST_ALL_PATIENCE = 60 * SECOND
_SIDELINK_MAC_HEADER, _SIDELINK_PDCP_HEADER = 6, 5  # TS 36.321 6.1.6, TS 36.323 6.2.10


class _Listener:
    """Stands where PDCP would, above one RLC channel."""

    def __init__(self, tap: Tap, lcid: int, *, sidelink: bool) -> None:
        self._tap = tap
        self._lcid = lcid
        self._sidelink = sidelink
        self._after_loss = False

    def receive(self, downlink: bool, pdu: bytes, frame: int, time: int) -> None:
        if self._sidelink:
            self._tap.emit(SidelinkSdu(frame, time, pdu[_SIDELINK_PDCP_HEADER:]))
        elif self._lcid:
            self._tap.emit(MulticastSdu(frame, time, self._lcid, self._after_loss))
        elif (count := rrc_lte.multicast_channels(pdu)) is not None:
            self._tap.emit(MulticastChannels(frame, time, count))
        self._after_loss = False

    def skipping(self, downlink: bool) -> None:
        self._after_loss = True

    def lost(self, downlink: bool, since: int) -> None:
        """The next SDU tells of it."""


class Broadcast:
    def __init__(self, tap: Tap) -> None:
        self._tap = tap
        self._channels: dict[tuple[bool, int], Channel] = {}

    def multicast(self, data: bytes, start: int, cut: int) -> None:
        for lcid, pdu in mac.split_lte_without_elements(data, start, cut):
            if pdu and lcid <= _LAST_MTCH:
                self.channel(lcid, sidelink=False).receive(True, pdu, self._tap.frame, self._tap.time)

    def sidelink(self, data: bytes, start: int, cut: int) -> None:
        for lcid, pdu in mac.split_lte_without_elements(data, start + _SIDELINK_MAC_HEADER, cut):
            if pdu:
                self.channel(lcid, sidelink=True).receive(False, pdu, self._tap.frame, self._tap.time)

    def expire(self, now: int | None) -> None:
        """None is the end of the capture."""
        for channel in self._channels.values():
            channel.expire(self._tap.time + _PAST_ALL_PATIENCE if now is None else now)
            if now is None:
                channel.flush()

    def channel(self, lcid: int, *, sidelink: bool) -> Channel:
        key = (sidelink, lcid % 32)
        if key not in self._channels:
            listener = _Listener(self._tap, key[1], sidelink=sidelink)
            self._channels[key] = Channel(False, usual_rlc(False, False, 5), listener, from_start=False)
        return self._channels[key]
