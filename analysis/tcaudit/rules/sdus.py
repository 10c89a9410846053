"""The rules for any loop that returns data: an SDU is missing, out of order, or unmatched."""

from collections.abc import Iterator

from tcaudit.model.ip import has_header, is_address_set_up, is_ims, read_packet
from tcaudit.model.scope import Scope
from tcaudit.rules import causes
from tcaudit.rules.loop_violations import clause_of, data_scope, in_signalling, loop_violation
from tcaudit.rules.octets import sketch
from tcaudit.rules.rule import Breach, LoopPass, Premise, Rigour, Rule, Uncertainty, Violation, Words, checks
from tcaudit.tracking.loop.sdu_log import Pairing
from tcaudit.tracking.observations import LoopEnded, ReturnedOvertaken, UnmatchedUlSdu, Unreturned
from tcgen.text import counted

SDU_MISSING = Rule(
    id="sdu-missing",
    party="ue",
    clause="TS 36.509 5.4.3, 5.4.4",
    summary="A DL SDU is not looped back",
    explanation="An SDU is missing once a later one of its bearer has been looped back, or the loop has "
    "outlasted its due time by the round-trip allowance. That is twice the longest round trip of test "
    "control or looped data, and at least 0.25 s. One lost SDU does not shift the later pairs. In modes G "
    "and H each copy counts.",
    next_step="Look in the UE's log for the SDU's arrival at PDCP.",
    check="loopback",
    evidence="absent",
)
SDU_ORDER = Rule(
    id="sdu-order",
    party="ue",
    clause="TS 36.509 5.4.3, 5.4.4.3",
    summary="SDUs are looped back in another order",
    explanation="Order holds for each bearer, not across bearers. Identical SDUs are paired by order, "
    "count and time.",
    next_step="Check the UE's loop queue: it must be first in, first out.",
    check="loopback",
)
SDU_UNEXPECTED = Rule(
    id="sdu-unexpected",
    party="ue",
    clause="TS 36.509 5.4.2.1",
    summary="The UE sends data that is no loopback while a loop is closed",
    explanation="That includes an SDU returned twice, one that RLC or PDCP had to drop, and data on a DRB "
    "that was set up after a mode A CLOSE. Retransmissions, and packets that were recorded twice, do not "
    "count. In modes G, H and I a copy too many is an error, and other data a warning.",
    next_step="Open the frame: if it is an application's traffic, the UE's IP stack is still attached to "
    "the bearer.",
    check="loopback",
    evidence="absent",
)
BUFFER_EXCEEDED = Rule(
    id="buffer-exceeded",
    party="capture",
    clause="TS 36.509 5.4.2.1a",
    summary="SDUs are lost while more is waiting than the UE must hold",
    explanation="Nobody's error: the least buffer differs by release and category. We take 60,000 octets, "
    "that of categories 1 to 5 in Release 12. Category 0 has 4,000, Release 8 has 2,000 to 40,000, and NR "
    "far more.",
    next_step="Send less at a time, or give this UE's buffer with --ue-buffer.",
    severity="info",
    check="loopback",
)
LOOP_NOT_EXERCISED = Rule(
    id="loop-not-exercised",
    party="ss",
    clause="TS 36.509 5.4.2.3",
    summary="The UE was not expected to loop back any SDU of a loop",
    explanation="All were in flight at CLOSE or OPEN, T_delay_modeB was still running, or an exemption let "
    "the UE drop them. The loop counts as not checked. It is inconclusive if RLC acknowledged nothing, or "
    "there was no UL grant, since a UE that does nothing would look the same.",
    next_step="Unless the test means it, keep the loop closed for longer.",
    severity="info",
    check="loopback",
)


@checks(Unreturned)
def _missing(observed: Unreturned) -> Iterator[Violation]:
    violation = _missing_violation(observed)
    if observed.identical:
        violation.alternatives = map(_missing_violation, observed.identical)
        violation.alternatives_after = observed.identical_after
    yield violation


