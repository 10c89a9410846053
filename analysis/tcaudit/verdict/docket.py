"""Writes down what the judge decides: findings, each loop's faulty and excused SDUs, and the spans."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from tcaudit.model.doubts import Blindness, BlindSpot, Hindrance, Obstacle, Scope
from tcaudit.model.result import SduPair
from tcaudit.rules.rule import Breach, Claim
from tcaudit.story.closing import Closing, Pairing
from tcaudit.story.context import Context
from tcaudit.verdict import notices, proof, table
from tcaudit.verdict.findings import Findings, Tally
from tcaudit.verdict.span_list import SpanList

_SAMPLES_OF_A_KIND = 64
_MAX_REASONS = 32


@dataclass(slots=True)
class LoopEntry:
    judged: bool = False  # a claim about its data was upheld
    doubted: bool = False
    lifeless: bool = False  # an SDU was excused by something that a dead UE would cause too
    samples: list[SduPair] = field(default_factory=list)
    outcomes: Counter[str] = field(default_factory=Counter)
    not_owed: Counter[str] = field(default_factory=Counter)


class Docket:
    def __init__(self, context: Context) -> None:
        self.findings = Findings(context)
        self.spans = SpanList(context.room)
        self.loops: dict[Closing, LoopEntry] = {}
        self.on_finding: Callable[[Tally], None] | None = None
        self.dropped = 0  # packets that the recorder counted, at no known place
        self._context = context
        self._absences: set[Tally] = set()  # one lost packet for each of their claims would explain them

    def note_hindrance(self, hindrance: Hindrance) -> None:
        if hindrance.kind is not Obstacle.EDGE:  # each closing has two
            since = hindrance.time if hindrance.since is None else hindrance.since
            self.spans.add(hindrance, since, hindrance.until)

    def note_blind_spot(self, spot: BlindSpot) -> None:
        """A pass needs all of the signalling, whatever it held."""
        if spot.certain and (spot.ue or spot.kind is not Blindness.UNTIED):
            self.spans.add(spot, spot.time, None if spot.lasting else spot.time)
        if spot.kind is Blindness.DROPPED and spot.since == 0:
            self.dropped += spot.count or 0
        if _stops_any_pass(spot) or spot.kind is Blindness.CLOCK:
            notice = notices.of_blind_spot(spot)
            notice.inconclusive = spot.kind is not Blindness.CLOCK
            self._enter(notice)

    def upheld(self, claim: Claim, *, vouched: bool) -> None:
        self._sample(claim, claim.pairing)
        if claim.closing and claim.pairing:
            self._loop(claim.closing).judged = True
        if tally := self.findings.add(claim):
            finding = tally.finding
            if finding.evidence == "absent" and _accuses(claim):
                excluded, possible = proof.ruled_out(claim, vouched=vouched)
                message = finding.message + proof.caveat(claim)
                tally.finding = replace(finding, message=message, ruled_out=excluded, not_ruled_out=possible)
            if claim.breach in (Breach.NO_RETURN, Breach.STRAY) and not self.dropped:
                self._absences.add(tally)
            self._announce(tally)

    def excused(self, claim: Claim, hindrance: Hindrance) -> None:
        self._sample_excused(claim, hindrance.reason, hindrance.frame)
        if claim.closing and claim.breach is Breach.NO_RETURN:
            not_owed = self._loop(claim.closing).not_owed
            known = hindrance.reason in not_owed or len(not_owed) < _MAX_REASONS
            not_owed[hindrance.reason if known else "other hindrances"] += claim.count
            self._loop(claim.closing).lifeless |= hindrance.kind in table.NO_PROOF_OF_LIFE
        if notice := notices.of_excused(claim, hindrance):
            self._enter(notice)

    def unproven(self, claim: Claim, spot: BlindSpot) -> None:
        self._sample_excused(claim, f"it cannot be judged: {spot.reason}", spot.frame)
        if not (_accuses(claim) or claim.inconclusive):
            return
        if claim.closing:
            self._loop(claim.closing).doubted = True
        if not _stops_any_pass(spot):  # or else it has its finding already
            self._enter(notices.of_unproven(claim, spot))

    def no_pass(self, closing: Closing, spot: BlindSpot) -> None:
        entry = self._loop(closing)
        told, entry.doubted = entry.doubted, True
        if not told and not _stops_any_pass(spot):
            self._enter(notices.of_hidden_loop(closing, spot))

    def access_unknown(self, claim: Claim) -> None:
        self._sample_excused(claim, "it cannot be judged: the UE may not have been free to ask", None)
        if _accuses(claim):
            self._enter(notices.of_unknown_access(claim))

    def is_explained_by_drops(self, tally: Tally) -> bool:
        """A pcapng file gives its count of drops last, when a long capture's claims have become tallies."""
        return tally in self._absences and tally.count <= self.dropped

    def _enter(self, claim: Claim) -> None:
        if tally := self.findings.add(claim):
            self._announce(tally)

    def _announce(self, tally: Tally) -> None:
        if self.on_finding:
            self.on_finding(tally)

    def _loop(self, closing: Closing) -> LoopEntry:
        if closing.listed and closing not in self.loops:
            self.loops[closing] = LoopEntry()
        return self.loops.get(closing) or LoopEntry()

    def _sample_excused(self, claim: Claim, reason: str, frame: int | None) -> None:
        if claim.pairing:
            self._sample(claim, claim.pairing._replace(outcome="excused", reason=reason, reason_frame=frame))

    def _sample(self, claim: Claim, pairing: Pairing | None) -> None:
        if pairing is None or claim.closing is None:
            return
        context, entry = self._context, self._loop(claim.closing)
        entry.outcomes[pairing.outcome] += 1
        if entry.outcomes[pairing.outcome] <= _SAMPLES_OF_A_KIND and context.room.take("samples"):
            entry.samples.append(pairing.as_result(context.clock))
        if context.on_pair:
            context.on_pair(pairing.as_result(context.clock))


def _accuses(claim: Claim) -> bool:
    return (claim.severity or claim.rule.severity) == "error"


def _stops_any_pass(spot: BlindSpot) -> bool:
    return spot.certain and bool(spot.hides & Scope.SIGNALLING)
