"""A log of PDCP PDUs, whose context header names the UE and describes the bearer."""

from tcaudit.carriers.radio.cells import Cells
from tcaudit.carriers.radio.link import RadioLink
from tcaudit.carriers.radio.pdcp import DataBearer
from tcaudit.carriers.tap import MalformedError, Tap
from tcaudit.model.settings import RadioBearer

_SIGNALLING = 1
_SN_BITS, _DIRECTION, _CHANNEL = 0x02, 0x03, 0x04
_BEARER, _UE_ID = {False: 0x0D, True: 0x05}, {False: 0x0E, True: 0x06}
_NR_ROHC, _NR_MAC_I, _NR_SDAP = 0x07, 0x0F, 0x10
_DCCH, _CCCH = 1, {False: 3, True: 4}
_UNSEEN_LCID = 100  # plus the DRB: the log does not show the LCID


class PdcpLog:
    def __init__(self, tap: Tap, cells: Cells) -> None:
        self._tap = tap
        self._cells = cells

    def read(self, nr: bool, origin: object, fixed: bytes, tags: dict[int, int], pdu: bytes | None) -> None:
        """`pdu` is None when the snap length cut it."""
        tap, downlink = self._tap, tags.get(_DIRECTION) == 1
        number, ue_id = tags.get(_BEARER[nr], 1), tags.get(_UE_ID[nr], 0)
        address, channel = (origin, nr, ue_id), tags.get(_CHANNEL, _DCCH)
        signalling = fixed[0 if nr else 1] == _SIGNALLING
        if signalling and channel != _DCCH:
            if channel == _CCCH[nr] and pdu:
                self._cells.common_channel(address, downlink, pdu)
            return
        if not nr and fixed[0]:
            tap.unread("PDCP logged without its header")
            return
        if not signalling and not 1 <= number <= 32:
            raise MalformedError("PDCP context header")
        link = self._cells.link(address, ue_id)
        if not pdu:
            link.cut(downlink, signalling=signalling)
        elif signalling:
            link.bearers.srb(min(max(number, 1), 3)).receive(downlink, pdu, tap.frame, tap.time)
        else:
            drb = link.bearers.drb(number) or _described(link, nr, number, fixed, tags)
            drb.receive(downlink, pdu, tap.frame, tap.time)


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
