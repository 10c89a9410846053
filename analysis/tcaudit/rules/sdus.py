"""What can go wrong in any loop that returns data: an SDU is missing, out of order, or from nowhere."""

from collections.abc import Iterator

from tcaudit.model.doubts import Scope
from tcaudit.model.ip import has_header, is_address_set_up, is_ims, read_packet
from tcaudit.rules import causes
from tcaudit.rules.loop_claims import clause_of, data_scope, in_signalling, loop_claim
from tcaudit.rules.octets import sketch
from tcaudit.rules.rule import AllWell, Breach, Claim, Premise, Rigour, Rule, Words, checks
from tcaudit.story.closing import Pairing
from tcaudit.story.facts import LoopEnded, ReturnedOvertaken, StrayUplink, Unreturned
from tcgen.text import counted

SDU_MISSING = Rule(
    id="sdu-missing",
    party="ue",
    clause="TS 36.509 5.4.3, 5.4.4",
    summary="A downlink SDU does not come back",
    explanation="An SDU is missing once a later one of its bearer has come back, or the loop has ended a "
    "flight time after it was due. A flight time is twice the run's longest round trip, and at least 0.25 s. "
    "One lost SDU does not shift the later pairs. In modes G and H each copy counts.",
    next_step="Look in the UE's log for the SDU's arrival at PDCP.",
    check="loopback",
    evidence="absent",
)
SDU_ORDER = Rule(
    id="sdu-order",
    party="ue",
    clause="TS 36.509 5.4.3, 5.4.4.3",
    summary="SDUs come back in another order",
    explanation="Order holds for each bearer, not across bearers. Identical SDUs are paired by order and "
    "count.",
    next_step="Check the UE's loop queue: it must be first in, first out.",
    check="loopback",
)
SDU_UNEXPECTED = Rule(
    id="sdu-unexpected",
    party="ue",
    clause="TS 36.509 5.4.2.1",
    summary="The UE sends data that is no loopback while a loop is closed",
    explanation="That includes an SDU returned twice, one that RLC or PDCP had to drop, and data on a DRB "
    "that was set up after a mode A CLOSE. Retransmissions, and packets that the tap saw twice, do not "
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
    summary="None of a loop's SDUs had to come back",
    explanation="All were in flight at its edges, its delay was still running, or a hindrance let the UE "
    "drop them. The loop counts as not checked. It is inconclusive if RLC acknowledged nothing, or there "
    "was no uplink grant, since a UE that does nothing would look the same.",
    next_step="Unless the test means it, keep the loop closed for longer.",
    severity="info",
    check="loopback",
)


@checks(Unreturned)
def _missing(fact: Unreturned) -> Iterator[Claim]:
    claim = _missing_claim(fact)
    if fact.identical:
        claim.alternatives = map(_missing_claim, fact.identical)
    yield claim


def _missing_claim(fact: Unreturned) -> Claim:
    closing, down, end = fact.closing, fact.down, fact.end_frame

    def words() -> Words:
        cause = causes.of_missing_return(fact)
        wanted = f"{counted(len(fact.expected), 'octet')} in the uplink"
        related = (cause.last_good_frame,)
        return Words(cause.sentence, wanted, "nothing", related, cause.next_step, cause.label, related[0])

    claim = loop_claim(SDU_MISSING, closing, down, words)
    since = closing.close.event.frame + 1
    claim.premises = [
        Premise(data_scope(closing, downlink=False), down.frame, end, one_item=True),
        Premise(Scope.DL_SIGNALLING, closing.rests_on_signalling_from, end, Rigour.SUSPECTED),
        Premise(Scope.UL_SIGNALLING, since, end, Rigour.UNBOUNDED),
        Premise(Scope.TIME, *closing.rests_on_the_clock(down, end)),
    ]
    if fact.crowded:  # SDUs that the capture lacks may have filled the UE's buffer
        claim.premises.append(Premise(Scope.DL_DATA, since, end))
    claim.breach, claim.wait, claim.count = Breach.NO_RETURN, fact.wait, fact.count
    claim.clause = clause_of(closing)
    claim.pairing = Pairing("missing", down, fact.expected, None)
    return claim


@checks(ReturnedOvertaken)
def _overtaken(fact: ReturnedOvertaken) -> Iterator[Claim]:
    closing, down, up = fact.closing, fact.down, fact.up
    message = f"The SDU of frame {down.frame} came back after one that was sent later."
    words = Words(message, "first in, first out", "overtaken", (down.frame,), cause="it changed the order")
    claim = loop_claim(SDU_ORDER, closing, up, words)
    claim.breach, claim.wait, claim.clause = Breach.DISORDER, fact.wait, clause_of(closing)
    if not fact.unique:  # a lost SDU makes its like look out of place
        claim.evidence = "absent"
        claim.premises = [*claim.premises, Premise(Scope.DATA, closing.close.event.frame, up.frame)]
    yield claim


@checks(StrayUplink)
def _stray(fact: StrayUplink) -> Iterator[Claim]:
    closing, up = fact.closing, fact.up
    claim = loop_claim(SDU_UNEXPECTED, closing, up, lambda: _stray_words(fact))
    claim.breach, claim.wait, claim.pairing = Breach.STRAY, fact.wait, Pairing("unexpected", None, None, up)
    scope = data_scope(closing, downlink=True)
    claim.premises = [*claim.premises, Premise(scope, fact.since, up.frame, one_item=True)]
    if fact.dropped:
        claim.evidence = "seen"
    elif in_signalling(closing) and not fact.repeats:
        claim.severity, claim.group = "warning", (closing, "own data")
    yield claim


def _stray_words(fact: StrayUplink) -> Words:
    up, where = fact.up, fact.up.bearer.name
    words = Words("", "only looped data", sketch(up.data), last_good_frame=fact.since)
    if dropped := fact.dropped:
        return words._replace(
            message=f"The UE returned the SDU of frame {dropped.frame}, "
            f"which it had to drop: {dropped.reason}.",
            related=(dropped.frame,),
            next_step="The fault lies below the loop: check the UE's RLC and PDCP receivers.",
            cause="it returned what it had to drop",
        )
    if source := fact.repeats:
        return words._replace(
            message=f"An uplink SDU on {where} repeats the SDU of frame {source.frame}, which had come back.",
            related=(source.frame,),
            next_step="Check how the UE counts its copies, and how its PDCP discards duplicates.",
            cause="it returned an SDU once too often",
        )
    message = f"An uplink SDU on {where} is not the return of any downlink SDU{_kind_of(up.data)}."
    return words._replace(message=message, cause="it sent data of its own")


def _kind_of(data: bytes) -> str:
    if is_address_set_up(data):
        return ": it is DHCP or IPv6 address set-up"
    packet = read_packet(data) if has_header(data) else None
    if packet is None or packet.ports is None:
        return ""
    return f": it goes to port {packet.ports[1]}" + (", as IMS or DNS does" if is_ims(data) else "")


@checks(LoopEnded)
def _all_well(fact: LoopEnded) -> Iterator[AllWell]:
    closing, span = fact.closing, (fact.closing.close.event.frame + 1, fact.end.frame)
    premises = [] if in_signalling(closing) else [Premise(Scope.DATA, *span)]
    if closing.dl_sdus or closing.ul_sdus:
        premises.append(Premise(Scope.SIGNALLING, *span))
    yield AllWell(closing, premises)
