"""Modes G, H and I. Missing and surplus copies come under the rules for any loop."""

from collections.abc import Iterator

from tcaudit.model.clock import duration
from tcaudit.model.doubts import Scope
from tcaudit.model.events import SECOND
from tcaudit.rules import octets
from tcaudit.rules.loop_claims import changed_claim, elsewhere_claim, in_signalling, loop_claim
from tcaudit.rules.rule import AllWell, Claim, Premise, Rule, Words, checks
from tcaudit.story.facts import FirstCopy, ReturnedChanged, ReturnedElsewhere

CONTROL_PLANE_CONTENT = Rule(
    id="control-plane-content",
    party="ue",
    clause="TS 36.523-1 23.1.1, 23.1.2, 22.6.1a",
    summary="Data of mode G, H or I comes back changed",
    explanation="Mode G returns the user data container of ESM DATA TRANSPORT, mode H the TP-User-Data of "
    "an SMS, and mode I each IP packet. In modes G and H a copy may come in parts. What mode H hands to "
    "RLC is not confirmed, so a difference there is a warning.",
    next_step="Compare the two frames' user data from the first difference on.",
    check="loopback",
)
CONTROL_PLANE_BEARER = Rule(
    id="control-plane-bearer",
    party="ue",
    clause="TS 36.523-1 23.1.1, 22.6.1a",
    summary="Data of mode G, H or I comes back on another bearer or path",
    explanation="Mode G returns on the same EPS bearer. Mode I follows the uplink filters, and a packet "
    "that none takes must not come back. NAS in place of RLC, or the reverse, is a warning, since that "
    "bit of CLOSE is confirmed by implementations only.",
    next_step="Check the bearer identity that the UE writes, and in mode I its uplink filters.",
    check="loopback",
)
CONTROL_PLANE_EARLY = Rule(
    id="control-plane-early",
    party="ue",
    clause="TS 36.523-1 23.1.1, 23.1.2",
    summary="Data of mode G or H comes back before the uplink data delay has run",
    explanation="The delay is counted from CLOSE, which is the most lenient reading, with the tolerance of "
    "mode B. Lateness is never an error, since rate control may hold copies back.",
    next_step="Check that the UE buffers the data, and the unit of its timer.",
    check="loopback",
)


@checks(ReturnedChanged)
def _changed(fact: ReturnedChanged) -> Iterator[Claim]:
    def words() -> Words:
        message = f"The UE changed the mode {fact.closing.close.mode} data of frame {fact.down.frame}."
        return Words(message, *octets.contrast(fact.expected, fact.up.data), cause="it changed the data")

    if in_signalling(fact.closing):
        claim = changed_claim(CONTROL_PLANE_CONTENT, fact, words)
        if fact.closing.close.mode == "H" and fact.up.bearer.on_air:
            claim.severity, claim.group = "warning", (fact.closing, "path")
        yield claim


@checks(ReturnedElsewhere)
def _elsewhere(fact: ReturnedElsewhere) -> Iterator[Claim]:
    if in_signalling(fact.closing):
        mode, seen = fact.closing.close.mode, fact.up.bearer.name
        wanted = " or ".join(fact.routes) or "no bearer"
        giver = "the uplink filters give" if mode == "I" else "it was due on"
        message = (
            f"The mode {mode} data of frame {fact.down.frame} came back on {seen}, and {giver} {wanted}."
        )
        words = Words(message, wanted, seen, cause="it returned on another bearer")
        claim = elsewhere_claim(CONTROL_PLANE_BEARER, fact, words)
        if "SRB1bis" in (seen, wanted):
            claim.severity, claim.group = "warning", (fact.closing, "path")
        yield claim


@checks(FirstCopy)
def _first_copy(fact: FirstCopy) -> Iterator[Claim | AllWell]:
    closing, up, close = fact.closing, fact.up, fact.closing.close.event
    measured, clock = up.time - close.time, Premise(Scope.TIME, close.frame, up.frame)
    if fact.delay and measured < fact.delay - fact.tolerance:
        words = Words(
            f"The UE returned data {duration(measured)} after CLOSE, "
            f"and the delay is {fact.delay // SECOND} s.",
            f"at least {duration(fact.delay - fact.tolerance)}",
            f"{duration(measured)}, by {closing.context.clock.name}",
            (fact.down.frame,),
            cause="its timer ran too short",
            last_good_frame=fact.down.frame,
        )
        claim = loop_claim(CONTROL_PLANE_EARLY, closing, up, words)
        claim.premises = [*claim.premises, clock]
        yield claim
    elif fact.delay:
        yield AllWell(closing, [clock])
