"""Collects the exemptions and capture gaps that a result lists for its ladder and its timelines."""

from dataclasses import dataclass

from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import CaptureGap
from tcaudit.model.handles import Ended
from tcaudit.model.limits import Room
from tcaudit.model.timers import SHORTEST_ROUTINE_SPAN, SPANS_JOINED_WITHIN

_ROUTINE = (ExemptionKind.NO_BEARER, ExemptionKind.ROUTE)


@dataclass(slots=True)
class Listed:
    """One span of the result. It may join several exemptions or gaps of one reason."""

    source: Exemption | CaptureGap
    start: int
    end: int | None
    newest: Exemption | CaptureGap  # of those that it joins


class SpanList:
    """The spans so far, up to the result's limit."""

    def __init__(self, room: Room) -> None:
        self.listed: list[Listed] = []
        self._room = room
        self._latest: dict[object, Listed] = {}
        self._running: dict[Exemption | CaptureGap, Listed] = {}  # by `Listed.newest`

    def worth_showing(self) -> list[Listed]:
        """Each set-up of a bearer brings a brief exemption."""
        return [
            one
            for one in sorted(self.listed, key=lambda one: one.start)
            if one.source.kind not in _ROUTINE
            or one.end is None
            or one.end - one.start > SHORTEST_ROUTINE_SPAN
        ]

    def add(self, source: Exemption | CaptureGap, start: int, end: int | None) -> None:
        key = (source.ue, source.kind, source.bearer)
        last = self._latest.get(key)
        same = last and (isinstance(source, CaptureGap) or last.source.reason == source.reason)
        if (
            last
            and same
            and last.start <= start
            and (last.end is None or start - last.end <= SPANS_JOINED_WITHIN)
        ):
            if last.end is None or (end is not None and end <= last.end):
                return
            self._running.pop(last.newest, None)
            last.end, last.newest = end, source
        elif self._room.take("spans"):
            last = self._latest[key] = Listed(source, start, end, source)
            self.listed.append(last)
        else:
            return
        self._running[source] = last

    def add_alone(self, source: Exemption, start: int, end: int) -> None:
        """Lists it once, joined only with a span of the same start."""
        key = (source.ue, source.reason, start)
        if known := self._latest.get(key):
            known.end = max(end, known.end or end)
        elif self._room.take("spans"):
            self._latest[key] = Listed(source, start, end, source)
            self.listed.append(self._latest[key])

    def end(self, event: Ended) -> None:
        last = self._running.pop(event.started, None)
        if last and (last.end is None or last.start <= event.time < last.end):
            last.end = max(last.start, event.time)
