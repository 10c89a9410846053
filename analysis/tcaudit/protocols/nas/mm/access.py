"""Turns a UE's EMM and 5GMM messages into triggers of the uplink access state machine."""

from tcaudit.model.access_events import AccessEvent, AccessRequest, Purpose, TrackingAreas, Trigger
from tcaudit.model.events import Protection, Ue
from tcaudit.model.timers import SECOND, SHORTEST_DEFAULT_T3346
from tcaudit.protocols.nas.codec.areas import AreaList, read_area_list
from tcaudit.protocols.nas.codec.details import cause_number, cause_of
from tcaudit.protocols.nas.codec.messages import ParsedNas
from tcaudit.protocols.nas.codec.timers import Timers, timer_text
from tcaudit.protocols.nas.mm import requests
from tcaudit.protocols.sink import EventSink, MalformedError

_UPDATE_ACCEPTS = frozenset({"ATTACH ACCEPT", "TRACKING AREA UPDATE ACCEPT", "REGISTRATION ACCEPT"})
_UPDATE_REJECTS = frozenset({"ATTACH REJECT", "TRACKING AREA UPDATE REJECT", "REGISTRATION REJECT"})
_REJECTS = _UPDATE_REJECTS | {"SERVICE REJECT", "AUTHENTICATION REJECT"}
_UNFORESEEN = frozenset({"EMM STATUS", "5GMM STATUS", "AUTHENTICATION FAILURE", "SECURITY MODE REJECT"})
_WITH_AREAS = _UPDATE_ACCEPTS | {"GUTI REALLOCATION COMMAND", "CONFIGURATION UPDATE COMMAND"}
_READ = _REJECTS | _UNFORESEEN | _WITH_AREAS | {"SERVICE ACCEPT"}
# Causes (TS 24.301 5.5.3.2.5, 5.5.3.2.6 and 5.6.1.5; TS 24.501 5.5.1.3.5, 5.5.1.3.7 and 5.6.1.5)
_NO_SUITABLE_CELLS, _CONGESTION, _RESTRICTED_SERVICE_AREA, _CS_SERVICE_UNAVAILABLE = 15, 22, 28, 39
_PROTOCOL_ERRORS = (95, 96, 97, 99, 111)  # after these an update counts as the fifth attempt
_PASSING = (17, _CONGESTION, *_PROTOCOL_ERRORS)  # they only abort the procedure
_UNTIL_UPDATE = ((3, 6, 7, 8, 9, 10, 11, 12, 13, 15, 35, 40, 42), (3, 6, 7, 9, 10, 11, 12, 13, 15, 27, 73))
_TAI_LIST, _SERVICE_AREA_LIST, _ACCESS_CATEGORIES, _NAS_CONTAINER = 0x54, 0x27, 0x76, 0x71
_REACTIVATION_RESULT = 0x26  # a set bit is a failure (TS 24.501 9.11.3.42)
_ATTEMPTS = 5  # TS 24.301 5.5.3.2.6
_AREA_UNSEEN = "The capture does not show whether the tracking area is in the UE's TAI list"
_UNPROTECTED = "The UE may have discarded a reject that is not known to be integrity protected"
_ANOTHER_AREA = "The UE may have found a cell in another tracking area of its TAI list"
_ANOTHER_SYSTEM = "The update may have been of a kind that leaves the UE updated"


