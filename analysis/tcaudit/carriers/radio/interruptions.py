"""The spans in which a connection's bearers do not run: handover, link failure, resumption."""

from tcaudit.carriers.nas.directory import Connection
from tcaudit.carriers.tap import Tap
from tcaudit.model.doubts import Blindness, Obstacle, Scope
from tcaudit.model.events import Ue


class Interruptions:
    def __init__(self, tap: Tap, connection: Connection) -> None:
        self._tap = tap
        self._connection = connection
        self.running: dict[Obstacle, tuple[Ue, int]] = {}  # each with the frame that showed it
        self.ended = 0  # when the last one did

    def begin(self, kind: Obstacle, reason: str, since: int | None = None) -> None:
        if (context := self._connection.context) and kind not in self.running:
            self.running[kind] = context.ue, self._tap.frame
            self._tap.hinder(kind, reason, context.ue, since=since)

    def tell_past(self, kind: Obstacle, reason: str, since: int, until: int) -> None:
        if context := self._connection.context:
            self._tap.hinder(kind, reason, context.ue, since=since, until=until)

    def end(self, *kinds: Obstacle) -> None:
        """All of them, if none is named."""
        for kind in kinds or list(self.running):
            if kind in self.running:
                self.ended = self._tap.time
                self._tap.end_doubt(kind, self.running.pop(kind)[0])

    def lose_sight(self) -> None:
        """The log shows no end to them. That must not excuse the UE unnoticed."""
        tap = self._tap
        for kind, (ue, frame) in self.running.items():
            reason = "the UE's bearers do not run again in the log"
            if kind is Obstacle.HANDOVER:
                reason = "the UE is handed over to a cell in which the log does not show it"
            tap.blind(Blindness.UNCOVERED, reason, Scope.DATA, ue, since=frame)
        self.end()
