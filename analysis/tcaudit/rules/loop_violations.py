"""Builds the parts that all violations about looped data share."""

from collections.abc import Callable

from tcaudit.model.clock import Mark
from tcaudit.model.events import Sdu
from tcaudit.model.scope import Scope
from tcaudit.rules import octets
from tcaudit.rules.rule import Breach, Premise, Rigour, Rule, Violation, Words
from tcaudit.tracking.loop.pairing.resemblance import ALIKE, share_differing
from tcaudit.tracking.loop.sdu_log import Pairing
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.observations import ReturnedChanged, ReturnedElsewhere, Wait

_CLAUSES = {
    "A": "TS 36.509 5.4.3",
    "B": "TS 36.509 5.4.4",
    "G": "TS 36.523-1 23.1.1",
    "H": "TS 36.523-1 23.1.2",
    "I": "TS 36.523-1 22.6.1a",
    "1": "TS 34.109 5.3.2.6",
    "4": "TS 34.109 5.3.2.8b",
}


def clause_of(loop_session: LoopSession) -> str:
    return _CLAUSES[loop_session.close.mode]


def in_signalling(loop_session: LoopSession) -> bool:
    return loop_session.close.mode in ("G", "H", "I")


def data_scope(loop_session: LoopSession, *, downlink: bool) -> Scope:
    return Scope.data(downlink) | (
        Scope.signalling(downlink) if in_signalling(loop_session) else Scope.NOTHING
    )


def loop_violation(
    rule: Rule, loop_session: LoopSession, at: Sdu | Mark, words: Words | Callable[[], Words]
) -> Violation:
    """A violation that holds only if no unseen command has changed the loop since CLOSE."""

    def with_close() -> Words:
        built = words if isinstance(words, Words) else words()
        return built._replace(related=(loop_session.close.event.frame, *built.related))

    own_text = loop_session.close.is_umts or in_signalling(loop_session)
    rigour = Rigour.OWN if rule.evidence == "seen" else Rigour.UNBOUNDED
    return Violation(
        rule=rule,
        ue=loop_session.ue,
        at=Mark(at.frame, at.time),
        words=with_close,
        group=loop_session,
        premises=[Premise(Scope.DL_SIGNALLING, loop_session.rests_on_signalling_from, at.frame, rigour)],
        bearer=at.bearer if isinstance(at, Sdu) else None,
        sdus=(at,) if isinstance(at, Sdu) else (),
        loop_session=loop_session,
        clause=clause_of(loop_session) if own_text and rule.party == "ue" else None,
    )


def changed_violation(rule: Rule, observed: ReturnedChanged, words: Callable[[], Words]) -> Violation:
    dl, expected, ul = observed.dl, observed.expected, observed.ul

    def compared() -> Words:
        comparison = octets.comparison(dl.data, expected, ul.data)
        return words()._replace(related=(dl.frame,), comparison=comparison, last_good_frame=observed.since)

    violation = loop_violation(rule, observed.loop_session, ul, compared)
    violation.pairing, violation.count = Pairing("wrong", dl, expected, ul), observed.count
    if in_signalling(observed.loop_session):  # a copy may come in parts, and one of them be lost
        violation.premises = [
            *violation.premises,
            Premise(Scope.UL_SIGNALLING, dl.frame, ul.frame, Rigour.OWN),
        ]
    shortest = min(len(dl.data), len(expected), len(ul.data))
    other_flow = observed.loop_session.close.mode == "A" and ul.bearer.name != dl.bearer.name
    if other_flow or ul.data[:shortest] != dl.data[:shortest]:  # or else only size or filling is wrong
        scope = data_scope(observed.loop_session, downlink=True)
        violation.premises = [
            *violation.premises,
            Premise(scope, observed.since, ul.frame, one_item=True, two_losses=not observed.exempt),
        ]
        losses_show = in_signalling(observed.loop_session) or dl.bearer.shows_receipts
        if share_differing(dl.data, ul.data) > ALIKE and not losses_show:
            violation.evidence = "absent"  # only its size ties it to that SDU, and not to a lost one
    return violation


def elsewhere_violation(rule: Rule, observed: ReturnedElsewhere, words: Words) -> Violation:
    violation = loop_violation(
        rule, observed.loop_session, observed.ul, words._replace(related=(observed.dl.frame,))
    )
    loop_session, dl, ul = observed.loop_session, observed.dl, observed.ul
    if loop_session.close.mode in ("A", "1"):
        violation.pairing = Pairing("wrong", dl, observed.expected, ul)
        # The same content may have been sent on that bearer too.
        premise = Premise(Scope.DL_DATA, loop_session.close.event.frame, ul.frame)
    else:
        violation.sdus = (dl, ul)
        violation.breach, violation.wait = Breach.WRONG_ROUTE, Wait.moment(dl.time, ul.time)
        premise = Premise(Scope.TIME, *loop_session.rests_on_the_clock(dl, ul.frame))
    violation.premises = [*violation.premises, premise]
    return violation
