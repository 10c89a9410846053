"""Reads a log of RLC PDUs, whose context header names the UE and the bearer."""

from dataclasses import replace

from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.protocols.mac.broadcast import MbmsAndSidelink
from tcaudit.protocols.mac.rntis import Cells
from tcaudit.protocols.pdcp.drb import DataBearer
from tcaudit.protocols.pdcp.srb import SRB1BIS
from tcaudit.protocols.rlc.channel import Channel
from tcaudit.protocols.rrc.access import Broadcast as BroadcastChannel
from tcaudit.protocols.rrc.cell_groups import CellGroup
from tcaudit.protocols.rrc.connection import Address, RadioLink
from tcaudit.protocols.sink import EventSink, MalformedError

_CCCH, _SRB, _DRB, _MCCH, _MTCH = 1, 4, 5, 7, 8
_BROADCAST: dict[int, BroadcastChannel] = {2: "bch", 3: "pcch", 6: "bcch"}
_UM, _AM = 2, 4
_LTE_SN_BITS, _NARROWBAND = 0x02, 0x09
_TAGS = {False: (3, 5, 6, 7), True: (2, 3, 4, 5)}  # direction, UE, kind and number of the bearer


class RlcLog:
    """Hands each logged RLC PDU to its connection's channel, or to a broadcast channel."""

    def __init__(self, sink: EventSink, cells: Cells, broadcast: MbmsAndSidelink) -> None:
        self._sink = sink
        self._cells = cells
        self._broadcast = broadcast

    def read(self, nr: bool, origin: object, fixed: bytes, tags: dict[int, int], pdu: bytes | None) -> None:
        """`pdu` is None when the snap length cut it."""
        direction, ue_id, kind, number = (tags.get(tag, 0) for tag in _TAGS[nr])
        sink, downlink, address = self._sink, direction == 1, (origin, nr, ue_id)
        narrowband = not nr and bool(tags.get(_NARROWBAND))
        if kind in (_SRB, _DRB):
            if fixed[0] not in (_UM, _AM) or not 1 <= number <= (5 if kind == _SRB else 32):
                raise MalformedError("RLC context header")
            link = self._cells.link(address, ue_id)
            link.dcch.narrowband = link.dcch.narrowband or narrowband
            sn_bits = fixed[1] if nr else tags.get(_LTE_SN_BITS)
            self._read_dedicated(link, address, downlink, (kind, number, fixed[0], sn_bits), pdu)
        elif kind in _BROADCAST:
            if pdu:
                self._cells.access.broadcast(_BROADCAST[kind], pdu, nr=nr, narrowband=narrowband)
        elif kind in (_MCCH, _MTCH) and not nr:
            if pdu:
                multicast = self._broadcast.channel(number if kind == _MTCH else 0, sidelink=False)
                multicast.receive(True, pdu, sink.frame, sink.time)
        elif kind == _CCCH and pdu:
            self._cells.common_channel(address, downlink, pdu, narrowband=narrowband)
        elif kind == _CCCH:
            sink.unread("PDU cut by the snap length", GapKind.CUT, Scope.signalling(downlink), certain=False)
        else:
            sink.unread(f"RLC of channel type {kind}")

    def _read_dedicated(
        self,
        link: RadioLink,
        address: Address,
        downlink: bool,
        bearer: tuple[int, int, int, int | None],
        pdu: bytes | None,
    ) -> None:
        own = (link.nr, link.rnti) == address[1:]
        group = link.legs.master if own else link.mobility.group_under(*address[1:])
        if group is None:  # a straggler in the cell that the UE left
            return
        channel = self._channel(link, group, address[1], downlink, *bearer)
        if (
            channel
            and pdu
            and link.mobility.may_arrive
            and link.mobility.watch_rlc(None, channel, downlink, pdu)
        ):
            channel = self._channel(link, group, address[1], downlink, *bearer)
        if not downlink:
            link.on_ul(self._sink.time)
        if channel and pdu:
            channel.receive(downlink, pdu, self._sink.frame, self._sink.time)
        elif channel:
            link.cut(downlink, signalling=bearer[0] == _SRB, data=bearer[0] == _DRB)

    def _channel(
        self,
        link: RadioLink,
        group: CellGroup,
        nr: bool,
        downlink: bool,
        kind: int,
        number: int,
        mode: int,
        sn_bits: int | None,
    ) -> Channel | None:
        if kind == _SRB:
            narrowband = link.dcch.narrowband
            if number > 2 and not (narrowband and number == SRB1BIS):
                link.unread_srb(number, downlink)
                return None
            if group is link.legs.master:
                return link.bearers.srb_channel(number, narrowband=narrowband)
            return link.legs.of(group, link.bearers.srb(number))
        if channel := link.legs.of(group, link.bearers.drbs.get(number)):
            return channel
        for released in link.legs.just_released(group).values():
            if isinstance(drb := released.upper, DataBearer) and drb.bearer.drb == number:
                return released if not downlink and drb is link.bearers.drbs.get(number) else None
        # The log knows RLC's mode and length better than an option does, but nothing of PDCP.
        given = next((one for one in self._sink.settings.radio_bearers if one.drb == number), None)
        if given is None:
            link.unconfigured(downlink, f"DRB {number}")
            return None
        given = replace(given, acknowledged=mode == _AM, rlc_sn=sn_bits or given.rlc_sn)
        return link.bearers.assume(nr, given)[0]
