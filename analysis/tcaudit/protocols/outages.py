"""Keep the exemptions and gaps that S1, NG, Iu or Gb began for a UE, until the UE shows that it is back."""

from tcaudit.model.events import Ue
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.handles import Handles
from tcaudit.model.timers import BACKHAUL_ROUND_TRIP
from tcaudit.protocols.sink import EventSink

_Key = tuple[ExemptionKind | GapKind, str | None]  # the kind, and the bearer


class Outages:
    """The running handovers, link failures, suspensions and refusals of each UE, by kind and bearer."""

    def __init__(self, sink: EventSink) -> None:
        self._sink = sink
        self._running: dict[Ue, Handles[_Key]] = {}
        self.ended_by_data: dict[Ue, dict[_Key, int]] = {}  # -> from when on uplink data ends it

    def begin(self, outage: Exemption | CaptureGap, *, ended_by_data: bool = False) -> None:
        assert outage.ue is not None
        key, running = (outage.kind, outage.bearer), self._running.setdefault(outage.ue, Handles())
        if key not in running:
            running[key] = self._sink.start(outage)
        if ended_by_data:
            self.ended_by_data.setdefault(outage.ue, {})[key] = outage.time + BACKHAUL_ROUND_TRIP

    def end(self, ue: Ue, *kinds: ExemptionKind | GapKind, bearer: str | None = None) -> None:
        """Without `kinds` all kinds end, and without `bearer` those of all bearers."""
        for key in list(self._running.get(ue, ())):
            if (not kinds or key[0] in kinds) and bearer in (None, key[1]):
                self._end(ue, key)

    def on_uplink_data(self, ue: Ue, *kinds: ExemptionKind) -> None:
        for key, time in list(self.ended_by_data.get(ue, {}).items()):
            if self._sink.time > time and (not kinds or key[0] in kinds):
                self._end(ue, key)

    def _end(self, ue: Ue, key: _Key) -> None:
        self._running[ue].end(self._sink.now, key)
        self.ended_by_data.get(ue, {}).pop(key, None)
        for table in (self._running, self.ended_by_data):
            if not table.get(ue, True):
                del table[ue]
