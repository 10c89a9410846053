"""Finds the bans that a UE's request breaks, and the exceptions that the capture cannot exclude."""

from collections.abc import Iterator
from dataclasses import dataclass

from tcaudit.model.access_events import AccessEvent, AccessRequest, Purpose, Trigger
from tcaudit.model.access_states import AccessState
from tcaudit.model.timers import LONGEST_MODIFICATION_PERIOD, SHORTEST_MODIFICATION_PERIOD
from tcaudit.tracking.ue.state_machine import Period, StateMachine

_S = AccessState
_CELL_BANS = (_S.CELL_BARS_DATA, _S.CELL_BARS_CLASSES)


@dataclass(slots=True)
class ForbiddenRequest:
    """The observation that a UE sent a request while a state forbade it."""

    request: AccessEvent
    ban: Period
    clause: str
    exception: str  # a sentence that says why the ban may not have held
    case: int = 0

    @staticmethod
    def of_rate(event: AccessEvent, ue: StateMachine) -> "ForbiddenRequest":
        row = _S.RATE_EXCEEDED.value
        ban = Period(_S.RATE_EXCEEDED, event, event.text)
        return ForbiddenRequest(event, ban, row.clause[ue.fiveg], ue.for_system(row.exception))


def bans_broken_by(
    request: AccessRequest, ue: StateMachine, cell: StateMachine
) -> Iterator[ForbiddenRequest]:
    """An update is no request for data, so only RRC can forbid it."""
    in_rrc = request.trigger is Trigger.RRC_REQUEST
    if not in_rrc and request.trigger is not Trigger.SERVICE_REQUEST:
        return
    for ban in (*ue.active.values(), *filter(None, map(cell.active.get, _CELL_BANS))):
        row = ban.state.row
        forbidden = ue.for_system(row.forbids_rrc) if in_rrc else row.forbids_nas
        if request.purpose in forbidden and _applies(ban, request, ue):
            exception = ue.for_system(row.exception) or ban.exception or _exception(ban, request, ue, cell)
            yield ForbiddenRequest(request, ban, row.clause[ue.fiveg], exception)


def _applies(ban: Period, request: AccessRequest, ue: StateMachine) -> bool:
    in_rrc, since = request.trigger is Trigger.RRC_REQUEST, ban.cause.time
    if ban.state in _CELL_BANS:
        known = since <= ue.first_connected or request.time - since >= (
            ban.cause.duration or SHORTEST_MODIFICATION_PERIOD
        )
        return known and (in_rrc or (ue.fiveg and not request.opens_connection))
    if ban.state is _S.T3448:
        return request.holds_data and request.opens_connection
    return ban.state is not _S.T3447 or in_rrc or request.opens_connection


def _exception(ban: Period, request: AccessRequest, ue: StateMachine, cell: StateMachine) -> str:
    state = ban.state
    if request.purpose is Purpose.UNKNOWN:
        return "This capture point does not show whether the UE responded to paging, or has priority"
    if state in (_S.T302, *_CELL_BANS) and _S.CELLS_INTERLEAVE in cell.active:
        return "The log has several cells, and does not say which one serves the UE"
    recent = ue.first_connected < ban.cause.time > request.time - LONGEST_MODIFICATION_PERIOD
    if state in _CELL_BANS and recent and ban.cause.duration is None:
        return "The log lacks the cell's modification period, so the UE may not have known of the barring"
    if state is _S.T302 and not cell.timeline:
        return "The log has no system information, so it would not show a cell reselection"
    if state is _S.T302 and ue.fiveg and request.purpose is Purpose.PRIORITY:
        return "A UE with priority responds to paging with this cause too"
    if state is _S.CELL_BARS_DATA and ue.fiveg and (_S.OWN_CATEGORIES in ue.active or not ue.pending()):
        return "The data may be of another access category"
    if state is _S.CELL_BARS_DATA and ue.fiveg and _S.RECOVERING in ue.active:
        return "The UE may be recovering its connection, which needs no access check"
    if state is _S.T3346 and _S.LOW_PRIORITY in ue.active and request.purpose is Purpose.DATA:
        return "A UE with dual priority may override its low priority"
    return ""
