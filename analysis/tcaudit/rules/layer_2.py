"""The rules of PDCP and SDAP that looped data on a radio log can prove."""

from collections.abc import Iterator

from tcaudit.model.clock import duration
from tcaudit.model.scope import Scope
from tcaudit.model.timers import MILLISECOND
from tcaudit.rules.loop_violations import loop_violation
from tcaudit.rules.rule import Breach, Premise, Rigour, Rule, Uncertainty, Violation, Words, checks
from tcaudit.tracking.observations import EndMarkerMissing, NotDiscarded, ReturnedOnWrongDrb, Wait

DISCARD_TIMER_IGNORED = Rule(
    id="discard-timer-ignored",
    party="ue",
    clause="TS 36.323 5.4",
    summary="An UL SDU is first sent after its PDCP discardTimer has expired",
    explanation="The timer runs from the SDU's entry into UL PDCP: after DL reordering and T_delay_modeB. An "
    "SDU that RLC had begun to send, and a retransmission, may come later. It is a warning in a PDCP log, "
    "and where the UE may only have been slow to loop the SDU: it had a grant to spare, and sent no BSR "
    "for it. In NR the clause is TS 38.323 5.3.",
    next_step="Check that PDCP runs the discardTimer for looped SDUs, and that RLC drops what it discards.",
    check="loopback",
)
SDAP_WRONG_DRB = Rule(
    id="sdap-wrong-drb",
    party="ue",
    clause="TS 37.324 5.2.1",
    summary="A mode B packet is looped back on a DRB that its QoS flow is not mapped to",
    explanation="A flow takes the DRB that RRC or a DL packet with RDI gave it, or else the default DRB. "
    "An SDU that was queued before a change may take the old DRB, but not after the end marker. RDI is "
    "optional for a UE whose logged capabilities lack as-ReflectiveQoS.",
    next_step="Compare the UE's QoS flow to DRB mapping rules with sdap-Config and the RDI bits.",
    check="loopback",
)
SDAP_END_MARKER_MISSING = Rule(
    id="sdap-end-marker-missing",
    party="ue",
    clause="TS 37.324 5.3",
    summary="A QoS flow moves to another DRB without an end marker on the old one",
    explanation="Checked in mode B, where the old DRB has an UL SDAP header and stays up. A flow that had "
    "neither a rule nor UL data before is not checked.",
    next_step="Check that SDAP sends an end marker whenever a mapping rule changes.",
    severity="warning",
    check="loopback",
    evidence="absent",
)


@checks(NotDiscarded)
def _not_discarded(observed: NotDiscarded) -> Iterator[Violation]:
    loop_session, dl, ul = observed.loop_session, observed.dl, observed.ul

    def words() -> Words:
        timer = f"{(ul.bearer.discard_timer or 0) / MILLISECOND:g} ms"
        waited = duration(observed.first_sent - observed.entered)
        message = f"The UE first sent the SDU of frame {dl.frame} {waited} after it was due in UL PDCP"
        doubt = (
            "" if observed.proven else " This log does not show when PDCP got it, or when it was first sent."
        )
        return Words(
            f"{message}; the discardTimer of {ul.bearer.name} is {timer}.{doubt}",
            f"no first transmission after {timer}",
            f"one after {waited}",
            (dl.frame,),
            cause="it sent an SDU that it had to discard",
        )

    violation = loop_violation(DISCARD_TIMER_IGNORED, loop_session, ul, words)
    violation.breach, violation.wait = Breach.NOT_DISCARDED, Wait.moment(dl.time, ul.time)
    violation.premises = [
        *violation.premises,
        Premise(Scope.DATA, dl.frame, ul.frame),  # an earlier transmission, or a later DL SDU like it
        Premise(Scope.TIME, *loop_session.rests_on_the_clock(dl, ul.frame)),
    ]
    violation.sdus = (dl, ul)
    violation.clause = "TS 38.323 5.3" if ul.bearer.nr is not False else None
    violation.uncertainty = None if observed.proven else Uncertainty.EXCEPTION_POSSIBLE
    yield violation


@checks(ReturnedOnWrongDrb)
def _wrong_drb(observed: ReturnedOnWrongDrb) -> Iterator[Violation]:
    dl, ul, allowed, flow = observed.dl, observed.ul, observed.allowed, f"QoS flow {observed.flow}"
    rule, wanted = allowed.rule, " or ".join(sorted(allowed.names))
    marker = allowed.end_markers.get(ul.bearer.name)
    if marker:
        why = f"after the flow's end marker on that DRB in frame {marker}"
    elif rule.drb is None:
        why = f"but the flow has no mapping rule, and the default DRB is {wanted}"
    else:
        where = f" in frame {rule.at.frame}" if rule.at.frame else ""
        why = f"but {'the RDI bit' if rule.mark else 'RRC'}{where} maps the flow to {wanted}"
    words = Words(
        f"The UE looped a packet of {flow} back on {ul.bearer.name}, {why}.",
        wanted,
        ul.bearer.name,
        (dl.frame, marker or rule.at.frame),
        cause="it did not follow the QoS flow to DRB mapping",
    )
    violation = loop_violation(SDAP_WRONG_DRB, observed.loop_session, ul, words)
    violation.sdus = (dl, ul)
    if ul.flow is None:  # without a header, the flow follows from QoS rules that may be changing
        violation.breach, violation.wait = Breach.WRONG_ROUTE, Wait.moment(dl.time, ul.time)
    since = rule.at.frame or observed.loop_session.close.event.frame
    # An unseen RRC message or RDI bit may have moved the flow.
    hidden_rule = Premise(Scope.DL_DATA | Scope.DL_SIGNALLING, since, ul.frame, Rigour.NO_DROPS)
    violation.premises = [*violation.premises, hidden_rule]
    yield violation


@checks(EndMarkerMissing)
def _no_end_marker(observed: EndMarkerMissing) -> Iterator[Violation]:
    due, ul, end = observed.due, observed.ul, observed.end
    at, old = due.rule.at, due.old.name
    words = Words(
        f"The UE moved QoS flow {due.flow} to {ul.bearer.name}, and sent no end marker on {old}.",
        f"an end marker on {old}",
        "none",
        (at.frame,),
        cause="it sent no end marker",
    )
    violation = loop_violation(SDAP_END_MARKER_MISSING, observed.loop_session, ul, words)
    violation.breach = Breach.NO_END_MARKER
    violation.wait = Wait.moment(at.time, end.time)
    violation.premises = [Premise(Scope.UL_DATA, at.frame, end.frame)]
    yield violation
