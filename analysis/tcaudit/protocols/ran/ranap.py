"""RANAP (TS 25.413): UMTS layer 3, the tunnels of packet-switched RABs, and UEs that come from E-UTRA."""

from collections.abc import Mapping
from typing import Any

from tcaudit.model.events import Direction, Leaving
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.protocols import asn1
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.inter_rat import InterRatUes
from tcaudit.protocols.nas.codec.identity import digits
from tcaudit.protocols.nas.directory import MAX_UES, Connection, UeContext
from tcaudit.protocols.nas.mm import gmm
from tcaudit.protocols.ran import ie_list
from tcaudit.protocols.ran.connections import Link, Links
from tcaudit.protocols.ran.mobility import RanMobility, ServingLinks
from tcaudit.protocols.sink import EventSink, MalformedError

Elements = Mapping[int, Any]
Place = tuple[object, int]  # the association, and the connection's number

_PDU = "RANAP.RANAP_PDU_Descriptions.RANAP_PDU"
_DOMAIN, _CAUSE, _NAS, _PERMANENT_IDENTITY = 3, 4, 16, 23
_UE_LOST = (14, 46)  # causes: failure in the radio interface procedure, radio connection with UE lost
# IE ids of RAB lists, in an assignment and in a relocation
_UPLINK_TUNNELS, _DOWNLINK_TUNNELS, _GONE = (54, 49), (52, 50), (41, 35)


