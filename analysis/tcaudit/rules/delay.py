"""The rules of T_delay_modeB (TS 36.509 5.4.4.2, 5.4.4.3): when the UE may send its first UL SDU."""

from collections.abc import Iterator
from dataclasses import replace

from tcaudit.model.clock import NEVER, Mark, duration
from tcaudit.model.events import Sdu
from tcaudit.model.scope import Scope
from tcaudit.model.timers import SECOND, UL_GRANT_TIME
from tcaudit.rules.loop_violations import loop_violation
from tcaudit.rules.rule import (
    Breach,
    LoopPass,
    Premise,
    Rigour,
    Rule,
    Uncertainty,
    Violation,
    Words,
    checks,
    coarse_clock_gap,
)
from tcaudit.tracking.observations import DelayedAgain, DelayRan
from tcaudit.tracking.ue.timeline import Turn

MODE_B_EARLY = Rule(
    id="mode-b-early",
    party="ue",
    clause="TS 36.509 5.4.4.2",
    summary="The UE sends mode B data before T_delay_modeB has expired",
    explanation="T_delay_modeB starts at the first DL SDU, not at CLOSE. The tolerance is that of TS "
    "36.508 6.7: the larger of 10 % (--tolerance) and 80 ms. A capture point away from the UE only adds "
    "time, so nothing more is allowed here. An idle UE is judged by its request for a connection.",
    next_step="Check when the UE starts T_delay_modeB, and the unit of its value.",
    check="loopback",
)
MODE_B_LATE = Rule(
    id="mode-b-late",
    party="ue",
    clause="TS 36.509 5.4.4.3",
    summary="The UE sends mode B data long after T_delay_modeB has expired",
    explanation="Beyond the tolerance, the longest measured round trip is allowed, since the capture point "
    "is not inside the UE. Up to one and a half times that, and 0.15 s at least, is a warning: the UE must "
    "first get an UL grant. With T_delay_modeB 0, the first SDU is late after a second. An idle UE is judged "
    "by its request for a connection, and only where access is known to have been allowed.",
    next_step="Check whether later SDUs restart T_delay_modeB, and whether the SS gave UL grants.",
    check="loopback",
    evidence="absent",
)
MODE_B_REARMED = Rule(
    id="mode-b-rearmed",
    party="ue",
    clause="TS 36.509 5.4.4.3",
    summary="The UE applies T_delay_modeB a second time",
    explanation="T_delay_modeB runs once after each CLOSE. Later SDUs are looped back at once. Raised when "
    "the UL stays silent for another T_delay_modeB while an SDU waits.",
    next_step="Check that the UE clears BUFFER_IP_PDUs when T_delay_modeB expires.",
    check="loopback",
    evidence="absent",
)


@checks(DelayRan)
def _timer(observed: DelayRan) -> Iterator[Violation | LoopPass]:
    earliest, sign, ul = observed.earliest, observed.first_sign, observed.ul
    clock = Premise(Scope.TIME, (earliest or observed.start).frame, ul.frame)
    tick, gap = observed.loop_session.context.clock.resolution, None
    too_early = observed.delay - observed.tolerance - (sign.time - earliest.time) if earliest else -NEVER
    if earliest and observed.delay and too_early > tick:
        violation = loop_violation(
            MODE_B_EARLY, observed.loop_session, Mark(sign.frame, sign.time), lambda: _early(observed)
        )
        close = observed.loop_session.close.event
        # An unseen SDU may have started a timer that has run out since, wherever the recorder dropped it.
        long_over = (
            earliest.time - close.time >= observed.delay
            and ul.time - earliest.time <= observed.wait.allowance
        )
        rigour = Rigour.NO_DROPS if long_over else Rigour.EVERY_FRAME
        first_sdu = Premise(Scope.DL_DATA, close.frame, earliest.frame, rigour, two_losses=True)
        violation.premises = [*violation.premises, first_sdu, clock]
        yield violation
    elif late := _late_violation(observed, tick):
        on_its_bearer = _late_on_its_bearer(observed, tick)
        asked_in_time = observed.sign.time <= observed.wait.due + observed.round_trip + tick
        for one in filter(None, (None if on_its_bearer and asked_in_time else late, on_its_bearer)):
            one.premises = [*one.premises, Premise(Scope.UL_DATA, observed.start.frame, ul.frame), clock]
            yield one
    elif too_early > -tick or _late_violation(observed, -tick):
        gap = coarse_clock_gap(Mark(sign.frame, sign.time), tick)
    if observed.delay:
        yield LoopPass(observed.loop_session, [clock], gap)


def _late_violation(observed: DelayRan, margin: int) -> Violation | None:
    """If the UE is late by more than `margin`."""
    wait = observed.wait
    allowed = observed.round_trip if observed.delay else max(SECOND, wait.allowance)
    allowed += margin
    in_time = observed.sign.time - wait.due <= allowed  # then only the data can be late, after its bearer
    sign = observed.ul if in_time else observed.sign
    excess = sign.time - wait.due
    if excess <= allowed:
        return None
    violation = loop_violation(
        MODE_B_LATE, observed.loop_session, Mark(sign.frame, sign.time), lambda: _late(observed, sign.frame)
    )
    violation.breach, violation.wait, violation.bearer = (
        Breach.LATE,
        replace(wait, until=sign.time),
        observed.start.bearer,
    )
    if excess <= max(1.5 * observed.round_trip, UL_GRANT_TIME):
        violation.uncertainty = Uncertainty.MARGINAL
    if wait.access:
        violation.premises = [
            *violation.premises,
            Premise(Scope.SIGNALLING, observed.start.frame, sign.frame, Rigour.SUSPECTED),
        ]
    return violation


