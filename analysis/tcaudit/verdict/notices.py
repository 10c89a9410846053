"""The findings about the capture that a doubt leaves behind, in place of an accusation or a pass."""

from tcaudit.model.clock import Mark
from tcaudit.model.doubts import Blindness, BlindSpot, Hindrance
from tcaudit.rules import capture
from tcaudit.rules.rule import Breach, Claim, Words
from tcaudit.story.closing import Closing
from tcaudit.verdict import table

_UNPROVEN = {
    Breach.NO_RETURN: "the missing return of frame {}",
    Breach.LATE: "the lateness in frame {}",
    Breach.NO_ANSWER: "the missing answer to frame {}",
    Breach.DISORDER: "the order in frame {}",
    Breach.STRAY: "the uplink SDU of frame {}, which has no downlink SDU,",
    Breach.WRONG_ROUTE: "the bearer of frame {}",
    None: "what looks wrong in frame {}",
}


def of_blind_spot(spot: BlindSpot, consequence: str = "", *related: int) -> Claim:
    rule, advice = table.BLIND_SPOTS[spot.kind]
    message, frames = _sentence(spot.reason) + consequence, (spot.since or 0, *related)
    words = Words(message, related=frames, next_step=spot.advice or advice)
    at = Mark(spot.frame, spot.time) if spot.frame else None
    return Claim(rule=rule, ue=spot.ue, at=at, words=words, group=(spot.kind, spot.holds))


def of_hidden_loop(closing: Closing, spot: BlindSpot) -> Claim:
    timing = spot.kind is Blindness.CLOCK
    notice = of_blind_spot(
        spot, " So the delay cannot be judged." if timing else " So the loop is not fully checked."
    )
    notice.ue, notice.closing, notice.check = closing.ue, closing, "loopback"
    notice.group = (closing, spot.kind)
    return notice


def of_unproven(claim: Claim, spot: BlindSpot) -> Claim:
    frame = claim.at.frame if claim.at else 0
    consequence = f" So {_UNPROVEN[claim.breach].format(frame)} proves nothing."
    notice = of_blind_spot(spot, "" if spot.kind is Blindness.ENDED else consequence, frame)
    notice.ue, notice.closing, notice.check = claim.ue, claim.closing, claim.rule.check
    notice.group, notice.count = (claim.closing or claim.group, spot.kind), claim.count
    return notice


def of_unknown_access(claim: Claim) -> Claim:
    def words() -> Words:
        seen, on_air = claim.in_words(), claim.bearer and claim.bearer.on_air
        lack = "The capture has no system information" if on_air else "This tap shows no RRC"
        message = f"{seen.message} {lack}, so barring or a reject may have held the UE back."
        return seen._replace(message=message, next_step="")

    rule, closing = capture.ACCESS_UNKNOWN, claim.closing
    return Claim(rule=rule, ue=claim.ue, at=claim.at, words=words, group=closing, closing=closing)


def of_excused(claim: Claim, hindrance: Hindrance) -> Claim | None:
    """Most hindrances leave nothing. One that took a command, or a whole loop, took a part of the test."""
    unanswered = claim.breach is Breach.NO_ANSWER and not (claim.wait and claim.wait.came)
    rule = capture.NOT_DELIVERED if unanswered else table.NOTED_AS.get(hindrance.kind)
    if rule is None or claim.at is None:
        return None
    frame = claim.at.frame
    what = f"the SDUs from frame {frame} on that it touches are" if claim.closing else f"frame {frame} is"
    message = f"{_sentence(hindrance.reason)} So {what} owed no {'return' if claim.closing else 'answer'}."
    made_good = claim.closing.checked if claim.closing else bool(claim.wait and claim.wait.overtaken)
    return Claim(
        rule=rule,
        ue=claim.ue,
        at=Mark(hindrance.frame, hindrance.time),
        words=Words(message, related=(frame,)),
        group=claim.closing,
        count=claim.count,
        closing=claim.closing,
        check=claim.rule.check,
        severity="info" if made_good else None,
        inconclusive=False if made_good else None,
    )


def _sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:].rstrip('.')}."
