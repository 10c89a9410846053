"""The exemptions of one loop: those that it starts itself, as at CLOSE and OPEN, and those of its UE."""

from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.events import Sdu
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.handles import Handle, Handles
from tcaudit.tracking.intervals import Intervals
from tcaudit.tracking.loop.session import LoopSession

_TRANSITION = ExemptionKind.TRANSITION


class LoopExemptions(Intervals):
    """Emits the loop's own exemptions, and remembers when any was in force.

    Tracking excuses nothing with them. An SDU of these spans just does not show when T_delay_modeB started,
    or which of several identical SDUs was looped back.
    """

    def __init__(self, loop_session: LoopSession, allowance: int) -> None:
        super().__init__()
        self.opening: Mark | None = None  # OPEN, or another command that ends the loop
        self._loop_session = loop_session
        self._own: Handles[tuple[ExemptionKind, str | None]] = Handles()
        self._perhaps_ended = NEVER
        at = loop_session.close.at
        self.exempt(_TRANSITION, "it was in flight at CLOSE", at, at.time - allowance // 2, None)

    def exempt(
        self,
        kind: ExemptionKind,
        reason: str,
        at: Mark,
        since: int,
        until: int | None,
        bearer: str | None = None,
    ) -> None:
        if until is None and (kind, bearer) in self._own:
            return
        loop_session = self._loop_session
        exemption = Exemption(*at, kind, reason, loop_session.ue, bearer, since, until)
        handle = Handle(exemption, loop_session.context.emit)
        self.add(exemption, since, until)
        if until is None:
            self._own[kind, bearer] = handle

    def lift(self, kind: ExemptionKind, at: Mark, bearer: str | None = None) -> None:
        if handle := self._own.pop((kind, bearer), None):
            self.close(handle.started, at.time)
            handle.end(at)

    def lift_all(self, at: Mark) -> None:
        """So that they excuse nothing of the next loop."""
        for kind, bearer in list(self._own):
            self.lift(kind, at, bearer)

    def on_close_complete(self, at: Mark) -> None:
        if not self.opening:
            self.lift(_TRANSITION, at)

    def on_opening(self, at: Mark) -> None:
        if not self.opening:
            self.opening = at
            self.exempt(_TRANSITION, "the loop ended before it was due", at, at.time, None)

    def leave_unspecified(self, at: Mark, since: int, reason: str, *, for_good: bool = True) -> None:
        """No UL SDU is expected from here on. Unless it is `for_good`, one shows that the loop goes on."""
        self._perhaps_ended = NEVER if for_good else at.time
        self.exempt(_TRANSITION, reason, at, since, at.time)
        self.exempt(ExemptionKind.UNSPECIFIED, reason, at, at.time, None)

    def on_pair(self, dl: Sdu, ul: Sdu, allowance: int) -> None:
        """An SDU that is looped back shows that the loop was still closed when it arrived."""
        if dl.time > self._perhaps_ended:
            self._perhaps_ended = NEVER
            self.lift(ExemptionKind.UNSPECIFIED, Mark(ul.frame, dl.time))
        opening = self.opening
        if opening and not self._loop_session.end and dl.time > opening.time + allowance:
            self.opening = None
            self.lift(_TRANSITION, Mark(ul.frame, opening.time + allowance))
