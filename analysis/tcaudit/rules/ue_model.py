"""One UE: what attaching, releasing, moving and the capture's own losses do to its test function."""

from collections.abc import Callable
from typing import Any

from tcaudit.model import events
from tcaudit.model.events import Leaving
from tcaudit.rules import visibility
from tcaudit.rules.control import Control
from tcaudit.rules.ledger import Ledger, Note
from tcaudit.rules.loops import Loops
from tcaudit.rules.losses import Ending
from tcaudit.rules.mode_b import ModeB
from tcaudit.rules.procedures import Procedures
from tcaudit.rules.responses import NO_RESPONSE
from tcaudit.rules.rule import Rests, Rule
from tcaudit.rules.shared import Shared
from tcaudit.rules.state import LoopState, UeState
from tcaudit.rules.timeline import Timeline
from tcgen.model import Schema

BEARER_REFUSED = Rule(
    id="bearer-refused",
    party="ue",
    clause="TS 36.509 5.3.2.3",
    summary="The UE refuses a bearer in test mode",
    explanation="In test mode a UE accepts any bearer within its capabilities. A warning, since we do not "
    "know those.",
    next_step="Read the cause in the frame, and hold the request against the UE's capabilities.",
    severity="warning",
)

_ENDED_BY_RELEASE = frozenset("A124")
_KEPT_AT_RELEASE = frozenset("CDEF3")
_ENDED_BY_DETACH = frozenset("AB124")
_RELEASE_TEXTS = {
    Leaving.RELEASED: "connection released",
    Leaving.INFERRED: "connection was lost or released",
    Leaving.POSSIBLE: "connection may have ended",
    Leaving.OUT_OF_SIGHT: "UE leaves the tap's sight",
}


