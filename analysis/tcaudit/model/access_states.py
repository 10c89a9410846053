"""The uplink access state machine as a table: its named states, and the transitions between them.

A UE is in one connection state, and in any number of the others. Its cell has states of its own. Where
several hold, the order is FORBIDDEN, OPTIONAL, UNKNOWN, REQUIRED. `tracking/ue/access.py` runs the table.

T3442 bars only CS fallback (TS 24.301 5.6.1.5). T3396, T3584 and T3585 bar only session management
(TS 24.301 6.3.5, TS 24.501 6.2.7 and 6.2.8). Data stays REQUIRED under them, so they have no state.
"""

from dataclasses import dataclass
from enum import Enum, auto

from tcaudit.model import timers
from tcaudit.model.access_events import Purpose
from tcaudit.model.access_events import Trigger as On
from tcaudit.model.enums import KeyEnum
from tcaudit.model.exemptions import ExemptionKind

_NOTHING = Purpose(0)


class Sending(Enum):
    """Whether a UE with pending UL data must send it, or request service for it."""

    REQUIRED = auto()
    OPTIONAL = auto()
    FORBIDDEN = auto()
    UNKNOWN = auto()


@dataclass(frozen=True, eq=False, slots=True)
class StateRow:
    """What holds in one state. Pairs are for EPS and for 5GS."""

    sending: Sending
    text: str | tuple[str, str]
    exemption: ExemptionKind | None = None  # what OPTIONAL and FORBIDDEN excuse
    timer: tuple[int | None, int | None] = (None, None)  # where the trigger brings no value
    clause: tuple[str, str] = ("", "")
    forbids_rrc: Purpose | tuple[Purpose, Purpose] = _NOTHING  # the requests that break a ban
    forbids_nas: Purpose = _NOTHING
    exception: str | tuple[str, str] = ""  # one that no capture excludes


_MUST, _MAY, _MUST_NOT, _UNKNOWN = Sending
_DROP_IF_IDLE, _DROP, _POSTPONE = ExemptionKind.BARRING, ExemptionKind.BACK_OFF, ExemptionKind.NO_BEARER
_DATA = Purpose.DATA | Purpose.UNKNOWN
_ORIGINATED = Purpose.DATA | Purpose.LOW_PRIORITY | Purpose.SIGNALLING | Purpose.PRIORITY
_SERVICE_REQUEST_TIMER = (timers.T3417, timers.T3517)
_UPDATE_TIMER = (timers.T3430, timers.T3510)
_RETRY_TIMER = (timers.UPDATE_RETRY_TIME,) * 2
_BACK_OFF_CLAUSE = ("TS 24.301 5.6.1.6", "TS 24.501 5.6.1.7")
_START_CLAUSE = ("TS 24.301 5.6.1.1", "TS 24.501 5.6.1.1")
_ABORTED = "The UE may have aborted the earlier procedure"