def _missing_violation(observed: Unreturned) -> Violation:
    loop_session, dl, end = observed.loop_session, observed.dl, observed.end_frame

    def words() -> Words:
        cause = causes.of_missing_return(observed)
        wanted = f"{counted(len(observed.expected), 'octet')} in the uplink"
        related = (cause.last_good_frame,)
        return Words(cause.sentence, wanted, "nothing", related, cause.next_step, cause.label, related[0])

    violation = loop_violation(SDU_MISSING, loop_session, dl, words)
    since = loop_session.close.event.frame + 1
    violation.premises = [
        Premise(data_scope(loop_session, downlink=False), dl.frame, end, one_item=True),
        Premise(Scope.DL_SIGNALLING, loop_session.rests_on_signalling_from, end, Rigour.SUSPECTED),
        Premise(Scope.UL_SIGNALLING, since, end, Rigour.UNBOUNDED),
        Premise(Scope.TIME, *loop_session.rests_on_the_clock(dl, end)),
    ]
    if observed.crowded:  # SDUs that the capture lacks may have filled the UE's buffer
        violation.premises.append(Premise(Scope.DL_DATA, since, end))
    violation.breach, violation.wait, violation.count = Breach.NO_RETURN, observed.wait, observed.count
    violation.clause = clause_of(loop_session)
    violation.pairing = Pairing("missing", dl, observed.expected, None)
    return violation


@checks(ReturnedOvertaken)
def _overtaken(observed: ReturnedOvertaken) -> Iterator[Violation]:
    loop_session, dl, ul = observed.loop_session, observed.dl, observed.ul
    message = f"The DL SDU of frame {dl.frame} was looped back after one that was sent later."
    words = Words(message, "first in, first out", "overtaken", (dl.frame,), cause="it changed the order")
    violation = loop_violation(SDU_ORDER, loop_session, ul, words)
    violation.breach, violation.wait, violation.clause = (
        Breach.DISORDER,
        observed.wait,
        clause_of(loop_session),
    )
    if not observed.unique:  # a lost SDU makes an identical one look out of place
        violation.evidence = "absent"
        violation.premises = [
            *violation.premises,
            Premise(Scope.DATA, loop_session.close.event.frame, ul.frame),
        ]
    yield violation


@checks(UnmatchedUlSdu)
def _unmatched_ul(observed: UnmatchedUlSdu) -> Iterator[Violation]:
    loop_session, ul = observed.loop_session, observed.ul
    violation = loop_violation(SDU_UNEXPECTED, loop_session, ul, lambda: _unmatched_words(observed))
    violation.breach, violation.wait, violation.pairing = (
        Breach.UNMATCHED_UL,
        observed.wait,
        Pairing("unexpected", None, None, ul),
    )
    scope = data_scope(loop_session, downlink=True)
    violation.premises = [*violation.premises, Premise(scope, observed.since, ul.frame, one_item=True)]
    violation.cut_short = observed.gap
    if observed.dropped:
        violation.evidence = "seen"
    elif in_signalling(loop_session) and not observed.repeats:
        violation.uncertainty, violation.group = Uncertainty.TOLERATED, (loop_session, "own data")
    yield violation


def _unmatched_words(observed: UnmatchedUlSdu) -> Words:
    ul, where = observed.ul, observed.ul.bearer.name
    words = Words("", "only looped data", sketch(ul.data), last_good_frame=observed.since)
    if dropped := observed.dropped:
        return words._replace(
            message=f"The UE returned the SDU of frame {dropped.frame}, "
            f"which it had to drop: {dropped.reason}.",
            related=(dropped.frame,),
            next_step="The fault lies below the loop: check the UE's RLC and PDCP receivers.",
            cause="it returned what it had to drop",
        )
    if source := observed.repeats:
        return words._replace(
            message=f"An UL SDU on {where} loops back the DL SDU of frame {source.frame} a second time.",
            related=(source.frame,),
            next_step="Check how the UE counts its copies, and how its PDCP discards duplicates.",
            cause="it returned an SDU once too often",
        )
    message = f"An UL SDU on {where} matches no DL SDU{_kind_of(ul.data)}."
    return words._replace(message=message, cause="it sent data of its own")


def _kind_of(data: bytes) -> str:
    if is_address_set_up(data):
        return ": it is DHCP or IPv6 address set-up"
    packet = read_packet(data) if has_header(data) else None
    if packet is None or packet.ports is None:
        return ""
    return f": it goes to port {packet.ports[1]}" + (", as IMS or DNS does" if is_ims(data) else "")


@checks(LoopEnded)
def _loop_pass(observed: LoopEnded) -> Iterator[LoopPass]:
    loop_session, span = (
        observed.loop_session,
        (observed.loop_session.close.event.frame + 1, observed.end.frame),
    )
    premises = [] if in_signalling(loop_session) else [Premise(Scope.DATA, *span)]
    if loop_session.sdus.dl or loop_session.sdus.ul:
        premises.append(Premise(Scope.SIGNALLING, *span))
    yield LoopPass(loop_session, premises)
