"""T_delay_modeB (TS 36.509 5.4.4.2, 5.4.4.3): when the first return may come, and the later ones."""

from collections.abc import Iterator
from dataclasses import replace

from tcaudit.model.clock import Mark, duration
from tcaudit.model.doubts import Scope
from tcaudit.model.events import MILLISECOND, SECOND, Sdu
from tcaudit.rules.loop_claims import loop_claim
from tcaudit.rules.rule import AllWell, Breach, Claim, Premise, Rigour, Rule, Words, checks
from tcaudit.story.closing import Turn
from tcaudit.story.facts import DelayedAgain, DelayRan

MODE_B_EARLY = Rule(
    id="mode-b-early",
    party="ue",
    clause="TS 36.509 5.4.4.2",
    summary="Mode B data comes back before T_delay_modeB has run",
    explanation="The timer starts at the first downlink SDU, not at CLOSE. The tolerance is that of TS "
    "36.508 6.7: the larger of 10 % (--tolerance) and 80 ms. A tap away from the UE only adds time, so "
    "nothing more is allowed here. An idle UE is judged by its request for a connection.",
    next_step="Check when the UE starts the timer, and the unit of its value.",
    check="loopback",
)
MODE_B_LATE = Rule(
    id="mode-b-late",
    party="ue",
    clause="TS 36.509 5.4.4.3",
    summary="Mode B data comes back long after T_delay_modeB has run",
    explanation="Beyond the tolerance, the run's longest round trip is allowed, since the tap is not inside "
    "the UE. Up to one and a half times that, and 0.15 s at least, is a warning: the UE must first get an "
    "uplink grant. With delay 0, the first SDU is late after a second. An idle UE is judged by its own "
    "request for a connection, and only where it is known to have been free to ask.",
    next_step="Check whether later SDUs restart the UE's timer, and whether the SS gave uplink grants.",
    check="loopback",
    evidence="absent",
)
MODE_B_REARMED = Rule(
    id="mode-b-rearmed",
    party="ue",
    clause="TS 36.509 5.4.4.3",
    summary="The mode B delay is applied a second time",
    explanation="The delay applies once for each closing. After it, SDUs return at once. Raised when the "
    "uplink stays silent for another whole delay while an SDU waits.",
    next_step="Check that the UE clears BUFFER_IP_PDUs when the timer expires.",
    check="loopback",
    evidence="absent",
)

_GRANT_TIME = 150 * MILLISECOND


@checks(DelayRan)
def _timer(fact: DelayRan) -> Iterator[Claim | AllWell]:
    earliest, sign, up = fact.earliest, fact.first_sign, fact.up
    clock = Premise(Scope.TIME, (earliest or fact.start).frame, up.frame)
    if earliest and fact.delay and sign.time - earliest.time < fact.delay - fact.tolerance:
        claim = loop_claim(MODE_B_EARLY, fact.closing, Mark(sign.frame, sign.time), lambda: _early(fact))
        close = fact.closing.close.event
        # An unseen SDU may have started a timer that has run out since, wherever the recorder dropped it.
        long_over = earliest.time - close.time >= fact.delay and up.time - earliest.time <= fact.wait.flight
        rigour = Rigour.NO_DROPS if long_over else Rigour.EVERY_FRAME
        first_sdu = Premise(Scope.DL_DATA, close.frame, earliest.frame, rigour, two_losses=True)
        claim.premises = [*claim.premises, first_sdu, clock]
        yield claim
    elif late := _late_claim(fact):
        late.premises = [*late.premises, Premise(Scope.UL_DATA, fact.start.frame, up.frame), clock]
        yield late
    if fact.delay:
        yield AllWell(fact.closing, [clock])


def _late_claim(fact: DelayRan) -> Claim | None:
    wait = fact.wait
    allowed = fact.round_trip if fact.delay else max(SECOND, wait.flight)
    in_time = fact.sign.time - wait.due <= allowed  # then only the data can be late, after its bearer
    sign = fact.up if in_time else fact.sign
    excess = sign.time - wait.due
    if excess <= allowed:
        return None
    claim = loop_claim(
        MODE_B_LATE, fact.closing, Mark(sign.frame, sign.time), lambda: _late(fact, sign.frame)
    )
    claim.breach, claim.wait, claim.bearer = Breach.LATE, replace(wait, until=sign.time), fact.start.bearer
    claim.severity = None if excess > max(1.5 * fact.round_trip, _GRANT_TIME) else "warning"
    if wait.access:
        claim.premises = [
            *claim.premises,
            Premise(Scope.SIGNALLING, fact.start.frame, sign.frame, Rigour.SUSPECTED),
        ]
    return claim


