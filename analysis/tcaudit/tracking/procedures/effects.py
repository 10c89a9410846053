"""Applies each test-control command and response to the UE's state (TS 36.509 5.3, 5.4; TS 38.509 5)."""

from tcaudit.tracking.context import Context
from tcaudit.tracking.loop.sessions import LoopSessions
from tcaudit.tracking.observations import MessageSent, PreconditionUnmet
from tcaudit.tracking.procedures import messages as control
from tcaudit.tracking.procedures import preconditions
from tcaudit.tracking.procedures.exchanges import Exchanges, Request
from tcaudit.tracking.procedures.messages import Control, ResponseDuty, Validity
from tcaudit.tracking.ue.state import UeState

_CLOSES = (control.CLOSE, control.UMTS_CLOSE)
_CLOSED = (control.CLOSE + 1, control.UMTS_CLOSE + 1)
_OPENS = (control.OPEN, control.UMTS_OPEN)
_ACTIVATES = (control.ACTIVATE, control.UMTS_ACTIVATE)
_DEACTIVATES = (control.DEACTIVATE, control.UMTS_DEACTIVATE)
_ABOUT_THE_LOOP = (*_CLOSES, *_OPENS, *control.COUNTER_MODES)
_KNOWN_MODES = frozenset("ABCDEFGHI1234")


