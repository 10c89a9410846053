"""When a loop was disturbed: its own edges, and the doubts that the carriers told of."""

from tcaudit.model.clock import Mark
from tcaudit.model.doubts import DoubtEnds, Hindrance, Obstacle
from tcaudit.story.closing import Closing
from tcaudit.story.intervals import Intervals


class Disturbances(Intervals):
    """An SDU of these spans proves nothing about when the timer started, or which of its like came back."""

    def __init__(self, closing: Closing) -> None:
        super().__init__()
        self._tell = closing.context.tell
        self._ue = closing.ue
        self._own: set[tuple[Obstacle, str | None]] = set()

    def hinder(
        self, kind: Obstacle, reason: str, at: Mark, since: int, until: int | None, bearer: str | None = None
    ) -> None:
        if until is None:
            self._own.add((kind, bearer))
        self.add(("own", kind, bearer), since, until)
        self._tell(Hindrance(*at, kind, reason, self._ue, bearer, since, until))

    def lift(self, kind: Obstacle, at: Mark, bearer: str | None = None) -> None:
        if (kind, bearer) in self._own:
            self._own.remove((kind, bearer))
            self.close(("own", kind, bearer), at.time)
            self._tell(DoubtEnds(*at, kind, self._ue, bearer))

    def lift_all(self, at: Mark) -> None:
        for kind, bearer in list(self._own):
            self.lift(kind, at, bearer)
