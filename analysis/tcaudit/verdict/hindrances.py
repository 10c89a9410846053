"""The hindrances told so far."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tcaudit.model.clock import NEVER
from tcaudit.model.doubts import DoubtEnds, Hindrance, Obstacle, Scope
from tcaudit.model.events import Ue
from tcaudit.verdict.spans import Span, Spans

MAX_SPANS = 4096  # of one kind and UE; past it the older half is forgotten


class _Kind(NamedTuple):
    bearer: str | None
    affects: Scope


class Hindrances:
    def __init__(self) -> None:
        self.forgotten_until: dict[Ue | None, int] = {}
        self._all: dict[Ue | None, dict[Obstacle, dict[_Kind, Spans[Hindrance]]]] = {}

    def add(self, hindrance: Hindrance) -> bool:
        """False when `forget_old` is due."""
        since = hindrance.time if hindrance.since is None else hindrance.since
        kinds = self._all.setdefault(hindrance.ue, {}).setdefault(hindrance.kind, defaultdict(Spans))
        spans = kinds[_Kind(hindrance.bearer, hindrance.affects)]
        spans.add(Span(since, NEVER if hindrance.until is None else max(since, hindrance.until), hindrance))
        return len(spans.ended) <= MAX_SPANS

    def older_half_ends(self, hindrance: Hindrance) -> int:
        return self._spans_of(hindrance).ended[MAX_SPANS // 2 - 1].last

    def forget_old(self, hindrance: Hindrance) -> None:
        until = max(self.older_half_ends(hindrance), self.forgotten_until.get(hindrance.ue, 0))
        self.forgotten_until[hindrance.ue] = until
        del self._spans_of(hindrance).ended[: MAX_SPANS // 2]

    def end(self, event: DoubtEnds) -> None:
        if isinstance(event.kind, Obstacle):
            for kind, spans in self._all.get(event.ue, {}).get(event.kind, {}).items():
                if kind.bearer == event.bearer:
                    spans.end(event.time)

    def overlapping(
        self, ue: Ue | None, obstacle: Obstacle, scope: Scope, bearer: str | None, first: int, last: int
    ) -> Iterator[Span[Hindrance]]:
        for kind, spans in self._all[ue][obstacle].items():
            if kind.affects & scope and (bearer is None or kind.bearer in (None, bearer)):
                yield from spans.overlapping(first, last)

    def kinds_of(self, ue: Ue | None) -> Iterable[Obstacle]:
        return self._all.get(ue, ())

    def _spans_of(self, hindrance: Hindrance) -> Spans[Hindrance]:
        return self._all[hindrance.ue][hindrance.kind][_Kind(hindrance.bearer, hindrance.affects)]
