"""A log of MAC PDUs: finds each one's connection, and feeds its logical channels."""

from tcaudit.carriers.radio import mac
from tcaudit.carriers.radio.broadcast import Broadcast
from tcaudit.carriers.radio.cells import Cells
from tcaudit.carriers.radio.channel import Channel, usual_rlc
from tcaudit.carriers.radio.link import RadioLink
from tcaudit.carriers.tap import MalformedError, Tap

_P_RNTI, _C_RNTI, _SI_RNTI, _SPS_RNTI, _M_RNTI, _SL_RNTI = 1, 3, 4, 5, 6, 8
_RESERVED_RNTIS = {0xFFFF: _SI_RNTI, 0xFFFE: _P_RNTI}  # srsUE logs NR broadcast as if it were a C-RNTI's
_RNTI, _UE_ID, _PREDEFINED, _CRC, _NARROWBAND = 0x02, 0x03, 0x05, 0x07, 0x0F
_DEDICATED = (_C_RNTI, _SPS_RNTI)
_SRB1BIS = 3


class _Srb1bis:
    """NB-IoT's signalling bearer without PDCP."""

    def __init__(self, link: RadioLink) -> None:
        self._link = link

    def receive(self, downlink: bool, pdu: bytes, frame: int, time: int) -> None:
        self._link.receive_unprotected(pdu, downlink=downlink)

    def skipping(self, downlink: bool) -> None:
        """It has no numbers of its own to put right."""

    def lost(self, downlink: bool, since: int) -> None:
        self._link.gap(since)


class MacLog:
    def __init__(self, tap: Tap, cells: Cells, broadcast: Broadcast) -> None:
        self._tap = tap
        self._cells = cells
        self._broadcast = broadcast

    def read(
        self, nr: bool, origin: object, data: bytes, start: int, tags: dict[int, int], payload: int, cut: int
    ) -> None:
        tap, downlink = self._tap, data[start + 1] == 1
        if not nr and (tags.get(_CRC, 1) != 1 or tags.get(_PREDEFINED)):  # HARQ sends a bad block again
            return
        rnti, ue_id = tags.get(_RNTI, 0), tags.get(_UE_ID, 0)
        kind = data[start + 2] if rnti < 0xFFFE else _RESERVED_RNTIS[rnti]
        if kind not in _DEDICATED:
            self._read_broadcast(nr, kind, downlink, data, payload, cut)
            return
        parts = (mac.split_nr if nr else mac.split_lte)(data, payload, downlink, cut)
        if not downlink and len(parts) > 1:  # in random access, a connected UE names itself in an element
            element = mac.NR_RNTI_ELEMENT if nr else mac.LTE_RNTI_ELEMENT
            for lcid, content in parts:
                if lcid == element and content:
                    rnti = int.from_bytes(content)
        address = (origin, nr, rnti or ue_id)
        last_channel, link = mac.NR_LAST_CHANNEL if nr else mac.LTE_LAST_CHANNEL, None
        for lcid, content in parts:
            if lcid == 0 or (nr and not downlink and lcid in mac.NR_COMMON_CHANNELS):
                if content:
                    narrowband = not nr and bool(tags.get(_NARROWBAND))
                    self._cells.common_channel(address, downlink, content, narrowband=narrowband)
            elif lcid <= last_channel:
                if link is None:
                    link = self._cells.link(address, ue_id)
                    if link.rnti != address[2] and link.nr == nr:  # a straggler in the cell that the UE left
                        return
                    link.known_by_rnti = bool(rnti)
                channel = link.bearers.channels.get((nr, lcid)) or self._first_use(link, nr, lcid, tags)
                if content is None:
                    link.cut(downlink, signalling=lcid < 3 + nr)
                elif channel is None:
                    link.unconfigured(downlink, f"logical channel {lcid}")
                elif content:
                    channel.receive(downlink, content, tap.frame, tap.time)

    def _first_use(self, link: RadioLink, nr: bool, lcid: int, tags: dict[int, int]) -> Channel | None:
        link.narrowband = link.narrowband or (not nr and bool(tags.get(_NARROWBAND)))
        if link.narrowband and lcid == _SRB1BIS:
            channel = Channel(False, usual_rlc(False), _Srb1bis(link), from_start=link.connection.from_start)
            return link.bearers.channels.setdefault((nr, lcid), channel)
        if lcid in (1, 2) and nr == link.nr:
            return link.bearers.srb_channel(lcid)
        given = next((one for one in self._tap.settings.radio_bearers if one.lcid == lcid), None)
        return link.bearers.assume(nr, given)[0] if given and link.ended is None else None

    def _read_broadcast(
        self, nr: bool, kind: int, downlink: bool, data: bytes, payload: int, cut: int
    ) -> None:
        try:
            if kind == _SI_RNTI and not cut:
                self._cells.access.broadcast("bcch", data[payload:], nr=nr)
            elif kind == _M_RNTI and not nr:
                self._broadcast.multicast(data, payload, cut)
            elif kind == _SL_RNTI and not nr and not downlink:
                self._broadcast.sidelink(data, payload, cut)
            elif kind > _M_RNTI:
                self._tap.harmless("MAC on a multicast or sidelink channel")
        except MalformedError:  # no UE's data is in it, so it excuses nothing
            self._tap.harmless("undecodable broadcast")
