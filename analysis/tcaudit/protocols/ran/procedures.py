"""The procedures that S1AP (TS 36.413) and NGAP (TS 38.413) have in common, under the same names."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal, NamedTuple

from tcaudit.model.access_events import AccessEvent, Trigger
from tcaudit.model.events import Direction, Leaving, Signal, Ue
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import BACKHAUL_ROUND_TRIP
from tcaudit.protocols import asn1
from tcaudit.protocols.nas.codec.identity import digits
from tcaudit.protocols.ran import ie_list, messages
from tcaudit.protocols.ran.connections import Link, Links
from tcaudit.protocols.ran.messages import ApMessageType
from tcaudit.protocols.ran.mobility import RanMobility, ServingLinks
from tcaudit.protocols.ran.ue_ids import IdNumbers, UeIds
from tcaudit.protocols.sctp.associations import Association
from tcaudit.protocols.sink import EventSink, MalformedError

Elements = Mapping[int, Any]

_TRANSPORTS: dict[str, Direction] = {
    "InitialUEMessage": "ul",
    "UplinkNASTransport": "ul",
    "DownlinkNASTransport": "dl",
}
_RESTARTS = ("S1SetupRequest", "NGSetupRequest")
_RESETS = ("Reset", "NGReset")
_OF_NO_UE = frozenset(
    name for name in messages.READ if name.startswith(("S1Setup", "NGSetup", "Overload", "Paging", *_RESETS))
)


class _UeMessage(NamedTuple):
    """A message about one UE's connection."""

    link: Link
    name: str
    elements: Elements
    requested: int | None  # of a response: the time of its request
    from_core: bool


