"""The rules about the capture itself: what it hides, and what to do about that."""

from collections.abc import Iterator

from tcaudit.model.clock import Mark
from tcaudit.model.events import KeyMismatch
from tcaudit.model.result import Check
from tcaudit.rules.rule import Rule, Violation, Words, checks


def _of_capture(
    rule_id: str,
    summary: str,
    explanation: str,
    next_step: str,
    check: Check = "procedure",
    *,
    once: bool = False,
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
        evidence="absent",
        inconclusive=True,
        once_for_all_ues=once,
    )


NO_TEST_CONTROL = _of_capture(
    "no-test-control",
    "The capture holds no completed test-control procedure",
    "There is nothing to judge. The finding says what the capture holds instead, or which attach, "
    "authentication or security mode procedure failed before test mode.",
    "Record from before the attach until after DEACTIVATE TEST MODE, at a point that carries NAS.",
)
CIPHERED = _of_capture(
    "ciphered",
    "Messages or data stay ciphered",
    "What cannot be read may be any message, so the UE's state is unknown after it, and nobody is blamed.",
    "Give the test USIM's key with --k and --opc, or with --keys FILE.",
    once=True,
)
CAPTURE_TRUNCATED = _of_capture(
    "capture-truncated",
    "The file is cut short or damaged",
    "Everything before the offset is audited, and errors in that part stand.",
    "Stop the recorder before copying its file, and copy it again.",
)
CAPTURE_GAP = _of_capture(
    "capture-gap",
    "The capture has a gap",
    "It lacks what sequence numbers, acknowledgements or a count of drops show to have been sent, or it "
    "holds something that we cannot read, or the capture point does not cover a leg, a direction or a "
    "system. The finding says which, and what would settle it. Only what the gap could hide stays unjudged.",
    "Record again from before the attach, with no capture filter, no snap length and a larger buffer.",
)
CAPTURE_ENDS_EARLY = _of_capture(
    "capture-ends-early",
    "The capture ends before a response, an SDU or a timer is due",
    "The UE may still have acted in time.",
    "Let the recorder run a few seconds past the last command.",
)
CLOCK_JUMP = _of_capture(
    "clock-jump",
    "The capture's clock jumps, or the clocks of merged files differ",
    "Frames that were written up to 2 s late are sorted. A step of the clock, back by more than 20 ms or "
    "forward by more than 5 minutes, makes the result inconclusive only where a check depends on time or "
    "order across it. An offset between merged files shows as an acknowledgement before its message, or as "
    "data outside its tunnel or loop.",
    "Keep the recorder's clock from being stepped. If the time stamps are right, sort with reordercap.",
)
HEADER_COMPRESSION = _of_capture(
    "header-compression",
    "A looped bearer uses header compression",
    "Compressed PDUs are not the SDUs that the UE loops, so the loop is not checked.",
    "Switch header compression off for the test, or record on S1-U or N3.",
    "loopback",
)
ACCESS_UNKNOWN = _of_capture(
    "access-unknown",
    "A UE without a user plane is late or silent, and access may not have been allowed",
    "Tests bar the cell or reject the UE on purpose, and it may then send late or drop the data. S1, NG and "
    "NAS show neither. Access is known to be allowed only where the capture has the cell's system "
    "information.",
    "If the test neither bars nor rejects the UE, pass --access-allowed. Or record MAC with system "
    "information.",
    "loopback",
)
NOT_DELIVERED = _of_capture(
    "not-delivered",
    "A command or data may never have reached the UE",
    "A NAS non-delivery, a GTP-U Error Indication, an ICMP unreachable or an SCTP abort shows that the "
    "base station refused it, or a command was sent just as the link was reset. No response and no UL SDU "
    "is then expected. Only a note, where other SDUs of the loop were looped back, or the command was "
    "repeated and got its response.",
    "Look at the base station's log at that frame, and run the test again.",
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
    once_for_all_ues=True,
)


@checks(KeyMismatch)
def _key_mismatch(event: KeyMismatch) -> Iterator[Violation]:
    words = Words(f"Key not used: {event.reason}.")
    yield Violation(rule=KEY_MISMATCH, ue=event.ue, at=Mark(event.frame, event.time), words=words)
