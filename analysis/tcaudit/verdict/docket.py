"""Writes down what the judge decides: findings, each loop's faulty and excused SDUs, and the spans."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from tcaudit.model.clock import Mark
from tcaudit.model.doubts import Blindness, BlindSpot, Hindrance, Obstacle, Scope
from tcaudit.model.result import SduPair
from tcaudit.rules import capture
from tcaudit.rules.rule import Breach, Claim, Words
from tcaudit.story.closing import Closing, Pairing
from tcaudit.story.context import Context
from tcaudit.verdict import proof, table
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
        self._absences: set[int] = (
            set()
        )  # ids of the tallies that one lost packet for each claim would explain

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
            claim = _about(spot, "")
            claim.inconclusive = spot.kind is not Blindness.CLOCK
            self._enter(claim)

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
                self._absences.add(id(tally))
            self._announce(tally)

    def excused(self, claim: Claim, hindrance: Hindrance) -> None:
        self._sample_excused(claim, hindrance.reason, hindrance.frame)
        if claim.closing and claim.breach is Breach.NO_RETURN:
            not_owed = self._loop(claim.closing).not_owed
            known = hindrance.reason in not_owed or len(not_owed) < _MAX_REASONS
            not_owed[hindrance.reason if known else "other hindrances"] += claim.count
            self._loop(claim.closing).lifeless |= hindrance.kind in table.NO_PROOF_OF_LIFE
        if (rule := table.NOTED_AS.get(hindrance.kind)) and claim.at:
            what = "SDUs are owed no return" if claim.closing else "command is owed no answer"
            message = f"{_sentence(hindrance.reason)} So from frame {claim.at.frame} on, the affected {what}."
            at, words = Mark(hindrance.frame, hindrance.time), Words(message, related=(claim.at.frame,))
            noted = Claim(rule=rule, ue=claim.ue, at=at, words=words, count=claim.count)
            noted.closing, noted.group, noted.check = claim.closing, claim.closing, claim.rule.check
            made_good = claim.closing.checked if claim.closing else bool(claim.wait and claim.wait.overtaken)
            if made_good:  # other SDUs came back, or the command was repeated and answered
                noted.severity, noted.inconclusive = "info", False
            self._enter(noted)

    def unproven(self, claim: Claim, spot: BlindSpot) -> None:
        self._sample_excused(claim, f"it cannot be judged: {spot.reason}", spot.frame)
        if not (_accuses(claim) or claim.inconclusive):
            return
        if claim.closing:
            self._loop(claim.closing).doubted = True
        if not _stops_any_pass(spot):  # or else it has its finding already
            self._enter_hidden(claim, spot)

    def no_pass(self, closing: Closing, spot: BlindSpot) -> None:
        entry = self._loop(closing)
        told, entry.doubted = entry.doubted, True
        if not told and not _stops_any_pass(spot):
            what = (
                "the delay cannot be judged"
                if spot.kind is Blindness.CLOCK
                else "the loop is not fully checked"
            )
            claim = _about(spot, f" So {what}.")
            claim.ue, claim.closing, claim.group, claim.check = (
                closing.ue,
                closing,
                (closing, spot.kind),
                "loopback",
            )
            self._enter(claim)

    def access_unknown(self, claim: Claim) -> None:
        self._sample_excused(claim, "it cannot be judged: the UE may not have been free to ask", None)
        if not _accuses(claim):
            return

        def words() -> Words:
            seen = claim.in_words()
            hidden = (
                "The capture has no system information, so barring or a reject may have held the UE back."
            )
            return seen._replace(message=f"{seen.message} {hidden}", next_step="")

        rule, closing = capture.ACCESS_UNKNOWN, claim.closing
        self._enter(Claim(rule=rule, ue=claim.ue, at=claim.at, words=words, group=closing, closing=closing))

    def is_explained_by_drops(self, tally: Tally) -> bool:
        """A pcapng file gives its count of drops last, when a long capture's claims have become tallies."""
        return id(tally) in self._absences and tally.count <= self.dropped

    def _enter_hidden(self, claim: Claim, spot: BlindSpot) -> None:
        hidden = _about(spot, "")
        reason = hidden.in_words()

        def words() -> Words:
            frames = (*reason.related, claim.at.frame if claim.at else 0)
            own = claim.in_words()
            what = _WHAT[claim.breach].format(frames[-1])
            message = (
                reason.message
                if spot.kind is Blindness.ENDED
                else f"{reason.message} So {what} proves nothing."
            )
            return reason._replace(message=message, related=frames, last_good_frame=own.last_good_frame)

        hidden.words, hidden.ue, hidden.closing, hidden.check = (
            words,
            claim.ue,
            claim.closing,
            claim.rule.check,
        )
        hidden.group, hidden.count = (claim.closing or claim.group, spot.kind), claim.count
        self._enter(hidden)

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


_WHAT = {
    Breach.NO_RETURN: "the missing return of frame {}",
    Breach.LATE: "the lateness in frame {}",
    Breach.NO_ANSWER: "the missing answer to frame {}",
    Breach.DISORDER: "the order in frame {}",
    Breach.STRAY: "the uplink SDU of frame {}, which has no downlink SDU,",
    Breach.WRONG_ROUTE: "the bearer of frame {}",
    None: "what looks wrong in frame {}",
}


def _accuses(claim: Claim) -> bool:
    return (claim.severity or claim.rule.severity) == "error"


def _stops_any_pass(spot: BlindSpot) -> bool:
    return spot.certain and bool(spot.hides & Scope.SIGNALLING)


def _about(spot: BlindSpot, consequence: str) -> Claim:
    rule, advice = table.BLIND_SPOTS[spot.kind]
    words = Words(
        _sentence(spot.reason) + consequence, related=(spot.since or 0,), next_step=spot.advice or advice
    )
    at = Mark(spot.frame, spot.time) if spot.frame else None
    return Claim(rule=rule, ue=spot.ue, at=at, words=words, group=(spot.kind, spot.holds))


def _sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:].rstrip('.')}."
