"""The messages with which a UE comes and goes, and what they say of its reason."""

from tcaudit.model.access_events import Purpose
from tcaudit.protocols.nas.codec.messages import BROKEN, SWITCH_OFF, ParsedNas

_SERVICE_REQUESTS = frozenset(
    {"SERVICE REQUEST", "EXTENDED SERVICE REQUEST", "CONTROL PLANE SERVICE REQUEST"}
)
_UPDATES = frozenset({"TRACKING AREA UPDATE REQUEST", "REGISTRATION REQUEST"})
OPENINGS = _SERVICE_REQUESTS | _UPDATES | {"ATTACH REQUEST"}
DETACHES = frozenset({"DETACH REQUEST", "DEREGISTRATION REQUEST"})
_INITIAL_REGISTRATIONS = (0, 1, 4, 5, 7)  # every type that is no update (TS 24.501 9.11.3.7)
_HANDOVER_REQUESTS = (2, 6)  # handover, and handover of emergency bearer services
EPS_UE_STATUS, FIVEG_UE_STATUS = 0x6D, 0x2B  # the element's identifier

# TS 24.501 9.11.3.50; TS 24.301 9.9.3.27; TS 24.301 9.9.3.47 and TS 24.501 9.11.3.18D
_FIVEG_TYPES = {
    0: "signalling",
    1: "data",
    2: "mobile terminated services",
    3: "emergency services",
    4: "emergency services fallback",
    5: "high priority access",
    6: "elevated signalling",
}
_EXTENDED_TYPES = {
    0: "mobile originating CS fallback",
    1: "mobile terminating CS fallback",
    2: "emergency CS fallback",
    8: "packet services",
}
_CONTROL_PLANE_TYPES = {0: "mobile originating request", 1: "mobile terminating request"}
_PURPOSES = {
    "data": Purpose.DATA,
    "high priority access": Purpose.PRIORITY,
    **dict.fromkeys(("signalling", "elevated signalling", _EXTENDED_TYPES[0]), Purpose.SIGNALLING),
    **dict.fromkeys((_FIVEG_TYPES[2], _EXTENDED_TYPES[1], _CONTROL_PLANE_TYPES[1]), Purpose.PAGING),
    **dict.fromkeys((_FIVEG_TYPES[3], _FIVEG_TYPES[4], _EXTENDED_TYPES[2]), Purpose.EMERGENCY),
}
_ALSO_OF_UPDATES = Purpose.PAGING | Purpose.PRIORITY | Purpose.EMERGENCY
_PERIODIC, _ACTIVE = 3, 0x08  # in the update type and in the registration type
_ADDITIONAL_UPDATE = 0xF0  # has the signalling active flag
_MAY_HOLD_DATA_STATUS = frozenset({0x40, 0x71})  # the uplink data status, and the NAS message container
# In EPS and in 5GS: the elements of an update that comes from another system, or hides a part.
_NO_ROUTINE_UPDATE = (
    frozenset({BROKEN, 0x19, 0x50, 0x55, EPS_UE_STATUS, 0x80}),
    frozenset({BROKEN, FIVEG_UE_STATUS, 0x70, 0x71, 0x77}),
)


def is_attach(message: ParsedNas | None) -> bool:
    if message is None or message.name not in OPENINGS:
        return False
    initial = message.name == "REGISTRATION REQUEST" and message.number(0) & 7 in _INITIAL_REGISTRATIONS
    return initial or message.name == "ATTACH REQUEST"


def comes_from_another_system(attach: ParsedNas) -> bool:
    """Its UE status, or its PDN request, says so (TS 24.501 9.11.3.56, TS 24.301 9.9.4.14)."""
    if attach.nr:
        return int.from_bytes(attach.options.get(FIVEG_UE_STATUS, b"")[:1]) & 1 != 0
    handover = int.from_bytes(attach.fields[3][3:4]) & 7 in _HANDOVER_REQUESTS
    return handover or int.from_bytes(attach.options.get(EPS_UE_STATUS, b"")[:1]) & 2 != 0


def is_return(message: ParsedNas | None) -> bool:
    """A message with which a registered UE may open a connection."""
    return message is not None and message.name in OPENINGS and not is_attach(message)


def is_update(message: ParsedNas) -> bool:
    return message.name in _UPDATES and not is_attach(message)


def is_for_service(message: ParsedNas | None) -> bool:
    return message is not None and message.name in _SERVICE_REQUESTS


def switches_off(message: ParsedNas) -> bool:
    by_ue = message.name in DETACHES and message.kind.direction != "dl"
    return by_ue and bool(message.number(0) & SWITCH_OFF)


def service_type(message: ParsedNas) -> str:
    """Empty where the message has none, as the SERVICE REQUEST of EPS."""
    if message.name not in _SERVICE_REQUESTS or not any(message.fields[:1]):
        return ""
    octet = message.number(0)
    if message.name == "SERVICE REQUEST":
        return _FIVEG_TYPES.get(octet >> 4, "")
    if message.name == "EXTENDED SERVICE REQUEST":
        return _EXTENDED_TYPES.get(octet & 0x0F, "")
    return _CONTROL_PLANE_TYPES.get(octet & 7, "")


def responds_to_paging(message: ParsedNas | None) -> bool:
    return message is not None and service_type(message).startswith("mobile terminat")


def holds_data(request: ParsedNas) -> bool:
    """User data or a short message."""
    return request.name == "CONTROL PLANE SERVICE REQUEST" and any(
        tag in request.options for tag in ((0x6F, 0x7B) if request.nr else (0x78, 0x67))
    )


def is_for_data(message: ParsedNas | None) -> bool:
    if message is None or responds_to_paging(message):
        return False
    return holds_data(message) or service_type(message) == "data"


def is_periodic(update: ParsedNas) -> bool:
    return update.number(0) & 7 == _PERIODIC


def is_routine_update(update: ParsedNas) -> bool:
    return _NO_ROUTINE_UPDATE[update.nr].isdisjoint(update.options)


def purpose_of(request: ParsedNas, by_cause: Purpose) -> Purpose:
    """The service type, or where that leaves it open, the establishment cause."""
    if by_type := _PURPOSES.get(service_type(request)):
        return by_type
    if is_for_service(request) or by_cause in _ALSO_OF_UPDATES:
        return by_cause
    # An update with the active flag, or with a follow-on request, may be for data. So may an attach.
    active = request.number(0) & _ACTIVE or request.options.get(_ADDITIONAL_UPDATE, b"\0")[0] & 2
    hidden = request.nr and not _MAY_HOLD_DATA_STATUS.isdisjoint(request.options)
    return Purpose.UNKNOWN if active or hidden or request.name == "ATTACH REQUEST" else Purpose.SIGNALLING
