"""When a loop was disturbed: its own edges, and the doubts that the carriers told of."""

from tcaudit.model.clock import Mark
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.handles import Handle, Handles
from tcaudit.tracking.intervals import Intervals
from tcaudit.tracking.loop.session import LoopSession


class Disturbances(Intervals):
    """An SDU of these spans proves nothing about when the timer started, or which of its like came back."""

    def __init__(self, loop_session: LoopSession) -> None:
        super().__init__()
        self._emit = loop_session.context.emit
        self._ue = loop_session.ue
        self._own: Handles[tuple[ExemptionKind, str | None]] = Handles()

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
        handle = Handle(Exemption(*at, kind, reason, self._ue, bearer, since, until), self._emit)
        self.add(handle.started, since, until)
        if until is None:
            self._own[kind, bearer] = handle

    def lift(self, kind: ExemptionKind, at: Mark, bearer: str | None = None) -> None:
        if handle := self._own.pop((kind, bearer), None):
            self.close(handle.started, at.time)
            handle.end(at)

    def lift_all(self, at: Mark) -> None:
        for kind, bearer in list(self._own):
            self.lift(kind, at, bearer)
