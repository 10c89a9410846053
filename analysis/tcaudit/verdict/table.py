"""The one table: what each hindrance can cause, and how each blind spot is reported.

A hindrance excuses only what it can cause. Wrong octets, an early return and a forbidden one are in no row.
"""

from enum import Enum, auto

from tcaudit.model.doubts import ExemptionKind, GapKind
from tcaudit.rules import capture, sdus
from tcaudit.rules.rule import Breach, Rule, Violation
from tcaudit.tracking.observations import Wait


class Reach(Enum):
    """When a hindrance must have been in force to count."""

    SENT = auto()  # as the SDU or the command went down
    ENTERED = auto()  # as the loop handed the SDU on
    HELD = auto()  # at any moment from then until it was overdue
    IN_FLIGHT = auto()  # while it was on its way, unless the tap shows that the UE had it
    ASKING = auto()  # while the UE had to ask for a connection
    CONTROL_PLANE = auto()  # at any moment of the wait, for data in signalling
    ANSWERING = auto()  # within a flight time of the command
    POSTPONES = auto()  # it is due when the hindrance ends


Row = dict[Breach, tuple[Reach, ...]]

_MAY_NOT_ASK: Row = {Breach.NO_RETURN: (Reach.ASKING,), Breach.LATE: (Reach.ASKING,)}
_LINK_RESET: Row = {
    Breach.NO_RETURN: (Reach.IN_FLIGHT, Reach.POSTPONES),
    Breach.LATE: (Reach.POSTPONES,),
    Breach.DISORDER: (Reach.IN_FLIGHT,),
    Breach.NO_ANSWER: (Reach.ANSWERING,),
}
_NEVER_ARRIVED: Row = dict.fromkeys((Breach.NO_RETURN, Breach.NO_ANSWER), (Reach.SENT,))

EXEMPTIONS: dict[ExemptionKind, Row] = {
    ExemptionKind.REFUSED: _NEVER_ARRIVED,
    ExemptionKind.UNACKNOWLEDGED: {
        **_NEVER_ARRIVED,
        Breach.LATE: (Reach.SENT,),
    },  # it may have been sent again
    ExemptionKind.WAIT_TIME: _MAY_NOT_ASK,
    ExemptionKind.BARRING: _MAY_NOT_ASK,
    ExemptionKind.BACK_OFF: {**_MAY_NOT_ASK, Breach.NO_RETURN: (Reach.ASKING, Reach.CONTROL_PLANE)},
    ExemptionKind.RATE_CONTROL: {
        Breach.NO_RETURN: (Reach.HELD, Reach.CONTROL_PLANE),
        Breach.LATE: (Reach.HELD,),
    },
    ExemptionKind.LINK_FAILURE: _LINK_RESET,
    ExemptionKind.HANDOVER: _LINK_RESET,
    ExemptionKind.SUSPENSION: {Breach.NO_RETURN: (Reach.SENT,), Breach.NO_ANSWER: (Reach.ANSWERING,)},
    ExemptionKind.NO_BEARER: {Breach.NO_RETURN: (Reach.POSTPONES,), Breach.LATE: (Reach.POSTPONES,)},
    ExemptionKind.DISCARD_TIMER: {Breach.NO_RETURN: (Reach.ENTERED,), Breach.LATE: (Reach.ENTERED,)},
    ExemptionKind.ROUTE: {Breach.NO_RETURN: (Reach.ENTERED,), Breach.WRONG_ROUTE: (Reach.HELD,)},
    ExemptionKind.BUFFER: {Breach.NO_RETURN: (Reach.SENT,), Breach.DISORDER: (Reach.SENT,)},
    ExemptionKind.UNSPECIFIED: dict.fromkeys(set(Breach) - {Breach.NO_ANSWER}, (Reach.SENT,)),
    ExemptionKind.EDGE: dict.fromkeys(
        (Breach.NO_RETURN, Breach.LATE, Breach.DISORDER, Breach.STRAY), (Reach.HELD,)
    ),
}

# Hindrances that a report must mention where they excuse something.
NOTED_AS: dict[ExemptionKind, Rule] = {
    ExemptionKind.BUFFER: sdus.BUFFER_EXCEEDED,
    ExemptionKind.REFUSED: capture.NOT_DELIVERED,
}

# Hindrances that a UE brings about by doing nothing: they let no loop pass from which nothing came back.
NO_PROOF_OF_LIFE = (ExemptionKind.DISCARD_TIMER, ExemptionKind.UNACKNOWLEDGED)

# The rule of each kind of blind spot, and the advice where the rule's own would be wrong.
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
    GapKind.CIPHERED: (capture.CIPHERED, ""),
    GapKind.COMPRESSED: (capture.HEADER_COMPRESSION, ""),
    GapKind.ENDED: (capture.CAPTURE_ENDS_EARLY, ""),
}


def windows(reach: Reach, violation: Violation, wait: Wait) -> list[tuple[int, int]]:
    """The spans of time that a reach means for this claim."""
    overdue = wait.until - 1 if wait.overtaken else min(wait.until, wait.due + wait.flight)
    half, access = wait.flight // 2, wait.access
    if reach is Reach.SENT:
        return [(wait.sent, wait.sent)]
    if reach is Reach.ENTERED:
        return [(wait.ready, max(wait.ready, min(wait.due, overdue, wait.handed_on)))]
    if reach is Reach.HELD:
        return [(wait.sent, max(wait.sent, overdue))]
    if reach is Reach.POSTPONES and not wait.overtaken:
        return [(wait.due, wait.until)]
    if reach is Reach.IN_FLIGHT and not wait.receipted:
        arrived = min(wait.sent + half, overdue) if wait.overtaken else wait.sent + half
        return [(wait.sent - half, arrived), (wait.ready - half, overdue)]
    if reach is Reach.ASKING and access:
        return [
            (access.since, min(access.until, wait.until if asked_in_time(wait) else wait.due + wait.flight))
        ]
    if reach is Reach.CONTROL_PLANE and violation.bearer and violation.bearer.in_signalling:
        return [(wait.sent, wait.until)]
    return [(wait.sent, wait.sent + wait.flight)] if reach is Reach.ANSWERING else []


def asked_in_time(wait: Wait) -> bool:
    return bool(wait.access and wait.access.asked and wait.access.asked.time <= wait.due + wait.flight)
