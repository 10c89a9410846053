"""A UE's closings: which one gets its data now, and what ends it."""

from collections.abc import Callable

from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.events import Sdu
from tcaudit.model.gaps import CaptureGap
from tcaudit.tracking.context import Context
from tcaudit.tracking.loop.backlog import Ending
from tcaudit.tracking.loop.control_plane import ControlPlaneLoop
from tcaudit.tracking.loop.counting import Counting
from tcaudit.tracking.loop.loopback import Loopback
from tcaudit.tracking.loop.mode_a import ModeA
from tcaudit.tracking.loop.mode_b import ModeB
from tcaudit.tracking.loop.open_loop import OpenLoop
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.procedures.messages import Control
from tcaudit.tracking.ue.state import UeState

_LOOPBACKS: dict[str, Callable[[LoopSession, UeState], Loopback]] = {
    **dict.fromkeys("A1", ModeA),
    **dict.fromkeys("B4", ModeB),
    **dict.fromkeys("GHI", ControlPlaneLoop),
}


class LoopSessions:
    def __init__(self, context: Context, state: UeState) -> None:
        self.listed: list[LoopSession] = []
        self.current: LoopSession | None = None
        self.loopback: Loopback | None = None
        self.draining: Loopback | None = None  # it has ended, and its last SDUs may still come back
        self.counting: Counting | None = None
        self.take: Callable[[Sdu], None] = self._take_while_open
        self._context = context
        self._state = state
        self._open = OpenLoop(context, state)

    @property
    def running(self) -> list[Loopback]:
        return [one for one in (self.draining, self.loopback) if one]

    def close(self, command: Control, *, specified: bool) -> None:
        earlier = self.current
        again = earlier and earlier.close.decoded.hex == command.decoded.hex
        if earlier and again and earlier.listed and _never_began(earlier):
            self.listed.pop()
        self.end(command.at)
        loop_session = LoopSession(
            command, self._context, self._state.bearers_complete, self._context.room.take("loops")
        )
        self.current, self.take = loop_session, self._count
        if loop_session.listed:
            self.listed.append(loop_session)
        if specified and command.mode in _LOOPBACKS:
            loopback = self.loopback = _LOOPBACKS[command.mode](loop_session, self._state)
            loopback.predecessor, self.take = self.draining, loopback.take
            loopback.seed(self._open.recent)
        elif specified:
            self.counting = Counting(loop_session, self._state)
        self._open.recent.clear()

    def completed(self, at: Mark) -> None:
        if self.current:
            self.current.completed = at
        if self.loopback:
            self.loopback.completed(at)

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
            loopback.ended(at)
            self.draining = loopback
            self._open.recent.extend(
                entry.sdu for one in loopback.buffers.values() for entry in one.first_few()
            )
        self.current = self.loopback = self.counting = None
        self.take = self._take_while_open

    def stop_pairing(self, at: Mark, cut_short: CaptureGap | None = None, patience: int = NEVER) -> None:
        """The closing goes on, and its SDUs are only counted."""
        if self.loopback:
            self.loopback.finish(Ending(at, cut_short, patience))
            self.loopback, self.take = None, self._count
        self.counting = None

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
            self.current.dl_sdus += sdu.downlink
            self.current.ul_sdus += not sdu.downlink

    def _take_while_open(self, sdu: Sdu) -> None:
        if sdu.downlink:
            self._open.recent.append(sdu)
        elif not (self.draining and self.draining.takes_late_return(sdu)):
            self._open.uplink(sdu)


def _never_began(loop_session: LoopSession) -> bool:
    return not (loop_session.completed or loop_session.dl_sdus or loop_session.ul_sdus)
