"""The rules that one message can break by itself."""

from collections.abc import Iterator

from tcaudit.model.result import Party
from tcaudit.rules.rule import Rule, Uncertainty, Violation, Words, checks
from tcaudit.tracking.observations import MessageSent
from tcaudit.tracking.procedures.messages import Control
from tcgen.codec import Problem

_CHECK_THE_OCTETS = (
    "Run `tcloop decode` on the message's octets, and compare them with the sender's template."
)

MALFORMED_MESSAGE = Rule(
    id="malformed-message",
    party="sender",
    clause="TS 36.509 6",
    summary="A message is too short, too long, or has a wrong length field",
    explanation="Only a warning where the layout is not confirmed, or may differ by release. "
    "After a malformed command, the UE is blamed for nothing that follows from it.",
    next_step=_CHECK_THE_OCTETS,
)
VALUE_OUT_OF_RANGE = Rule(
    id="value-out-of-range",
    party="sender",
    clause="TS 36.509 6",
    summary="A field holds a value that is not allowed, or a list is too long",
    explanation="For example an SDU size above 12160 bits or not a multiple of 8, more than 8 mode A "
    "entries, or beamlock function 0. Only a warning where a later release may allow the value, as for the "
    "lists of modes D and E.",
    next_step=_CHECK_THE_OCTETS,
)
UNKNOWN_MESSAGE = Rule(
    id="unknown-message",
    party="sender",
    clause="TS 36.509 6",
    summary="The message type is in no schema",
    explanation="It may be a vendor's, or from a newer release. It changes no state, and needs no response.",
    next_step="Describe the message in a schema file, and pass that with --schema.",
    severity="warning",
)
SKIP_INDICATOR = Rule(
    id="skip-indicator",
    party="sender",
    clause="TS 36.509 6",
    summary="The skip indicator is not zero",
    explanation="The receiver must ignore such a message, so it changes no state, and a response to it is "
    "unsolicited.",
    next_step="Unless the test means it, set the first octet to 0f.",
    severity="warning",
)
WRONG_DIRECTION = Rule(
    id="wrong-direction",
    party="sender",
    clause="TS 36.509 6",
    summary="A message goes the wrong way",
    explanation="Checked only where the capture shows the direction. The message changes no state.",
    next_step="Check the message type that the sender writes; a reply's type is its request's plus one.",
)
UNPROTECTED_MESSAGE = Rule(
    id="unprotected-message",
    party="sender",
    clause="TS 36.509 5.2",
    summary="A message has no NAS security",
    explanation="Test control must be integrity protected and ciphered; the null algorithms count. Checked "
    "only where the capture shows the security header. A header for integrity alone is a warning. A UE may "
    "discard such a command.",
    next_step="Send test control only after the NAS security mode procedure.",
)
INTEGRITY_FAILURE = Rule(
    id="integrity-failure",
    party="sender",
    clause="TS 36.509 5.2",
    summary="A message's MAC is wrong",
    explanation="Checked only with keys, and only after the capture has shown a correct MAC in that "
    "direction and the sequence number follows on. A zero MAC, or plain text under a ciphered header, comes "
    "from the logger.",
    next_step="Compare the sender's NAS COUNT and integrity algorithm with the security mode command.",
)

_OF_SECURITY = (UNPROTECTED_MESSAGE, INTEGRITY_FAILURE)
_RULES = {
    "malformed": MALFORMED_MESSAGE,
    "surplus": MALFORMED_MESSAGE,
    "out-of-range": VALUE_OUT_OF_RANGE,
    "unknown": UNKNOWN_MESSAGE,
    "skip-indicator": SKIP_INDICATOR,
}


@checks(MessageSent)
def _form(observed: MessageSent) -> Iterator[Violation]:
    control = observed.message
    message, event = control.decoded.message, control.event
    party: Party = "ue" if control.direction == "ul" else "ss" if control.direction == "dl" else "capture"
    own_clause = f"{message.spec} {message.clause}".strip() if message else None

    def violation(rule: Rule, words: Words, clause: str | None = None, *, certain: bool = True) -> Violation:
        return Violation(
            rule=rule,
            ue=event.ue,
            at=control.at,
            words=words,
            group=party if rule in _OF_SECURITY else (observed.case, control.decoded.hex[:64], party),
            party=party,
            uncertainty=None if certain and party != "capture" else Uncertainty.UNCONFIRMED,
            clause=clause,
        )

    problems = control.decoded.problems
    if skipped := [problem for problem in problems if problem.kind == "skip-indicator"]:
        yield violation(SKIP_INDICATOR, _about(control, skipped[0]))
        return
    for problem in {_RULES[problem.kind].id: problem for problem in reversed(problems)}.values():
        yield violation(_RULES[problem.kind], _about(control, problem), own_clause, certain=problem.certain)
    if message is None:
        return
    wanted = "integrity protected and ciphered"
    if control.goes_the_wrong_way:
        sender, other = ("UE", "SS") if event.direction == "ul" else ("SS", "UE")
        words = Words(f"The {sender} sent {control.name}, which only the {other} sends.")
        yield violation(WRONG_DIRECTION, words, own_clause, certain=message.certain)
    elif event.mac_correct is False:
        yield violation(
            INTEGRITY_FAILURE, Words(f"The MAC of {control.name} does not fit the NAS integrity key.")
        )
    elif event.protection == "none":
        words = Words(f"{control.name} has no NAS security.", wanted, "no security header")
        yield violation(UNPROTECTED_MESSAGE, words)
    elif event.protection == "integrity-only":
        words = Words(f"{control.name} is not ciphered.", wanted, "integrity protected only")
        words = words._replace(next_step="Send it with security header type 2.")
        yield violation(UNPROTECTED_MESSAGE, words, certain=False)


def _about(control: Control, problem: Problem) -> Words:
    shown = control.decoded.hex if len(control.decoded.hex) <= 64 else f"{control.decoded.hex[:64]}..."
    name = control.name if control.decoded.message else "Test-control message"
    return Words(f"{name}: {problem.text.rstrip('.')}.", seen=shown)
