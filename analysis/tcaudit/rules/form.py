"""The rules that one message can break by itself."""

from enum import Enum, auto

from tcaudit.model.result import Party
from tcaudit.rules.control import Control
from tcaudit.rules.ledger import Ledger, Note
from tcaudit.rules.rule import Rests, Rule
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
    rests=Rests.ON_ITSELF,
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
    rests=Rests.ON_ITSELF,
)
UNKNOWN_MESSAGE = Rule(
    id="unknown-message",
    party="sender",
    clause="TS 36.509 6",
    summary="The message type is in no schema",
    explanation="It may be a vendor's, or from a newer release. It changes no state, and expects no answer.",
    next_step="Describe the message in a schema file, and pass that with --schema.",
    severity="warning",
    rests=Rests.ON_ITSELF,
)
SKIP_INDICATOR = Rule(
    id="skip-indicator",
    party="sender",
    clause="TS 36.509 6",
    summary="The skip indicator is not zero",
    explanation="The receiver must ignore such a message, so it changes no state, and an answer to it is "
    "unsolicited.",
    next_step="Unless the test means it, set the first octet to 0f.",
    severity="warning",
    rests=Rests.ON_ITSELF,
)
WRONG_DIRECTION = Rule(
    id="wrong-direction",
    party="sender",
    clause="TS 36.509 6",
    summary="A message goes the wrong way",
    explanation="Checked only where the tap shows the direction. The message changes no state.",
    next_step="Check the message type that the sender writes; a reply's type is its request's plus one.",
    rests=Rests.ON_ITSELF,
)
UNPROTECTED_MESSAGE = Rule(
    id="unprotected-message",
    party="sender",
    clause="TS 36.509 5.2",
    summary="A message has no NAS security",
    explanation="Test control must be integrity protected and ciphered; the null algorithms count. Checked "
    "only where the tap shows the security header. A header for integrity alone is a warning. A UE may "
    "discard such a command.",
    next_step="Send test control only after the NAS security mode procedure.",
    rests=Rests.ON_ITSELF,
)
INTEGRITY_FAILURE = Rule(
    id="integrity-failure",
    party="sender",
    clause="TS 36.509 5.2",
    summary="A message's MAC is wrong",
    explanation="Checked only with keys, and only after the tap has shown a correct MAC in that direction "
    "and the sequence number follows on. A zero MAC, or plain text under a ciphered header, is the logger's "
    "doing.",
    next_step="Compare the sender's NAS COUNT and integrity algorithm with the security mode command.",
    rests=Rests.ON_ITSELF,
)

_RULES = {
    "malformed": MALFORMED_MESSAGE,
    "surplus": MALFORMED_MESSAGE,
    "out-of-range": VALUE_OUT_OF_RANGE,
    "unknown": UNKNOWN_MESSAGE,
    "skip-indicator": SKIP_INDICATOR,
}


class Form(Enum):
    SOUND = auto()
    DOUBTFUL = auto()  # it may be right in a release that we do not know
    BROKEN = auto()  # the receiver may act on it, or not
    VOID = auto()  # it changes no state


def check_form(control: Control, ledger: Ledger, case: int) -> Form:
    message, event = control.decoded.message, control.event
    party: Party = "ue" if control.direction == "ul" else "ss" if control.direction == "dl" else "capture"
    clause = f"{message.spec} {message.clause}".strip() if message else None

    def report(note: Note, *, certain: bool = True) -> None:
        note.party, note.severity = party, None if certain and party != "capture" else "warning"
        ledger.report((case, control.decoded.hex[:64], party), note)

    problems = control.decoded.problems
    if skipped := [problem for problem in problems if problem.kind == "skip-indicator"]:
        report(_about(control, skipped[0], None))
        return Form.VOID
    for problem in {_RULES[problem.kind].id: problem for problem in reversed(problems)}.values():
        report(_about(control, problem, clause), certain=problem.certain)
    if message is None:
        return Form.VOID if len(event.payload) > 1 else Form.BROKEN
    if event.direction and message.direction not in ("both", event.direction):
        sender, other = ("UE", "SS") if event.direction == "ul" else ("SS", "UE")
        note = control.note(
            WRONG_DIRECTION, f"The {sender} sent {control.name}, which only the {other} sends."
        )
        note.clause = clause
        report(note, certain=message.certain)
        return Form.VOID
    insecure = _security_fault(control)
    if insecure:
        report(insecure, certain=event.protection != "integrity-only" or event.mac_correct is False)
    if any(problem.certain for problem in problems) or (insecure and insecure.severity is None):
        return Form.BROKEN
    return Form.DOUBTFUL if problems or insecure or not message.certain else Form.SOUND


def _about(control: Control, problem: Problem, clause: str | None) -> Note:
    shown = control.decoded.hex if len(control.decoded.hex) <= 64 else f"{control.decoded.hex[:64]}..."
    name = control.name if control.decoded.message else "Test-control message"
    note = control.note(_RULES[problem.kind], f"{name}: {problem.text.rstrip('.')}.", "", shown)
    note.clause = clause
    return note


def _security_fault(control: Control) -> Note | None:
    event, wanted = control.event, "integrity protected and ciphered"
    if event.mac_correct is False:
        return control.note(
            INTEGRITY_FAILURE, f"The MAC of {control.name} does not fit the NAS integrity key."
        )
    if event.protection == "none":
        return control.note(
            UNPROTECTED_MESSAGE, f"{control.name} has no NAS security.", wanted, "no security header"
        )
    if event.protection == "integrity-only":
        return control.note(
            UNPROTECTED_MESSAGE, f"{control.name} is not ciphered.", wanted, "integrity protected only"
        )
    return None
