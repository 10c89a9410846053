"""Rules for responses: each command gets its response in time, and each response has a command."""

from collections.abc import Iterator

from tcaudit.model.clock import Mark, duration
from tcaudit.model.scope import Scope
from tcaudit.model.timers import SECOND
from tcaudit.rules.rule import Breach, Premise, Rigour, Rule, Uncertainty, Violation, Words, checks
from tcaudit.tracking.observations import Answered, BearerRefusedInTestMode, Unanswered, UnmatchedResponse
from tcaudit.tracking.procedures.messages import Control

NO_RESPONSE = Rule(
    id="no-response",
    party="ue",
    clause="TS 36.509 5",
    summary="The UE does not respond to a command",
    explanation="LTE and NR set no time for the response, so one that comes counts however late. None will "
    "come once the SS has gone on to its next command, the connection has ended, or the capture has "
    "outlasted the guard time, which is our own choice: 5 s, or --guard-time. No response is expected "
    "after an error of the SS.",
    next_step="Look in the UE's log for the command; if it arrived, the UE's test function is at fault.",
    evidence="absent",
)
UNSOLICITED_RESPONSE = Rule(
    id="unsolicited-response",
    party="ue",
    clause="TS 36.509 5",
    summary="The UE responds with no command, or to one that it had to ignore",
    explanation="Not raised for a first response whose request may lie before the capture, for further "
    "SS-RSRPB reports, for a second response to SET MUSIM UAI REQUEST with gaps, or for the "
    "DEACTIVATE BEAMLOCK COMPLETE of a UE that leaves the connected state.",
    next_step="Compare the message type with the last request's, and look for a repeated response.",
    evidence="absent",
)
LATE_RESPONSE = Rule(
    id="late-response",
    party="ue",
    clause="TS 34.109 6.1",
    summary="A response comes late",
    explanation="In UMTS an error after TT01, which is 2.5 s. Closing mode 3 gets the 15 s of MBSFN tests, "
    "since a capture does not tell them apart. LTE and NR set no time, so there it is a warning, after the "
    "guard time or the SS's next command.",
    next_step="Look for radio retransmissions between the two frames.",
    evidence="absent",
)
BEARER_REFUSED = Rule(
    id="bearer-refused",
    party="ue",
    clause="TS 36.509 5.3.2.3",
    summary="The UE refuses a bearer in test mode",
    explanation="In test mode a UE accepts any bearer within its capabilities. A warning, since we do not "
    "know those.",
    next_step="Read the cause in the frame, and hold the request against the UE's capabilities.",
    severity="warning",
)

# request type -> the clause that demands the response
_CLAUSES = {
    0x80: "5.4.2.3",
    0x82: "5.4.5.3",
    0x84: "5.3.2.3",
    0x86: "5.3.3.3",
    0x89: "5.6.1.3",
    0x8C: "5.7.1.3",
    0xA0: "5.4.2.2",
    0xA2: "5.4.3.2",
    0xA4: "5.5.3",
    0xA6: "5.7.2",
    0xA8: "5.8.3",
    0xAA: "5.9.1.3",
    0xAC: "5.10",
    0xAE: "5.11.2.1",
    0xB0: "5.11.3.2",
    0xB2: "5.13.3",
    0x40: "5.3.2.3",
    0x42: "5.3.3.3",
    0x44: "5.2.1.3",
    0x46: "5.2.2.3",
    0x49: "5.5.1.3",
}


