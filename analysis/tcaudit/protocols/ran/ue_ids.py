"""Find the connection that an S1AP or NGAP message is about, and notice when a message is missing."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from tcaudit.model.access_events import TrackingAreas
from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.protocols import asn1
from tcaudit.protocols.nas.codec.identity import network_digits
from tcaudit.protocols.nas.directory import Connection
from tcaudit.protocols.ran import messages
from tcaudit.protocols.ran.connections import Link, Links
from tcaudit.protocols.ran.messages import ApMessageType
from tcaudit.protocols.ran.mobility import RanMobility
from tcaudit.protocols.sctp.associations import Association
from tcaudit.protocols.sink import EventSink, MalformedError

_OPENINGS = ("InitialUEMessage", "ENBCPRelocationIndication", "RANCPRelocationIndication")
_ARRIVALS = ("PathSwitchRequest", "HandoverRequestAcknowledge")
_ENDINGS = ("UEContextReleaseComplete", "ErrorIndication")
_RENAMINGS = frozenset({"PathSwitchRequestAcknowledge", "UEContextModificationRequest"})
_PLACINGS = frozenset({*_OPENINGS, *_ARRIVALS})
_WITH_NEW_CORE_ID = _PLACINGS | _RENAMINGS
_WITHOUT_STATION_ID = ("UEContextReleaseCommand", "HandoverFailure", "ErrorIndication")
_FOR_DATA = ("mo-Data", "delay-TolerantAccess", "mo-ExceptionData")


class IdNumbers(NamedTuple):
    """The ids of the IEs that name a connection, or describe its start."""

    station: int
    core: int
    both: int
    source_core: int
    new_core: int
    tmsi: int
    location: int
    establishment_cause: int
    container: int


class UeIds:
    """Looks up or opens a connection by the ids in a message."""

    def __init__(
        self, sink: EventSink, links: Links, mobility: RanMobility, numbers: IdNumbers, what: str
    ) -> None:
        self._sink = sink
        self._links = links
        self._mobility = mobility
        self._numbers = numbers
        self._what = what

    def link(self, association: Association, name: str, elements: Mapping[int, Any]) -> Link | None:
        """None for a message about a connection that we do not know, and need not."""
        numbers, core = self._numbers, association.core
        station_id, core_id = elements.get(numbers.station), elements.get(numbers.core)
        if station_id is None and (both := elements.get(numbers.both)):
            station_id = asn1.first(both, "eNB-UE-S1AP-ID", "rAN-UE-NGAP-ID")
            core_id = asn1.first(both, "mME-UE-S1AP-ID", "aMF-UE-NGAP-ID")
        if station_id is None:
            return self._by_core_id(name, elements, core, core_id)
        link = self._links.find(association, station_id)
        if link is None or name in _PLACINGS:
            link = self._place(association, name, elements, link, station_id, core_id)
            if link is None:
                return None
        if name in _RENAMINGS:
            core_id = elements.get(numbers.new_core, core_id)
        if link.core_key != (core, core_id) and core_id is not None and link.serving:
            if link.core_key and link.core_key[1] != core_id and name not in _WITH_NEW_CORE_ID:
                self._missing(association, link, "the core's id of the connection changes")
            self._links.name_at_core(link, core, core_id)
        if not link.located and numbers.location in elements:
            link.located = True
            link.nr = asn1.has(elements[numbers.location], "userLocationInformationNR") or None
        link.earlier_frame, link.last_frame = link.last_frame, self._sink.frame
        numbered = association.streams and association.has_tsns
        link.connection.intact_since = max(link.first_frame, association.last_loss) if numbered else None
        return link

    def _place(
        self,
        association: Association,
        name: str,
        elements: Mapping[int, Any],
        known: Link | None,
        station_id: int,
        core_id: int | None,
    ) -> Link | None:
        """The link of a connection that is new at this base station. `known` has had the id so far."""
        links = self._links
        if name in _OPENINGS:
            if known and known.serving:
                reason = "the base station gives a new connection the id of one that was not released"
                self._missing(association, known, reason)
            return links.open(association, station_id, self._connection(name, elements))
        if name in _ARRIVALS:
            source_id = elements.get(self._numbers.source_core, core_id)
            if moving := links.by_core(association.core, source_id, anywhere=True):
                return links.place(moving, association, station_id)
            return links.find_or_join(association, station_id)
        return None if name in _ENDINGS else self._join(association, station_id, name)

    def pair(self, association: Association, link: Link, name: str, message: ApMessageType) -> int | None:
        """Notes a request. For a response, returns the time of its request."""
        if message.request is None:
            link.requested[name] = self._sink.time
            return None
        requested = link.requested.get(message.request)
        if requested is None and link.connection.from_start:
            reason = f"{messages.title(name)} comes with no {messages.title(message.request)} before it"
            # Without SACKs, a lost last request would leave no other trace. A release command holds no NAS.
            would_show = association.is_acknowledged or name == "UEContextReleaseComplete"
            if not (would_show and association.is_intact_since(link.earlier_frame)):
                self._suspect_loss(link, reason, link.earlier_frame)
                if message.request in messages.PATH_UPDATES:  # it gave a tunnel that is now unknown
                    link.connection.from_start = False
                    self._links.announce(link)
        return requested

    def container(self, elements: Mapping[int, Any]) -> bytes | None:
        value = elements.get(self._numbers.container)
        return value if isinstance(value, bytes) else None

    def _by_core_id(
        self, name: str, elements: Mapping[int, Any], core: bytes, core_id: int | None
    ) -> Link | None:
        if core_id is not None and name == "HandoverRequest":
            return self._mobility.target(self.container(elements), core, core_id)
        link = None if core_id is None else self._links.by_core(core, core_id)
        if link is None and name not in _WITHOUT_STATION_ID:
            raise MalformedError(self._what)
        return link

    def _join(self, association: Association, station_id: int, name: str) -> Link:
        if association.from_start and name != "UEContextReleaseCommand":
            sink, reason = self._sink, "a connection goes on whose INITIAL UE MESSAGE the capture lacks"
            sink.gap(GapKind.LOST, reason, Scope.SIGNALLING, since=association.last_frame, certain=False)
        return self._links.find_or_join(association, station_id)

    def _missing(self, association: Association, link: Link, reason: str) -> None:
        """The ids do not fit. That is the sender's error if SCTP has lost nothing meanwhile."""
        if not association.is_intact_since(link.last_frame):
            self._suspect_loss(link, reason, link.last_frame)

    def _suspect_loss(self, link: Link, reason: str, since: int) -> None:
        """A loss seldom takes one message alone. But equipment errs too, so the gap is not certain."""
        if context := link.connection.context:
            sink = self._sink
            sink.gap(GapKind.LOST, reason, Scope.SIGNALLING, context.ue, since=since, certain=False)

    def _connection(self, name: str, elements: Mapping[int, Any]) -> Connection:
        numbers = self._numbers
        location, cause = elements.get(numbers.location), elements.get(numbers.establishment_cause)
        plmn = asn1.first(location, "pLMNidentity", "pLMNIdentity")
        network = network_digits(plmn) if isinstance(plmn, bytes) else None
        return Connection(
            self._sink.frame,
            self._sink.time,
            from_start=name == "InitialUEMessage",
            for_data=cause in _FOR_DATA,
            tmsi=asn1.number(asn1.first(elements.get(numbers.tmsi), "m-TMSI", "fiveG-TMSI")),
            network=network,
            paged=cause == "mt-Access",
            cause=cause if isinstance(cause, str) else "",
            area=_area(network, asn1.number(asn1.first(location, "tAC"))),
        )


@lru_cache(maxsize=1024)  # so that all UEs of a tracking area share it
def _area(network: str | None, code: int | None) -> TrackingAreas:
    return frozenset({(network, code)} if network and code is not None else ())
