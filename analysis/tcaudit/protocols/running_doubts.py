"""The lasting hindrances and blind spots that the wire has told, until their UE shows that they are over."""

from tcaudit.model.events import Ue
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.handles import Handles
from tcaudit.model.timers import BACKHAUL_ROUND_TRIP
from tcaudit.protocols.sink import EventSink

_Key = tuple[ExemptionKind | GapKind, str | None]  # the kind, and the bearer


class RunningDoubts:
    def __init__(self, sink: EventSink) -> None:
        self._sink = sink
        self._running: dict[Ue, Handles[_Key]] = {}
        self.ended_by_data: dict[Ue, dict[_Key, int]] = {}  # -> from when on uplink data ends it

    def begin(self, doubt: Exemption | CaptureGap, *, ended_by_data: bool = False) -> None:
        assert doubt.ue is not None
        key, running = (doubt.kind, doubt.bearer), self._running.setdefault(doubt.ue, Handles())
        if key not in running:
            running[key] = self._sink.start(doubt)
        if ended_by_data:
            self.ended_by_data.setdefault(doubt.ue, {})[key] = doubt.time + BACKHAUL_ROUND_TRIP

    def end(self, ue: Ue, *kinds: ExemptionKind | GapKind, bearer: str | None = None) -> None:
        """Without `kinds` all kinds end, and without `bearer` those of all bearers."""
        for key in list(self._running.get(ue, ())):
            if (not kinds or key[0] in kinds) and bearer in (None, key[1]):
                self._end(ue, key)

    def data_came(self, ue: Ue, *kinds: ExemptionKind) -> None:
        for key, time in list(self.ended_by_data.get(ue, {}).items()):
            if self._sink.time > time and (not kinds or key[0] in kinds):
                self._end(ue, key)

    def _end(self, ue: Ue, key: _Key) -> None:
        self._running[ue].end(self._sink.now, key)
        self.ended_by_data.get(ue, {}).pop(key, None)
        for table in (self._running, self.ended_by_data):
            if not table.get(ue, True):
                del table[ue]