class AccessState(KeyEnum):
    """The named states."""

    def __init__(self, row: StateRow) -> None:
        self.row = row

    # The connection. An idle or inactive UE also depends on the state of its cell.
    UNSEEN = StateRow(_UNKNOWN, "unknown")
    IDLE = StateRow(_MUST, "idle")
    INACTIVE = StateRow(_MUST, "inactive")
    CONNECTED = StateRow(_MUST, "connected")
    PERHAPS_INACTIVE = StateRow(_UNKNOWN, "the AMF lets the gNB suspend the UE without a report")

    # On the way to a user plane. The data is due when that comes.
    LEAVING = StateRow(_MAY, "the UE is leaving the connection", _POSTPONE, (timers.RELEASE_TIME,) * 2)
    RRC_REQUESTED = StateRow(_MAY, "the UE waits for its RRC connection", _POSTPONE)
    SIGNALLING_ONLY = StateRow(_MAY, "the UE has no bearer for data", _POSTPONE)
    AWAITING_RELEASE = StateRow(_MAY, "the UE has no bearer for data", _POSTPONE, (None, timers.T3540))
    DATA_REQUESTED = StateRow(_MAY, "the UE waits for a bearer for data", _POSTPONE, _SERVICE_REQUEST_TIMER)
    DATA_REQUEST_IGNORED = StateRow(_MAY, "the network ignored the UE's service request", _POSTPONE)

    # NAS procedures
    T3417 = StateRow(
        _MUST_NOT,
        ("a service request is pending (T3417)", "a service request is pending (T3517)"),
        _POSTPONE,
        _SERVICE_REQUEST_TIMER,
        _BACK_OFF_CLAUSE,
        forbids_nas=_DATA,
        exception=_ABORTED,
    )
    UPDATE_PENDING = StateRow(
        _MUST_NOT,
        ("an attach or a tracking area update is pending", "a registration is pending"),
        _POSTPONE,
        _UPDATE_TIMER,
        _START_CLAUSE,
        forbids_nas=_DATA,
        exception=_ABORTED,
    )
    UPDATE_IN_AREA_PENDING = StateRow(
        _MUST_NOT,
        ("a tracking area update is pending", "a registration is pending"),
        _POSTPONE,
        _UPDATE_TIMER,
        _START_CLAUSE,
        forbids_nas=_DATA,
        exception=_ABORTED,
    )
    NOT_UPDATED = StateRow(
        _MUST_NOT,
        ("the UE's tracking area update failed", "the UE's registration failed"),
        clause=("TS 24.301 5.2.3.2.2", "TS 24.501 5.2.3.2.3"),
        forbids_rrc=Purpose.DATA,
        forbids_nas=_DATA,
    )
    # The UE must repeat a failed update in time. Only then is it free to have dropped its data.
    T3411 = StateRow(_MAY, ("T3411 is running", "T3511 is running"), _POSTPONE, _RETRY_TIMER)
    UPDATE_REPEATED = StateRow(_MAY, "the UE had to repeat its update", _DROP, _UPDATE_TIMER)
    T3402 = StateRow(_MAY, ("the UE may wait for T3402", "the UE may wait for T3502"), _DROP)
    MUST_REGISTER = StateRow(
        _MUST_NOT,
        ("the UE must first attach, or update its tracking area", "the UE must first register again"),
        _DROP,
        clause=("TS 24.301 5.6.1.5", "TS 24.501 5.6.1.5"),
        forbids_nas=_DATA,
    )
    # It ends with the connection, so it excuses no data that is due later.
    REJECTED = StateRow(_MAY, "the UE did not get the service that it requested", _DROP, (timers.T3540,) * 2)
    UNFORESEEN = StateRow(_UNKNOWN, "its effect on uplink access is not known")

    # Timers
    T302 = StateRow(
        _MUST_NOT,
        "T302 is running",
        _DROP_IF_IDLE,
        clause=("TS 36.331 5.3.3.2", "TS 38.331 5.3.14.2"),
        forbids_rrc=(_ORIGINATED | Purpose.PAGING, _ORIGINATED),
    )
    T302_RESELECTED = StateRow(_MUST, "a cell reselection stopped T302")
    T3325 = StateRow(
        _MUST_NOT,
        ("T3325 is running", "T3525 is running"),
        _DROP,
        (timers.SHORTEST_T3325,) * 2,
        _BACK_OFF_CLAUSE,
        Purpose.DATA,
        _DATA,
        exception=("TS 24.301 gives T3325 no least value", ""),
    )
    T3325_MAY_RUN = StateRow(_MAY, ("T3325 may still be running", "T3525 may still be running"), _DROP)
    T3346 = StateRow(
        _MUST_NOT,
        "T3346 is running",
        _DROP,
        clause=_BACK_OFF_CLAUSE,
        forbids_rrc=Purpose.DATA | Purpose.LOW_PRIORITY,
        forbids_nas=_DATA,
    )
    T3346_PAGED = StateRow(_MAY, "T3346 runs unless the UE has received the paging", _DROP)
    T3346_MAY_RUN = StateRow(
        _MAY, "T3346 may run for up to 30 min", _DROP, (timers.LONGEST_DEFAULT_T3346,) * 2
    )
    T3447 = StateRow(
        _MUST_NOT,
        "the service gap timer T3447 is running",
        _DROP_IF_IDLE,
        clause=("TS 24.301 5.3.17", "TS 24.501 5.3.17"),
        forbids_rrc=Purpose.DATA,
        forbids_nas=_DATA,
    )
    T3448 = StateRow(
        _MUST_NOT,
        "T3448 is running",
        ExemptionKind.CONTROL_PLANE_LIMIT,
        clause=("TS 24.301 5.3.9A", "TS 24.501 5.3.19"),
        forbids_nas=_DATA,
    )
    # The decoder of session management emits the exemption, since each session has its own limits.
    RATE_EXCEEDED = StateRow(
        _MUST_NOT,
        "the limit is reached",
        clause=("TS 24.301 6.3.8, 6.3.9", "TS 24.501 6.2.13, 6.2.14"),
        exception="The capture does not show when the UE's time unit starts",
    )

    LOW_PRIORITY = StateRow(_MUST, "the UE is configured for low priority")
    RECOVERING = StateRow(_MUST, "the UE has lost its connection")

    # Service area restrictions (TS 24.501 5.3.5.2), and access categories (4.5.3)
    ALLOWED_AREA = StateRow(_MUST, "the UE is in an allowed area")
    NON_ALLOWED_AREA = StateRow(
        _MUST_NOT,
        "the UE is in a non-allowed area",
        _DROP,
        clause=("TS 24.501 5.3.5.2",) * 2,
        forbids_nas=_DATA,
    )
    PERHAPS_NON_ALLOWED_AREA = StateRow(_MAY, "the UE may be in a non-allowed area", _DROP)
    OWN_CATEGORIES = StateRow(_MUST, "the data may be of an operator-defined access category")

    # The cell
    CELL_UNKNOWN = StateRow(_UNKNOWN, "the capture lacks system information that can bar access")
    CELL_OPEN = StateRow(_MUST, "the cell bars nothing")
    CELL_MAY_BAR = StateRow(_MAY, "", _DROP_IF_IDLE)
    CELL_MAY_BAR_DATA = StateRow(_MAY, "", ExemptionKind.CLASS_BARRING)
    CELL_UNSUITABLE = StateRow(_MAY, "the UE may have no suitable cell", _DROP_IF_IDLE)
    CELL_BARS_CLASSES = StateRow(
        _MUST_NOT,
        "",
        _DROP_IF_IDLE,
        clause=("TS 36.331 5.3.3.12, 5.3.3.14",) * 2,
        forbids_rrc=Purpose.DATA | Purpose.LOW_PRIORITY,
        exception="This barring may not apply to the UE's configuration or category",
    )
    CELL_BARS_DATA = StateRow(
        _MUST_NOT,
        "",
        ExemptionKind.CLASS_BARRING,
        clause=("TS 36.331 5.3.3.11", "TS 38.331 5.3.14.5"),
        forbids_rrc=Purpose.DATA,
        forbids_nas=Purpose.DATA,  # 5GS checks it for a connected UE too (TS 24.501 4.5.1)
    )
    # A UE that was barred may drop its data, so T303 and T390, which no capture shows, need no state.
    BARRING_LIFTED = StateRow(_MAY, "the UE may not yet know that the barring is lifted", _DROP_IF_IDLE)
    CELL_SILENT = StateRow(_UNKNOWN, "the UE may have had no coverage")
    CELLS_INTERLEAVE = StateRow(_MUST, "the log has several cells, and does not say which one serves the UE")


