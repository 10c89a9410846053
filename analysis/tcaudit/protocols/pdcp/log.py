"""Reads a log of PDCP PDUs, whose context header names the UE and describes the bearer."""

from tcaudit.model.gaps import GapKind
from tcaudit.model.radio_positions import NO_SN
from tcaudit.model.scope import Scope
from tcaudit.model.settings import RadioBearer
from tcaudit.protocols.mac.rntis import Cells
from tcaudit.protocols.pdcp.drb import DataBearer
from tcaudit.protocols.pdcp.srb import SRB1BIS
from tcaudit.protocols.rrc.access import Broadcast
from tcaudit.protocols.rrc.connection import Address, RadioLink
from tcaudit.protocols.sink import EventSink, MalformedError

_SIGNALLING = 1
_SN_BITS, _DIRECTION, _CHANNEL = 0x02, 0x03, 0x04
_BEARER, _UE_ID = {False: 0x0D, True: 0x05}, {False: 0x0E, True: 0x06}
_NR_ROHC, _NR_MAC_I, _NR_SDAP = 0x07, 0x0F, 0x10
_BCCH_TRANSPORT, _ON_BCH = 0x05, 1
_UNSEEN_LCID = 100  # plus the DRB: the log does not show the LCID
_CHANNELS = {
    False: {1: "dcch", 2: "bcch", 3: "ccch", 4: "pcch", 5: "dcch", 6: "bcch", 7: "ccch", 8: "pcch"},
    True: {1: "dcch", 2: "bch", 3: "bcch", 4: "ccch", 5: "pcch"},
}
_NARROWBAND_CHANNELS = range(5, 9)
_BROADCAST: dict[str, Broadcast] = {"bch": "bch", "bcch": "bcch", "pcch": "pcch"}


class PdcpLog:
    """Hands each logged PDCP PDU to its connection's bearer, or to a common channel."""

    def __init__(self, sink: EventSink, cells: Cells) -> None:
        self._sink = sink
        self._cells = cells

    def read(self, nr: bool, origin: object, fixed: bytes, tags: dict[int, int], pdu: bytes | None) -> None:
        """`pdu` is None when the snap length cut it."""
        sink, downlink = self._sink, tags.get(_DIRECTION) == 1
        number, ue_id = tags.get(_BEARER[nr], 1), tags.get(_UE_ID[nr], 0)
        address, kind = (origin, nr, ue_id), tags.get(_CHANNEL, 1)
        signalling, headless = fixed[0 if nr else 1] == _SIGNALLING, not nr and bool(fixed[0])
        narrowband = not nr and kind in _NARROWBAND_CHANNELS
        if signalling and (channel := _CHANNELS[nr].get(kind)) != "dcch":
            on_bch = channel == "bcch" and not nr and tags.get(_BCCH_TRANSPORT) == _ON_BCH
            self._read_common(address, downlink, "bch" if on_bch else channel, pdu, narrowband)
            return
        if not signalling and not 1 <= number <= 32:
            raise MalformedError("PDCP context header")
        link = self._cells.link(address, ue_id)
        link.dcch.narrowband = link.dcch.narrowband or narrowband
        if (link.nr, link.rnti) != address[1:] and link.mobility.group_under(nr, ue_id) is None:
            return  # a straggler in the cell that the UE left
        if not downlink:
            link.on_ul(sink.time)
        if not pdu:
            link.cut(downlink, signalling=signalling, data=not signalling)
        elif signalling and narrowband and (headless or number == SRB1BIS):
            link.dcch.receive_bare(pdu, downlink=downlink)
        elif headless:
            hides = Scope.signalling(downlink) if signalling else Scope.data(downlink)
            sink.unread("PDCP logged without its header", hides=hides)
        elif signalling:
            link.receive_signalling(number, downlink, pdu)
        else:
            drb = link.bearers.drbs.get(number) or _described(link, nr, number, fixed, tags)
            drb.receive(downlink, pdu, sink.frame, sink.time, NO_SN, sink.time)

    def _read_common(
        self, address: Address, downlink: bool, channel: str | None, pdu: bytes | None, narrowband: bool
    ) -> None:
        if channel in _BROADCAST:
            if pdu:
                self._cells.access.broadcast(_BROADCAST[channel], pdu, nr=address[1], narrowband=narrowband)
        elif channel is None:
            self._sink.unread("PDCP of an unknown channel type", hides=Scope.signalling(downlink))
        elif pdu:
            self._cells.common_channel(address, downlink, pdu, narrowband=narrowband)
        else:
            hides = Scope.signalling(downlink)
            self._sink.unread("PDU cut by the snap length", GapKind.CUT, hides, certain=False)


def _described(link: RadioLink, nr: bool, drb: int, fixed: bytes, tags: dict[int, int]) -> DataBearer:
    sdap, bits = tags.get(_NR_SDAP, 0) if nr else 0, tags.get(_SN_BITS)
    described = RadioBearer(
        lcid=_UNSEEN_LCID + drb,
        drb=drb,
        pdcp_sn=bits if bits in (7, 12, 15, 18) else None,
        sdap_down=bool(sdap & 2),
        sdap_up=bool(sdap & 1),
        mac_i=nr and _NR_MAC_I in tags,
    )
    return link.bearers.assume(nr, described, compressed=_NR_ROHC in tags if nr else bool(fixed[2]))[1]
