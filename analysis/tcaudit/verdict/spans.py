"""Doubts of one kind, in order and without overlap, so that a look-up is a bisection."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Generic, TypeVar

from tcaudit.model.clock import NEVER

Doubt = TypeVar("Doubt")

_LAST = attrgetter("last")


@dataclass(eq=False, slots=True)
class Span(Generic[Doubt]):
    first: int  # frames for a blind spot, times for a hindrance
    last: int
    doubt: Doubt  # the first of those that it joins
    count: int = 0  # what it may still hide


class Spans(Generic[Doubt]):
    def __init__(self) -> None:
        self.ended: list[Span[Doubt]] = []
        self._running: Span[Doubt] | None = None

    def add(self, span: Span[Doubt]) -> None:
        if span.last == NEVER:
            self._running = self._running or span
            self._running.first = min(self._running.first, span.first)
            return
        ended = self.ended
        start = end = len(ended) if not ended or ended[-1].last < span.first else self._index(span.first)
        while end < len(ended) and ended[end].first <= span.last:
            end += 1
        ended[start:end] = [_joined([*ended[start:end], span])]

    def end(self, last: int) -> None:
        if running := self._running:
            self._running, running.last = None, max(last, running.first)
            self.add(running)
        if self.ended and self.ended[-1].first <= last < self.ended[-1].last:
            self.ended[-1].last = last

    def overlapping(self, first: int, last: int) -> Iterator[Span[Doubt]]:
        for index in range(self._index(first), len(self.ended)):
            if self.ended[index].first > last:
                break
            yield self.ended[index]
        if self._running and self._running.first <= last:
            yield self._running

    def use(self, span: Span[Doubt], count: int) -> None:
        span.count -= count
        if span.count <= 0 and span is not self._running:
            del self.ended[self._index(span.last)]

    def join_oldest(self, count: int) -> None:
        self.ended[:count] = [_joined(self.ended[:count])]

    def _index(self, position: int) -> int:
        return bisect_left(self.ended, position, key=_LAST)


def _joined(spans: list[Span[Doubt]]) -> Span[Doubt]:
    if len(spans) == 1:
        return spans[0]
    first, last = min(one.first for one in spans), max(one.last for one in spans)
    return Span(first, last, spans[0].doubt, sum(one.count for one in spans))