class Ranap:
    """Reads RANAP messages, and passes on their NAS and tunnels."""

    def __init__(
        self, sink: EventSink, own: Links, visits: Links, inter_rat: InterRatUes, serving_links: ServingLinks
    ) -> None:
        """`visits` are the packet-switched connections of UEs that S1 knows, and `own` all others."""
        self._sink = sink
        self._own = own
        self._visits = visits
        self._inter_rat = inter_rat
        self._serving_links = serving_links
        self._mobility = RanMobility(sink, visits, serving_links)
        # The RNC's address, and the UE's first message.
        self._openings: Recent[Link, tuple[bytes, bytes]] = Recent(MAX_UES)
        self._connections = 0

    def receive(self, association: object, number: int, source: bytes, data: bytes) -> None:
        name, elements = ie_list.procedure(_PDU, data, "RANAP message")
        self._sink.protocols["RANAP"] = None
        place = association, number
        if name == "InitialUE-Message":
            self._open(place, source, elements.get(_NAS))
        elif name == "RelocationRequest":
            self._prepare(place, elements)
        links = self._visits if self._visits.find(*place) else self._own
        joins = name in ("DirectTransfer", "RAB-AssignmentRequest")
        link = links.find_or_join(*place) if joins else links.find(*place)
        if link is None:
            return
        if self._sink.trace:
            self._sink.trace.on_connection(link.connection)
        if isinstance(message := elements.get(_NAS), bytes):
            self._deliver_nas(links, link, source, message, first=name == "InitialUE-Message")
        elif name in ("InitialUE-Message", "DirectTransfer"):
            raise MalformedError("RANAP message")
        elif name.startswith(("RAB-Assignment", "RelocationRequest")):
            self._read_bearers(links, link, elements)
        elif links is self._own and (imsi := _imsi(elements)):
            self._identified(place, link, imsi)
        elif name == "RelocationComplete" and link.source:
            link.connection.from_start = False  # as in any connection on Iu
            self._openings.keep(link, (source, b""))
            self._mobility.arrived(link)
        else:
            self._read_end(links, link, name, elements)

    def _open(self, place: Place, source: bytes, message: object) -> None:
        opening = message if isinstance(message, bytes) else b""
        self._vacate(place)
        if context := self._inter_rat.named_by(opening):
            link = self._visit(place, context, opening)
        else:  # not "from the start": a test system sets up test bearers in RRC, without telling the core
            link = self._own.open(*place, Connection(self._sink.frame, self._sink.time))
        self._openings.keep(link, (source, opening))
        self._connections += 1

    def _vacate(self, place: Place) -> None:
        for links in (self._own, self._visits):
            if stale := links.find(*place):
                stale.leaving = Leaving.INFERRED
                links.forget(stale)

    def _visit(
        self, place: Place, context: UeContext, opening: bytes, stranger: Connection | None = None
    ) -> Link:
        link = self._visits.open(*place, self._inter_rat.connect(context, opening, stranger))
        self._mobility.on_uplink(link, context.ue)
        return link

    def _prepare(self, place: Place, elements: Elements) -> None:
        """The target's side of a handover from E-UTRA."""
        context = self._inter_rat.with_imsi(_imsi(elements))
        if context is None or elements.get(_DOMAIN) != "ps-domain":
            return
        self._vacate(place)
        source = self._serving_links.serving.get(context.ue)
        if source and source.serving and "HandoverRequired" in source.requested:
            source.target = self._visits.place(Link(source.connection, serving=False, source=source), *place)
        elif context.connection is None:
            self._visit(place, context, b"")

    def _identified(self, place: Place, link: Link, imsi: str) -> None:
        """A UE that attaches, or uses the circuit-switched side, has not brought its loop along."""
        station, opening = self._openings.get(link, (b"", b""))
        context = self._inter_rat.with_imsi(imsi) if opening[:2] == gmm.UPDATE_REQUEST else None
        if context is None:
            self._own.nas.directory.identified(link.connection, imsi)
            return
        paths, link.paths = link.paths, {}
        self._own.forget(link)
        visit = self._visit(place, context, opening, link.connection)
        visit.paths, visit.ue = paths, link.ue
        self._openings.keep(visit, (station, opening))
        self._visits.announce(visit)

    def _deliver_nas(self, links: Links, link: Link, source: bytes, message: bytes, *, first: bool) -> None:
        station = self._openings.get(link, (b"",))[0]
        direction: Direction | None = ("ul" if source == station else "dl") if source and station else None
        link.last_heard = link.last_heard if direction == "dl" else self._sink.time
        if links is self._visits:
            self._inter_rat.receive(link.connection, message, direction)
        else:
            alone = first and self._connections == 1
            links.nas.receive_legacy(link.connection, message, direction, alone=alone)

    def _read_end(self, links: Links, link: Link, name: str, elements: Elements) -> None:
        sink = self._sink
        if name == "Iu-ReleaseCommand":
            # The other domain may keep the radio connection, and with it a UMTS loop.
            link.leaving = Leaving.POSSIBLE if links is self._own else Leaving.RELEASED
            links.forget(link)
        elif name == "Iu-ReleaseRequest" and asn1.first(elements.get(_CAUSE), "radioNetwork") in _UE_LOST:
            ue, since = links.context(link).ue, link.last_sign_of_life(self._sink.time)
            sink.exempt(ExemptionKind.LINK_FAILURE, "the RNC lost the UE", ue, since=since, until=sink.time)
        elif name == "RelocationCommand":
            sink.exempt(
                ExemptionKind.HANDOVER, "a relocation has begun", links.context(link).ue, until=sink.time
            )
            links.leave(link, Leaving.OUT_OF_SIGHT)

    def _read_bearers(self, links: Links, link: Link, elements: Elements) -> None:
        for list_id in (*_UPLINK_TUNNELS, *_DOWNLINK_TUNNELS, *_GONE):
            for item in elements.get(list_id, ()):
                rab = asn1.number(asn1.first(item, "rAB-ID"))
                if rab is not None and list_id in _GONE:
                    links.take_down(link, rab)
                elif rab is not None:
                    links.set_up(link, rab, [])
                    address, teid = asn1.first(item, "transportLayerAddress"), asn1.first(item, "gTP-TEI")
                    links.tunnel(link, rab, address, teid, downlink=list_id in _DOWNLINK_TUNNELS)
        links.announce(link)


def _imsi(elements: Elements) -> str:
    imsi = asn1.first(elements.get(_PERMANENT_IDENTITY), "iMSI")
    return digits(imsi) if isinstance(imsi, bytes) and digits(imsi).isdigit() else ""
