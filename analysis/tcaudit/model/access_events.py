"""The events that drive the uplink access state machine. `access_states.py` has its states."""

from dataclasses import dataclass
from enum import Flag, auto

from tcaudit.model.enums import KeyEnum
from tcaudit.model.ue import Ue

TrackingAreas = frozenset[tuple[str, int]]  # each a PLMN's digits and a tracking area code


class Trigger(KeyEnum):
    """What can change whether a UE must, may or must not send."""

    # The connection
    RRC_REQUEST = auto()  # for a set-up or a resumption
    LOW_PRIORITY_REQUEST = auto()
    RRC_SET_UP = auto()
    RRC_REJECT = auto()
    CONNECTED = auto()
    RELEASED = auto()
    LOST = auto()  # the UE was idle, and the capture does not show the release
    PERHAPS_RELEASED = auto()
    SUSPENDED = auto()
    RESUMED = auto()
    LINK_FAILURE = auto()
    HANDOVER = auto()
    USER_PLANE_UP = auto()
    USER_PLANE_DOWN = auto()  # EPS: the connection stays, with no bearer
    INACTIVE_ALLOWED = auto()  # the AMF lets the gNB suspend the UE without a report
    INACTIVE_REPORTED = auto()  # the AMF asks for those reports
    WAIT_TIME = auto()
    EXTENDED_WAIT_TIME = auto()
    EXTENDED_WAIT_TIME_CP = auto()
    # NAS
    SERVICE_REQUEST = auto()
    DATA_REQUEST = auto()  # a service request that may be for the loop's data, which has no user plane
    UPDATE_REQUEST = auto()  # attach, tracking area update or registration
    UPDATE_IN_AREA = auto()  # a routine update from inside the TAI list
    RESPONSE = auto()  # any DL NAS message
    SERVICE_ACCEPT = auto()
    UPDATE_ACCEPT = auto()
    REJECT = auto()  # that gives no timer
    REJECT_UNTIL_UPDATE = auto()  # its cause leaves the UE deregistered, or with limited service
    UPDATE_REJECT = auto()
    LAST_UPDATE_ATTEMPT = auto()  # the attempt counter reaches five if it fails
    FIFTH_EXPIRY = auto()
    PAGED = auto()
    PAGING_RESPONSE = auto()
    T3346_VALUE = auto()
    T3346_UNPROTECTED = auto()
    T3447_VALUE = auto()  # a `duration` of None deletes the service gap
    SERVICE_GAP_STARTS = auto()
    T3448_VALUE = auto()
    RATE_EXCEEDED = auto()
    NEW_PLMN = auto()
    AREA_UNRESTRICTED = auto()
    AREA_ALLOWED = auto()  # the UE has a service area list, and is in an allowed area
    AREA_NOT_ALLOWED = auto()
    AREA_UNKNOWN = auto()
    OWN_CATEGORIES = auto()  # the network defines access categories of its own
    UNFORESEEN = auto()  # a message whose effect on access we do not know
    TEST_COMMAND = auto()
    LOOP_CLOSED = auto()
    SWITCH_OFF = auto()
    SIGNALLING_GAP = auto()
    # System information
    CELL_OPEN = auto()
    CELL_INCOMPLETE = auto()
    CELL_MAY_BAR = auto()
    CELL_MAY_BAR_DATA = auto()  # and lets every UE with priority through
    CELL_BARS_CLASSES = auto()
    CELL_BARS_DATA = auto()
    CELL_UNSUITABLE = auto()
    CELL_SILENT = auto()  # emitted afterwards, with the time of the cell's last SIB1
    CELL_CHANGE = auto()
    CELLS_INTERLEAVE = auto()
    # Of the state's own timer
    EXPIRY = auto()


class Purpose(Flag):
    """Why a UE requests access, by its establishment cause or its service type."""

    UNKNOWN = auto()
    DATA = auto()
    LOW_PRIORITY = auto()  # data or signalling
    SIGNALLING = auto()  # calls and short messages too
    PAGING = auto()
    PRIORITY = auto()  # exception data too
    EMERGENCY = auto()

    @staticmethod
    def of_cause(cause: str) -> "Purpose":
        """`cause` is an establishment or resume cause of RRC, S1AP or NGAP."""
        return _CAUSES.get(cause.replace("-", "").lower(), Purpose.UNKNOWN)


_CAUSES = {
    "modata": Purpose.DATA,
    "delaytolerantaccess": Purpose.LOW_PRIORITY,
    "emergency": Purpose.EMERGENCY,
    **dict.fromkeys(("mtaccess", "mtedt", "mtsdt"), Purpose.PAGING),
    **dict.fromkeys(("mosignalling", "movoicecall", "movideocall", "mosms", "rnaupdate"), Purpose.SIGNALLING),
    **dict.fromkeys(
        ("highpriorityaccess", "mpspriorityaccess", "mcspriorityaccess", "moexceptiondata"), Purpose.PRIORITY
    ),
}


@dataclass(slots=True)
class AccessEvent:
    """A trigger that a decoder has seen."""

    frame: int
    time: int
    ue: Ue | None  # None for a cell, and for a message that names no UE that we know
    trigger: Trigger
    text: str = ""  # a clause in lower case that says what was seen
    duration: int | None = None  # the timer's value; of a cell, its modification period
    exception: str = ""  # why the ban that it starts may not bind the UE


@dataclass(slots=True)
class AccessRequest(AccessEvent):
    """A UE's request in RRC or NAS. `text` is the message's name."""

    purpose: Purpose = Purpose.UNKNOWN
    narrowband: bool = False
    opens_connection: bool = False  # it is, or in a NAS log may be, the first message of a connection
    from_idle: bool = False  # it is known to be that
    holds_data: bool = False  # control plane data
