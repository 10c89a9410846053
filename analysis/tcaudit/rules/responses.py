"""Pairs each request with its reply, as the schema names it."""

from dataclasses import dataclass

from tcaudit.model.events import MILLISECOND, SECOND
from tcaudit.rules import visibility
from tcaudit.rules.control import UMTS_CLOSE, Answer, Control
from tcaudit.rules.ledger import Ledger, Note
from tcaudit.rules.rule import Rule
from tcaudit.rules.shared import Shared, duration
from tcaudit.rules.state import UeState
from tcgen.model import Schema

NO_RESPONSE = Rule(
    id="no-response",
    party="ue",
    clause="TS 36.509 5",
    summary="The UE does not answer a command",
    explanation="LTE and NR set no time for the answer. The wait ends with the SS's next command or after "
    "the guard time, which is our own choice: 5 s, or --guard-time. A command that follows within a round "
    "trip does not end it. No answer is owed after an error of the SS.",
    next_step="Look in the UE's log for the command; if it arrived, the UE's test function is at fault.",
)
UNSOLICITED_RESPONSE = Rule(
    id="unsolicited-response",
    party="ue",
    clause="TS 36.509 5",
    summary="The UE answers what was not asked, or what it had to ignore",
    explanation="Not raised for a first answer whose request may lie before the capture, for further "
    "SS-RSRPB reports, or for the DEACTIVATE BEAMLOCK COMPLETE of a UE that leaves the connected state.",
    next_step="Compare the message type with the last request's, and look for a repeated answer.",
)
LATE_RESPONSE = Rule(
    id="late-response",
    party="ue",
    clause="TS 34.109 6.1",
    summary="A UMTS answer comes after TT01",
    explanation="TT01 is 2.5 s. Closing mode 3 gets the 15 s of MBSFN tests, since a capture does not tell "
    "them apart.",
    next_step="Look for radio retransmissions between the two frames.",
)

_TT01, _TT01_MBSFN = 2500 * MILLISECOND, 15 * SECOND
_MAX_WAITING = 16
# request type -> the clause that demands the answer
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
    0x40: "5.3.2.3",
    0x42: "5.3.3.3",
    0x44: "5.2.1.3",
    0x46: "5.2.2.3",
    0x49: "5.5.1.3",
}


@dataclass(eq=False, slots=True)
class Request:
    command: Control
    reply: int
    answer: Answer
    in_order: bool  # the SS was right to send it
    given_up: Note | None = None

    @property
    def limit(self) -> int:
        return _TT01_MBSFN if self.command.type == UMTS_CLOSE and self.command.mode == "3" else _TT01


