"""The spans in which a connection's bearers do not run: handover, link failure, resumption."""

from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.gaps import GapKind
from tcaudit.model.handles import Handles
from tcaudit.model.scope import Scope
from tcaudit.protocols.nas.directory import Connection
from tcaudit.protocols.sink import EventSink


class Interruptions:
    """Starts and ends the exemptions for one connection's handover, link failure and resumption."""

    def __init__(self, sink: EventSink, connection: Connection) -> None:
        self._sink = sink
        self._connection = connection
        self.running: Handles[ExemptionKind] = Handles()
        self.ended = 0  # when the last one did

    def begin(self, kind: ExemptionKind, reason: str, since: int | None = None) -> None:
        if (context := self._connection.context) and kind not in self.running:
            self.running[kind] = self._sink.exempt(kind, reason, context.ue, since=since)

    def emit_past(self, kind: ExemptionKind, reason: str, since: int, until: int) -> None:
        if context := self._connection.context:
            self._sink.exempt(kind, reason, context.ue, since=since, until=until)

    def end(self, *kinds: ExemptionKind) -> None:
        """Ends these exemptions, or all if none is named."""
        for kind in kinds or list(self.running):
            if kind in self.running:
                self.ended = self._sink.time
                self.running.end(self._sink.now, kind)

    def lose_sight(self) -> None:
        """Turns what still runs into a capture gap: an exemption without an end would excuse everything."""
        sink = self._sink
        for kind, handle in self.running.items():
            reason = "the UE's bearers do not run again in the log"
            if kind is ExemptionKind.HANDOVER:
                reason = "the UE is handed over to a cell in which the log does not show it"
            sink.gap(GapKind.UNCOVERED, reason, Scope.DATA, handle.started.ue, since=handle.started.frame)
        self.end()