_S = AccessState
CONNECTION_STATES = (_S.UNSEEN, _S.IDLE, _S.INACTIVE, _S.CONNECTED)
# A UE that requests with priority in one of these was free to do so all along (TS 36.331 5.3.3.11).
PRIORITY_PASSES = (_S.CELL_MAY_BAR_DATA, _S.CELL_BARS_DATA)
BARRING_STATES = (_S.CELL_MAY_BAR, _S.CELL_BARS_CLASSES, *PRIORITY_PASSES)
CELL_STATES = (_S.CELL_UNKNOWN, _S.CELL_OPEN, _S.CELL_UNSUITABLE, *BARRING_STATES)
_AREA_STATES = (_S.ALLOWED_AREA, _S.NON_ALLOWED_AREA, _S.PERHAPS_NON_ALLOWED_AREA)
_UPDATES = (_S.UPDATE_PENDING, _S.UPDATE_IN_AREA_PENDING)
_UNTIL_UPDATED = (_S.NOT_UPDATED, _S.T3411, _S.UPDATE_REPEATED, _S.T3402, _S.MUST_REGISTER)
_ATTEMPT_TIMERS = (_S.T3325, _S.T3325_MAY_RUN)
_WAITS = (
    _S.RRC_REQUESTED,
    _S.SIGNALLING_ONLY,
    _S.AWAITING_RELEASE,
    _S.DATA_REQUESTED,
    _S.DATA_REQUEST_IGNORED,
)
_ANY = ()
_ENDS = (On.RELEASED, On.LOST)
_NAS_REQUESTS = (On.SERVICE_REQUEST, On.UPDATE_REQUEST, On.UPDATE_IN_AREA)
_RRC_REJECTS = (On.RRC_REJECT, On.WAIT_TIME, On.EXTENDED_WAIT_TIME)
_UPDATE_FAILS = (*_ENDS, On.EXPIRY, On.UPDATE_REJECT)
_ACCEPTS = (On.SERVICE_ACCEPT, On.UPDATE_ACCEPT)
_IN_SERVICE = (On.USER_PLANE_UP, On.TEST_COMMAND)

