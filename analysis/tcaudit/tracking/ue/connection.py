"""What the start and the end of a connection do to a closed loop (TS 36.509 5.4.2.1, 5.4.4.10, 5.4.4.11)."""

from typing import ClassVar

from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.events import Connected, Leaving, Released
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.handles import Handle
from tcaudit.model.scope import Scope
from tcaudit.tracking.context import Context
from tcaudit.tracking.loop.control_plane import ControlPlaneLoop
from tcaudit.tracking.loop.mode_b import ModeB
from tcaudit.tracking.loop.sessions import LoopSessions
from tcaudit.tracking.observations import ReleasedAfterExpiry
from tcaudit.tracking.ue.state import UeState
from tcaudit.tracking.ue.timeline import Turn

IDLE_AFTER = (Leaving.RELEASED, Leaving.INFERRED)
_KEPT_AT_RELEASE = frozenset("CDEF3")
_TEXTS = {
    Leaving.RELEASED: "connection released",
    Leaving.INFERRED: "connection was lost or released",
    Leaving.POSSIBLE: "connection may have ended",
    Leaving.OUT_OF_SIGHT: "UE leaves this capture point",
}
_AWAY = "the UE went to a system or cell that the capture does not cover"
_UNSPECIFIED = "the connection ended with no delay armed or running, so the UE need loop no more"
_COVER_IT = "Record that system or cell too, and audit both files with --merge."


class ConnectionEffects:
    """Ends a loop at a release, or lets it go on, as its mode demands."""

    WHY: ClassVar = {how: f"the {text}" for how, text in _TEXTS.items()} | {
        Leaving.RELEASED: "the connection is released"
    }

    def __init__(self, context: Context, state: UeState, loop_sessions: LoopSessions) -> None:
        self._context = context
        self._state = state
        self._loop_sessions = loop_sessions
        self._away: Handle | None = None

    def back_in_sight(self, at: Mark) -> None:
        if self._away:
            self._away.end(at)
            self._away = None

    def begins(self, event: Connected) -> str:
        at, loopback = Mark(event.frame, event.time), self._loop_sessions.loopback
        self.back_in_sight(at)
        self._state.access.on_connected(event)
        if isinstance(loopback, ModeB):
            loopback.timer.connected(event)
        elif isinstance(loopback, ControlPlaneLoop):
            self._state.access.note(Turn.BEARERS, at)  # its data needs none
        return "response to paging" if event.paged else "connection request"

    def ends(self, event: Released) -> str:
        state, at, how = self._state, Mark(event.frame, event.time), event.how
        # Where the release itself was not seen, the UE may have been idle since its last sign of life.
        left = at if how in (Leaving.RELEASED, Leaving.OUT_OF_SIGHT) else self._last_sign_of_life()
        state.bearers, state.bearers_complete, state.bearer_proven = (), False, False
        state.access.on_released(how, at, left)
        if self._loop_sessions.current and self._loop_sessions.current.close.closes_on_multicast:
            self._loop_sessions.end(at)  # only a broadcast loop is kept (TS 38.509 5.3.4.2A.3)
            state.set_loop("unspecified", at.frame)
        elif self._loop_sessions.current and state.mode not in _KEPT_AT_RELEASE:
            if state.mode in ("B", "G", "H", "I"):
                self._loop_outlives(how, at, left)
            else:
                self._loop_ends_with_its_bearers(how, at, left)
        return _TEXTS[how]

    def _last_sign_of_life(self) -> Mark:
        loopback = self._loop_sessions.loopback
        returns = (one.last_return for one in loopback.buffers.values()) if loopback else ()
        signs = [Mark(up.frame, up.time) for up in returns if up]
        heard = self._state.last_uplink
        return max([*signs, Mark(heard.frame, heard.time) if heard else Mark(0, 0)])

    def _loop_outlives(self, how: Leaving, at: Mark, left: Mark) -> None:
        state, loopback = self._state, self._loop_sessions.loopback
        if isinstance(loopback, ModeB):
            loopback.released(at)
        if loopback is None:
            return
        if how is Leaving.OUT_OF_SIGHT:  # the loop and its queue go with the UE, which may come back
            self._away = self._away or Handle(
                CaptureGap(
                    *at,
                    GapKind.UNCOVERED,
                    _AWAY,
                    Scope.TRAFFIC,
                    state.ue,
                    lasting=True,
                    certain=False,
                    advice=_COVER_IT,
                ),
                self._context.emit,
            )
            state.set_loop("unknown" if state.loop == "closed" else state.loop, at.frame)
            return
        if isinstance(loopback, ModeB):
            timer = loopback.timer
            if timer.is_buffering and (how is not Leaving.RELEASED or not timer.may_have_expired(at.time)):
                return
            if how is Leaving.RELEASED and state.loop == "closed" and not timer.is_buffering:
                self._context.emit(ReleasedAfterExpiry(loopback.loop_session, at))
        elif state.mode != "I":
            return
        loopback.exemptions.leave_unspecified(at, left.time, _UNSPECIFIED)
        state.set_loop("unspecified", at.frame)

    def _loop_ends_with_its_bearers(self, how: Leaving, at: Mark, left: Mark) -> None:
        state, loop_sessions = self._state, self._loop_sessions
        ended = how in IDLE_AFTER and state.loop == "closed"
        if how is Leaving.POSSIBLE and loop_sessions.loopback:
            loop_sessions.loopback.exemptions.leave_unspecified(
                at, left.time, "the connection was suspended or has ended", for_good=False
            )
        elif how is Leaving.RELEASED:
            loop_sessions.end(at)
        else:
            away = how is Leaving.OUT_OF_SIGHT
            reason = _AWAY if away else "the connection was lost, at a moment that the capture does not show"
            advice = _COVER_IT if away else "Look in the UE's log for a link failure or a restart."
            gap = CaptureGap(*at, GapKind.UNCOVERED, reason, Scope.UL_DATA, state.ue, advice=advice)
            loop_sessions.end(at, gap, self._context.guard if away else NEVER)
        state.set_loop(
            "open" if ended else "unspecified" if state.loop == "unspecified" else "unknown", at.frame
        )
