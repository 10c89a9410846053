"""Maps RNTIs to RRC connections, through set-up, handover, re-establishment and resume."""

import gc
from collections import OrderedDict
from functools import partial
from itertools import islice

from tcaudit.model import limits
from tcaudit.model.events import Connected, Leaving
from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import (
    OLD_RNTI_LIFETIME,
    RADIO_CHECK_PERIOD,
    RADIO_LOG_LAG,
    SECOND,
    SILENT_CONNECTION_TIME,
)
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.mac.origins import LogOrigin, LogOrigins
from tcaudit.protocols.nas.directory import Connection, UeContext
from tcaudit.protocols.nas.layer import NasLayer
from tcaudit.protocols.pdcp.keys import KnownCells
from tcaudit.protocols.rlc.flush import FlushReason
from tcaudit.protocols.rrc import lte as rrc_lte
from tcaudit.protocols.rrc import nr as rrc_nr
from tcaudit.protocols.rrc.access import RrcAccess
from tcaudit.protocols.rrc.connection import Address, CapturePoint, Layer, RadioLink
from tcaudit.protocols.rrc.dcch import read_rrc
from tcaudit.protocols.rrc.message import OTHER, SUSPEND, UNKNOWN, Kind, Rrc
from tcaudit.protocols.rrc.unread import UnreadConnections
from tcaudit.protocols.sink import EventSink, MalformedError

MAX_CONNECTIONS = 20_000
_DROPPED_BETWEEN_COLLECTIONS = 4096
_LINKS_SEARCHED = 256
_RETURN_REQUESTS = (Kind.REESTABLISH_REQUEST, Kind.RESUME_REQUEST)