def _late_on_its_bearer(observed: DelayRan, margin: int) -> Violation | None:
    """Whatever a ban excuses, data that the UE has kept is still due once its bearer is up."""
    wait, ul, loop_session = observed.wait, observed.ul, observed.loop_session
    back = wait.access and wait.access.back
    if back is None:
        return None
    # A release after the expiry leaves the loop unspecified, and a later DL SDU may be the one that came.
    released = any(
        one.turn is Turn.RELEASED and wait.ready <= one.time <= ul.time for one in loop_session.history
    )
    due = max(wait.due, back.time)
    if (
        released
        or observed.last_queued.time > back.time
        or ul.time - due <= max(SECOND, wait.allowance) + margin
    ):
        return None
    words = Words(
        f"The UE had its bearer from frame {back.frame} on, and sent its first UL SDU only "
        f"{duration(ul.time - back.time)} later.",
        related=(observed.start.frame, back.frame),
        next_step="Check that the UE sends its buffer as soon as the bearer is up.",
        cause="it got its bearer and sent late",
        last_good_frame=back.frame,
    )
    violation = loop_violation(MODE_B_LATE, loop_session, ul, words)
    violation.breach, violation.wait = Breach.LATE, replace(wait, due=due, until=ul.time, access=None)
    return violation


@checks(DelayedAgain)
def _delayed_again(observed: DelayedAgain) -> Iterator[Violation]:
    dl, ul, held = observed.dl, observed.ul, duration(observed.wait.until - observed.wait.due)
    words = Words(
        f"The UE applied T_delay_modeB again: it held the DL SDU of frame {dl.frame} for {held}.",
        "an UL SDU at once",
        f"{held}, by {observed.loop_session.context.clock.name}",
        (dl.frame,),
        cause="it delayed a second time",
        last_good_frame=dl.frame,
    )
    violation = loop_violation(MODE_B_REARMED, observed.loop_session, ul, words)
    violation.premises = [*violation.premises, Premise(Scope.DATA | Scope.TIME, dl.frame, ul.frame)]
    violation.breach, violation.wait = Breach.LATE, observed.wait
    yield violation


def _early(observed: DelayRan) -> Words:
    sign, close = observed.first_sign, observed.loop_session.close.event
    measured, since_close = sign.time - observed.start.time, sign.time - close.time
    message = _what_happened(observed, asked=not isinstance(sign, Sdu), when=duration(measured))
    mobility_events = [
        one for one in observed.loop_session.history if one.turn in (Turn.HANDOVER, Turn.REESTABLISHMENT)
    ]
    mobility = next(
        (one for one in mobility_events if 0 <= sign.time - one.time <= 2 * observed.wait.allowance), None
    )
    cause, next_step = "its timer ran too short", ""
    if (
        -observed.tolerance
        <= since_close - observed.delay
        <= observed.tolerance + observed.round_trip + UL_GRANT_TIME
    ):
        message += f" That is {duration(since_close)} after CLOSE, which fits a timer started at CLOSE."
        cause = "it started its timer at CLOSE"
    elif measured <= observed.wait.allowance:
        message, cause = f"{message} It did not buffer at all.", "it did not buffer"
    elif mobility:
        name = "handover" if mobility.turn is Turn.HANDOVER else "re-establishment"
        message += f" It emptied its buffer at the {name} in frame {mobility.frame}."
        cause, next_step = (
            f"it emptied its buffer at a {name}",
            f"Check that T_delay_modeB runs on through a {name}.",
        )
    return _timing(observed, message, measured, "")._replace(cause=cause, next_step=next_step)


def _late(observed: DelayRan, frame: int) -> Words:
    asked, access = frame != observed.ul.frame, observed.wait.access
    time = observed.sign.time if asked else observed.ul.time
    measured = time - observed.start.time
    message = _what_happened(observed, asked=asked, when=f"only {duration(measured)}")
    cause, next_step, good = "its timer ran too long", "", observed.last_queued.frame
    since_last = time - observed.last_queued.time - observed.delay
    if observed.delay and -observed.tolerance <= since_last <= observed.tolerance + observed.round_trip:
        message += (
            f" That fits a timer restarted by each SDU, the last in frame {observed.last_queued.frame}."
        )
        cause = "it restarted its timer with each SDU"
    elif access and asked:
        cause, good = "it asked for a connection late", access.released.frame
        next_step = "Check that T_delay_modeB runs on in idle mode, and then starts a service request."
    elif access and access.request and access.back:
        message += f" Its request was in time, and it had its bearer from frame {access.back.frame} on."
        cause, good = "it got its bearer and sent late", access.back.frame
        next_step = "Check that the UE sends its buffer as soon as the bearer is up."
    elif access and access.back:
        message += " It requested no connection, and waited until it was paged."
        cause, good = "it never asked for a connection", access.released.frame
        next_step = "Check that the expiry of T_delay_modeB starts a service request."
    words = _timing(observed, message, measured, f", plus a round trip of {duration(observed.round_trip)}")
    return words._replace(cause=cause, next_step=next_step, last_good_frame=good)


def _timing(observed: DelayRan, message: str, measured: int, allowance: str) -> Words:
    earliest, latest = max(0, observed.delay - observed.tolerance), observed.delay + observed.tolerance
    band = f"{duration(earliest)} to {duration(latest)}"
    seen = f"{duration(measured)}, by {observed.loop_session.context.clock.name}"
    related = (observed.start.frame, observed.ul.frame)
    return Words(message, band + allowance, seen, related, last_good_frame=observed.start.frame)


def _what_happened(observed: DelayRan, *, asked: bool, when: str) -> str:
    act = "request for a connection" if asked else "first UL SDU"
    return f"The {act} came {when} after the first DL SDU; T_delay_modeB is {observed.delay // SECOND} s."
