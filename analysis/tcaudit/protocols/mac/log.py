"""Reads a log of MAC PDUs: finds each PDU's connection, and feeds its logical channels."""

from collections.abc import Callable

from tcaudit.model.clock import NEVER
from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.protocols.mac import pdu as mac
from tcaudit.protocols.mac.broadcast import MbmsAndSidelink
from tcaudit.protocols.mac.context_header import Tags
from tcaudit.protocols.mac.random_access import RandomAccess
from tcaudit.protocols.mac.rntis import Cells
from tcaudit.protocols.pdcp.srb import SRB1BIS
from tcaudit.protocols.rlc.channel import Channel
from tcaudit.protocols.rrc.access import Broadcast as BroadcastChannel
from tcaudit.protocols.rrc.cell_groups import CellGroup
from tcaudit.protocols.rrc.connection import Address, RadioLink
from tcaudit.protocols.sink import EventSink, MalformedError

_NO_RNTI, _P_RNTI, _RA_RNTI, _C_RNTI, _SI_RNTI, _SPS_RNTI, _M_RNTI, _SL_BCH, _SL_RNTI = range(9)
_RESERVED_RNTIS = {0xFFFF: _SI_RNTI, 0xFFFE: _P_RNTI}  # srsUE logs NR broadcast as if it were a C-RNTI's
_BROADCAST: dict[int, BroadcastChannel] = {_NO_RNTI: "bch", _P_RNTI: "pcch", _SI_RNTI: "bcch"}
_SINGLE_CELL_MULTICAST = (9, 10)
# Tags of the context header
_RNTI, _UE_ID, _PREDEFINED, _CRC, _PREAMBLE, _NARROWBAND = 0x02, 0x03, 0x05, 0x07, 0x09, 0x0F


class MacHeader:
    """What the context header says of a MAC PDU."""

    def __init__(self, nr: bool, fixed: bytes, tags: Tags) -> None:
        self.nr = nr
        self.downlink = fixed[1] == 1
        self.rnti = tags.get(_RNTI) or None
        self.ue_id = tags.get(_UE_ID, 0)
        self.identity = self.rnti or self.ue_id
        self.rnti_type = fixed[2] if fixed[2] == _SPS_RNTI else _RESERVED_RNTIS.get(self.rnti or 0, fixed[2])
        self.narrowband = not nr and bool(tags.get(_NARROWBAND))
        self.is_preamble = not nr and _PREAMBLE in tags
        self.received = nr or (tags.get(_CRC, 1) == 1 and not tags.get(_PREDEFINED))
        self.is_good_c_rnti = self.received and self.rnti_type == _C_RNTI
        self.split: Callable[[bytes, int, bool, int], mac.SubPdus] = (
            mac.split_nr if nr else mac.split_narrowband if self.narrowband else mac.split_lte
        )