class Cells:
    """The RRC connections in the cells of one capture point, found by their RNTIs."""

    def __init__(self, sink: EventSink, nas: NasLayer, layer: Layer = "f1") -> None:
        self.links: dict[Address, RadioLink] = {}
        self.access = RrcAccess(sink, nas.directory.find)
        self.origins = LogOrigins(sink)
        self._sink = sink
        self._point = CapturePoint(
            sink, nas, layer, KnownCells(sink), self.access, self._follow, UnreadConnections(sink)
        )
        # Only these are watched, since a night leaves thousands of links that were never released.
        self._awake: Recent[RadioLink, None] = Recent(MAX_CONNECTIONS)
        self._by_activity: OrderedDict[RadioLink, None] = OrderedDict()  # the longest silent first
        self._dropped: Recent[Address, Connection] = Recent(MAX_CONNECTIONS)  # of links that made room
        self._dropped_links = 0
        self._announced: Recent[tuple[bool, int], RadioLink] = Recent(1024)
        self._from_other_system: Recent[tuple[bool, int], tuple[int | None, Rrc]] = Recent(64)
        self._suspended: Recent[int, RadioLink] = Recent(MAX_CONNECTIONS)
        self._of_ue: Recent[UeContext, RadioLink] = Recent(MAX_CONNECTIONS)
        self._last_common: Recent[tuple[Address, bool], tuple[bytes, int, Connection]] = Recent(2048)

    def link(self, address: Address, ue_id: int | None = None) -> RadioLink:
        """The connection with this address. One whose set-up was not seen is joined mid-way."""
        link, now = self.links.get(address), self._sink.time
        if link is None or link.ended is not None or link.rnti != address[2] or self._announced:
            link = self._find(address, link)
        if not 0 <= now - link.checked < RADIO_CHECK_PERIOD:
            if now < link.checked - SECOND:  # the clock stepped back, and any wait may have run out
                link.emit_ungranted(link.checked + RADIO_CHECK_PERIOD + link.bearers.shortest_discard)
            link.checked, link.ue_id = now, link.ue_id if ue_id is None else ue_id
            self._note_activity(link)
            link.expire(now)
        elif link.waits.open:
            link.waits.expire(now)
        if self._sink.trace:
            self._sink.trace.on_connection(link.connection)
        return link

    def adopt(self, address: Address, ue_id: int) -> None:
        """Finds the owner of an SPS RNTI that RRC did not show, by the logger's UE id."""
        if address not in self.links and address[1:] not in self._announced:
            owners = [link for link in self._live(address) if link.ue_id == ue_id and link.connection.context]
            if len(owners) == 1:
                owners[0].mobility.add_further(*address[1:], secondary=False)
                self._announced.keep(address[1:], owners[0])

    def lose(self, origin: object, since: int, reason: str) -> None:
        for link in dict.fromkeys(link for key, link in self.links.items() if key[0] is origin):
            if link.ended is None:
                link.bearers.complete = False
                self._point.nas.gap(link.connection, since, reason)

    def common_channel(
        self, address: Address, downlink: bool, data: bytes, *, narrowband: bool = False
    ) -> None:
        address = self._in_the_cell_of_its_request(address, downlink, data)
        sink, link = self._sink, self.links.get(address)
        earlier = self._last_common.get((address, downlink))
        repeated = earlier and earlier[0] == data and abs(sink.time - earlier[1]) <= OLD_RNTI_LIFETIME
        if repeated and (downlink or (link and link.ended is None and not link.mobility.suspended)):
            return
        try:
            rrc = read_rrc(data, nr=address[1], downlink=downlink, dedicated=False, narrowband=narrowband)
        except MalformedError as error:
            sink.unread(f"damaged {error}", GapKind.DAMAGED, Scope.signalling(downlink), certain=False)
            return
        requested = Connection(sink.frame, sink.time, True, rrc.for_data, rrc.tmsi, paged=rrc.paged)
        self._last_common.keep((address, downlink), (data, sink.time, requested))
        if not downlink:
            self._last_common.pop((address, True), None)
            self._announced.pop(address[1:], None)
        if rrc.kind is UNKNOWN:
            sink.unread("RRC message of a later release", hides=Scope.signalling(downlink), certain=False)
        elif link := self._addressee(address, rrc, requested):
            link.dcch.narrowband = link.dcch.narrowband or narrowband
            link.apply(rrc, downlink)
        else:
            self.access.message(rrc, None, downlink=downlink)
        if sink.trace:
            sink.trace.on_connection(link.connection if link else requested)

    def expire(self, now: int | None) -> None:
        """Gives up on PDUs that have not come. None is the end of the capture."""
        for link in list(self._awake):
            if link.ended is not None:
                if now is None or abs(now - link.ended) > OLD_RNTI_LIFETIME:
                    self._forget(link)
                    link.bearers.discard()
            elif now is None or abs(now - link.checked) > SILENT_CONNECTION_TIME:
                del self._awake[link]
                link.checked = 0
                link.pause()
            else:
                link.expire(now)

    def _note_activity(self, link: RadioLink) -> None:
        """Among many links, the longest silent one without test control keeps only its connection."""
        self._awake.keep(link, None)
        self._by_activity[link] = None
        self._by_activity.move_to_end(link)
        if len(self._by_activity) > limits.UNTESTED_UES_FOLLOWED:
            oldest, _ = self._by_activity.popitem(last=False)
            context = oldest.connection.context
            if not (context and context.has_test_control) and not oldest.mobility.suspended:
                oldest.pause()
                held = [address for address in oldest.addresses if self.links.get(address) is oldest]
                self._forget(oldest)
                self._dropped_links += 1
                if not self._dropped_links % _DROPPED_BETWEEN_COLLECTIONS:
                    gc.collect()  # a link's parts refer to each other, and old objects are seldom collected
                if held and context and oldest.ended is None:
                    oldest.connection.from_start = False
                    self._dropped.keep(held[-1], oldest.connection)

    def _forget(self, link: RadioLink) -> None:
        self._awake.pop(link, None)
        self._by_activity.pop(link, None)
        link.waits.expire(self._sink.time, FlushReason.END)
        for address in link.addresses:
            if self.links.get(address) is link:
                del self.links[address]
        if (context := link.connection.context) and self._of_ue.get(context) is link:
            del self._of_ue[context]

    def _find(self, address: Address, link: RadioLink | None) -> RadioLink:
        _, nr, rnti = address
        announced = self._announced.get((nr, rnti))
        if announced and (link is announced or not self._is_in_use(link, address)):
            del self._announced[nr, rnti]
            if announced.ended is None and self._join(address, announced, rnti):
                return announced
        if link and not self._has_left(link, address):
            return link
        if connection := self._dropped.pop(address, None):
            return self._new(address, connection)
        if arriving := self._from_other_system.pop((nr, rnti), None):
            return self._arrive_from_other_system(address, *arriving)
        if self._point.layer != "mac" and (known := self._under_a_new_id(address)):
            return known
        if continued := self._continued(address):
            return continued
        return self._new(address, Connection(self._sink.frame, self._sink.time))

    def _in_the_cell_of_its_request(self, address: Address, downlink: bool, data: bytes) -> Address:
        """Two origins log one cell if both have a request, or if one has it and the other the response."""
        origin, now = address[0], self._sink.time
        if not isinstance(origin, LogOrigin):
            return address
        own = self._last_common.get((address, False))
        if own and abs(now - own[1]) <= OLD_RNTI_LIFETIME:
            return address
        for cell in self.origins.other_cells(origin):
            there = (cell, *address[1:])
            if request := self._last_common.get((there, False)):
                age = abs(now - request[1])
                pending = age <= OLD_RNTI_LIFETIME and (there, True) not in self._last_common
                if pending if downlink else request[0] == data and age <= RADIO_LOG_LAG:
                    self.origins.join(origin, cell, None)
                    return there
        return address

    def _continued(self, address: Address) -> RadioLink | None:
        """A log that starts in the middle of a connection may be the next file of another one."""
        origin, frame = address[0], self._sink.frame
        if isinstance(origin, LogOrigin) and not origin.has_connections:
            for cell in self.origins.other_cells(origin):
                if (link := self.links.get((cell, *address[1:]))) and not self._has_left(link, address):
                    self.origins.join(origin, cell, partial(link.mixed_with_another, frame))
                    return link
        return None

    def _join(self, address: Address, link: RadioLink, rnti: int | None) -> bool:
        if link.mobility.is_further(*address[1:]):
            self._store(address, link)
        elif (
            link.nr == address[1] and link.rnti != address[2] and (target := link.mobility.target_with(rnti))
        ):
            left = link.rnti
            self._place(address, link).mobility.arrive(target, left)
        else:
            return False
        return True

    def _under_a_new_id(self, address: Address) -> RadioLink | None:
        """A log above MAC names the UE by an id of its own, which may change with the cell or the system."""
        moving = [link for link in self._live(address) if link.mobility.is_under_way]
        if len(moving) == 1 and self._join(address, moving[0], None):
            return moving[0]
        other = self.links.get((address[0], not address[1], address[2]))
        if other and other.ended is None and any(drb.config.foreign for drb in other.bearers.drbs.values()):
            return self._store(address, other)
        return None

    def _arrive_from_other_system(self, address: Address, tmsi: int | None, command: Rrc) -> RadioLink:
        link = self._new(address, Connection(self._sink.frame, self._sink.time, True, tmsi=tmsi))
        link.mobility.enter(command)
        return link

    def _live(self, address: Address) -> list[RadioLink]:
        latest = islice(reversed(self._awake), _LINKS_SEARCHED)
        return [link for link in latest if link.ended is None and link.nr == address[1]]

    def _is_in_use(self, link: RadioLink | None, address: Address) -> bool:
        """Another UE has this RNTI here, so the one that was announced is of a cell that the log lacks."""
        own = link is not None and link.ended is None and link.rnti == address[2]
        return bool(link and own and self._sink.time - link.waits.last_ul < OLD_RNTI_LIFETIME)

    def _has_left(self, link: RadioLink, address: Address) -> bool:
        """The connection ended or took another RNTI, too long ago for this to be a straggler."""
        left = link.ended
        if left is None and link.nr == address[1] and link.rnti != address[2]:
            kept = link.mobility.is_further(*address[1:]) or (
                link.legs.source and link.mobility.source_rnti == address[2]
            )
            left = None if kept else link.moved
        return left is not None and abs(self._sink.time - left) > OLD_RNTI_LIFETIME

    def _addressee(self, address: Address, rrc: Rrc, requested: Connection) -> RadioLink | None:
        if rrc.kind is Kind.REQUEST:
            return self._new(address, requested)
        if rrc.kind in _RETURN_REQUESTS:
            return self._come_back(address, rrc)
        if rrc.kind is Kind.SETUP:
            return self._set_up(address, requested)
        if rrc.kind is Kind.REESTABLISH:
            return self.link(address)
        link = self.links.get(address)  # it is refused, or sent away
        return link if link and link.ended is None and (address, False) in self._last_common else None

    def _set_up(self, address: Address, unrequested: Connection) -> RadioLink:
        link, request = self.links.get(address), self._last_common.get((address, False))
        if link is None or link.ended is not None:
            return self._new(address, unrequested)
        if link.connection.from_start and link.connection.context is None:
            return link
        if request and abs(link.moved - request[1]) < OLD_RNTI_LIFETIME > abs(self._sink.time - request[1]):
            # The network answers a re-establishment or a resumption with a new connection.
            context = link.connection.context
            request[2].tmsi = request[2].tmsi or (context.names.tmsi if context else None)
            return self._new(address, request[2])
        return self._new(address, unrequested)

    def _come_back(self, address: Address, request: Rrc) -> RadioLink:
        sink, link = self._sink, self._returning(address, request)
        if link is None or link.ended is not None:
            link = self._new(address, Connection(sink.frame, sink.time))
        if request.kind is Kind.RESUME_REQUEST:
            sink.emit(Connected(link.ue(), sink.frame, sink.time, request.for_data, request.paged))
            link.bearers.announce()
        self._place(address, link).mobility.on_return_request(request)
        link.on_ul(sink.time)
        return link

    def _returning(self, address: Address, request: Rrc) -> RadioLink | None:
        if request.kind is Kind.RESUME_REQUEST:
            return next((self._suspended[key] for key in request.resume_ids if key in self._suspended), None)
        if request.old_rnti is None:  # NB-IoT without AS security names the UE by its S-TMSI
            ue = self._point.nas.directory.find(tmsi=request.tmsi)
            return next((link for context, link in self._of_ue.items() if context.ue is ue), None)
        live = [
            link
            for link in dict.fromkeys(self.links.values())
            if link.ended is None and link.nr == address[1]
        ]
        here = self.links.get((address[0], address[1], request.old_rnti))
        named = here or next(
            (one for one in live if request.old_rnti in (one.rnti, one.mobility.c_rnti)), None
        )
        if named or self._point.layer in ("mac", "f1"):
            return named
        return self.links.get(address) or (live[0] if len(live) == 1 else None)

    def _follow(self, link: RadioLink, rrc: Rrc) -> None:
        context = link.connection.context
        if (
            context
            and context.connection is link.connection
            and (earlier := self._of_ue.get(context)) is not link
        ):
            self._of_ue.keep(context, link)
            if earlier:
                earlier.abandon(link.connection, switched_on=context.attaching)
                self._awake.keep(earlier, None)
        if rrc.kind is SUSPEND:
            for identity in rrc.resume_ids:
                self._suspended.keep(identity, link)
        elif rrc.target_container and context:
            self._announce_other_system(not link.nr, rrc.target_container, context)
        elif rrc.kind is not OTHER:
            for key in link.mobility.rntis_to_come():
                if key != (link.nr, link.rnti):
                    self._announced.keep(key, link)

    def _announce_other_system(self, nr: bool, container: bytes, context: UeContext) -> None:
        try:
            command = (rrc_nr if nr else rrc_lte).read_reconfiguration(container)
        except MalformedError:  # the UE is out of sight as it is
            return
        if command.new_rnti is not None and context.names.tmsi is not None:
            self._from_other_system.keep((nr, command.new_rnti), (context.names.tmsi, command))

    def _new(self, address: Address, connection: Connection) -> RadioLink:
        return self._place(address, RadioLink(self._point, connection, nr=address[1]))

    def _place(self, address: Address, link: RadioLink) -> RadioLink:
        link.rnti, link.moved = address[2], self._sink.time
        return self._store(address, link)

    def _store(self, address: Address, link: RadioLink) -> RadioLink:
        displaced = self.links.pop(address, None)
        if displaced and displaced is not link and (displaced.nr, displaced.rnti) == address[1:]:
            displaced.end(Leaving.INFERRED)
        if connection := self._dropped.pop(address, None):
            self._point.nas.directory.release(connection, Leaving.INFERRED)
        self.links[address] = link
        if isinstance(address[0], LogOrigin):
            address[0].has_connections = True
        link.addresses.append(address)
        link.checked = link.checked or self._sink.time - RADIO_CHECK_PERIOD
        self._note_activity(link)
        if len(self.links) > MAX_CONNECTIONS:
            self.links.pop(next(iter(self.links))).end(Leaving.OUT_OF_SIGHT)
        return link
