"""Counts the SDUs of one loop, and keeps a sample of their pairs for the result."""

from collections import Counter
from typing import Literal, NamedTuple

from tcaudit.model.clock import NEVER, Clock
from tcaudit.model.events import Sdu
from tcaudit.model.result import SduPair
from tcaudit.tracking.context import Context

_SAMPLES_BEFORE_THINNING = 64  # after each so many, the step between samples doubles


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
            bearer=next(sdu.bearer.name for sdu in (dl, ul) if sdu),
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

    __slots__ = ("_context", "checked", "dl", "not_expected", "samples", "skip", "ul", "unknown_flow")

    def __init__(self, context: Context) -> None:
        self.dl = self.ul = 0
        self.checked = False  # the UE has shown its loop at work
        self.unknown_flow = False  # on N3: a QoS flow whose set-up the capture lacks, if it had any
        self.samples: list[SduPair] = []
        self.not_expected: Counter[str] = Counter()
        self.skip = 0  # SDUs to pass over before the next sample
        self._context = context

    def count(self, downlink: bool, number: int = 1) -> None:
        if downlink:
            self.dl += number
        else:
            self.ul += number

    def mark_checked(self) -> None:
        self.checked = True

    def note_flow(self, ul: Sdu) -> None:
        if ul.flow is not None and ul.bearer.flows and not ul.bearer.on_air:
            self.unknown_flow |= ul.flow not in ul.bearer.flows

    def sample(self, pairing: Pairing) -> None:
        context, wanted = self._context, self.skip <= 0
        self.skip -= 1
        if pairing.reason:
            self.not_expected[pairing.reason] += 1
            wanted = wanted or self.not_expected[pairing.reason] <= _SAMPLES_BEFORE_THINNING
        if wanted:
            kept = len(self.samples) + 1
            self.skip = 0 if kept < _SAMPLES_BEFORE_THINNING else 1 << kept // (_SAMPLES_BEFORE_THINNING // 4)
            if context.room.take("samples"):
                self.samples.append(pairing.as_result(context.clock))
            else:
                self.skip = NEVER
        if context.on_pair:
            context.on_pair(pairing.as_result(context.clock))