class MacLog:
    """Demultiplexes logged MAC PDUs into RLC channels, CCCH and broadcast channels."""

    def __init__(self, sink: EventSink, cells: Cells, broadcast: MbmsAndSidelink) -> None:
        self._sink = sink
        self._cells = cells
        self._broadcast = broadcast
        self._random_access = RandomAccess(sink)

    def read_event(self, header: object) -> None:
        """A frame without a PDU."""
        if isinstance(header, MacHeader) and header.is_preamble:
            self._random_access.on_attempt("preamble")

    def read(self, header: MacHeader, origin: object, data: bytes, payload: int, cut: int) -> None:
        downlink, address = header.downlink, (origin, header.nr, header.identity)
        if not (header.is_good_c_rnti or self._is_dedicated(header, address, data[payload:], cut)):
            return
        try:
            parts = header.split(data, payload, downlink, cut)
        except MalformedError as error:
            if downlink or any(data[payload:]):
                self._damaged(address, downlink, error, cut)
            return
        if not downlink:
            if self._random_access.attempts and any(data[payload:]):
                self._random_access.on_ul_pdu()
            if padded := parts and parts[-1] is mac.PADDING_PART:
                del parts[-1]
            if parts and parts[-1][0] < 0 and header.nr:  # its elements come after the data
                parts.sort(key=_is_no_name)
        sink = self._sink
        link: RadioLink | None = None
        for lcid, content in parts:
            if lcid <= 0:
                address = self._read_other(address, downlink, lcid, content, header.narrowband)
                continue
            if link is None:
                link, time = self._cells.link(address, header.ue_id), sink.time
                if link.rnti == address[2] and link.nr == header.nr:
                    group = link.legs.master
                elif (further := link.mobility.group_under(header.nr, address[2])) is not None:
                    group = further
                else:  # a straggler in the cell that the UE left
                    return
            channel = group.get(lcid) or self._first_use(link, group, header, lcid)
            if content and channel is not None:
                if link.mobility.may_arrive and link.mobility.watch_rlc(
                    header.rnti, channel, downlink, content
                ):
                    channel = group.get(lcid, channel)
                if not downlink and link.waits.last_ul != time:
                    link.on_ul(time)
                channel.receive(downlink, content, sink.frame, time)
            elif channel and content is None:
                link.cut(downlink, signalling=not channel.upper.carries_data, data=channel.upper.carries_data)
        if not downlink:
            # srsENB logs an unused grant as zeros.
            if link is None and not ((padded or any(data[payload:])) and (link := self._granted(address))):
                return
            if padded:
                link.waits.ul_buffer.padded = sink.time
            elif link.bearers.shortest_discard < NEVER:
                buffer = link.waits.ul_buffer
                if buffer.reported <= buffer.padded:
                    buffer.reported = sink.time * mac.reports_data(header.nr, data, payload)

    def _is_dedicated(self, header: MacHeader, address: Address, pdu: bytes, cut: int) -> bool:
        """Reads a PDU that is not a C-RNTI's good one. True if it is a UE's all the same."""
        if not header.received:  # HARQ sends a bad block again
            if not header.downlink and (link := self._cells.links.get(address)):
                link.waits.ul_buffer.failed_block = self._sink.time
        elif header.rnti_type == _SPS_RNTI:
            self._cells.adopt(address, header.ue_id)
            return True
        else:
            self._read_broadcast(header.nr, header.rnti_type, header.downlink, pdu, cut, header.narrowband)
        return False

    def _granted(self, address: Address) -> RadioLink | None:
        """The connection that used a grant for a PDU without data."""
        link, (_, nr, rnti) = self._cells.links.get(address), address
        if link is None or link.ended is not None:
            return None
        if (link.rnti != rnti or link.nr != nr) and link.mobility.group_under(nr, rnti) is None:
            return None
        link.on_ul(self._sink.time)
        if self._sink.trace:
            self._sink.trace.on_connection(link.connection)
        return link

    def _read_other(
        self, address: Address, downlink: bool, kind: int, content: bytes | None, narrowband: bool
    ) -> Address:
        """Reads a subPDU of no dedicated channel. Returns the address that the rest of the PDU has."""
        if kind == mac.OWN_RNTI:
            if content:  # in random access, a connected UE names itself
                address = (address[0], address[1], int.from_bytes(content[:2]))
                self._cells.link(address)
        elif kind == mac.COMMON and content is None:
            what, hides = "PDU cut by the snap length", Scope.signalling(downlink)
            self._sink.unread(
                what, GapKind.CUT, hides, reason="the snap length cut an RRC message", certain=False
            )
        elif kind == mac.COMMON:
            if content and (downlink or any(content)):  # or else a grant that the UE left unused
                self._cells.common_channel(address, downlink, content, narrowband=narrowband)
        elif kind == mac.UNSEEN:
            self._cells.link(address).cut(downlink, signalling=True, data=True)
        elif kind == mac.RESERVED:
            for drb in list(self._cells.link(address).bearers.drbs.values())[:1]:
                drb.dropped(None, "its MAC PDU has a reserved LCID")
        else:
            reason = "a MAC PDU has an LCID that is not read"
            link, hides = self._cells.link(address), Scope.data(downlink)
            link.unread("MAC PDU with an unknown LCID", GapKind.UNREAD, reason, hides)
        return address

    def _first_use(self, link: RadioLink, group: CellGroup, header: MacHeader, lcid: int) -> Channel | None:
        nr, downlink = header.nr, header.downlink
        narrowband = link.dcch.narrowband = link.dcch.narrowband or header.narrowband
        if group is link.legs.master and (lcid in (1, 2) or (narrowband and lcid == SRB1BIS)):
            return link.bearers.srb_channel(lcid, narrowband=narrowband)
        if group is link.legs.source:  # the UE has left its other bearers there
            return None
        if released := link.legs.just_released(group).get(lcid):
            return released if not downlink and released.upper in link.bearers.drbs.values() else None
        if srb := link.legs.without_nas.get((group is link.legs.secondary, lcid)):
            link.unread_srb(srb, downlink)
            return None
        given = next((one for one in self._sink.settings.radio_bearers if one.lcid == lcid), None)
        if given and link.ended is None:
            return link.bearers.assume(nr, given)[0]
        link.unconfigured(downlink, f"logical channel {lcid}")
        return None

    def _damaged(self, address: Address, downlink: bool, error: MalformedError, cut: int) -> None:
        """Emits a gap for a PDU that cannot be split. An SRB's numbers will show if it held signalling."""
        what = f"{error} cut by the snap length" if cut else f"damaged {error}"
        reason = f"the snap length cut one {error}" if cut else f"one {error} is damaged"
        kind, link = GapKind.CUT if cut else GapKind.DAMAGED, self._cells.links.get(address)
        ue = link.connection.context.ue if link and link.connection.context and link.ended is None else None
        self._sink.unread(what, kind, Scope.data(downlink), reason=reason, ue=ue, certain=ue is not None)
        self._sink.gap(kind, reason, Scope.signalling(downlink), ue, certain=False)

    def _read_broadcast(
        self, nr: bool, kind: int, downlink: bool, pdu: bytes, cut: int, narrowband: bool
    ) -> None:
        try:
            if kind in _BROADCAST and downlink:
                if not cut:
                    self._cells.access.broadcast(_BROADCAST[kind], pdu, nr=nr, narrowband=narrowband)
            elif kind == _M_RNTI and not nr:
                self._broadcast.multicast(pdu, 0, cut)
            elif kind == _SL_RNTI and not nr and not downlink:
                self._broadcast.sidelink(pdu, 0, cut)
            elif kind in (_SL_RNTI, _SL_BCH, *_SINGLE_CELL_MULTICAST) and not nr:
                self._sink.harmless("MAC on a multicast or sidelink channel")
            elif nr and kind == _M_RNTI:  # Wireshark's number for MsgB in two-step random access
                hides = Scope.DL_SIGNALLING
                self._sink.unread("MAC of two-step random access", hides=hides, certain=False)
            elif kind == _RA_RNTI:
                self._random_access.on_attempt("response")
            else:
                self._sink.unread(
                    f"MAC with RNTI type {kind}", hides=Scope.data(downlink) | Scope.signalling(downlink)
                )
        except MalformedError:  # no UE's data is in it, so it excuses nothing
            self._sink.harmless("undecodable broadcast")


def _is_no_name(part: tuple[int, bytes | None]) -> bool:
    return part[0] != mac.OWN_RNTI
