"""What all claims about the data of a closed loop have in common."""

from collections.abc import Callable

from tcaudit.model.clock import Mark
from tcaudit.model.doubts import Scope
from tcaudit.model.events import Sdu
from tcaudit.rules import octets
from tcaudit.rules.rule import Breach, Claim, Premise, Rigour, Rule, Words
from tcaudit.story.closing import Closing, Pairing
from tcaudit.story.facts import ReturnedChanged, ReturnedElsewhere, Wait
from tcaudit.story.resemblance import ALIKE, share_differing

_CLAUSES = {
    "A": "TS 36.509 5.4.3",
    "B": "TS 36.509 5.4.4",
    "G": "TS 36.523-1 23.1.1",
    "H": "TS 36.523-1 23.1.2",
    "I": "TS 36.523-1 22.6.1a",
    "1": "TS 34.109 5.3.2.6",
    "4": "TS 34.109 5.3.2.8b",
}


def clause_of(closing: Closing) -> str:
    return _CLAUSES[closing.close.mode]


def in_signalling(closing: Closing) -> bool:
    return closing.close.mode in ("G", "H", "I")


def data_scope(closing: Closing, *, downlink: bool) -> Scope:
    return Scope.data(downlink) | (Scope.signalling(downlink) if in_signalling(closing) else Scope.NOTHING)


def loop_claim(rule: Rule, closing: Closing, at: Sdu | Mark, words: Words | Callable[[], Words]) -> Claim:
    """It rests on the loop's being still closed as CLOSE said."""

    def with_close() -> Words:
        told = words if isinstance(words, Words) else words()
        return told._replace(related=(closing.close.event.frame, *told.related))

    own_text = closing.close.is_umts or in_signalling(closing)
    rigour = Rigour.OWN if rule.evidence == "seen" else Rigour.UNBOUNDED
    return Claim(
        rule=rule,
        ue=closing.ue,
        at=Mark(at.frame, at.time),
        words=with_close,
        group=closing,
        premises=[Premise(Scope.DL_SIGNALLING, closing.rests_on_signalling_from, at.frame, rigour)],
        bearer=at.bearer if isinstance(at, Sdu) else None,
        closing=closing,
        clause=clause_of(closing) if own_text and rule.party == "ue" else None,
    )


def changed_claim(rule: Rule, fact: ReturnedChanged, words: Callable[[], Words]) -> Claim:
    down, expected, up = fact.down, fact.expected, fact.up

    def compared() -> Words:
        comparison = octets.comparison(down.data, expected, up.data)
        return words()._replace(related=(down.frame,), comparison=comparison, last_good_frame=fact.since)

    claim = loop_claim(rule, fact.closing, up, compared)
    claim.pairing = Pairing("wrong", down, expected, up)
    if in_signalling(fact.closing):  # a copy may come in parts, and one of them be lost
        claim.premises = [*claim.premises, Premise(Scope.UL_SIGNALLING, down.frame, up.frame, Rigour.OWN)]
    shortest = min(len(down.data), len(expected), len(up.data))
    other_flow = fact.closing.close.mode == "A" and up.bearer.name != down.bearer.name
    if other_flow or up.data[:shortest] != down.data[:shortest]:  # or else only size or filling is wrong
        scope = data_scope(fact.closing, downlink=True)
        claim.premises = [
            *claim.premises,
            Premise(scope, fact.since, up.frame, one_item=True, two_losses=not fact.disturbed),
        ]
        losses_show = in_signalling(fact.closing) or down.bearer.shows_receipts
        if share_differing(down.data, up.data) > ALIKE and not losses_show:
            claim.evidence = "absent"  # only its size ties it to that SDU, and not to a lost one
    return claim


def elsewhere_claim(rule: Rule, fact: ReturnedElsewhere, words: Words) -> Claim:
    claim = loop_claim(rule, fact.closing, fact.up, words._replace(related=(fact.down.frame,)))
    closing, down, up = fact.closing, fact.down, fact.up
    if closing.close.mode in ("A", "1"):
        claim.pairing = Pairing("wrong", down, fact.expected, up)
        # The same content may have gone down on that bearer too.
        premise = Premise(Scope.DL_DATA, closing.close.event.frame, up.frame)
    else:
        claim.breach, claim.wait = Breach.WRONG_ROUTE, Wait.moment(down.time, up.time)
        premise = Premise(Scope.TIME, *closing.rests_on_the_clock(down, up.frame))
    claim.premises = [*claim.premises, premise]
    return claim
