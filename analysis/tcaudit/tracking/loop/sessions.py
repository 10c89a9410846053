"""Starts and ends the loops of one UE, and hands each SDU to the one that is closed."""

from collections.abc import Callable

from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.events import Sdu
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope
from tcaudit.tracking.context import Context
from tcaudit.tracking.loop.control_plane import ControlPlaneLoop
from tcaudit.tracking.loop.counting import Counting
from tcaudit.tracking.loop.loopback import Loopback
from tcaudit.tracking.loop.mode_a import ModeA
from tcaudit.tracking.loop.mode_b import ModeB
from tcaudit.tracking.loop.open_loop import OpenLoop
from tcaudit.tracking.loop.pairing.missing import Ending
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.procedures.messages import Control
from tcaudit.tracking.ue.state import UeState

_LOOPBACKS: dict[str, Callable[[LoopSession, UeState], Loopback]] = {
    **dict.fromkeys("A1", ModeA),
    **dict.fromkeys("B4", ModeB),
    **dict.fromkeys("GHI", ControlPlaneLoop),
}


class LoopSessions:
    """The current loop of a UE, and the one before while its last UL SDUs may still come."""

    def __init__(self, context: Context, state: UeState) -> None:
        self.listed: list[LoopSession] = []
        self.current: LoopSession | None = None
        self.loopback: Loopback | None = None
        self.draining: Loopback | None = None  # it has ended, and its last SDUs may still be looped back
        self.counting: Counting | None = None
        self.take: Callable[[Sdu], None] = self._take_while_open
        self._context = context
        self._state = state
        self._open = OpenLoop(context, state)

    @property
    def running(self) -> list[Loopback]:
        return list(filter(None, (self.draining, self.loopback)))

    def close(self, command: Control, *, specified: bool) -> None:
        earlier = self.current
        again = earlier and earlier.close.decoded.hex == command.decoded.hex
        if earlier and again and earlier.listed and _never_began(earlier):
            self.listed.pop()
        self.end(command.at)
        loop_session = LoopSession(
            command, self._context, self._state.bearers_complete, self._context.room.take("loops")
        )
        loop_session.history = self._state.access.on_close(command.at)
        self.current, self.take = loop_session, loop_session.sdus.listing(self._count)
        if loop_session.listed:
            self.listed.append(loop_session)
        if specified and command.mode in _LOOPBACKS:
            loop_session.returns_data = True
            loopback = self.loopback = _LOOPBACKS[command.mode](loop_session, self._state)
            loopback.predecessor, self.take = self.draining, loop_session.sdus.listing(loopback.take)
            loopback.queue_in_flight(self._open.recent)
        elif specified:
            self.counting = Counting(loop_session, self._state)
        self._open.recent.clear()

    def completed(self, at: Mark) -> None:
        if self.current:
            self.current.completed = at
        if self.loopback:
            self.loopback.exemptions.on_close_complete(at)

    def end(self, at: Mark, cut_short: CaptureGap | None = None, patience: int = NEVER) -> None:
        loop_session, loopback = self.current, self.loopback
        if loop_session is None:  # one that we did not follow may have been closed, with data still in flight
            if self._state.loop != "open":
                self._open.quiet_after = max(
                    self._open.quiet_after, at.time + self._state.round_trips.allowance
                )
            return
        loop_session.end = at
        self.finish_draining()
        if self.counting:
            self.counting.finish()
        if loopback is None or cut_short:
            self._open.quiet_after = at.time + self._context.guard
            self.stop_pairing(at, cut_short, patience)
        else:
            loopback.exemptions.on_opening(at)
            loopback.exemptions.lift_all(at)
            self.draining = loopback
            for buffer in filter(None, loopback.buffers.values()):
                self._open.recent.extend(entry.sdu for entry in buffer.first_few())
        self.current = self.loopback = self.counting = None
        self.take = self._take_while_open

    def stop_pairing(self, at: Mark, cut_short: CaptureGap | None = None, patience: int = NEVER) -> None:
        """The loop goes on, and its SDUs are only counted."""
        if self.loopback:
            self.loopback.finish(Ending(at, cut_short, patience))
            self.take = self.loopback.loop_session.sdus.listing(self._count)
            self.loopback = None
        self.counting = None

    def on_gap(self, gap: CaptureGap) -> None:
        loop_session = self.current
        if loop_session and loop_session.returns_data and gap.holds == "sdu":
            loop_session.sdus.count_unreadable(gap)
        for loopback in self.running:
            loopback.on_gap(gap)
        if loop_session and gap.certain and gap.hides & Scope.SIGNALLING == Scope.UL_SIGNALLING:
            loop_session.all_bearers_known = False  # it may have held a base station's end of a tunnel

    def on_step_back(self, frame: int, latest: int) -> None:
        """`latest` is the latest time before the clock stepped back."""
        if loop_session := self.current:
            earlier = loop_session.stepped_back or Mark(frame, latest)
            latest = max(latest, earlier.time) + self._state.round_trips.allowance
            loop_session.stepped_back = Mark(earlier.frame, latest)

    def on_capture_end(self, at: Mark) -> None:
        loop_session = self.current
        gap = CaptureGap(*at, GapKind.ENDED, "the capture ends", Scope.UL_DATA, self._state.ue)
        self.end(at, gap, self._context.guard)
        self.finish_draining()
        if loop_session:
            loop_session.end = None

    def tick(self, time: int) -> None:
        if self.draining and not self.draining.is_draining(time):
            self.finish_draining()

    def finish_draining(self) -> None:
        loopback, self.draining = self.draining, None
        if loopback and loopback.loop_session.end:
            if self.loopback:
                self.loopback.predecessor = None
            loopback.finish(Ending(loopback.loop_session.end))

    def _count(self, sdu: Sdu) -> None:
        if self.current:
            self.current.sdus.count(sdu.downlink)

    def _take_while_open(self, sdu: Sdu) -> None:
        if sdu.downlink:
            self._open.recent.append(sdu)
        elif not (self.draining and self.draining.takes_late_return(sdu)):
            self._open.uplink(sdu)


def _never_began(loop_session: LoopSession) -> bool:
    return not (loop_session.completed or loop_session.sdus.dl or loop_session.sdus.ul)
