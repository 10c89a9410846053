"""Counts the SDUs of one loop, and keeps a sample of their pairs for the result."""

from collections import defaultdict
from collections.abc import Callable
from operator import attrgetter
from typing import Literal, NamedTuple

from tcaudit.model.clock import NEVER, Clock
from tcaudit.model.events import Sdu
from tcaudit.model.gaps import CaptureGap
from tcaudit.model.result import SduPair
from tcaudit.model.result.sdu_table import SduRow, SduTable
from tcaudit.model.scope import Scope
from tcaudit.tracking.context import Context
from tcaudit.tracking.loop.statistics import SUMMED_EVERY, RunningStatistics

_SAMPLES_BEFORE_THINNING = 64  # after each so many, the step between samples doubles
_ROW_FIELDS = attrgetter(*SduRow._fields)


class Pairing(NamedTuple):
    """A DL SDU, its UL SDU, and what became of them. Either may be absent."""

    outcome: Literal["returned", "wrong", "missing", "unexpected", "discarded", "excused"]
    dl: Sdu | None
    expected: bytes | None
    ul: Sdu | None
    reason: str = ""
    reason_frame: int | None = None

    def as_result(self, clock: Clock) -> SduPair:
        dl, ul = self.dl, self.ul
        return SduPair(
            outcome=self.outcome,
            bearer=dl.bearer.name if dl else ul.bearer.name if ul else "",
            dl_frame=dl.frame if dl else None,
            dl_time=clock.seconds(dl.time) if dl else None,
            dl_size=len(dl.data) if dl else None,
            expected_size=None if self.expected is None else len(self.expected),
            ul_frame=ul.frame if ul else None,
            ul_time=clock.seconds(ul.time) if ul else None,
            ul_size=len(ul.data) if ul else None,
            reason=self.reason,
            reason_frame=self.reason_frame,
        )


class SduLog:
    """The SDUs of one loop that no violation is about. The hot paths have `count` and `skip` inline."""

    __slots__ = (
        "_context",
        "_until_sample",
        "checked",
        "dl",
        "not_expected",
        "samples",
        "skip",
        "statistics",
        "table",
        "ul",
        "unknown_flow",
    )

    def __init__(self, context: Context) -> None:
        self.dl = self.ul = 0
        self.checked = False  # the UE has shown its loop at work
        self.unknown_flow = False  # on N3: a QoS flow whose set-up the capture lacks, if it had any
        self.samples: list[SduPair] = []
        self.not_expected: dict[str, int] = defaultdict(int)
        self.statistics = RunningStatistics()
        self.table = SduTable() if context.lists_sdus else None
        self.skip = 0  # SDUs that the hot paths may take before the next call of `sample`
        self._until_sample = 0  # ... and those to pass over after them
        self._context = context

    def count(self, downlink: bool, number: int = 1) -> None:
        if downlink:
            self.dl += number
        else:
            self.ul += number

    def listing(self, take: Callable[[Sdu], None]) -> Callable[[Sdu], None]:
        """Wraps a loop's `take`, so that the table gets each DL SDU that it counts."""
        table = self.table
        if table is None:
            return take
        seconds = self._context.clock.seconds

        def take_and_list(sdu: Sdu) -> None:
            before = self.dl
            take(sdu)
            if self.dl > before:
                table.add_sent(sdu.bearer.name, sdu.frame, seconds(sdu.time), len(sdu.data))

        return take_and_list

    def count_unreadable(self, gap: CaptureGap) -> None:
        downlink = bool(gap.hides & Scope.DL_DATA)
        self.count(downlink)
        if self.table and downlink:
            self.table.add_sent(
                gap.bearer or "", gap.frame, self._context.clock.seconds(gap.time), None, gap.reason
            )

    def record(self, pairing: Pairing) -> None:
        """Every pairing comes here once, whether a violation is about it or not."""
        context = self._context
        if pairing.dl and pairing.ul and pairing.outcome != "excused":
            self.statistics.add(pairing.dl, pairing.ul)
        if context.on_pair or self.table:
            pair = pairing.as_result(context.clock)
            if context.on_pair:
                context.on_pair(pair)
            if self.table:
                self.table.add_paired(SduRow(*_ROW_FIELDS(pair)))

    def mark_checked(self) -> None:
        self.checked = True

    def note_flow(self, ul: Sdu) -> None:
        if ul.flow is not None and ul.bearer.flows and not ul.bearer.on_air:
            self.unknown_flow |= ul.flow not in ul.bearer.flows

    def sample(self, pairing: Pairing) -> None:
        context, skip = self._context, self.skip + self._until_sample
        wanted, skip = skip <= 0, skip - 1
        if pairing.reason:
            self.not_expected[pairing.reason] += 1
            wanted = wanted or self.not_expected[pairing.reason] <= _SAMPLES_BEFORE_THINNING
        if wanted:
            kept = len(self.samples) + 1
            skip = 0 if kept < _SAMPLES_BEFORE_THINNING else 1 << kept // (_SAMPLES_BEFORE_THINNING // 4)
            if context.room.take("samples"):
                self.samples.append(pairing.as_result(context.clock))
            else:
                skip = NEVER
        self.skip = 0 if self.table else min(skip, SUMMED_EVERY)
        self._until_sample = skip - self.skip
        self.record(pairing)