class Responses:
    def __init__(self, schema: Schema, shared: Shared, ledger: Ledger, state: UeState) -> None:
        self._schema = schema
        self._shared = shared
        self._ledger = ledger
        self._state = state
        self._waiting: list[Request] = []
        self._ended: dict[int, Request] = {}  # by reply type: a late answer to one is not unsolicited
        self._repeating: set[int] = set()

    def ask(self, command: Control, answer: Answer, *, in_order: bool) -> None:
        message = command.decoded.message
        if message is None or message.reply is None:
            return
        self._waiting.append(Request(command, message.reply, answer, in_order))
        if message.reply_repeats:
            self._repeating.add(message.reply)
        if len(self._waiting) > _MAX_WAITING:
            self._waiting.pop(0)

    def awaits(self, reply: int) -> bool:
        return reply in self._ended or any(request.reply == reply for request in self._waiting)

    def next_command(self, command: Control) -> None:
        event = command.event
        for request in list(self._waiting):
            waited = event.time - request.command.event.time
            if waited >= self._state.flight_time and (not request.command.is_umts or waited >= request.limit):
                self._give_up(request, f"{command.name} follows {duration(waited)} later", event.frame)

    def tick(self, frame: int, time: int) -> None:
        for request in list(self._waiting):
            sent = request.command.event
            guard = max(self._shared.guard, request.limit if request.command.is_umts else 0)
            if time - sent.time > guard and not self._shared.clock_jumped(sent.frame, frame):
                self._give_up(request, f"none within the guard time of {guard / SECOND:g} s", 0)

    def answered(self, reply: Control, *, certain: bool) -> Request | None:
        """The request that `reply` completes."""
        kind, event = reply.type or 0, reply.event
        request = next((request for request in self._waiting if request.reply == kind), None)
        heard, self._state.heard_from_start = self._state.heard_from_start, True
        if request:
            for earlier in self._waiting[: self._waiting.index(request)]:
                self._give_up(earlier, f"the UE answers the later {request.command.name}", event.frame)
            self._waiting.remove(request)
        else:
            request = self._ended.pop(kind, None)
        if request is None:
            if heard and kind not in self._repeating and self._is_reply(kind):
                self._unsolicited(reply, None, certain=certain)
        elif request.answer is Answer.FORBIDDEN:
            self._unsolicited(reply, request, certain=certain)
        else:
            self._time(request, reply)
        return request

    def interrupt(self, frame: int, time: int, why: str) -> None:
        """A release or a detach. A command just before it may never have arrived."""
        for request in list(self._waiting):
            waited = time - request.command.event.time
            if waited >= max(self._state.flight_time, _TT01):
                self._give_up(request, f"{why} {duration(waited)} later", frame)
        self.excuse(frame, time, why)

    def excuse(self, frame: int, time: int, why: str) -> None:
        for request in self._end_all():
            reason = f"{why} before {request.command.name} of frame {request.command.event.frame} is answered"
            self._ledger.report(
                self._cause(request), visibility.gap(frame, time, reason, since=request.command.event.frame)
            )

    def forget(self) -> None:
        """The answers may be in what the capture lost."""
        self._end_all()

    def finish(self, frame: int, time: int) -> None:
        self.tick(frame, time)
        for request in self._end_all():
            command = request.command
            if self._shared.clock_jumped(command.event.frame, frame):
                note = visibility.clock_spoils(
                    command.event.frame, command.event.time, f"the wait after {command.name}"
                )
            else:
                waited = duration(max(0, time - command.event.time))
                note = command.note(
                    visibility.CAPTURE_ENDS_EARLY,
                    f"The capture ends {waited} after {command.name}, with no answer yet.",
                )
            self._ledger.report(self._cause(request), note)

    def _end_all(self) -> list[Request]:
        """The requests to which an answer is owed."""
        waiting, self._waiting = self._waiting, []
        self._ended.update({request.reply: request for request in waiting})
        return [request for request in waiting if request.answer in (Answer.REQUIRED, Answer.UNSURE)]

    def _give_up(self, request: Request, seen: str, frame: int) -> None:
        self._waiting.remove(request)
        self._ended[request.reply] = request
        if request.answer in (Answer.OPTIONAL, Answer.FORBIDDEN):
            return
        command, expected = request.command, self._schema.messages[request.reply].name
        note = command.note(NO_RESPONSE, f"The UE did not answer {command.name}.", expected, seen, frame)
        note.clause = _clause(command)
        if request.answer is Answer.UNSURE:
            note.message += " The capture does not show whether it was in a state that forbids an answer."
            note.severity, note.inconclusive = "warning", True
        # The reply could lie in any loss after the request.
        note.proven_at = max(self._ledger.frame, command.event.frame + 1)
        request.given_up = self._ledger.report(self._cause(request), note)

    def _time(self, request: Request, reply: Control) -> None:
        command, event = request.command, reply.event
        taken = event.time - command.event.time
        jumped = self._shared.clock_jumped(command.event.frame, event.frame)
        if not jumped:
            self._state.note_round_trip(taken)
        if not command.is_umts:
            if request.given_up and request.given_up.count == 1:
                request.given_up.message = f"The UE answered {command.name} only after {duration(taken)}."
                request.given_up.add((event.frame,), 0)
            return
        if request.given_up:
            self._ledger.withdraw(NO_RESPONSE, self._cause(request), up_to=1)
        if jumped:
            self._ledger.report(
                self._cause(request), visibility.clock_spoils(event.frame, event.time, "TT01")
            )
        elif taken > request.limit and request.answer is not Answer.OPTIONAL:
            message = f"The UE answered {command.name} after {duration(taken)}."
            note = reply.note(
                LATE_RESPONSE,
                message,
                f"within {request.limit / SECOND:g} s",
                duration(taken),
                command.event.frame,
            )
            self._ledger.report(self._cause(request), note)

    def _unsolicited(self, reply: Control, ignored: Request | None, *, certain: bool) -> None:
        if ignored:
            message = f"The UE answered {ignored.command.name}, which it had to ignore."
            note = reply.note(
                UNSOLICITED_RESPONSE, message, "no answer", reply.name, ignored.command.event.frame
            )
        else:
            note = reply.note(
                UNSOLICITED_RESPONSE,
                f"The UE sent {reply.name} with no request open.",
                "no answer",
                reply.name,
            )
        note.clause = _clause(ignored.command if ignored else reply)
        blameless = "unspecified" in (self._state.test_mode, self._state.loop)
        note.severity = None if certain and not blameless else "warning"
        self._ledger.report((self._state.case, reply.type), note)

    def _is_reply(self, kind: int) -> bool:
        return any(message.reply == kind for message in self._schema.messages.values())

    def _cause(self, request: Request) -> tuple[int, int]:
        return self._state.case, request.reply


def _clause(control: Control) -> str:
    message, kind = control.decoded.message, control.type or 0
    if message is None:
        return ""
    clause = _CLAUSES.get(kind if control.direction == "dl" else kind - 1, message.clause)
    return f"{message.spec} {clause}".strip()
