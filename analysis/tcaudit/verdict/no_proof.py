"""The findings for a capture or a loop in which there was nothing to judge."""

from collections.abc import Collection

from tcaudit.model.clock import Mark
from tcaudit.model.result import Seen
from tcaudit.rules.capture import NO_TEST_CONTROL
from tcaudit.rules.rule import Violation, Words
from tcaudit.rules.sdus import LOOP_NOT_EXERCISED
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.ue.tracker import UeTracker
from tcgen.text import counted

_KEYS = "Check that the SS and the USIM have the same K, OPc and algorithm, and that SQN is in step."
# A word in the failed message's name -> the cause, and the next step.
_FAILURES = {
    "AUTHENTICATION": ("authentication failed", _KEYS),
    "SECURITY": (
        "the security mode failed",
        "Compare the algorithms and the replayed capabilities with the UE's.",
    ),
    "SERVICE": (
        "its service request was rejected",
        "Look up the cause, and why the SS does not know the UE.",
    ),
    "": (
        "its attach was rejected",
        "Look up the cause, and compare the SS's subscriber and cell with the USIM.",
    ),
}


def no_test_control(seen: Seen, views: Collection[UeTracker]) -> Violation:
    failed = [(view.failure, view) for view in views if view.failure and not view.state.sessions]
    if failed and len(failed) == sum(bool(view.nas_messages) for view in views):
        signal, view = failed[-1]
        cause, next_step = next(texts for word, texts in _FAILURES.items() if word in signal.name.upper())
        failure = f"{signal.name}, {signal.detail}" if signal.detail else signal.name
        message = f"The run never reached test mode: {cause} ({failure}, frame {signal.frame})."
        words = Words(message, next_step=next_step, cause=cause, last_good_frame=view.before_failure)
        return Violation(rule=NO_TEST_CONTROL, ue=view.ue, at=Mark(signal.frame, signal.time), words=words)
    return Violation(rule=NO_TEST_CONTROL, ue=None, at=None, words=_seen_instead(seen))


def nothing_completed(messages: int) -> Violation:
    words = Words(
        f"None of the capture's {counted(messages, 'test-control message')} completes a procedure.",
        next_step="Look at the other findings, and record until the responses have come.",
    )
    return Violation(rule=NO_TEST_CONTROL, ue=None, at=None, words=words)


def not_exercised(loop_session: LoopSession, reasons: Collection[str]) -> Violation:
    message = "No SDU of the loop was expected back" + (f": {next(iter(reasons))}." if reasons else ".")
    words = Words(message, related=(loop_session.end.frame if loop_session.end else 0,))
    return Violation(rule=LOOP_NOT_EXERCISED, ue=loop_session.ue, at=loop_session.close.at, words=words)


def _seen_instead(seen: Seen) -> Words:
    if not seen.frames:
        return Words("The capture has no frames.")
    parts = [f"{counted(seen.nas_messages, 'NAS message')} of {counted(seen.ues, 'UE')}"] * bool(
        seen.nas_messages
    )
    parts += [counted(seen.sdus, "SDU")] if seen.sdus else []
    parts += [f"{kind} ({count:,})" for kind, count in list(seen.not_understood_kinds.items())[:3]]
    instead = ", ".join(parts) or f"{' and '.join(seen.carriers) or 'packets'} without NAS"
    message = f"No test-control message in {counted(seen.frames, 'frame')}. Seen instead: {instead}."
    foreign = not seen.carriers and any(kind.startswith("link type") for kind in seen.not_understood_kinds)
    advice = "We do not read this link type. If Wireshark decodes it, try --engine wireshark."
    return Words(message, next_step=advice if foreign else "")
