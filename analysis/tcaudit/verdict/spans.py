"""A sorted list of spans that do not overlap, for exemptions or capture gaps of one kind."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Generic, TypeVar

Source = TypeVar("Source")

_MAX_RUNNING = 64  # past it, the oldest can no longer be ended early
_FIRST, _LAST, _COUNT = attrgetter("first"), attrgetter("last"), attrgetter("count")


@dataclass(eq=False, slots=True)
class Extent(Generic[Source]):
    """The extent of an exemption or a capture gap, or of several that overlap."""

    first: int  # frames for a capture gap, times for an exemption
    last: int
    source: Source  # the first of those that it joins
    count: int = 0  # what it may still hide


class Extents(Generic[Source]):
    """Joins spans as they are added, so that a look-up is a bisection."""

    def __init__(self) -> None:
        self.ended: list[Extent[Source]] = []
        self._running: list[Extent[Source]] = []  # kept apart, since each can still be ended early

    def add(self, span: Extent[Source], now: int) -> None:
        running = [*self._running, span]
        self._running = [one for one in running if one.last > now][-_MAX_RUNNING:]
        for one in running:
            if one not in self._running:
                self._join(one)

    def end(self, started: Source, last: int) -> None:
        for span in self._running.copy():
            if span.source is started:
                self._running.remove(span)
                span.last = max(span.first, min(span.last, last))
                self._join(span)

    def _join(self, span: Extent[Source]) -> None:
        ended = self.ended
        if not ended or ended[-1].last < span.first:
            ended.append(span)
            return
        start = end = self._index(span.first)
        while end < len(ended) and ended[end].first <= span.last:
            end += 1
        ended[start:end] = [_joined([*ended[start:end], span])]

    def overlapping(self, first: int, last: int) -> Iterator[Extent[Source]]:
        for index in range(self._index(first), len(self.ended)):
            if self.ended[index].first > last:
                break
            yield self.ended[index]
        yield from (span for span in self._running if span.first <= last and first <= span.last)

    def use(self, span: Extent[Source], count: int) -> None:
        span.count -= count
        if span.count <= 0 and span not in self._running:
            del self.ended[self._index(span.last)]

    def join_oldest(self, count: int) -> None:
        self.ended[:count] = [_joined(self.ended[:count])]

    def _index(self, position: int) -> int:
        return bisect_left(self.ended, position, key=_LAST)


def _joined(spans: list[Extent[Source]]) -> Extent[Source]:
    if len(spans) == 1:
        return spans[0]
    return Extent(min(map(_FIRST, spans)), max(map(_LAST, spans)), spans[0].source, sum(map(_COUNT, spans)))
