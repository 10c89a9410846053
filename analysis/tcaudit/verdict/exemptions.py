"""Keeps the exemptions of a capture, and finds those that overlap a span of time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from tcaudit.model.clock import NEVER
from tcaudit.model.events import Ue
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.scope import Scope
from tcaudit.verdict.spans import Extent, Extents

MAX_SPANS = 4096  # of one kind and UE; past it the older half is forgotten


_ExemptionKey = tuple[str | None, Scope]  # exemptions of the same bearer and scope can be joined


class Exemptions:
    """All exemptions so far, by UE, kind and bearer."""

    def __init__(self) -> None:
        self.forgotten_until: dict[Ue | None, int] = {}
        self._all: dict[Ue | None, dict[ExemptionKind, dict[_ExemptionKey, Extents[Exemption]]]] = (
            defaultdict(lambda: defaultdict(lambda: defaultdict(Extents)))
        )

    def add(self, exemption: Exemption) -> bool:
        """False when `forget_old` is due."""
        spans, start = self._spans_of(exemption), exemption.start
        last = NEVER if exemption.until is None else max(start, exemption.until)
        spans.add(Extent(start, last, exemption), exemption.time)
        return len(spans.ended) <= MAX_SPANS

    def older_half_ends(self, exemption: Exemption) -> int:
        return self._spans_of(exemption).ended[MAX_SPANS // 2 - 1].last

    def forget_old(self, exemption: Exemption) -> None:
        until = max(self.older_half_ends(exemption), self.forgotten_until.get(exemption.ue, 0))
        self.forgotten_until[exemption.ue] = until
        del self._spans_of(exemption).ended[: MAX_SPANS // 2]

    def end(self, exemption: Exemption, time: int) -> None:
        self._spans_of(exemption).end(exemption, time)

    def overlapping(
        self,
        ue: Ue | None,
        exemption_kind: ExemptionKind,
        scope: Scope,
        bearer: str | None,
        first: int,
        last: int,
    ) -> Iterator[Extent[Exemption]]:
        for (own_bearer, affects), spans in self._all[ue][exemption_kind].items():
            if affects & scope and (bearer is None or own_bearer in (None, bearer)):
                yield from spans.overlapping(first, last)

    def kinds_of(self, ue: Ue | None) -> Iterable[ExemptionKind]:
        return self._all.get(ue, ())

    def _spans_of(self, exemption: Exemption) -> Extents[Exemption]:
        return self._all[exemption.ue][exemption.kind][exemption.bearer, exemption.affects]
