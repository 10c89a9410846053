"""When a loop was disturbed: its own edges, and the doubts that the carriers told of."""

from tcaudit.model.clock import Mark
from tcaudit.model.doubts import DoubtEnds, Exemption, ExemptionKind
from tcaudit.tracking.intervals import Intervals
from tcaudit.tracking.loop.session import LoopSession


class Disturbances(Intervals):
    """An SDU of these spans proves nothing about when the timer started, or which of its like came back."""

    def __init__(self, loop_session: LoopSession) -> None:
        super().__init__()
        self._tell = loop_session.context.tell
        self._ue = loop_session.ue
        self._own: set[tuple[ExemptionKind, str | None]] = set()

    def exempt(
        self,
        kind: ExemptionKind,
        reason: str,
        at: Mark,
        since: int,
        until: int | None,
        bearer: str | None = None,
    ) -> None:
        if until is None:
            self._own.add((kind, bearer))
        self.add(("own", kind, bearer), since, until)
        self._tell(Exemption(*at, kind, reason, self._ue, bearer, since, until))

    def lift(self, kind: ExemptionKind, at: Mark, bearer: str | None = None) -> None:
        if (kind, bearer) in self._own:
            self._own.remove((kind, bearer))
            self.close(("own", kind, bearer), at.time)
            self._tell(DoubtEnds(*at, kind, self._ue, bearer))

    def lift_all(self, at: Mark) -> None:
        for kind, bearer in list(self._own):
            self.lift(kind, at, bearer)
