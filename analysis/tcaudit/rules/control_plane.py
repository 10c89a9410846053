"""The rules of modes G, H and I. Missing and surplus copies are in `sdus.py`."""

from collections.abc import Iterator

from tcaudit.model.clock import duration
from tcaudit.model.scope import Scope
from tcaudit.model.timers import SECOND
from tcaudit.rules import octets
from tcaudit.rules.loop_violations import (
    changed_violation,
    elsewhere_violation,
    in_signalling,
    loop_violation,
)
from tcaudit.rules.rule import LoopPass, Premise, Rule, Uncertainty, Violation, Words, checks
from tcaudit.tracking.observations import FirstCopy, ReturnedChanged, ReturnedElsewhere

CONTROL_PLANE_CONTENT = Rule(
    id="control-plane-content",
    party="ue",
    clause="TS 36.523-1 23.1.1, 23.1.2, 22.6.1a",
    summary="Data of mode G, H or I is looped back changed",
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
    summary="Data of mode G, H or I is looped back on another bearer or path",
    explanation="Mode G returns on the same EPS bearer. Mode I follows the UL TFTs, and a packet "
    "that matches none must be discarded. NAS in place of RLC, or the reverse, is a warning, since that "
    "bit of CLOSE is confirmed by implementations only.",
    next_step="Check the bearer identity that the UE writes, and in mode I its UL TFTs.",
    check="loopback",
)
CONTROL_PLANE_EARLY = Rule(
    id="control-plane-early",
    party="ue",
    clause="TS 36.523-1 23.1.1, 23.1.2",
    summary="Data of mode G or H is looped back before the UL data delay has expired",
    explanation="The delay is counted from CLOSE, which is the most lenient reading, with the tolerance of "
    "mode B. Lateness is never an error, since rate control may hold copies back.",
    next_step="Check that the UE buffers the data, and the unit of its timer.",
    check="loopback",
)


@checks(ReturnedChanged)
def _changed(observed: ReturnedChanged) -> Iterator[Violation]:
    def words() -> Words:
        message = (
            f"The UE changed the mode {observed.loop_session.close.mode} data of frame {observed.dl.frame}."
        )
        return Words(
            message, *octets.contrast(observed.expected, observed.ul.data), cause="it changed the data"
        )

    if in_signalling(observed.loop_session):
        violation = changed_violation(CONTROL_PLANE_CONTENT, observed, words)
        if observed.loop_session.close.mode == "H" and observed.ul.bearer.on_air:
            violation.uncertainty, violation.group = Uncertainty.UNCONFIRMED, (observed.loop_session, "path")
        yield violation


@checks(ReturnedElsewhere)
def _elsewhere(observed: ReturnedElsewhere) -> Iterator[Violation]:
    if in_signalling(observed.loop_session):
        mode, seen = observed.loop_session.close.mode, observed.ul.bearer.name
        wanted = " or ".join(observed.routes) or "no bearer"
        giver = "the UL TFTs give" if mode == "I" else "it was due on"
        message = (
            f"The mode {mode} data of frame {observed.dl.frame} was sent on {seen}, and {giver} {wanted}."
        )
        words = Words(message, wanted, seen, cause="it returned on another bearer")
        violation = elsewhere_violation(CONTROL_PLANE_BEARER, observed, words)
        if "SRB1bis" in (seen, wanted):
            violation.uncertainty, violation.group = Uncertainty.UNCONFIRMED, (observed.loop_session, "path")
        yield violation


@checks(FirstCopy)
def _first_copy(observed: FirstCopy) -> Iterator[Violation | LoopPass]:
    loop_session, ul, close = observed.loop_session, observed.ul, observed.loop_session.close.event
    measured, clock = ul.time - close.time, Premise(Scope.TIME, close.frame, ul.frame)
    if observed.delay and measured < observed.delay - observed.tolerance:
        words = Words(
            f"The first UL data came {duration(measured)} after CLOSE; "
            f"the UL data delay is {observed.delay // SECOND} s.",
            f"at least {duration(observed.delay - observed.tolerance)}",
            f"{duration(measured)}, by {loop_session.context.clock.name}",
            (observed.dl.frame,),
            cause="its timer ran too short",
            last_good_frame=observed.dl.frame,
        )
        violation = loop_violation(CONTROL_PLANE_EARLY, loop_session, ul, words)
        violation.premises = [*violation.premises, clock]
        yield violation
    elif observed.delay:
        yield LoopPass(loop_session, [clock])
