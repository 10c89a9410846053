"""The hindrances and blind spots that a result lists, for its ladder and its timelines."""

from dataclasses import dataclass

from tcaudit.model.doubts import CaptureGap, DoubtEnds, Exemption, ExemptionKind
from tcaudit.model.limits import Room
from tcaudit.model.timers import SHORTEST_ROUTINE_SPAN, SPANS_JOINED_WITHIN

_ROUTINE = (ExemptionKind.NO_BEARER, ExemptionKind.ROUTE)


@dataclass(slots=True)
class Listed:
    doubt: Exemption | CaptureGap
    start: int
    end: int | None


class SpanList:
    def __init__(self, room: Room) -> None:
        self.listed: list[Listed] = []
        self._room = room
        self._latest: dict[object, Listed] = {}

    def worth_showing(self) -> list[Listed]:
        """Each set-up of a bearer brings a brief hindrance."""
        return [
            one
            for one in sorted(self.listed, key=lambda one: one.start)
            if one.doubt.kind not in _ROUTINE
            or one.end is None
            or one.end - one.start > SHORTEST_ROUTINE_SPAN
        ]

    def add(self, doubt: Exemption | CaptureGap, start: int, end: int | None) -> None:
        key = (doubt.ue, doubt.kind, doubt.bearer)
        last = self._latest.get(key)
        same = last and (isinstance(doubt, CaptureGap) or last.doubt.reason == doubt.reason)
        if (
            last
            and same
            and last.start <= start
            and (last.end is None or start - last.end <= SPANS_JOINED_WITHIN)
        ):
            last.end = None if last.end is None or end is None else max(last.end, end)
        elif self._room.take("spans"):
            if last and last.end is None and end is None:
                last.end = start
            self.listed.append(Listed(doubt, start, end))
            if not last or last.end is not None:
                self._latest[key] = self.listed[-1]

    def end(self, event: DoubtEnds) -> None:
        last = self._latest.get((event.ue, event.kind, event.bearer))
        if last and (last.end is None or last.start <= event.time < last.end):
            last.end = max(last.start, event.time)
