"""The findings that a capture gap or an exemption leaves in place of an error or a pass."""

from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.exemptions import Exemption
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.rules import capture
from tcaudit.rules.rule import Breach, Uncertainty, Violation, Words
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.verdict import table

_UNPROVEN = {
    Breach.NO_RETURN: "the missing UL SDU for frame {}",
    Breach.LATE: "the lateness in frame {}",
    Breach.NO_RESPONSE: "the missing response to frame {}",
    Breach.DISORDER: "the order in frame {}",
    Breach.UNMATCHED_UL: "the unmatched UL SDU of frame {}",
    Breach.WRONG_ROUTE: "the bearer of frame {}",
    Breach.NOT_DISCARDED: "the late first transmission in frame {}",
    Breach.NO_END_MARKER: "the missing end marker before frame {}",
    None: "what looks wrong in frame {}",
}


def of_gap(gap: CaptureGap, consequence: str = "", *related: int) -> Violation:
    rule, advice = table.CAPTURE_GAPS[gap.kind]
    message, frames = _sentence(gap.reason) + consequence, (gap.since or 0, *related)
    words = Words(message, related=frames, next_step=gap.advice or advice)
    at = Mark(gap.frame, gap.time) if gap.frame else None
    first = gap.frame if gap.since is None else min(gap.since + 1, gap.frame)
    reach = (first, NEVER if gap.lasting or not gap.frame else gap.frame)
    return Violation(rule=rule, ue=gap.ue, at=at, words=words, group=(gap.kind, gap.holds), reach=reach)


def of_hidden_loop(loop_session: LoopSession, gap: CaptureGap) -> Violation:
    timing = gap.kind is GapKind.CLOCK
    notice = of_gap(
        gap, " So the timer cannot be judged." if timing else " So the loop is not fully checked."
    )
    notice.ue, notice.loop_session, notice.check = loop_session.ue, loop_session, "loopback"
    notice.group = (loop_session, gap.kind)
    return notice


def of_unproven(violation: Violation, gap: CaptureGap) -> Violation:
    frame = violation.at.frame if violation.at else 0
    consequence = f" So {_UNPROVEN[violation.breach].format(frame)} proves nothing."
    notice = of_gap(gap, "" if gap.kind is GapKind.ENDED else consequence, frame)
    notice.ue, notice.loop_session, notice.check = violation.ue, violation.loop_session, violation.rule.check
    notice.group, notice.count = (violation.loop_session or violation.group, gap.kind), violation.count
    notice.reach = (frame, frame) if frame else notice.reach
    return notice


def of_unknown_access(violation: Violation) -> Violation:
    def words() -> Words:
        seen, access = violation.in_words(), violation.wait and violation.wait.access
        message = f"{seen.message} {_sentence(access.unknown)}" if access else seen.message
        return seen._replace(message=message, next_step="")

    rule, loop_session = capture.ACCESS_UNKNOWN, violation.loop_session
    return Violation(
        rule=rule,
        ue=violation.ue,
        at=violation.at,
        words=words,
        group=loop_session,
        loop_session=loop_session,
    )


def of_excused(violation: Violation, exemption: Exemption) -> Violation | None:
    """Most exemptions leave no finding. One that cost a command, or a whole loop, does."""
    unanswered = violation.breach is Breach.NO_RESPONSE and not (violation.wait and violation.wait.came)
    rule = capture.NOT_DELIVERED if unanswered else table.NOTED_AS.get(exemption.kind)
    if rule is None or violation.at is None:
        return None
    frame = violation.at.frame
    what = (
        "the UL SDUs that it affects, from frame {} on, are"
        if violation.loop_session
        else "a response to frame {} is"
    )
    message = f"{_sentence(exemption.reason)} So {what.format(frame)} not expected."
    made_good = (
        violation.loop_session.sdus.checked
        if violation.loop_session
        else bool(violation.wait and violation.wait.overtaken)
    )
    return Violation(
        rule=rule,
        ue=violation.ue,
        at=Mark(exemption.frame, exemption.time),
        words=Words(message, related=(frame,)),
        group=violation.loop_session,
        count=violation.count,
        loop_session=violation.loop_session,
        check=violation.rule.check,
        uncertainty=Uncertainty.MADE_GOOD if made_good else None,
    )


def _sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:].rstrip('.')}."
