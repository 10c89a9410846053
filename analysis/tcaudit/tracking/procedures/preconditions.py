"""Checks the state that a command needs. In any other state, LTE and NR leave UE behaviour unspecified."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from tcaudit.tracking.context import Multicast
from tcaudit.tracking.procedures import messages as control
from tcaudit.tracking.procedures.messages import Control, ResponseDuty
from tcaudit.tracking.ue.state import UeState

MAX_MODE_A_BEARERS = 8  # TS 36.509 7.2
# A vendor's schema may have replaced these with other messages before the specification fixed them.
_OFTEN_REPLACED = (control.NR_SIDELINK_COUNTER, control.DEACTIVATE_POWER_LIMIT)


class Precondition(Enum):
    """A condition that must hold when the SS sends a command."""

    NO_BEARER_YET = auto()
    TEST_MODE_TO_CLOSE = auto()
    LOOP_OPEN = auto()
    BEARER_TO_LOOP = auto()
    FEW_BEARERS = auto()
    ONE_PDN = auto()
    LOOP_CLOSED = auto()
    TEST_MODE_TO_END = auto()
    COUNTING_LOOP = auto()
    BEAMLOCK_ACTIVE = auto()
    POWER_LIMIT_ACTIVE = auto()


class Unmet(NamedTuple):
    """A precondition that did not hold, with the evidence."""

    precondition: Precondition
    found: str  # what there is instead, or what is lacking
    frame: int = 0  # the one that shows the state
    certain: bool = True
    switch_on_assumed: bool = False


class Situation(NamedTuple):
    """A command, and what is known of the UE when it is sent."""

    command: Control
    state: UeState
    multicast: Multicast


def _no_bearer_yet(situation: Situation) -> Unmet | None:
    command, state, _ = situation
    # TS 36.523-1 22.1.1 activates modes G and H on a UE whose default bearer is up.
    if not (state.sessions or state.bearers) or command.mode in ("G", "H"):
        return None
    noun = "PDU session" if command.event.system == "5gs" else "EPS bearer"
    up = f"{noun} {state.sessions[0].id}" if state.sessions else state.bearers[0].name
    return Unmet(Precondition.NO_BEARER_YET, up, state.session_frame, certain=command.mode != "I")


def _in_test_mode(situation: Situation) -> Unmet | None:
    command, state, _ = situation
    closes = command.type in (control.CLOSE, control.UMTS_CLOSE)
    if state.test_mode != "off" or (closes and command.mode in ("D", "E")):
        return None
    needed = Precondition.TEST_MODE_TO_CLOSE if closes else Precondition.TEST_MODE_TO_END
    return Unmet(needed, "test mode off", state.test_mode_frame, switch_on_assumed=state.switch_on_assumed)


def _loop_open(situation: Situation) -> Unmet | None:
    command, state, _ = situation
    # TS 36.523-1 23.1.1 closes mode G anew with no OPEN between.
    if state.loop != "closed" or {state.mode, command.mode} <= {"G", "H"}:
        return None
    return Unmet(Precondition.LOOP_OPEN, f"mode {state.mode}", state.loop_frame)


def _bearer_to_loop(situation: Situation) -> Unmet | None:
    command, state, multicast = situation
    no_drb = state.bearers_complete and not state.looped_bearers
    no_session = state.sessions_complete and not state.sessions and not state.bearers
    fiveg = command.event.system == "5gs"
    match command.mode:
        case "A":
            needed, missing = "two-way data radio bearer", no_drb or no_session
        case "B":
            needed, missing = "PDU session" if fiveg else "EPS bearer", no_session
        case "C":
            needed, missing = "MTCH", multicast.announced == 0 and not multicast.sdus and not fiveg
        case "1" | "2" | "4":
            needed, missing = "two-way radio bearer", no_drb
        case _:
            return None
    return Unmet(Precondition.BEARER_TO_LOOP, needed, state.session_frame) if missing else None


def _few_bearers(situation: Situation) -> Unmet | None:
    command, state, _ = situation
    if command.mode != "A":
        return None
    drbs = {bearer.name if bearer.on_air else bearer.session for bearer in state.looped_bearers}
    count = len(drbs) if drbs or command.event.system == "5gs" else len(state.sessions)
    if count <= MAX_MODE_A_BEARERS:
        return None
    return Unmet(Precondition.FEW_BEARERS, str(count), state.session_frame)


def _one_pdn(situation: Situation) -> Unmet | None:
    command, state, _ = situation
    if command.mode != "B" or command.event.system != "eps" or any(bearer.nr for bearer in state.bearers):
        return None
    up = {bearer.session for bearer in state.bearers}
    count = sum(
        session.default and (not state.bearers_complete or session.id in up or None in up)
        for session in state.sessions
    )
    if count < 2:
        return None
    return Unmet(Precondition.ONE_PDN, str(count), state.session_frame, certain=not state.supports_en_dc)


def _loop_closed(situation: Situation) -> Unmet | None:
    state = situation.state
    if state.loop != "open":
        return None
    assumed = state.switch_on_assumed and state.loop_frame == state.test_mode_frame
    return Unmet(Precondition.LOOP_CLOSED, "loop open", state.loop_frame, switch_on_assumed=assumed)


def _counting_loop(situation: Situation) -> Unmet | None:
    command, state, _ = situation
    modes = control.COUNTER_MODES[command.type or 0]
    if state.loop != "open" and (state.loop != "closed" or state.mode in modes):
        return None
    found = "loop open" if state.loop == "open" else f"mode {state.mode} closed"
    confirmed = bool(command.decoded.message and command.decoded.message.certain)
    return Unmet(Precondition.COUNTING_LOOP, found, state.loop_frame, certain=confirmed)


def _function_active(situation: Situation) -> Unmet | None:
    command, state, _ = situation
    name, _ = control.FUNCTION_COMMANDS[command.type]
    if state.functions.get(name) is not False:
        return None
    needed = Precondition.BEAMLOCK_ACTIVE if name == "beamlock" else Precondition.POWER_LIMIT_ACTIVE
    return Unmet(needed, f"{name} not active")


_BY_TYPE: dict[int | None, tuple[Callable[[Situation], Unmet | None], ...]] = {
    control.ACTIVATE: (_no_bearer_yet,),
    control.CLOSE: (_in_test_mode, _loop_open, _bearer_to_loop, _few_bearers, _one_pdn),
    control.OPEN: (_loop_closed,),
    control.DEACTIVATE: (_in_test_mode,),
    control.DEACTIVATE_BEAMLOCK: (_function_active,),
    control.DEACTIVATE_POWER_LIMIT: (_function_active,),
    control.UMTS_CLOSE: (_in_test_mode, _bearer_to_loop),
    control.UMTS_DEACTIVATE: (_in_test_mode,),
    **dict.fromkeys(control.COUNTER_MODES, (_counting_loop,)),
}


def first_unmet(situation: Situation) -> Unmet | None:
    if situation.command.type in _OFTEN_REPLACED and not situation.command.is_standard:
        return None
    for check in _BY_TYPE.get(situation.command.type, ()):
        if unmet := check(situation):
            return unmet
    return None


def umts_response_duty(situation: Situation, unmet: Unmet | None) -> ResponseDuty:
    """UMTS leaves nothing unspecified: a UE must ignore some commands, and answer others (TS 34.109 5)."""
    command, state, _ = situation
    has_bearer = bool(state.looped_bearers) or state.bearer_proven
    if unmet:
        if command.type == control.UMTS_DEACTIVATE:
            return ResponseDuty.REQUIRED
        return ResponseDuty.OPTIONAL if command.mode == "3" else ResponseDuty.FORBIDDEN
    if command.type == control.UMTS_CLOSE:
        sure = state.loop == "closed" or (state.test_mode == "on" and has_bearer and command.mode != "3")
    elif command.type == control.UMTS_OPEN:
        bare = state.bearers_complete and not has_bearer
        if bare and state.loop == "open" and state.mode not in ("3", "4"):
            return ResponseDuty.FORBIDDEN
        sure = state.loop == "closed" or has_bearer
    else:
        sure = command.type != control.UMTS_COUNTER or state.loop == "closed"
    return ResponseDuty.REQUIRED if sure else ResponseDuty.UNSURE
