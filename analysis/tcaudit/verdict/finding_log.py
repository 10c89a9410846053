"""Records what the evaluator decides: the findings, each loop's faulty and excused SDUs, and the spans."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.result import SduPair
from tcaudit.model.scope import Scope
from tcaudit.rules.rule import Breach, Uncertainty, Violation
from tcaudit.tracking.context import Context
from tcaudit.tracking.loop.sdu_log import Pairing
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.test_cases import CaseBoundaries
from tcaudit.verdict import notices, proof, table
from tcaudit.verdict.findings import Findings, Tally
from tcaudit.verdict.span_list import SpanList
from tcaudit.verdict.suspects import other_suspects

_SAMPLES_OF_A_KIND = 64
_MAX_REASONS = 32


@dataclass(slots=True)
class LoopEntry:
    """What the evaluator decided about the SDUs of one loop."""

    judged: bool = False  # a violation about its data was upheld
    unproven: bool = False
    no_sign_of_life: bool = False  # an SDU was excused by something that a dead UE would cause too
    samples: list[SduPair] = field(default_factory=list)
    outcomes: Counter[str] = field(default_factory=Counter)
    not_expected: Counter[str] = field(default_factory=Counter)


class FindingLog:
    """Turns each outcome of the evaluator into findings and entries for the result."""

    def __init__(self, context: Context, boundaries: CaseBoundaries) -> None:
        self.findings = Findings(context, boundaries)
        self.spans = SpanList(context.room)
        self.loops: dict[LoopSession, LoopEntry] = {}
        self.on_finding: Callable[[Tally], None] | None = None
        self.dropped = 0  # packets that the recorder counted, at no known place
        self._context = context
        self._absences: set[Tally] = set()  # one lost packet for each of their violations would explain them

    def note_exemption(self, exemption: Exemption) -> None:
        if exemption.kind is not ExemptionKind.TRANSITION and not exemption.cause_span:  # each loop has two
            self.spans.add(exemption, exemption.start, exemption.until)

    def note_gap(self, gap: CaptureGap) -> None:
        """A pass needs all of the signalling, whatever it held."""
        if gap.certain and (gap.ue or gap.kind is not GapKind.UNTIED):
            self.spans.add(gap, gap.time, None if gap.lasting else gap.time)
        if gap.kind is GapKind.DROPPED and gap.since == 0:
            self.dropped += gap.count or 0
        if _stops_any_pass(gap) or gap.kind is GapKind.CLOCK:
            notice = notices.of_gap(gap)
            notice.uncertainty = None if _stops_any_pass(gap) else Uncertainty.TOLERATED
            self._enter(notice)

    def upheld(self, violation: Violation, overlapping: Callable[[], set[ExemptionKind]]) -> None:
        """`overlapping` gives the kinds of exemption that overlapped it, and were too short to excuse it."""
        self._sample(violation, violation.pairing)
        if violation.loop_session and violation.pairing:
            self._loop(violation.loop_session).judged = True
        if tally := self.findings.add(violation):
            finding = tally.finding
            if finding.evidence == "absent" and _accuses(violation):
                excluded, possible = proof.ruled_out(violation, overlapping(), self._context.clock)
                suspects = other_suspects(violation, self._context.protocols)
                tally.finding = replace(
                    finding, ruled_out=excluded, not_ruled_out=possible, other_suspects=suspects
                )
            if violation.breach in (Breach.NO_RETURN, Breach.UNMATCHED_UL) and not self.dropped:
                self._absences.add(tally)
            self._announce(tally)

    def excused(self, violation: Violation, exemption: Exemption) -> None:
        self._sample_excused(violation, exemption.reason, exemption.frame)
        if exemption.cause_span:
            self.spans.add_alone(exemption, *exemption.cause_span)
        if violation.loop_session and violation.breach is Breach.NO_RETURN:
            not_expected = self._loop(violation.loop_session).not_expected
            known = exemption.reason in not_expected or len(not_expected) < _MAX_REASONS
            not_expected[exemption.reason if known else "other exemptions"] += violation.count
            self._loop(violation.loop_session).no_sign_of_life |= not exemption.kind.effect.lets_loop_pass
        if notice := notices.of_excused(violation, exemption):
            self._enter(notice)

    def unproven(self, violation: Violation, gap: CaptureGap) -> None:
        self._sample_excused(violation, f"it cannot be judged: {gap.reason}", gap.frame)
        if not (_accuses(violation) or table.weight_of(violation).inconclusive):
            return
        if violation.loop_session:
            self._loop(violation.loop_session).unproven = True
        if not _stops_any_pass(gap):  # or else it has its finding already
            self._enter(notices.of_unproven(violation, gap))

    def no_pass(self, loop_session: LoopSession, gap: CaptureGap) -> None:
        entry = self._loop(loop_session)
        reported, entry.unproven = entry.unproven, True
        if not reported and not _stops_any_pass(gap):
            self._enter(notices.of_hidden_loop(loop_session, gap))

    def access_unknown(self, violation: Violation) -> None:
        self._sample_excused(violation, "it cannot be judged: access may not have been allowed", None)
        if _accuses(violation):
            self._enter(notices.of_unknown_access(violation))

    def is_explained_by_drops(self, tally: Tally) -> bool:
        """A pcapng file gives its count of drops last, when some violations are already findings."""
        return tally in self._absences and tally.count <= self.dropped

    def _enter(self, violation: Violation) -> None:
        if tally := self.findings.add(violation):
            self._announce(tally)

    def _announce(self, tally: Tally) -> None:
        if self.on_finding:
            self.on_finding(tally)

    def _loop(self, loop_session: LoopSession) -> LoopEntry:
        if loop_session.listed and loop_session not in self.loops:
            self.loops[loop_session] = LoopEntry()
        return self.loops.get(loop_session) or LoopEntry()

    def _sample_excused(self, violation: Violation, reason: str, frame: int | None) -> None:
        if violation.pairing:
            self._sample(
                violation, violation.pairing._replace(outcome="excused", reason=reason, reason_frame=frame)
            )

    def _sample(self, violation: Violation, pairing: Pairing | None) -> None:
        if pairing is None or violation.loop_session is None:
            return
        context, entry = self._context, self._loop(violation.loop_session)
        entry.outcomes[pairing.outcome] += 1
        place = entry.outcomes[pairing.outcome]
        if place == 1 or (place <= _SAMPLES_OF_A_KIND and context.room.take("samples")):
            entry.samples.append(pairing.as_result(context.clock))
        violation.loop_session.sdus.record(pairing)


def _accuses(violation: Violation) -> bool:
    return table.weight_of(violation).severity == "error"


def _stops_any_pass(gap: CaptureGap) -> bool:
    return gap.certain and bool(gap.hides & (Scope.SIGNALLING | Scope.ORDER))