class NasAccess:
    """Knows the UE's tracking areas and service areas, and emits the triggers of its NAS messages."""

    def __init__(self, sink: EventSink, ue: Ue) -> None:
        self._sink = sink
        self._ue = ue
        self._area: TrackingAreas = frozenset()  # the UE's last known one, under each PLMN of its cell
        self._networks: set[str] = set()
        self._tai_list: TrackingAreas = frozenset()
        self._service_areas: AreaList | None = None
        self._updates = 0  # requests since the last accept
        self._last_update = (Trigger.UPDATE_IN_AREA, "")  # the kind of the last of them
        self._restricted = False  # by cause #28

    def on_request(self, request: ParsedNas, cause: str, area: TrackingAreas, protection: Protection) -> None:
        """`cause` and `area` come from the layer below, and are empty where that does not show them."""
        self._move_to(area)
        trigger, exception = Trigger.SERVICE_REQUEST, ""
        if not requests.is_for_service(request):
            trigger, exception = self._kind_of_update(request)
            if trigger is Trigger.UPDATE_IN_AREA:  # a UE that is not updated stays so until an accept
                trigger, exception = self._last_update
            # An update shows that the attach before it was accepted, also where the capture lacks that.
            attach = requests.is_attach(request)
            self._last_update = (Trigger.UPDATE_IN_AREA, "") if attach else (trigger, exception)
        # A connected 5GS UE ciphers the whole message (TS 24.501 4.4.6).
        from_idle = not request.nr or protection == "integrity-only" or _NAS_CONTAINER in request.options
        self._sink.emit(
            AccessRequest(
                *self._sink.now,
                self._ue,
                trigger,
                request.name,
                exception=exception,
                purpose=requests.purpose_of(request, Purpose.of_cause(cause)),
                from_idle=from_idle,
                holds_data=requests.holds_data(request),
            )
        )

    def on_message(self, message: ParsedNas, timers: Timers, protection: Protection) -> None:
        """Any EMM or 5GMM message but a request."""
        name = message.name
        if name not in _READ:
            return
        sent = ", ".join(filter(None, [f"the network sent {name}", cause_of(message)]))
        if name in _UNFORESEEN:
            self._emit(Trigger.UNFORESEEN, f"the capture has {name}")
        elif name in _REJECTS:
            if cause_number(message) != _CONGESTION:  # the UE reads no back-off timer then
                timers = {}
            self._read_reject(message, timers, sent, protection)
        elif name == "SERVICE ACCEPT" or name in _UPDATE_ACCEPTS:
            self._emit(Trigger.UPDATE_ACCEPT if name in _UPDATE_ACCEPTS else Trigger.SERVICE_ACCEPT)
            if name in _UPDATE_ACCEPTS:
                self._updates, self._last_update = 0, (Trigger.UPDATE_IN_AREA, "")
            if message.nr and any(message.options.get(_REACTIVATION_RESULT, b"")):
                for trigger in (Trigger.REJECT, Trigger.UNFORESEEN):
                    self._emit(trigger, f"{name} does not activate a PDU session's user plane")
        if name in _WITH_AREAS:
            self._read_areas(message)
        if name in _UPDATE_ACCEPTS or "T3447" in timers:
            self._emit(Trigger.T3447_VALUE, duration=(timers.get("T3447") or 0) * SECOND or None)
        if seconds := timers.get("T3448"):
            self._emit(Trigger.T3448_VALUE, f"{sent}, with {timer_text('T3448', seconds)}", seconds * SECOND)
        if seconds := timers.get("T3346"):
            self._read_t3346(seconds, sent, protection)

    def on_unknown_message(self) -> None:
        self._emit(Trigger.UNFORESEEN, "the capture has a NAS message of an unknown type")

    def _read_t3346(self, seconds: int, sent: str, protection: Protection) -> None:
        """A UE that cannot trust the value draws one of its own (TS 24.301 5.6.1.5)."""
        text, duration = f"{sent}, with {timer_text('T3346', seconds)}", seconds * SECOND
        if protection == "none":
            self._emit(Trigger.T3346_UNPROTECTED, f"{sent}, unprotected", SHORTEST_DEFAULT_T3346)
        elif protection == "not-shown":
            duration = min(duration, SHORTEST_DEFAULT_T3346)
            self._emit(Trigger.T3346_UNPROTECTED, f"{text}, perhaps unprotected", duration)
        else:
            self._emit(Trigger.T3346_VALUE, text, duration)

    def _read_reject(self, message: ParsedNas, timers: Timers, sent: str, protection: Protection) -> None:
        cause = cause_number(message)
        if message.name in _UPDATE_REJECTS:
            self._emit(Trigger.UPDATE_REJECT, sent)
            if cause in _PROTOCOL_ERRORS:
                self._emit(Trigger.LAST_UPDATE_ATTEMPT, sent)
        if cause in _UNTIL_UPDATE[message.nr] or message.name == "AUTHENTICATION REJECT":
            exception = _ANOTHER_AREA * (cause == _NO_SUITABLE_CELLS)
            exception = _UNPROTECTED if protection in ("none", "not-shown") else exception
            self._emit(Trigger.REJECT_UNTIL_UPDATE, sent, exception=exception)
        elif not (timers.get("T3346") or (cause == _CS_SERVICE_UNAVAILABLE and not message.nr)):
            self._emit(Trigger.REJECT, sent)
            if cause not in _PASSING:
                self._emit(Trigger.UNFORESEEN, sent)
        if message.nr and cause == _RESTRICTED_SERVICE_AREA:
            self._restricted = True
            self._emit(Trigger.AREA_NOT_ALLOWED, sent)

    def _kind_of_update(self, request: ParsedNas) -> tuple[Trigger, str]:
        """The trigger, and why a failure of the update might leave the UE updated."""
        if requests.is_attach(request):
            return Trigger.UPDATE_REQUEST, ""
        self._updates += 1
        if self._updates >= _ATTEMPTS:
            self._emit(Trigger.LAST_UPDATE_ATTEMPT, "the update is the fifth attempt")
            return Trigger.UPDATE_REQUEST, "" if self._area else _AREA_UNSEEN
        if requests.is_periodic(request):
            return Trigger.UPDATE_IN_AREA, ""
        if not (self._area and self._tai_list):
            return Trigger.UPDATE_REQUEST, _AREA_UNSEEN
        if self._area.isdisjoint(self._tai_list):
            return Trigger.UPDATE_REQUEST, ""
        # In 5GS several triggers leave the UE not updated even there (TS 24.501 5.5.1.3.7).
        if not request.nr and requests.is_routine_update(request):
            return Trigger.UPDATE_IN_AREA, ""
        return Trigger.UPDATE_REQUEST, _ANOTHER_SYSTEM

    def _move_to(self, area: TrackingAreas) -> None:
        networks = {plmn for plmn, _ in area}
        if networks and self._networks and networks.isdisjoint(self._networks):
            self._emit(Trigger.NEW_PLMN)
        moved = bool(area) and area != self._area
        self._updates *= not moved
        self._area, self._networks = area, networks or self._networks
        if (self._restricted and moved) or (self._service_areas and area and not self._restricted):
            self._emit_service_area()

    def _read_areas(self, message: ParsedNas) -> None:
        options = message.options
        listed = message.fields[2] if message.name == "ATTACH ACCEPT" else options.get(_TAI_LIST)
        service = options.get(_SERVICE_AREA_LIST) if message.nr else None
        try:
            if listed:
                self._tai_list = read_area_list(listed, nr=message.nr).areas
            service_areas = read_area_list(service, nr=True) if service else None
        except MalformedError:
            self._tai_list, service_areas = frozenset(), None
            self._emit(Trigger.UNFORESEEN, f"{message.name} has a malformed list of tracking areas")
        if message.nr and options.get(_ACCESS_CATEGORIES):
            self._emit(Trigger.OWN_CATEGORIES)
        if service_areas or (message.name in _UPDATE_ACCEPTS and (self._service_areas or self._restricted)):
            self._service_areas = service_areas
            self._emit_service_area()

    def _emit_service_area(self) -> None:
        listed, self._restricted = self._service_areas, False
        if listed is None or listed.whole_plmn:
            self._emit(Trigger.AREA_UNRESTRICTED)
        elif not self._area:
            self._emit(Trigger.AREA_UNKNOWN, "the network gave a service area list")
        elif self._area.isdisjoint(listed.areas) == listed.non_allowed:
            self._emit(Trigger.AREA_ALLOWED)
        else:
            self._emit(Trigger.AREA_NOT_ALLOWED, "the service area list excludes the tracking area")

    def _emit(
        self, trigger: Trigger, text: str = "", duration: int | None = None, exception: str = ""
    ) -> None:
        self._sink.emit(AccessEvent(*self._sink.now, self._ue, trigger, text, duration, exception))
