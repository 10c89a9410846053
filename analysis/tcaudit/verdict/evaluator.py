"""Evaluates each violation against the exemptions and capture gaps that overlap it."""

from collections import defaultdict, deque
from collections.abc import Iterator

from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.events import Dormant, SameUe, Ue
from tcaudit.model.exemptions import Exemption, ExemptionKind, Reach
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.handles import Ended
from tcaudit.model.scope import Scope
from tcaudit.model.timers import COARSE_TICK, LIVE_WAIT_ABSENT, LIVE_WAIT_SEEN
from tcaudit.rules.rule import Breach, LoopPass, Violation, coarse_clock_gap
from tcaudit.tracking.context import Context
from tcaudit.tracking.loop.pairing.identical import may_follow
from tcaudit.tracking.observations import Wait
from tcaudit.verdict import table
from tcaudit.verdict.exemptions import Exemptions
from tcaudit.verdict.finding_log import FindingLog
from tcaudit.verdict.gaps import CaptureGaps
from tcaudit.verdict.spans import Extent

MAX_PENDING = 4096
_ROWS = {exemption_kind: row for row, exemption_kind in enumerate(ExemptionKind)}
_LIVE_WAIT = {"seen": LIVE_WAIT_SEEN, "absent": LIVE_WAIT_ABSENT}


