"""A UE's closings: which one gets its data now, and what ends it."""

from collections.abc import Callable

from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.doubts import BlindSpot
from tcaudit.model.events import Sdu
from tcaudit.story.backlog import Ending
from tcaudit.story.closing import Closing
from tcaudit.story.context import Context
from tcaudit.story.control import Control
from tcaudit.story.control_plane import ControlPlaneLoop
from tcaudit.story.counting import Counting
from tcaudit.story.loopback import Loopback
from tcaudit.story.mode_a import ModeA
from tcaudit.story.mode_b import ModeB
from tcaudit.story.open_loop import OpenLoop
from tcaudit.story.state import UeState

_LOOPBACKS: dict[str, Callable[[Closing, UeState], Loopback]] = {
    **dict.fromkeys("A1", ModeA),
    **dict.fromkeys("B4", ModeB),
    **dict.fromkeys("GHI", ControlPlaneLoop),
}


class Closings:
    def __init__(self, context: Context, state: UeState) -> None:
        self.listed: list[Closing] = []
        self.current: Closing | None = None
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
        closing = Closing(
            command, self._context, self._state.bearers_complete, self._context.room.take("loops")
        )
        self.current, self.take = closing, self._count
        if closing.listed:
            self.listed.append(closing)
        if specified and command.mode in _LOOPBACKS:
            loopback = self.loopback = _LOOPBACKS[command.mode](closing, self._state)
            loopback.predecessor, self.take = self.draining, loopback.take
            loopback.seed(self._open.recent)
        elif specified:
            self.counting = Counting(closing, self._state)
        self._open.recent.clear()

    def completed(self, at: Mark) -> None:
        if self.current:
            self.current.completed = at
        if self.loopback:
            self.loopback.completed(at)

    def end(self, at: Mark, cut_short: BlindSpot | None = None, patience: int = NEVER) -> None:
        closing, loopback = self.current, self.loopback
        if closing is None:  # one that we did not follow may have been closed, with data still in flight
            if self._state.loop != "open":
                self._open.quiet_after = max(self._open.quiet_after, at.time + self._state.flight_time)
            return
        closing.end = at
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

    def stop_pairing(self, at: Mark, cut_short: BlindSpot | None = None, patience: int = NEVER) -> None:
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
        if loopback and loopback.closing.end:
            if self.loopback:
                self.loopback.predecessor = None
            loopback.finish(Ending(loopback.closing.end))

    def _count(self, sdu: Sdu) -> None:
        if self.current:
            self.current.dl_sdus += sdu.downlink
            self.current.ul_sdus += not sdu.downlink

    def _take_while_open(self, sdu: Sdu) -> None:
        if sdu.downlink:
            self._open.recent.append(sdu)
        elif not (self.draining and self.draining.claim(sdu)):
            self._open.uplink(sdu)


def _never_began(closing: Closing) -> bool:
    return not (closing.completed or closing.dl_sdus or closing.ul_sdus)