class StationProtocol(ABC):
    """Reads S1AP or NGAP messages. A subclass gives the IE ids and reads the bearer lists."""

    NAME: ClassVar[Literal["S1AP", "NGAP"]]
    PDU: ClassVar[str]
    # IE ids
    IDS: ClassVar[IdNumbers]
    NAS: ClassVar[int]
    CAUSE: ClassVar[int]
    PAGED: ClassVar[int]
    STATION_KEY: ClassVar[int]
    HANDOVER_TYPE: ClassVar[int]
    RESET_TYPE: ClassVar[int]
    RRC_STATE: ClassVar[int] = -1
    INACTIVE_ASSISTANCE: ClassVar[int] = -1
    INACTIVE_REPORT_REQUEST: ClassVar[int] = -1

    def __init__(self, sink: EventSink, links: Links, serving_links: ServingLinks) -> None:
        self.links = links
        self._sink = sink
        self._what = f"{self.NAME} message"
        self._mobility = RanMobility(sink, links, serving_links)
        self._ids = UeIds(sink, links, self._mobility, self.IDS, self._what)

    @abstractmethod
    def read_bearers(self, link: Link, elements: Elements) -> list[bytes]:
        """Applies the message's bearer lists, and returns the NAS messages inside them."""

    def understands(self, data: bytes) -> bool:
        try:
            name, elements = ie_list.procedure(self.PDU, data, self.NAME)
            known = dict(elements)
        except MalformedError:
            return False
        return self.IDS.station in known or (name in _RESTARTS and len(known) >= 3)

    def receive(self, association: Association, source: bytes, data: bytes) -> None:
        name, elements = ie_list.procedure(self.PDU, data, self._what)
        sink = self._sink
        sink.protocols[self.NAME] = None
        if name not in messages.READ:
            if not messages.is_harmless(name):
                raise ie_list.UnknownProcedureError(f"{self.NAME} {name}")
            return
        message = messages.READ[name]
        direction = message.direction
        if direction and direction not in association.senders:
            association.note_sender(direction, source)
        if name in _OF_NO_UE:
            self._read_general(association, name, message, elements)
        elif link := self._ids.link(association, name, elements):
            if sink.trace:
                sink.trace.on_connection(link.connection)
            if name in _TRANSPORTS:
                self._deliver_nas(link, elements.get(self.NAS), _TRANSPORTS[name])
                if name == "InitialUEMessage":
                    self.links.announce(link)
            else:
                requested = self._ids.pair(association, link, name, message)
                from_core = bool(source) and source == association.core
                self._read_procedure(_UeMessage(link, name, elements, requested, from_core), message)
        else:
            self._signal(None, name, message, elements)
        association.last_frame = sink.frame

    def _deliver_nas(self, link: Link, pdu: object, direction: Direction) -> None:
        if not isinstance(pdu, bytes) or not pdu:
            raise MalformedError(self._what)
        links, time = self.links, self._sink.time
        if direction == "ul":
            link.last_heard = time
        else:
            link.note_sent(pdu, time)
            if not link.serving and not link.source:
                self._refused(link, "the core sent a NAS message on a connection that had ended", time)
        links.nas.receive(link.connection, pdu, direction)
        ue = (link.connection.context or links.context(link)).ue
        if link.ue is not ue and link.paths:
            links.announce(link)
        if direction == "ul" and link.serving:
            self._mobility.on_uplink(link, ue)

    def _read_general(
        self, association: Association, name: str, message: ApMessageType, elements: Elements
    ) -> None:
        ue = None
        if name == "Paging":
            identity = elements.get(self.PAGED)
            tmsi = asn1.number(asn1.first(identity, "m-TMSI", "fiveG-TMSI"))
            imsi = asn1.first(identity, "iMSI")
            ue = self.links.nas.directory.find(tmsi=tmsi, imsi=digits(imsi) if imsi else None)
            if ue:
                self._sink.emit(AccessEvent(*self._sink.now, ue, Trigger.PAGED))
        elif name in _RESTARTS or name in _RESETS:
            self._reset(association, name, elements)
        if name == "Paging" or message.weight != "routine":
            self._signal(ue, name, message, elements)

    def _read_procedure(self, received: _UeMessage, message: ApMessageType) -> None:
        link, name, elements = received[:3]
        context = link.connection.context
        self._signal(context.ue if context else None, name, message, elements)
        if name != "NASNonDeliveryIndication":  # it gives a NAS message back
            if key := elements.get(self.STATION_KEY):
                self.links.note_station_key(key)
            pdus = [elements[self.NAS]] if self.NAS in elements else []
            for pdu in pdus + self.read_bearers(link, elements):
                self._deliver_nas(link, pdu, "dl")
        if self.NAME == "NGAP":
            self._read_inactive_state(link, elements)
        if handler := _HANDLERS.get(name):
            handler(self, received)
        elif step := _MOBILITY_STEPS.get(name):
            step(self._mobility, link)

    def _read_inactive_state(self, link: Link, elements: Elements) -> None:
        """Whether the gNB may send the UE to RRC_INACTIVE, and whether it reports that (TS 38.413 8.3.5)."""
        reports = elements.get(self.INACTIVE_REPORT_REQUEST)
        if reports == "subsequent-state-transition-report":
            trigger = Trigger.INACTIVE_REPORTED
        elif reports == "cancel-report" or self.INACTIVE_ASSISTANCE in elements:
            trigger = Trigger.INACTIVE_ALLOWED
        else:
            return
        self._sink.emit(AccessEvent(*self._sink.now, self.links.context(link).ue, trigger))

    def _on_release_request(self, received: _UeMessage) -> None:
        self._mobility.release_requested(received.link, self._cause(received.elements))

    def _on_release_command(self, received: _UeMessage) -> None:
        self._on_release_request(received)
        self.links.release(received.link, received.link.leaving)

    def _on_release_complete(self, received: _UeMessage) -> None:
        self.links.forget(received.link)

    def _on_reroute(self, received: _UeMessage) -> None:
        """The base station starts again with another core."""
        received.link.leaving = Leaving.INFERRED
        self.links.forget(received.link)

    def _on_setup_failure(self, received: _UeMessage) -> None:
        reason = f"the base station could not set up the UE's context: {self._cause(received.elements)}"
        self._refused(received.link, reason, received.requested)
        self._on_release_request(received)

    def _on_handover_required(self, received: _UeMessage) -> None:
        self._mobility.prepare(received.link, self._ids.container(received.elements))

    def _on_handover_command(self, received: _UeMessage) -> None:
        self._mobility.commanded(received.link, received.elements.get(self.HANDOVER_TYPE))

    def _on_path_update(self, received: _UeMessage) -> None:
        self._mobility.switched(received.link, messages.title(received.name), received.requested)

    def _on_relocation(self, received: _UeMessage) -> None:
        self._mobility.on_uplink(received.link, self.links.context(received.link).ue)

    def _on_suspension(self, received: _UeMessage) -> None:
        self._mobility.suspended(received.link, "the base station has suspended the connection")

    def _on_rrc_state(self, received: _UeMessage) -> None:
        if received.elements.get(self.RRC_STATE) == "inactive":
            self._mobility.suspended(received.link, "the UE is in RRC_INACTIVE")
        elif received.name == "RRCInactiveTransitionReport":
            self._mobility.resumed(received.link)

    def _on_non_delivery(self, received: _UeMessage) -> None:
        link, pdu, cause = received.link, received.elements.get(self.NAS), self._cause(received.elements)
        times = link.times_sent(pdu) or link.times_sent()
        reason = "the base station could not deliver a NAS message" + (f": {cause}" if cause else "")
        self._refused(link, reason, times[-1] if times else None)

    def _on_error(self, received: _UeMessage) -> None:
        reason = f"the base station responded with ERROR INDICATION {self._cause(received.elements)}".strip()
        for time in () if received.from_core else received.link.times_sent():
            if self._sink.time - time <= BACKHAUL_ROUND_TRIP:
                self._refused(received.link, reason, time)

    def _refused(self, link: Link, reason: str, time: int | None) -> None:
        """Exempts the DL NAS message that was sent at `time`."""
        ue, time = self.links.context(link).ue, self._sink.time if time is None else time
        self._sink.exempt(
            ExemptionKind.REFUSED, reason, ue, since=time, until=time, affects=Scope.DL_SIGNALLING
        )

    def _reset(self, association: Association, name: str, elements: Elements) -> None:
        scope, sink = elements.get(self.RESET_TYPE) if name in _RESETS else None, self._sink
        everything = name in _RESTARTS or asn1.has(scope, "s1-Interface", "nG-Interface")
        station_ids = list(asn1.find(scope, "eNB-UE-S1AP-ID", "rAN-UE-NGAP-ID"))
        core_ids = list(asn1.find(scope, "mME-UE-S1AP-ID", "aMF-UE-NGAP-ID"))
        association.from_start = association.from_start or everything
        for link in self.links.all_of(association):
            if (
                everything
                or (link.key and link.key[1] in station_ids)
                or (link.core_key and link.core_key[1] in core_ids)
            ):
                if link.serving and (context := link.connection.context):
                    reason = f"{messages.title(name)} ended the connection"
                    sink.exempt(ExemptionKind.LINK_FAILURE, reason, context.ue, until=sink.time)
                link.leaving = Leaving.INFERRED
                self.links.forget(link)

    def _cause(self, elements: Elements) -> str:
        value = elements.get(self.CAUSE, ("", ""))[1]
        return value if isinstance(value, str) else ""

    def _signal(self, ue: Ue | None, name: str, message: ApMessageType, elements: Elements) -> None:
        sink, cause = self._sink, self._cause(elements)
        detail = f"cause {cause}" if cause else elements.get(self.RRC_STATE, "")
        sink.emit(
            Signal(
                sink.frame,
                sink.time,
                ue,
                self.NAME,
                message.direction,
                messages.title(name),
                detail,
                message.weight,
            )
        )