class Evaluator:
    """The only place that excuses a violation. Each waits until no later frame can bear on it."""

    def __init__(self, context: Context, finding_log: FindingLog) -> None:
        self._clock = context.clock
        self._finding_log = finding_log
        self._exemptions = Exemptions()
        self._gaps = CaptureGaps()
        self._twins: dict[Ue | None, set[Ue]] = defaultdict(set)  # the same UE at other capture points
        # Identical SDUs with no exemption, by loop and content. A gap may still hide their UL SDUs.
        self._unexcused: dict[object, dict[object, deque[Violation]]] = defaultdict(dict)
        self._pending: deque[Violation | LoopPass] = deque()

    def on_violation(self, violation: Violation | LoopPass) -> None:
        self._pending.append(violation)
        if len(self._pending) > MAX_PENDING:
            self._settle(self._pending.popleft())

    def on_event(self, source: Exemption | CaptureGap | Ended | SameUe | Dormant) -> None:
        if isinstance(source, Exemption):
            self._finding_log.note_exemption(source)
            if not self._exemptions.add(source):
                self._make_room(source)
        elif isinstance(source, Ended):
            if isinstance(source.started, Exemption):
                self._exemptions.end(source.started, source.time)
            else:
                self._gaps.end(source.started, source.frame)
            self._finding_log.spans.end(source)
        elif isinstance(source, CaptureGap):
            self._gaps.add(source)
            self._finding_log.note_gap(source)
        elif isinstance(source, Dormant):
            self._gaps.forget_ciphered(source.ue)
        elif source.other_tap:
            self._twins[source.ue].add(source.other)
            self._twins[source.other].add(source.ue)

    def twins_of(self, ue: Ue) -> set[Ue]:
        return self._twins.get(ue, set())

    def settle_ripe(self, now: int) -> None:
        for _ in range(len(self._pending)):
            violation = self._pending.popleft()
            if now >= _ripe_at(violation):
                self._settle(violation)
            else:
                self._pending.append(violation)

    def settle_all(self) -> None:
        while self._pending:
            self._settle(self._pending.popleft())

    def _settle(self, violation: Violation | LoopPass) -> None:
        if isinstance(violation, LoopPass):
            self._settle_pass(violation)
        elif not any(self._dismissed(violation, *one) for one in self._readings(violation)):
            self._finding_log.upheld(violation, lambda: self._kinds_overlapping(violation))

    def _settle_pass(self, loop_pass: LoopPass) -> None:
        loop_session, known = loop_pass.loop_session, loop_pass.loop_session.all_bearers_known
        self._unexcused.pop(loop_session, None)
        if loop_pass.gap:
            self._finding_log.no_pass(loop_session, loop_pass.gap)
        for premise in loop_pass.premises:
            if gap := self._gaps.breaking(premise, loop_session.ue, None, count=0, all_tunnels_known=known):
                self._finding_log.no_pass(loop_session, gap)

    def _readings(self, violation: Violation) -> Iterator[tuple[Violation, Exemption | CaptureGap | None]]:
        """The violation, and the same one about identical SDUs: each with its exemption, if any."""
        if exemption := self._exemption(violation):
            yield violation, exemption
        overtaken = bool(violation.wait and violation.wait.overtaken)
        if not overtaken:  # those left over after it have only the alternatives
            yield violation, None
        unexcused: deque[Violation] = deque()
        if violation.alternatives and violation.pairing:
            content = (_own_bearer(violation), violation.pairing.expected)
            unexcused = self._unexcused[violation.loop_session].setdefault(content, unexcused)
        for reading in violation.alternatives:
            if exemption := self._exemption(reading):
                yield reading, exemption
            unexcused.append(reading)
        if overtaken:  # its gap may hide the UL SDU of one that was sent much later
            yield violation, None
        while unexcused:
            reading = unexcused.popleft()
            if reading.at and may_follow(reading.at, violation.alternatives_after):
                yield reading, None

    def _dismissed(
        self, violation: Violation, reading: Violation, source: Exemption | CaptureGap | None
    ) -> bool:
        """`reading` is the violation itself, or the same one about an identical SDU."""
        wait = reading.wait
        unsure_of_access = bool(wait and wait.access and wait.access.unknown)
        source = (
            source
            or self._gap(reading, spend=not unsure_of_access)
            or reading.cut_short
            or self._forgotten(reading)
        )
        if isinstance(source, Exemption):
            self._finding_log.excused(violation, source)
        elif source:
            self._finding_log.unproven(violation, source)
        elif unsure_of_access:
            self._finding_log.access_unknown(reading)
        else:
            return False
        return True

    def _exemption(self, violation: Violation) -> Exemption | CaptureGap | None:
        """The exemption that excuses it, or the gap that leaves open whether it was due."""
        wait = violation.wait
        if not (violation.breach and wait):
            return None
        if wait.exemption and violation.breach in wait.exemption.kind.effect.excuses:
            return wait.exemption
        delays: list[tuple[Reach, Extent[Exemption]]] = []
        too_close = None
        for reach, span in self._overlapping(violation, violation.breach, wait):
            if reach in (Reach.POSTPONES, Reach.DELIVERY):
                delays.append((reach, span))
            elif not (too_close := self._too_close_to_tell(violation, wait, span)):
                return span.source
        due, postponed = _postponed(wait, delays)
        if wait.cut_short and wait.until - due <= wait.patience:
            return self._gap(violation, spend=False) or wait.cut_short
        if postponed and wait.until - due <= wait.allowance:
            return self._too_close_to_tell(violation, wait, postponed) or postponed.source
        return too_close

    def _kinds_overlapping(self, violation: Violation) -> set[ExemptionKind]:
        breach, wait = violation.breach, violation.wait
        spans = self._overlapping(violation, breach, wait) if breach and wait else ()
        return {span.source.kind for _, span in spans}

    def _too_close_to_tell(
        self, violation: Violation, wait: Wait, span: Extent[Exemption]
    ) -> CaptureGap | None:
        """With coarse time stamps, an exemption is certain only if it covers the SDU and a tick more."""
        tick = self._clock.resolution
        covered = any(span.first + tick <= time <= span.last - tick for time in (wait.sent, wait.due))
        return None if tick < COARSE_TICK or covered else coarse_clock_gap(violation.at or Mark(0, 0), tick)

    def _overlapping(
        self, violation: Violation, breach: Breach, wait: Wait
    ) -> Iterator[tuple[Reach, Extent[Exemption]]]:
        """In the order of the table."""
        owners, scope = (violation.ue, None, *self._twins.get(violation.ue, ())), _scope(violation)
        known = [(kind, ue) for ue in owners for kind in self._exemptions.kinds_of(ue)]
        for exemption_kind, ue in sorted(known, key=lambda one: _ROWS[one[0]]):
            elsewhere = ue is not None and ue is not violation.ue
            if elsewhere and exemption_kind is ExemptionKind.TRANSITION:
                continue  # those are this UE's own, seen at other times
            slack, bearer = (wait.allowance // 2, None) if elsewhere else (0, _own_bearer(violation))
            slack += self._clock.resolution
            for reach in exemption_kind.effect.excuses.get(breach, ()):
                for first, last in table.windows(reach, violation, wait):
                    spans = self._exemptions.overlapping(
                        ue, exemption_kind, scope, bearer, first - slack, last + slack
                    )
                    yield from ((reach, span) for span in spans)

    def _gap(self, violation: Violation, *, spend: bool) -> CaptureGap | None:
        """With `spend`, a gap that hides a known number of SDUs has that many fewer left to explain."""
        known, bearer = (
            not violation.loop_session or violation.loop_session.all_bearers_known,
            _own_bearer(violation),
        )
        on_the_wire = bool(violation.bearer and not violation.bearer.on_air and violation.breach)
        for premise in violation.premises:
            premise = premise if spend else premise._replace(one_item=False)
            gap = self._gaps.breaking(
                premise,
                violation.ue,
                bearer,
                count=violation.count,
                all_tunnels_known=known,
                sparing=bool(violation.alternatives),
            )
            for twin in self._twins.get(violation.ue, ()) if on_the_wire else ():
                gap = gap or self._gaps.lost_on_the_air(premise, twin)
            if gap:
                return gap
        return self._gaps.hiding_order(violation)

    def _forgotten(self, violation: Violation) -> CaptureGap | None:
        forgotten = self._exemptions.forgotten_until
        until = max(forgotten.get(violation.ue, -NEVER), forgotten.get(None, -NEVER))
        if violation.wait is None or violation.at is None or violation.wait.sent > until:
            return None
        reason = "the loop saw more exemptions than we can keep"
        return CaptureGap(
            *violation.at, GapKind.UNREAD, reason, Scope.DATA, violation.ue, advice="Audit a shorter part."
        )

    def _make_room(self, exemption: Exemption) -> None:
        until = self._exemptions.older_half_ends(exemption)
        for _ in range(len(self._pending)):
            violation = self._pending.popleft()
            if isinstance(violation, Violation) and violation.wait and violation.wait.sent <= until:
                self._settle(violation)
            else:
                self._pending.append(violation)
        self._exemptions.forget_old(exemption)


def _ripe_at(violation: Violation | LoopPass) -> int:
    if isinstance(violation, LoopPass):
        return (violation.loop_session.end.time if violation.loop_session.end else NEVER) + _LIVE_WAIT[
            "absent"
        ]
    last = max(violation.at.time if violation.at else 0, violation.wait.until if violation.wait else 0)
    return last + _LIVE_WAIT[violation.evidence or violation.rule.evidence]


def _postponed(
    wait: Wait, delays: list[tuple[Reach, Extent[Exemption]]]
) -> tuple[int, Extent[Exemption] | None]:
    """The postponed due time, and the first exemption that postponed it."""
    due, cause = wait.due, None
    for reach, span in sorted(delays, key=lambda delay: (delay[0] is Reach.POSTPONES, delay[1].first)):
        until = span.last if reach is Reach.POSTPONES else wait.due + span.last - wait.sent
        if span.first <= due + wait.allowance and until > due:
            due, cause = until, cause or span
    return due, cause


def _scope(violation: Violation) -> Scope:
    if violation.bearer and violation.bearer.in_signalling:
        return Scope.TRAFFIC
    return Scope.SIGNALLING if violation.breach is Breach.NO_RESPONSE else Scope.DATA


def _own_bearer(violation: Violation) -> str | None:
    """None where the SDU may go back on another bearer, or shares its tunnel with others."""
    bearer, loop_session = violation.bearer, violation.loop_session
    if (
        bearer
        and loop_session
        and loop_session.close.mode in ("A", "1")
        and (bearer.on_air or not bearer.flows)
    ):
        return bearer.name
    return None