# A UE is in one state of each of these groups at most.
EXCLUSIVE = (CONNECTION_STATES, CELL_STATES, _AREA_STATES, _UPDATES, _ATTEMPT_TIMERS)
# These states hold back only data that needs a bearer, and not that of the control plane.
WITHOUT_BEARER = (_S.LEAVING, *_WAITS[1:])
# Their past decides whether an SDU was REQUIRED or UNKNOWN.
DECIDE_IF_KNOWN = (_S.CELL_OPEN, _S.CELL_SILENT, _S.UNFORESEEN, _S.PERHAPS_INACTIVE)
# These states go on with the timer of the state that they come from.
KEEP_THE_TIMER = (_S.T302, _S.T302_RESELECTED, _S.T3346_PAGED)
# One lost message would undo these bans.
REST_ON_SILENCE = (_S.T3417, _S.T3325, _S.NOT_UPDATED, _S.MUST_REGISTER, *_UPDATES)

# (the states that it leaves, on any of these triggers, the state that it enters). Every row that fits fires.
TRANSITIONS: tuple[tuple[tuple[AccessState, ...], tuple[On, ...], AccessState | None], ...] = (
    # The connection
    (_ANY, (On.RRC_SET_UP, On.CONNECTED), _S.CONNECTED),
    ((_S.UNSEEN,), (On.TEST_COMMAND,), _S.CONNECTED),
    (_ANY, _ENDS, _S.IDLE),
    ((_S.CONNECTED, _S.UNSEEN), (On.SUSPENDED,), _S.INACTIVE),
    ((_S.INACTIVE,), (On.RESUMED,), _S.CONNECTED),
    ((_S.CONNECTED,), (On.PERHAPS_RELEASED, On.SIGNALLING_GAP), _S.UNSEEN),
    ((_S.IDLE, _S.INACTIVE), (On.SIGNALLING_GAP,), _S.UNSEEN),
    (_ANY, (On.INACTIVE_ALLOWED,), _S.PERHAPS_INACTIVE),
    ((_S.PERHAPS_INACTIVE,), (On.INACTIVE_REPORTED, *_ENDS), None),
    # On the way to a user plane
    (_ANY, (On.RELEASED, On.SUSPENDED), _S.LEAVING),
    (_ANY, (On.RRC_REQUEST,), _S.RRC_REQUESTED),
    ((_S.RRC_REQUESTED,), (On.RRC_SET_UP, *_NAS_REQUESTS), _S.CONNECTED),
    ((_S.RRC_REQUESTED,), (*_RRC_REJECTS, On.RELEASED, On.SUSPENDED, On.SIGNALLING_GAP), None),
    (_ANY, (On.RRC_SET_UP, On.CONNECTED, On.USER_PLANE_DOWN), _S.SIGNALLING_ONLY),
    ((_S.SIGNALLING_ONLY, _S.AWAITING_RELEASE), (*_ENDS, On.SUSPENDED, On.PERHAPS_RELEASED), None),
    ((_S.SIGNALLING_ONLY,), _ACCEPTS, _S.AWAITING_RELEASE),
    (_ANY, (On.DATA_REQUEST,), _S.DATA_REQUESTED),
    ((_S.DATA_REQUESTED,), (On.EXPIRY,), _S.DATA_REQUEST_IGNORED),
    ((_S.REJECTED,), (On.RELEASED, On.SERVICE_REQUEST, On.UPDATE_ACCEPT), None),
    ((_S.DATA_REQUESTED,), (On.RELEASED,), _S.REJECTED),
    (_WAITS, (On.USER_PLANE_UP, On.LOOP_CLOSED), None),
    (_ANY, (On.LINK_FAILURE, On.LOST), _S.RECOVERING),
    ((_S.RECOVERING,), (On.RELEASED,), None),
    (_ANY, (On.LOW_PRIORITY_REQUEST,), _S.LOW_PRIORITY),
    # Service requests
    (_ANY, (On.SERVICE_REQUEST,), _S.T3417),
    ((_S.T3417,), (On.RESPONSE, On.RELEASED, *_RRC_REJECTS, On.UPDATE_REQUEST), None),
    (_ANY, (On.FIFTH_EXPIRY,), _S.T3325),
    ((_S.T3325,), (On.EXPIRY,), _S.T3325_MAY_RUN),
    (_ATTEMPT_TIMERS, (*_ACCEPTS, On.NEW_PLMN), None),
    ((_S.T3325_MAY_RUN,), (On.SERVICE_REQUEST,), None),
    (_ANY, (On.REJECT, On.RRC_REJECT), _S.REJECTED),
    (_ANY, (On.REJECT_UNTIL_UPDATE,), _S.MUST_REGISTER),
    # NR reports barring after a reject without a wait time too, and never its end (TS 38.331 5.3.15.2).
    (_ANY, (On.UNFORESEEN, On.RRC_REJECT), _S.UNFORESEEN),
    ((_S.UNFORESEEN,), _ACCEPTS, None),
    # Updates. One that fails inside the TAI list leaves the UE updated (TS 24.301 5.5.3.2.6).
    (_ANY, (On.UPDATE_REQUEST,), _S.UPDATE_PENDING),
    (_ANY, (On.UPDATE_IN_AREA,), _S.UPDATE_IN_AREA_PENDING),
    ((_S.UPDATE_PENDING,), _UPDATE_FAILS, _S.NOT_UPDATED),
    ((_S.UPDATE_PENDING,), _UPDATE_FAILS, _S.T3411),
    ((_S.T3411, _S.NOT_UPDATED), (On.UPDATE_REQUEST,), _S.UPDATE_REPEATED),
    (_ANY, (On.LAST_UPDATE_ATTEMPT,), _S.T3402),
    ((_S.UPDATE_IN_AREA_PENDING,), (*_ENDS, On.UPDATE_REJECT), None),
    ((*_UPDATES, *_UNTIL_UPDATED), (On.UPDATE_ACCEPT, On.TEST_COMMAND, On.SIGNALLING_GAP), None),
    ((_S.T3417, _S.REJECTED, _S.UNFORESEEN, *_UNTIL_UPDATED, *_ATTEMPT_TIMERS), _IN_SERVICE, None),
    # Timers
    (_ANY, (On.WAIT_TIME,), _S.T302),
    ((_S.T302,), (On.CELL_CHANGE,), _S.T302_RESELECTED),
    ((_S.T302_RESELECTED,), (On.CELLS_INTERLEAVE,), _S.T302),
    ((_S.T302, _S.T302_RESELECTED), (On.RRC_SET_UP,), None),
    (_ANY, (On.T3346_VALUE, On.T3346_UNPROTECTED, On.EXTENDED_WAIT_TIME), _S.T3346),
    (_ANY, (On.T3346_UNPROTECTED,), _S.T3346_MAY_RUN),
    ((_S.T3346,), (On.PAGED,), _S.T3346_PAGED),
    ((_S.T3346, _S.T3346_PAGED, _S.T3346_MAY_RUN), (*_ACCEPTS, On.PAGING_RESPONSE, On.NEW_PLMN), None),
    (_ANY, (On.SERVICE_GAP_STARTS,), _S.T3447),
    (_ANY, (On.T3448_VALUE, On.EXTENDED_WAIT_TIME_CP), _S.T3448),
    ((_S.T3448,), (*_ACCEPTS, On.NEW_PLMN), None),
    # Areas and categories
    (_ANY, (On.AREA_ALLOWED,), _S.ALLOWED_AREA),
    (_ANY, (On.AREA_NOT_ALLOWED,), _S.NON_ALLOWED_AREA),
    (_ANY, (On.AREA_UNKNOWN,), _S.PERHAPS_NON_ALLOWED_AREA),
    (_AREA_STATES, (On.CELL_CHANGE, On.CELLS_INTERLEAVE, On.HANDOVER), _S.PERHAPS_NON_ALLOWED_AREA),
    (_AREA_STATES, (On.AREA_UNRESTRICTED,), None),
    (_ANY, (On.OWN_CATEGORIES,), _S.OWN_CATEGORIES),
    # The cell
    (_ANY, (On.CELL_OPEN,), _S.CELL_OPEN),
    (_ANY, (On.CELL_INCOMPLETE,), _S.CELL_UNKNOWN),
    (CELL_STATES, (On.CELL_CHANGE,), _S.CELL_UNKNOWN),
    (_ANY, (On.CELL_MAY_BAR,), _S.CELL_MAY_BAR),
    (_ANY, (On.CELL_MAY_BAR_DATA,), _S.CELL_MAY_BAR_DATA),
    (_ANY, (On.CELL_SILENT,), _S.CELL_SILENT),
    ((_S.CELL_SILENT,), (On.CELL_CHANGE,), None),
    (_ANY, (On.CELL_UNSUITABLE,), _S.CELL_UNSUITABLE),
    (_ANY, (On.CELL_BARS_CLASSES,), _S.CELL_BARS_CLASSES),
    (_ANY, (On.CELL_BARS_DATA,), _S.CELL_BARS_DATA),
    (BARRING_STATES, (On.CELL_OPEN,), _S.BARRING_LIFTED),
    (_ANY, (On.CELLS_INTERLEAVE,), _S.CELLS_INTERLEAVE),
    # A switch-off ends everything.
    (tuple(state for state in _S if state not in CONNECTION_STATES), (On.SWITCH_OFF,), None),
)
