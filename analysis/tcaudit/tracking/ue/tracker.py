"""Follows one UE: what an attach, a release, a handover or a capture gap does to its test function."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from tcaudit.model import events
from tcaudit.model.access_events import AccessEvent, Trigger
from tcaudit.model.clock import Mark
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.handles import Ended
from tcaudit.model.scope import Scope
from tcaudit.tracking.context import Context
from tcaudit.tracking.layer_2.dispatch import LAYER_2_EVENTS, follow_drbs, on_layer_2_event
from tcaudit.tracking.loop.control_plane import ControlPlaneLoop
from tcaudit.tracking.loop.sessions import LoopSessions
from tcaudit.tracking.observations import BearerRefusedInTestMode
from tcaudit.tracking.procedures.effects import Procedures
from tcaudit.tracking.procedures.exchanges import Exchanges
from tcaudit.tracking.procedures.messages import Control
from tcaudit.tracking.steps import Ladder
from tcaudit.tracking.ue.access import UplinkAccess
from tcaudit.tracking.ue.connection import IDLE_AFTER, ConnectionEffects
from tcaudit.tracking.ue.round_trips import RoundTrips
from tcaudit.tracking.ue.state import LoopState, SduRun, UeState
from tcaudit.tracking.ue.state_machine import Pending
from tcaudit.tracking.ue.timeline import Turn
from tcgen.model import Schema

_NAME = attrgetter("name")
_ENDED_BY_DETACH = frozenset("AB124")
_MOVES = {
    ExemptionKind.HANDOVER: (Turn.HANDOVER, Trigger.HANDOVER),
    ExemptionKind.LINK_FAILURE: (Turn.REESTABLISHMENT, Trigger.LINK_FAILURE),
}


class UeTracker:
    """Hands each event of one UE to its procedures, its loop, its uplink access state and its ladder."""

    def __init__(self, ue: events.Ue, schema: Schema, context: Context) -> None:
        self.ue = ue
        self.state = state = UeState(ue, UplinkAccess(context, ue), round_trips=RoundTrips(context.clock))
        self.run = SduRun()
        state.access.pending = self._pending
        self.loop_sessions = LoopSessions(context, state)
        self.ladder = Ladder(context, state)
        self.messages: list[Control] = []
        self.has_control = False
        self.nas_messages = self.ciphered = self.unreadable_sdus = 0
        self.failure: events.Signal | None = None  # that keeps it from being attached
        self.before_failure: int | None = None  # the frame of the signal before that
        self._last_signal: int | None = None
        self._context = context
        self._exchanges = Exchanges(schema, context, state)
        self._procedures = Procedures(context, state, self._exchanges, self.loop_sessions)
        self._connection = ConnectionEffects(context, state, self.loop_sessions)

    def on_nas(self, event: events.NasMessage, direction: events.Direction | None) -> None:
        self.nas_messages += 1
        state = self.state
        state.access.fiveg = event.system == "5gs"
        if direction == "ul":
            state.last_uplink = event
            self._exchanges.heard_uplink(event.frame)
        elif direction == "dl":
            state.last_downlink = event
            self._exchanges.heard_downlink()
            state.access.on_response(event)

    def on_control(self, message: Control) -> None:
        event = message.event
        self._advance(event.time)
        self.has_control = True
        if self._context.room.take("messages"):
            self.messages.append(message)
        if message.direction == "dl":
            self.state.access.trigger(Trigger.TEST_COMMAND, message.at)
        self._procedures.receive(message)
        self.ladder.add_message(event.frame, event.time, message.decoded.summary, message.direction)

    def receive(self, event: events.UeEvent) -> None:
        if handler := _HANDLERS.get(type(event)):
            self._advance(event.time)
            if text := handler(self, event):
                self.ladder.add_event(event, text)
        elif isinstance(event, events.ControlPlaneData):
            self._control_plane_data(event)
        elif isinstance(event, events.DroppedSdu):
            if self.loop_sessions.loopback:
                self.loop_sessions.loopback.dropped(event)
        elif isinstance(event, events.CutSdu):
            if self.loop_sessions.loopback and self.loop_sessions.loopback.takes_cut(event):
                self.run.add(event.start)
            else:
                self._context.emit(event.gap)
                self.on_gap(event.gap)
        elif isinstance(event, LAYER_2_EVENTS):
            on_layer_2_event(event, self.state, self.loop_sessions)

    def on_signal(self, signal: events.Signal) -> None:
        if self.run.first:
            self._end_run()
        self.ladder.add_signal(signal)
        if signal.weight == "failure":
            if self.failure is None:
                self.failure, self.before_failure = signal, self._last_signal
            self.state.access.note(Turn.REFUSED, Mark(signal.frame, signal.time), signal.name)
        self._last_signal = signal.frame

    def on_access(self, event: AccessEvent) -> None:
        """Only a UE under test is judged."""
        self._end_run()
        for observed in self.state.access.on_event(event):
            if self.has_control and self.state.test_mode != "off":
                observed.case = self.state.case
                self._context.emit(observed)

    def on_exemption(self, event: Exemption) -> None:
        if event.kind.effect.outage:
            self.state.round_trips.outages.add(event, event.start, event.until)
        if event.kind.effect.disturbs:
            for loopback in self.loop_sessions.running:
                loopback.on_exemption(event)
        access, at = self.state.access, Mark(event.frame, event.time)
        if event.kind in _MOVES:
            access.note(_MOVES[event.kind][0], at)
            access.trigger(_MOVES[event.kind][1], at)
        elif event.kind is ExemptionKind.SUSPENSION and event.until is None:
            access.on_suspension(at, ends=False)

    def on_ended(self, event: Ended) -> None:
        if event.started.kind is ExemptionKind.SUSPENSION:
            self.state.access.on_suspension(Mark(event.frame, event.time), ends=True)
        self.state.round_trips.outages.close(event.started, event.time)
        for loopback in self.loop_sessions.running:
            loopback.exemptions.close(event.started, event.time)

    def on_gap(self, gap: CaptureGap) -> None:
        if gap.holds == "nas":
            self.nas_messages, self.ciphered = self.nas_messages + 1, self.ciphered + 1
        elif gap.holds == "sdu":
            self.unreadable_sdus += 1
        self.loop_sessions.on_gap(gap)
        if gap.certain and gap.hides & Scope.SIGNALLING:
            if gap.hides & Scope.DL_SIGNALLING:  # it may have held any command
                self._advance(gap.time)
                self.loop_sessions.end(Mark(gap.frame, gap.time), gap)
            self.state.access.trigger(Trigger.SIGNALLING_GAP, Mark(gap.frame, gap.time))
            self.state.lose_track()

    def clock_steps_back(self, frame: int) -> None:
        latest = (self.run.last, self.state.last_downlink, self.state.last_uplink)
        self.loop_sessions.on_step_back(frame, max((one.time for one in latest if one), default=0))

    @property
    def is_busy(self) -> bool:
        return bool(self.loop_sessions.current or self.loop_sessions.draining or self._exchanges.is_waiting)

    def emit_settled(self, now: int) -> None:
        self._exchanges.emit_settled(now)
        self.loop_sessions.tick(now)
        for loopback in self.loop_sessions.running:
            loopback.emit_settled(now)

    def finish(self, at: Mark) -> None:
        """The capture ends, or a file of it does."""
        self._end_run()
        self._exchanges.finish(at)
        self.state.access.expire(*at)
        self.loop_sessions.on_capture_end(at)
        self.state.lose_track()

    def discard(self) -> None:
        """Breaks the cycles among its parts, so that their memory is free at once."""
        self.state.access.pending = lambda: None
        self.loop_sessions.take = lambda _: None

    def _advance(self, time: int) -> None:
        if self.run.first:
            self._end_run()
        if self.loop_sessions.draining:
            self.loop_sessions.tick(time)

    def _end_run(self) -> None:
        run, state = self.run, self.state
        if run.first and run.last:
            state.sdus, state.on_air = state.sdus + sum(run.counts), run.first.bearer.on_air
            state.has_downlink_data |= bool(run.counts[True])
            if not (state.bearers or run.first.bearer.in_signalling):  # the log shows data, but no bearers
                state.access.trigger(Trigger.USER_PLANE_UP, Mark(run.first.frame, run.first.time))
            self.ladder.add_sdus(run.first, run.last, *run.counts)
            run.first, run.counts = None, [0, 0]

    def _pending(self) -> Pending:
        """Of the modes whose data outlives a connection."""
        loopback = self.loop_sessions.loopback
        if loopback is None or self.state.mode not in "BGHI" or not loopback.is_holding():
            return None
        return "control-plane" if isinstance(loopback, ControlPlaneLoop) else "user-plane"

    def _control_plane_data(self, event: events.ControlPlaneData) -> None:
        loops = [one for one in self.loop_sessions.running if isinstance(one, ControlPlaneLoop)]
        if loops and (sdu := loops[-1].as_sdu(event)):
            self.run.add(sdu)
            self.loop_sessions.take(sdu)
        elif event.path == "rlc" and self.state.loop == "open":
            reason = "an SDU on SRB1bis is no RRC message, and no loop returns data there"
            self._context.emit(
                CaptureGap(
                    event.frame,
                    event.time,
                    GapKind.UNREAD,
                    reason,
                    Scope.signalling(event.downlink),
                    self.ue,
                )
            )

    def _attach(self, event: events.Attach) -> str:
        state = self.state
        self._leave_network(event, "the UE attaches anew")
        self._exchanges.forget_counts()
        if event.switch_on and not self.has_control:
            state.switch_off(event.frame)
            state.switch_on_assumed = True
        state.seen_from_start, state.supports_en_dc = True, event.supports_en_dc
        state.bearers = ()
        return "attach"

    def _detach(self, event: events.Detach) -> str:
        self._leave_network(event, "the UE switches off" if event.switch_off else "the UE detaches")
        if event.switch_off:
            self.state.switch_off(event.frame)
            self.state.access.trigger(Trigger.SWITCH_OFF, Mark(event.frame, event.time))
        return "switch-off" if event.switch_off else "detach"

    def _leave_network(self, event: events.UeEvent, why: str) -> None:
        state = self.state
        self._exchanges.interrupt(Mark(event.frame, event.time), why)
        if state.loop != "open":
            self._end_loop(event, "open" if state.mode in _ENDED_BY_DETACH else "unknown")
        state.end_functions(surely=False)
        state.next_case()

    def _end_loop(self, event: events.UeEvent, after: LoopState) -> None:
        self.loop_sessions.end(Mark(event.frame, event.time))
        self.state.set_loop(after, event.frame)

    def _sessions(self, event: events.Sessions) -> str:
        state = self.state
        if len(event.sessions) > len(state.sessions):
            state.session_frame, self.failure = event.frame, None
        state.sessions, state.sessions_complete = event.sessions, event.complete
        if state.derived_rules:
            state.derived_rules.keep_only({session.id for session in event.sessions})
        self._bearers_changed(event)
        return ""

    def _bearers(self, event: events.Bearers) -> str:
        state = self.state
        before, after = set(map(_NAME, state.bearers)), set(map(_NAME, event.bearers))
        state.bearers, state.bearers_complete = event.bearers, event.complete
        follow_drbs(state)
        if before - after:
            state.bearer_proven = False
        if after:
            self._connection.back_in_sight(Mark(event.frame, event.time))
        state.access.on_bearers(event)
        self._bearers_changed(event)
        changes = ((after - before, "set up"), (before - after, "released"))
        return "; ".join([f"{', '.join(sorted(names))} {verb}" for names, verb in changes if names])

    def _bearers_changed(self, event: events.UeEvent) -> None:
        state, loopback = self.state, self.loop_sessions.loopback
        if loopback is None:
            return
        if not loopback.bearers_changed(Mark(event.frame, event.time)):
            sure = state.loop == "closed" and (state.bearers_complete or state.mode == "B")
            self._end_loop(event, "open" if sure else "unknown")
        elif not loopback.buffers and state.mode == "A" and state.sessions_complete and not state.sessions:
            self._end_loop(event, "open")  # a capture point without bearers shows their end in NAS

    def _bearer_refused(self, event: events.BearerRefused) -> str:
        if self.state.test_mode == "on":
            self._context.emit(BearerRefusedInTestMode(event, self.state.case))
        return f"{event.name} refused"

    def _connected(self, event: events.Connected) -> str:
        return self._connection.begins(event)

    def _released(self, event: events.Released) -> str:
        state = self.state
        self._exchanges.interrupt(Mark(event.frame, event.time), ConnectionEffects.WHY[event.how])
        text = self._connection.ends(event)
        self._procedures.may_report_beamlock_release |= state.functions.get("beamlock") is not False
        state.end_functions(surely=event.how in IDLE_AFTER)
        return text


_HANDLERS: dict[type, Callable[[UeTracker, Any], str]] = {
    events.Attach: UeTracker._attach,
    events.Detach: UeTracker._detach,
    events.Sessions: UeTracker._sessions,
    events.Bearers: UeTracker._bearers,
    events.BearerRefused: UeTracker._bearer_refused,
    events.Connected: UeTracker._connected,
    events.Released: UeTracker._released,
}
