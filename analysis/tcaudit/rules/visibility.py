"""The rules about the capture itself: what it hides, and what to do about that."""

from tcaudit.model.events import CipheredMessage, ClockJump, KeyMismatch, Obstacle, Truncated, UnreadableData
from tcaudit.model.result import Check, Seen
from tcaudit.rules.ledger import Note
from tcaudit.rules.rule import Rests, Rule
from tcaudit.rules.shared import duration
from tcgen.text import counted


def _of_capture(
    rule_id: str, summary: str, explanation: str, next_step: str, check: Check = "procedure"
) -> Rule:
    return Rule(
        id=rule_id,
        party="capture",
        clause="",
        summary=summary,
        explanation=explanation,
        next_step=next_step,
        severity="warning",
        check=check,
        rests=Rests.ON_ITSELF,
        inconclusive=True,
    )


NO_TEST_CONTROL = _of_capture(
    "no-test-control",
    "The capture holds no test-control message",
    "There is nothing to judge. The finding says what the capture holds instead.",
    "Record from before the attach until after DEACTIVATE TEST MODE, at a point that carries NAS.",
)
CIPHERED = _of_capture(
    "ciphered",
    "Messages or data stay ciphered",
    "What cannot be read may be any message, so the UE's state is unknown after it, and nobody is blamed.",
    "Give the test USIM's key with --k and --opc, or with --keys FILE.",
)
CAPTURE_TRUNCATED = _of_capture(
    "capture-truncated",
    "The file is cut short or damaged",
    "Everything before the offset is audited, and errors in that part stand.",
    "Stop the recorder before copying its file, and copy it again.",
)
CAPTURE_GAP = _of_capture(
    "capture-gap",
    "The capture lacks messages or data",
    "Sequence numbers (NAS, SCTP, GTP-U, RLC, PDCP), the snap length, the recorder's count of drops or a "
    "missing set-up show that the capture does not hold all that was sent. Findings that the missing part "
    "could explain are withdrawn.",
    "Record again from before the attach, with no capture filter, no snap length and a larger buffer.",
)
CAPTURE_ENDS_EARLY = _of_capture(
    "capture-ends-early",
    "The capture ends before an answer, an SDU or a timer is due",
    "The UE may still have acted in time.",
    "Let the recorder run a few seconds past the last command.",
)
CLOCK_JUMP = _of_capture(
    "clock-jump",
    "The capture's time jumps or runs backwards",
    "A step back of more than 20 ms, or forward of more than 5 minutes, is reported. It makes the result "
    "inconclusive only when a timing check spans it.",
    "Keep the recorder's clock from being stepped. Sort a file of several interfaces with reordercap.",
)
HEADER_COMPRESSION = _of_capture(
    "header-compression",
    "A looped bearer uses header compression",
    "Compressed PDUs are not the SDUs that the UE loops, so the loop is not checked.",
    "Switch header compression off for the test, or record on S1-U or N3.",
    "loopback",
)
KEY_MISMATCH = Rule(
    id="key-mismatch",
    party="capture",
    clause="TS 33.102 6.3.3",
    summary="No key given fits an authentication",
    explanation="A key is used only when it reproduces the MAC in AUTN. What is not ciphered is judged "
    "without it.",
    next_step="Check K, and whether the second value is OP or OPc.",
    severity="warning",
    rests=Rests.ON_ITSELF,
)

_OBSTACLES: dict[Obstacle, tuple[Rule, str | None]] = {
    "ciphered": (CIPHERED, None),
    "compressed": (HEADER_COMPRESSION, None),
    "cut": (CAPTURE_GAP, "Record whole packets (tcpdump -s 0)."),
    "unconfigured": (CAPTURE_GAP, "Describe the bearer, as in --radio-bearer lcid=3,drb=1,rlc=am."),
    "untied": (CAPTURE_GAP, "Record from before the attach, or add the signalling with --merge."),
}


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def ciphered(event: CipheredMessage) -> Note:
    message = f"{event.layer} messages are ciphered: {event.reason}."
    return Note(rule=CIPHERED, frame=event.frame, time=event.time, message=message)


def key_mismatch(event: KeyMismatch) -> Note:
    return Note(
        rule=KEY_MISMATCH, frame=event.frame, time=event.time, message=f"Key not used: {event.reason}."
    )


def unreadable_data(event: UnreadableData, loop: object) -> Note:
    rule, next_step = _OBSTACLES[event.obstacle]
    reason = f"its data is ciphered: {event.reason}" if event.obstacle == "ciphered" else event.reason
    message = f"The loop is not checked, because {reason}."
    return Note(
        rule=rule,
        frame=event.frame,
        time=event.time,
        message=message,
        next_step=next_step,
        check="loopback",
        loop=loop,
    )


def gap(frame: int, time: int, reason: str, *, since: int = 0, loop: object = None) -> Note:
    check: Check = "loopback" if loop else "procedure"
    related = [since] if since else []
    return Note(
        rule=CAPTURE_GAP,
        frame=frame,
        time=time,
        message=sentence(reason),
        related=related,
        check=check,
        loop=loop,
    )


def truncated(event: Truncated) -> Note:
    message = f"The capture is damaged: {event.reason}."
    return Note(
        rule=CAPTURE_TRUNCATED,
        frame=event.frame or None,
        time=event.time if event.frame else None,
        message=message,
    )


def clock_jump(event: ClockJump) -> Note:
    message = f"Time jumps {'forward' if event.step > 0 else 'back'} by {duration(abs(event.step))}."
    message = message if event.step else "Frames have no time stamp (pcapng simple packet blocks)."
    return Note(rule=CLOCK_JUMP, frame=event.frame, time=event.time, message=message, inconclusive=False)


def clock_spoils(frame: int, time: int, what: str, loop: object = None) -> Note:
    message = f"The capture's time jumps, so {what} cannot be judged."
    return Note(
        rule=CLOCK_JUMP,
        frame=frame,
        time=time,
        message=message,
        check="loopback" if loop else None,
        loop=loop,
    )


def no_test_control(seen: Seen) -> Note:
    if not seen.frames:
        return Note(rule=NO_TEST_CONTROL, frame=None, time=None, message="The capture has no frames.")
    parts = (
        [counted(seen.nas_messages, "NAS message") + f" of {counted(seen.ues, 'UE')}"]
        if seen.nas_messages
        else []
    )
    parts += [counted(seen.sdus, "SDU")] if seen.sdus else []
    parts += [f"{kind} ({count:,})" for kind, count in list(seen.not_understood_kinds.items())[:3]]
    instead = ", ".join(parts) or f"{' and '.join(seen.carriers) or 'packets'} without NAS"
    message = f"No test-control message in {counted(seen.frames, 'frame')}. Seen instead: {instead}."
    foreign = not seen.carriers and any(kind.startswith("link type") for kind in seen.not_understood_kinds)
    advice = (
        "We do not read this link type. If Wireshark decodes it, try --engine wireshark." if foreign else None
    )
    return Note(rule=NO_TEST_CONTROL, frame=None, time=None, message=message, next_step=advice)