class Procedures:
    """Follows one UE's test mode, test loop and test functions through its test-control messages."""

    def __init__(
        self, context: Context, state: UeState, exchanges: Exchanges, loop_sessions: LoopSessions
    ) -> None:
        self.may_report_beamlock_release = False
        self._context = context
        self._state = state
        self._exchanges = exchanges
        self._loop_sessions = loop_sessions

    def receive(self, message: Control) -> None:
        form = message.form
        if form is not Validity.SOUND:
            self._context.emit(MessageSent(message, self._state.case))
            if form is Validity.VOID and message.is_skipped:
                self._exchanges.on_skipped(message)
            if form is Validity.VOID or message.type is None:
                return
        if message.direction == "dl":
            self._command(message, form)
        elif message.direction == "ul":
            self._response(message, form)

    def _command(self, command: Control, form: Validity) -> None:
        state, kind = self._state, command.type
        if kind in _ACTIVATES and state.test_mode != "unknown":
            state.next_case()
        understood = form is not Validity.BROKEN and (kind not in _CLOSES or command.mode in _KNOWN_MODES)
        situation = preconditions.Situation(command, state, self._context.multicast)
        unmet = preconditions.first_unmet(situation) if understood else None
        if unmet:
            self._context.emit(PreconditionUnmet(command, unmet, state.case))
        duty = (
            preconditions.umts_response_duty(situation, unmet) if command.is_umts else ResponseDuty.REQUIRED
        )
        in_order = understood and (command.is_umts or unmet is None or not unmet.certain)
        state_unspecified = (
            state.test_mode == "unspecified" and kind in (*_ABOUT_THE_LOOP, *_DEACTIVATES)
        ) or (state.loop == "unspecified" and kind in _ABOUT_THE_LOOP)
        if not in_order or state_unspecified or form is Validity.DOUBTFUL:
            duty = ResponseDuty.OPTIONAL
        if command.decoded.message and not command.decoded.message.replies and form is not Validity.BROKEN:
            state.completed += 1
        self._exchanges.on_request(
            command, duty, in_order=in_order and not (state_unspecified and kind in _CLOSES)
        )
        if duty is not ResponseDuty.FORBIDDEN:
            self._sent(command, in_order=in_order, state_unspecified=state_unspecified)

    def _sent(self, command: Control, *, in_order: bool, state_unspecified: bool) -> None:
        """Until the response comes, the UE may be in the old state or in the new."""
        state, loop_sessions, kind, frame = (
            self._state,
            self._loop_sessions,
            command.type,
            command.event.frame,
        )
        if kind in _ACTIVATES:
            state.set_test_mode("unknown" if in_order else "unspecified", frame)
            if not in_order:
                loop_sessions.stop_pairing(command.at)
        elif kind in _CLOSES:
            self._close(command, specified=in_order and not state_unspecified)
        elif kind in _OPENS or kind in _DEACTIVATES:
            if loop_sessions.loopback:
                loop_sessions.loopback.exemptions.on_opening(command.at)
            if state.loop != "unspecified" and (kind in _OPENS or state.loop != "open"):
                state.set_loop("unknown" if in_order else "unspecified", frame)
            if kind in _DEACTIVATES and state.test_mode != "unspecified":
                state.set_test_mode("unknown", frame)
        elif kind in control.FUNCTION_COMMANDS:
            state.functions.pop(control.FUNCTION_COMMANDS[kind][0], None)

    def _close(self, command: Control, *, specified: bool) -> None:
        state, loop_sessions, frame = self._state, self._loop_sessions, command.event.frame
        if command.is_umts and state.loop == "closed":  # the UE need not read it, so either set-up may hold
            if loop_sessions.current and loop_sessions.current.close.decoded.hex != command.decoded.hex:
                loop_sessions.stop_pairing(command.at)
            loop_sessions.counting = None
            return
        if not specified and state.test_mode == "off" and command.mode not in ("D", "E"):
            state.set_test_mode("unspecified", frame)
        loop_sessions.close(command, specified=specified)
        state.set_loop("unknown" if specified else "unspecified", frame)
        state.mode, state.closed_in_this_case = command.mode, True

    def _response(self, reply: Control, form: Validity) -> None:
        state = self._state
        if reply.type == control.BEAMLOCK_RELEASED and not self._exchanges.awaits(control.BEAMLOCK_RELEASED):
            # TS 38.509 v15.3.0 5.4.3.3 has the UE send it when it leaves RRC_CONNECTED.
            expected = state.functions.get("beamlock") is not False or self.may_report_beamlock_release
            state.functions["beamlock"] = self.may_report_beamlock_release = False
            if expected:
                return
        request = self._exchanges.on_response(reply, certain=form is not Validity.DOUBTFUL)
        if request is None:
            if reply.type in _CLOSED and state.loop == "open":  # the UE says so, whoever closed it
                state.set_loop("unknown", reply.event.frame)
        elif request.duty is ResponseDuty.FORBIDDEN:
            state.set_loop("unknown", reply.event.frame)
        elif reply.type == request.replies[0]:
            self._completed(request, reply, form)

    def _completed(self, request: Request, reply: Control, form: Validity) -> None:
        state, loop_sessions, command, frame = (
            self._state,
            self._loop_sessions,
            request.command,
            reply.event.frame,
        )
        kind, is_latest, current = (
            command.type,
            state.loop_frame <= command.event.frame,
            loop_sessions.current,
        )
        if kind in _ACTIVATES and request.in_order and state.test_mode_frame == command.event.frame:
            state.set_test_mode("on", frame)
            if current is None and (state.loop != "unknown" or not command.is_umts):
                state.set_loop("open", frame)
        elif kind in _CLOSES and request.in_order and current and current.close is command:
            loop_sessions.completed(reply.at)
            if is_latest and state.loop == "unknown":
                state.set_loop("closed", command.event.frame)
            state.bearer_proven = command.mode in ("1", "2", "4")
            if state.test_mode == "unknown" and command.mode not in ("D", "E") and not state.test_mode_frame:
                state.set_test_mode("on", frame)
        elif kind in _OPENS or kind in _DEACTIVATES:
            if is_latest:
                loop_sessions.end(reply.at)
                state.set_loop("open", frame)
            if kind in _DEACTIVATES and state.test_mode_frame <= command.event.frame:
                state.set_test_mode("off", frame)
        elif kind in control.FUNCTION_COMMANDS:
            state.functions.update([control.FUNCTION_COMMANDS[kind]])
        elif (
            kind in control.COUNTER_MODES
            and loop_sessions.counting
            and request.in_order
            and form is not Validity.BROKEN
        ):
            loop_sessions.counting.reported(reply)