# What a message does, beyond the NAS and the bearer lists that it holds.
_HANDLERS: dict[str, Callable[[StationProtocol, _UeMessage], None]] = {
    "UEContextReleaseRequest": StationProtocol._on_release_request,
    "UEContextReleaseCommand": StationProtocol._on_release_command,
    "UEContextReleaseComplete": StationProtocol._on_release_complete,
    "RerouteNASRequest": StationProtocol._on_reroute,
    "InitialContextSetupFailure": StationProtocol._on_setup_failure,
    "NASNonDeliveryIndication": StationProtocol._on_non_delivery,
    "ErrorIndication": StationProtocol._on_error,
    "HandoverRequired": StationProtocol._on_handover_required,
    "HandoverCommand": StationProtocol._on_handover_command,
    "PathSwitchRequestAcknowledge": StationProtocol._on_path_update,
    "PathSwitchRequestFailure": StationProtocol._on_path_update,
    "E-RABModificationIndication": StationProtocol._on_path_update,
    "E-RABModificationConfirm": StationProtocol._on_path_update,
    "PDUSessionResourceModifyIndication": StationProtocol._on_path_update,
    "PDUSessionResourceModifyConfirm": StationProtocol._on_path_update,
    "ENBCPRelocationIndication": StationProtocol._on_relocation,
    "RANCPRelocationIndication": StationProtocol._on_relocation,
    "UEContextSuspendRequest": StationProtocol._on_suspension,
    "RRCInactiveTransitionReport": StationProtocol._on_rrc_state,
    "UEContextModificationResponse": StationProtocol._on_rrc_state,
}
# The messages of mobility whose IEs do not matter.
_MOBILITY_STEPS: dict[str, Callable[[RanMobility, Link], None]] = {
    "HandoverFailure": RanMobility.cancelled,
    "HandoverPreparationFailure": RanMobility.cancelled,
    "HandoverCancel": RanMobility.cancelled,
    "HandoverNotify": RanMobility.arrived,
    "PathSwitchRequest": RanMobility.path_switched,
    "UEContextResumeRequest": RanMobility.resumed,
    "UEContextSuspendFailure": RanMobility.resumed,
}
