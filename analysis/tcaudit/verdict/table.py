"""The evaluator's tables: what lowers a severity, how gaps are reported, and when an exemption counts."""

from typing import NamedTuple

from tcaudit.model.exemptions import ExemptionKind, Reach
from tcaudit.model.gaps import GapKind
from tcaudit.model.result import Party, Severity
from tcaudit.rules import capture, sdus
from tcaudit.rules.rule import Rule, Uncertainty, Violation
from tcaudit.tracking.observations import Wait


class Weight(NamedTuple):
    """What a finding does to the verdict."""

    severity: Severity
    inconclusive: bool = False
    party: Party | None = None  # in place of the one that the rule names


# Nothing else but the user's settings gives a finding another severity than its rule's.
WEIGHTS: dict[Uncertainty, Weight] = {
    Uncertainty.UNCONFIRMED: Weight("warning"),
    Uncertainty.TOLERATED: Weight("warning"),
    Uncertainty.MARGINAL: Weight("warning"),
    Uncertainty.EXCEPTION_POSSIBLE: Weight("warning"),
    Uncertainty.STATE_UNKNOWN: Weight("warning", inconclusive=True),
    Uncertainty.PARTY_UNKNOWN: Weight("warning", inconclusive=True, party="capture"),
    Uncertainty.MADE_GOOD: Weight("info"),
}

# Exemptions that a report must mention where they excuse something.
NOTED_AS: dict[ExemptionKind, Rule] = {
    ExemptionKind.BUFFER: sdus.BUFFER_EXCEEDED,
    ExemptionKind.REFUSED: capture.NOT_DELIVERED,
}

# The rule of each kind of capture gap, and the advice where the rule's own would be wrong.
CAPTURE_GAPS: dict[GapKind, tuple[Rule, str]] = {
    GapKind.LOST: (capture.CAPTURE_GAP, ""),
    GapKind.DROPPED: (capture.CAPTURE_GAP, "Record again with a larger buffer (tcpdump -B, dumpcap -B)."),
    GapKind.DAMAGED: (capture.CAPTURE_GAP, "Look at that frame in Wireshark, and record again."),
    GapKind.CUT: (capture.CAPTURE_GAP, "Record whole packets (tcpdump -s 0)."),
    GapKind.UNCONFIGURED: (
        capture.CAPTURE_GAP,
        "Describe the bearer, as in --radio-bearer lcid=3,drb=1,rlc=am.",
    ),
    GapKind.UNTIED: (
        capture.CAPTURE_GAP,
        "Record from before the attach, or add the signalling with --merge.",
    ),
    GapKind.UNREAD: (
        capture.CAPTURE_GAP,
        "Look at that frame in Wireshark. If it is foreign, filter it out.",
    ),
    GapKind.UNCOVERED: (capture.CAPTURE_GAP, "Record at a point that shows it too, and use --merge."),
    GapKind.TRUNCATED: (capture.CAPTURE_TRUNCATED, ""),
    GapKind.CLOCK: (capture.CLOCK_JUMP, ""),
    GapKind.ORDER: (capture.CLOCK_JUMP, ""),
    GapKind.CIPHERED: (capture.CIPHERED, ""),
    GapKind.COMPRESSED: (capture.HEADER_COMPRESSION, ""),
    GapKind.ENDED: (capture.CAPTURE_ENDS_EARLY, ""),
}


def weight_of(violation: Violation) -> Weight:
    if violation.uncertainty:
        return WEIGHTS[violation.uncertainty]
    return Weight(violation.rule.severity, violation.rule.inconclusive)


def windows(reach: Reach, violation: Violation, wait: Wait) -> list[tuple[int, int]]:
    """The spans of time that a reach means for this violation."""
    overdue, half, access = wait.overdue, wait.allowance // 2, wait.access
    if reach in (Reach.SENT, Reach.DELIVERY):
        return [(wait.sent, wait.sent)]
    if reach is Reach.ENTERED:
        return [(wait.ready, max(wait.ready, min(wait.due, overdue, wait.handed_on)))]
    if reach is Reach.HELD:
        return [(wait.sent, max(wait.sent, overdue))]
    if reach is Reach.POSTPONES and not wait.overtaken:
        return [(wait.due, wait.until)]
    if reach is Reach.IN_FLIGHT and not wait.receipted:
        arrived = min(wait.sent + half, overdue) if wait.overtaken else wait.sent + half
        worked = min(wait.link_worked + 1, wait.sent)  # a reset that was over by then cost it nothing
        return [(max(wait.sent - half, worked), arrived), (max(wait.ready - half, worked), overdue)]
    if access and (reach is Reach.REQUESTING or (reach is Reach.WITHOUT_PRIORITY and not access.priority)):
        return [access.ban_span]
    if reach is Reach.CONTROL_PLANE and violation.bearer and violation.bearer.in_signalling:
        return [(min(wait.ready, wait.until), wait.until)]
    return [(wait.sent, wait.sent + wait.allowance)] if reach is Reach.RESPONDING else []