class UeModel:
    def __init__(self, ue: events.Ue, schema: Schema, shared: Shared) -> None:
        self.ue = ue
        self.state = UeState()
        self.ledger = Ledger(shared)
        self.loops = Loops(shared, self.ledger, self.state)
        self.timeline = Timeline(shared, self.state)
        self.messages: list[Control] = []
        self.has_control = False
        self.nas_messages = self.ciphered = self.unreadable_sdus = 0
        self.last_nas_frames: dict[events.Direction | None, int] = {}
        self._shared = shared
        self._procedures = Procedures(schema, shared, self.ledger, self.state, self.loops)
        self._responses = self._procedures.responses

    def control(self, message: Control) -> None:
        event = message.event
        self._advance(event)
        self.has_control = True
        if self._shared.room_for("messages"):
            self.messages.append(message)
        self._procedures.receive(message)
        self.timeline.add("message", event.frame, event.time, message.decoded.summary, message.direction)

    def receive(self, event: events.UeEvent) -> None:
        if isinstance(event, events.UnreadableData):  # as frequent as SDUs, and no step of the story
            self.unreadable_sdus += 1
            self.loops.unreadable(event)
            return
        self._advance(event)
        text = _HANDLERS[type(event)](self, event)
        if text and (not self.timeline.steps or self.timeline.steps[-1].text != text):
            self.timeline.add("event", event.frame, event.time, text)

    def finish(self, frame: int, time: int) -> None:
        """The capture ends, or a file of it does."""
        self.timeline.fold()
        self.ledger.frame = frame
        self._responses.finish(frame, time)
        self.loops.finish(frame, time)
        self.state.lose_track()

    def _advance(self, event: events.UeEvent) -> None:
        self.timeline.fold()
        self.ledger.frame = max(self.ledger.frame, event.frame)
        self._responses.tick(event.frame, event.time)
        self.loops.tick(event.time)

    def _attach(self, event: events.Attach) -> str:
        state = self.state
        self._leave_network(event, "the UE attaches anew")
        if event.switch_on and not self.has_control:
            state.switch_off(event.frame)
            state.switch_on_assumed = True
        state.heard_from_start, state.supports_en_dc = True, event.supports_en_dc
        state.bearers = ()
        return "attach"

    def _detach(self, event: events.Detach) -> str:
        self._leave_network(event, "the UE switches off" if event.switch_off else "the UE detaches")
        if event.switch_off:
            self.state.switch_off(event.frame)
        return "switch-off" if event.switch_off else "detach"

    def _leave_network(self, event: events.UeEvent, why: str) -> None:
        state = self.state
        self._responses.interrupt(event.frame, event.time, why)
        if state.loop != "open":
            self._end_loop(event, "open" if state.mode in _ENDED_BY_DETACH else "unknown")
        state.beamlock = None if state.beamlock else state.beamlock
        state.case += 1

    def _end_loop(self, event: events.UeEvent, after: LoopState, ending: Ending = Ending.SEEN) -> None:
        self.loops.end(event.frame, event.time, ending)
        self.state.set_loop(after, event.frame)

    def _sessions(self, event: events.Sessions) -> str:
        state = self.state
        if len(event.sessions) > len(state.sessions):
            state.session_frame = event.frame
        state.sessions, state.sessions_complete = event.sessions, event.complete
        self._bearers_changed(event)
        return ""

    def _bearers(self, event: events.Bearers) -> str:
        state = self.state
        before, after = ({bearer.name for bearer in bearers} for bearers in (state.bearers, event.bearers))
        state.bearers, state.bearers_complete = event.bearers, event.complete
        if before - after:
            state.bearer_proven = False
        self._bearers_changed(event)
        changes = ((after - before, "set up"), (before - after, "released"))
        return "; ".join(f"{', '.join(sorted(names))} {verb}" for names, verb in changes if names)

    def _bearers_changed(self, event: events.UeEvent) -> None:
        state, echo = self.state, self.loops.echo
        if echo and not echo.bearers_changed(event.time):
            sure = state.loop == "closed" and (state.bearers_complete or state.mode == "B")
            self._end_loop(event, "open" if sure else "unknown")
        elif echo and not echo.lanes and state.mode == "A" and state.sessions_complete and not state.sessions:
            self._end_loop(event, "open")  # a tap without bearers shows their end in NAS

    def _bearer_refused(self, event: events.BearerRefused) -> str:
        if self.state.test_mode == "on":
            note = Note(
                rule=BEARER_REFUSED,
                frame=event.frame,
                time=event.time,
                message=f"The UE refused {event.name} in test mode.",
            )
            self.ledger.report((self.state.case, event.name), note)
        return f"{event.name} refused"

    def _connected(self, event: events.Connected) -> str:
        self.state.connection = "connected"
        if isinstance(self.loops.echo, ModeB):
            self.loops.echo.timer.connected(event)
        return "connection request"

    def _released(self, event: events.Released) -> str:
        state, text = self.state, _RELEASE_TEXTS[event.how]
        sure = event.how in (Leaving.RELEASED, Leaving.INFERRED)
        self._responses.interrupt(
            event.frame,
            event.time,
            f"the {text}" if event.how is not Leaving.RELEASED else "the connection is released",
        )
        state.connection = "idle" if sure else "unknown"
        state.bearers, state.bearers_complete, state.bearer_proven = (), False, False
        if state.beamlock is not False:
            self._procedures.owes_beamlock_release, state.beamlock = True, False if sure else None
        if self.loops.current is None or state.mode in _KEPT_AT_RELEASE:
            return text
        if event.how is Leaving.OUT_OF_SIGHT:
            self._lose_sight(event, "the UE went to a system or cell that the capture does not cover")
        elif state.mode == "B":
            self._released_in_mode_b(event)
        else:
            ended = sure and state.mode in _ENDED_BY_RELEASE and state.loop == "closed"
            if event.how is not Leaving.RELEASED and self.loops.echo:  # we do not know when it ended
                self.loops.echo.disturbed(event.time)
                self.loops.stop_judging(Ending.LOST_SIGHT, event.frame, event.time)
            self._end_loop(
                event, "open" if ended else "unspecified" if state.loop == "unspecified" else "unknown"
            )
        return text

    def _released_in_mode_b(self, event: events.Released) -> None:
        echo = self.loops.echo
        if not isinstance(echo, ModeB):
            return
        timer = echo.timer
        if timer.is_buffering and not timer.may_have_expired(
            event.time if event.how is Leaving.RELEASED else 0
        ):
            echo.released(event.time)
            return
        if timer.is_buffering and event.how is not Leaving.RELEASED:
            return
        was_closed = self.state.loop == "closed"
        seen = event.how is Leaving.RELEASED
        self.loops.stop_judging(Ending.SEEN if seen else Ending.LOST_SIGHT, event.frame, event.time)
        if seen and was_closed and not timer.is_buffering:
            self.loops.released_after_expiry(event.frame, event.time)
        self.state.set_loop("unspecified", event.frame)

    def _lose_sight(self, event: events.UeEvent, reason: str) -> None:
        record = self.loops.current
        self._end_loop(event, "unknown", Ending.LOST_SIGHT)
        if record and record.doubted:
            self.ledger.report(record, visibility.gap(event.frame, event.time, reason, loop=record))

    def _handover(self, event: events.Handover) -> str:
        if self.loops.echo:
            self.loops.echo.disturbed(event.time)
        return "handover"

    def _undelivered(self, event: events.Undelivered) -> str:
        self._responses.excuse(event.frame, event.time, "the base station reports an undelivered NAS message")
        return "NAS message not delivered"

    def _round_trip(self, event: events.RoundTrip) -> str:
        self.state.note_round_trip(event.duration)
        return ""

    def _key_mismatch(self, event: events.KeyMismatch) -> str:
        self.ledger.report(None, visibility.key_mismatch(event))
        return ""

    def _ciphered(self, event: events.CipheredMessage) -> str:
        if event.layer == "NAS":
            self.nas_messages, self.ciphered = self.nas_messages + 1, self.ciphered + 1
        self._lose_track(event, event.frame - 1)
        self.ledger.report(event.layer, visibility.ciphered(event))
        return "ciphered messages"

    def _signalling_gap(self, event: events.SignallingGap) -> str:
        if not event.certain:
            self._responses.excuse(event.frame, event.time, event.reason)
            if not self.ledger.withdraw_since(event.since, NO_RESPONSE):
                return ""
        else:
            self._lose_track(event, event.since)
        self.ledger.report(
            self.state.case, visibility.gap(event.frame, event.time, event.reason, since=event.since)
        )
        return "gap in the capture"

    def _lose_track(self, event: events.UeEvent, since: int) -> None:
        self._responses.forget()
        if record := self.loops.current:
            record.doubted = record.doubted or bool(record.dl_sdus or self.state.bearers)
        self.loops.end(event.frame, event.time, Ending.LOST_SIGHT)
        self.loops.finish(event.frame, event.time)
        self.ledger.withdraw_since(since, Rests.ON_SIGNALLING, Rests.ON_DATA)
        self.state.lose_track()

    def _data_gap(self, event: events.DataGap) -> str:
        self.loops.gap(event)
        return "gap in the user data" if self.loops.current else ""


_HANDLERS: dict[type, Callable[[UeModel, Any], str]] = {
    events.Attach: UeModel._attach,
    events.Detach: UeModel._detach,
    events.Sessions: UeModel._sessions,
    events.Bearers: UeModel._bearers,
    events.BearerRefused: UeModel._bearer_refused,
    events.Connected: UeModel._connected,
    events.Released: UeModel._released,
    events.Handover: UeModel._handover,
    events.Undelivered: UeModel._undelivered,
    events.RoundTrip: UeModel._round_trip,
    events.KeyMismatch: UeModel._key_mismatch,
    events.CipheredMessage: UeModel._ciphered,
    events.SignallingGap: UeModel._signalling_gap,
    events.DataGap: UeModel._data_gap,
}