@checks(DelayedAgain)
def _delayed_again(fact: DelayedAgain) -> Iterator[Claim]:
    down, up, held = fact.down, fact.up, duration(fact.wait.until - fact.wait.due)
    words = Words(
        f"The UE delayed again: it held the SDU of frame {down.frame} for {held}.",
        "return at once",
        f"{held}, by {fact.closing.context.clock.name}",
        (down.frame,),
        cause="it delayed a second time",
        last_good_frame=down.frame,
    )
    claim = loop_claim(MODE_B_REARMED, fact.closing, up, words)
    claim.premises = [*claim.premises, Premise(Scope.DATA | Scope.TIME, down.frame, up.frame)]
    claim.breach, claim.wait = Breach.LATE, fact.wait
    yield claim


def _early(fact: DelayRan) -> Words:
    sign, close = fact.first_sign, fact.closing.close.event
    measured, since_close = sign.time - fact.start.time, sign.time - close.time
    message = _what_happened(fact, asked=not isinstance(sign, Sdu), when=duration(measured))
    moves = [one for one in fact.closing.history if one.turn in (Turn.HANDOVER, Turn.REESTABLISHMENT)]
    move = next((one for one in moves if 0 <= sign.time - one.time <= 2 * fact.wait.flight), None)
    cause, next_step = "its timer ran too short", ""
    if -fact.tolerance <= since_close - fact.delay <= fact.tolerance + fact.round_trip + _GRANT_TIME:
        message += f" That is {duration(since_close)} after CLOSE, which fits a timer started at CLOSE."
        cause = "it started its timer at CLOSE"
    elif measured <= fact.wait.flight:
        message, cause = f"{message} It did not buffer at all.", "it did not buffer"
    elif move:
        name = "handover" if move.turn is Turn.HANDOVER else "re-establishment"
        message += f" It emptied its buffer at the {name} in frame {move.frame}."
        cause, next_step = (
            f"it emptied its buffer at a {name}",
            f"Check that the timer runs on through a {name}.",
        )
    return _timing(fact, message, measured, "")._replace(cause=cause, next_step=next_step)


def _late(fact: DelayRan, frame: int) -> Words:
    asked, access = frame != fact.up.frame, fact.wait.access
    time = fact.sign.time if asked else fact.up.time
    measured = time - fact.start.time
    message = _what_happened(fact, asked=asked, when=f"only {duration(measured)}")
    cause, next_step, good = "its timer ran too long", "", fact.last_queued.frame
    since_last = time - fact.last_queued.time - fact.delay
    if fact.delay and -fact.tolerance <= since_last <= fact.tolerance + fact.round_trip:
        message += f" That fits a timer restarted by each SDU, the last in frame {fact.last_queued.frame}."
        cause = "it restarted its timer with each SDU"
    elif access and asked:
        cause, good = "it asked for a connection late", access.released.frame
        next_step = "Check that the timer runs on in idle mode, and that its expiry starts a service request."
    elif access and access.asked and access.back:
        message += f" It had asked in time, and had its bearer from frame {access.back.frame} on."
        cause, good = "it got its bearer and sent late", access.back.frame
        next_step = "Check that the UE sends its buffer as soon as the bearer is up."
    elif access:
        message += " It never asked for a connection, and waited until it was paged."
        cause, good = "it never asked for a connection", access.released.frame
        next_step = "Check that the timer's expiry starts a service request."
    words = _timing(fact, message, measured, f", plus a round trip of {duration(fact.round_trip)}")
    return words._replace(cause=cause, next_step=next_step, last_good_frame=good)


def _timing(fact: DelayRan, message: str, measured: int, allowance: str) -> Words:
    band = f"{duration(max(0, fact.delay - fact.tolerance))} to {duration(fact.delay + fact.tolerance)}"
    seen = f"{duration(measured)}, by {fact.closing.context.clock.name}"
    related = (fact.start.frame, fact.up.frame)
    return Words(message, band + allowance, seen, related, last_good_frame=fact.start.frame)


def _what_happened(fact: DelayRan, *, asked: bool, when: str) -> str:
    act = "asked for a connection" if asked else "returned data"
    return f"The UE {act} {when} after the first downlink SDU, and the delay is {fact.delay // SECOND} s."
