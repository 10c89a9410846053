"""Keeps the capture gaps, and finds one that breaks the premise of a violation or a pass."""

from collections import defaultdict
from typing import NamedTuple

from tcaudit.model.clock import NEVER
from tcaudit.model.events import Ue
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope
from tcaudit.rules.rule import Breach, Premise, Rigour, Violation
from tcaudit.verdict.spans import Extent, Extents

MAX_SPANS = 4096  # of one kind; past it the older half counts as one


class _GapKey(NamedTuple):
    """Gaps that agree in these can be joined."""

    kind: GapKind
    hides: Scope
    bearer: str | None
    rigour: Rigour  # the least at which it matters
    counted: bool
    certain: bool


class CaptureGaps:
    """All capture gaps so far, by UE and kind."""

    def __init__(self) -> None:
        self._all: dict[Ue | None, dict[_GapKey, Extents[CaptureGap]]] = defaultdict(
            lambda: defaultdict(Extents)
        )
        # A gap with a count explains only so many violations.
        self._unspent: dict[tuple[Ue | None, _GapKey], Extents[CaptureGap]] = defaultdict(Extents)
        self._hidden_sdus = 0  # at most, in the whole capture

    def add(self, gap: CaptureGap) -> None:
        if gap.hides & Scope.DATA:
            self._hidden_sdus += gap.count or NEVER
        kind = _kind_of(gap)
        first = gap.frame if gap.since is None else gap.since + 1
        last = NEVER if gap.lasting else max(first, gap.frame)
        if gap.kind is GapKind.CLOCK and gap.since is not None:  # so that it touches both frames' timings
            first, last = first - 1, last + 1
        for spans in (self._all[gap.ue][kind], *([self._unspent[gap.ue, kind]] if kind.counted else ())):
            spans.add(Extent(first, last, gap, gap.count or 0), first if gap.lasting else last)
            if len(spans.ended) > MAX_SPANS:
                spans.join_oldest(MAX_SPANS // 2)

    def end(self, gap: CaptureGap, frame: int) -> None:
        self._all[gap.ue][_kind_of(gap)].end(gap, frame)

    def forget_ciphered(self, ue: Ue) -> None:
        """For a UE without test control. Its state stays unknown, so no violation can rest on that time."""
        kinds = self._all.get(ue, {})
        for kind in [one for one in kinds if one.kind is GapKind.CIPHERED and one.counted]:
            del kinds[kind], self._unspent[ue, kind]
        if not kinds:
            self._all.pop(ue, None)

    def breaking(
        self,
        premise: Premise,
        ue: Ue | None,
        bearer: str | None,
        *,
        count: int,
        all_tunnels_known: bool,
        sparing: bool = False,
    ) -> CaptureGap | None:
        """`count` is the number of SDUs at issue. It is 0 for a pass, which an uncertain gap does not stop.

        A `sparing` violation, about an identical SDU, does not use up a gap that outlasts it.
        """
        if premise.two_losses and self._hidden_sdus < 2 and not premise.scope & Scope.SIGNALLING:
            return None
        for owner in dict.fromkeys((ue, None)):
            for kind, spans in self._all.get(owner, {}).items():
                if not kind.hides & premise.scope or kind.rigour > premise.rigour:
                    continue
                if (bearer and kind.bearer not in (None, bearer)) or not (count or kind.certain):
                    continue
                if owner is None and kind.kind is GapKind.UNTIED and all_tunnels_known:
                    continue
                spends = premise.one_item and kind.counted
                searched = self._unspent[owner, kind] if spends else spans
                first = premise.first + (kind.kind is GapKind.CLOCK)  # a step lies before its frame
                if span := next(searched.overlapping(first, premise.last), None):
                    if spends and not (sparing and span.last > premise.last):
                        searched.use(span, count)
                    return span.source
        return None

    def hiding_order(self, violation: Violation) -> CaptureGap | None:
        """A wrong order can cause any violation, but only at the frames that changed places."""
        is_of_data = (violation.check or violation.rule.check) == "loopback"
        for kind, spans in self._all.get(None, {}).items():
            if kind.hides & Scope.ORDER and (is_of_data or kind.hides & Scope.TRAFFIC != Scope.DATA):
                for frame in _frames_of(violation):
                    if span := next(spans.overlapping(frame, frame), None):
                        return span.source
        return None

    def lost_on_the_air(self, premise: Premise, ue: Ue) -> CaptureGap | None:
        """What the same UE's radio log shows to be lost explains an absence on the wire."""
        for kind, spans in self._all.get(ue, {}).items():
            lost = kind.kind is GapKind.LOST and kind.hides & premise.scope & Scope.DATA
            if lost and (span := next(spans.overlapping(premise.first, premise.last), None)):
                return span.source
        return None


def _frames_of(violation: Violation) -> list[int]:
    """Its own frame, that of its DL SDU, and those of the SDUs that overtook it."""
    frames = [one.frame for one in (violation.at, violation.pairing and violation.pairing.dl) if one]
    if violation.breach is Breach.DISORDER:
        frames += violation.in_words().related
    elif violation.wait and violation.wait.overtaken:  # its premises end at the UL SDU that overtook it
        frames += (premise.last for premise in violation.premises)
    return frames


def _kind_of(gap: CaptureGap) -> _GapKey:
    counted = gap.count is not None and not gap.lasting
    return _GapKey(gap.kind, gap.hides, gap.bearer, _rigour(gap), counted, gap.certain)


def _rigour(gap: CaptureGap) -> Rigour:
    if gap.kind is GapKind.DROPPED and gap.since == 0:
        return Rigour.NO_DROPS
    if gap.ue:
        return Rigour.OWN if gap.certain else Rigour.SUSPECTED
    return Rigour.UNBOUNDED if gap.certain and gap.count is None else Rigour.EVERY_FRAME