@checks(Unanswered)
def _unanswered(observed: Unanswered) -> Iterator[Violation]:
    command, end, sent = observed.command, observed.end, observed.command.event.frame
    heard = observed.last_heard.frame if observed.last_heard else 0
    message, cause, next_step = f"The UE did not answer {command.name}", "it fell silent at a command", ""
    if observed.answered_again:
        message += f"; it answered the repeat, in frame {observed.answered_again}."
        cause, next_step = (
            "it answered only a repeat",
            "Look in the UE's log for whether the first one arrived.",
        )
    elif observed.heard_meanwhile:
        message += f", although it was still there in frame {observed.heard_meanwhile}."
        cause = "it passed over a command"
        next_step = "Check that the UE's test function knows this command, in this state."
    elif heard > sent:
        message, cause = f"{message}, and the SS went on.", "it passed over a command"
    else:
        message += ", and sent no NAS message after it."
    if observed.state_unknown:
        message += " The capture does not show whether it was in a state that forbids a response."
    # A lost response shows in the number of the UE's next message, if there is one.
    numbered = heard > sent and command.event.protection == "full"
    yield Violation(
        rule=NO_RESPONSE,
        ue=command.event.ue,
        at=command.at,
        words=Words(
            message,
            observed.expected,
            observed.ended_by,
            (end.frame,),
            next_step,
            cause,
            observed.heard_before,
        ),
        group=(observed.case, observed.expected),
        premises=[
            Premise(Scope.UL_SIGNALLING, sent, end.frame, Rigour.SUSPECTED if numbered else Rigour.NO_DROPS),
            Premise(Scope.DL_SIGNALLING, sent, end.frame, Rigour.UNBOUNDED),
            Premise(Scope.TIME, sent, end.frame),
        ],
        breach=Breach.NO_RESPONSE,
        wait=observed.wait,
        clause=_clause(command),
        uncertainty=Uncertainty.STATE_UNKNOWN if observed.state_unknown else None,
    )


@checks(Answered)
def _late(observed: Answered) -> Iterator[Violation]:
    command, reply, taken = (
        observed.command,
        observed.reply,
        duration(observed.wait.until - observed.wait.sent),
    )
    limit = f"within {observed.limit / SECOND:g} s" + ("" if command.is_umts else ", our own guard time")
    limit = f"before {observed.next_command.name}" if observed.next_command else limit
    message, sent = f"The UE answered {command.name} only after {taken}.", command.event.frame
    yield Violation(
        rule=LATE_RESPONSE,
        ue=command.event.ue,
        at=reply.at,
        words=Words(message, limit, f"{taken}, by {observed.clock}", (sent,), "", "it answered late", sent),
        group=(observed.case, reply.type),
        premises=[Premise(Scope.TIME, sent, reply.event.frame)],
        breach=Breach.NO_RESPONSE,
        wait=observed.wait,
        uncertainty=None if command.is_umts else Uncertainty.TOLERATED,
        clause=None if command.is_umts else _clause(command),
    )


@checks(UnmatchedResponse)
def _unsolicited(observed: UnmatchedResponse) -> Iterator[Violation]:
    reply, ignored = observed.reply, observed.ignored
    words = Words(f"The UE sent {reply.name} with no request open.", "no response", reply.name)
    if ignored:
        message = f"The UE answered {ignored.name}, which it had to ignore."
        words = words._replace(message=message, related=(ignored.event.frame,))
    yield Violation(
        rule=UNSOLICITED_RESPONSE,
        ue=reply.event.ue,
        at=reply.at,
        words=words._replace(cause="it answered unasked"),
        group=(observed.case, reply.type),
        premises=[Premise(Scope.DL_SIGNALLING, 0 if ignored else observed.since, reply.event.frame)],
        cut_short=observed.cut_short,
        uncertainty=None if observed.certain else Uncertainty.UNCONFIRMED,
        clause=_clause(ignored or reply),
    )


@checks(BearerRefusedInTestMode)
def _refused(observed: BearerRefusedInTestMode) -> Iterator[Violation]:
    event = observed.event
    words = Words(f"The UE refused {event.name} in test mode.")
    at = Mark(event.frame, event.time)
    yield Violation(rule=BEARER_REFUSED, ue=event.ue, at=at, words=words, group=(observed.case, event.name))


def _clause(control: Control) -> str:
    message, kind = control.decoded.message, control.type or 0
    if message is None:
        return ""
    clause = _CLAUSES.get(kind if control.direction == "dl" else kind - 1) if control.is_standard else None
    return f"{message.spec} {clause or message.clause}".strip()
