"""Pairs each command with the response that the schema names. A response counts however late it comes."""

from dataclasses import dataclass, replace

from tcaudit.model.clock import NEVER, Mark, duration
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import TT01, TT01_MBSFN
from tcaudit.tracking.context import Context
from tcaudit.tracking.observations import Answered, Unanswered, UnmatchedResponse, Wait
from tcaudit.tracking.procedures.messages import CLOSE, DEACTIVATE, OPEN, UMTS_CLOSE, Control, ResponseDuty
from tcaudit.tracking.ue.state import UeState
from tcgen.model import Schema

_MAX_WAITING = 16


@dataclass(eq=False, slots=True)
class Request:
    """A command that is waiting for its response."""

    command: Control
    replies: tuple[int, ...]
    duty: ResponseDuty
    in_order: bool  # the specification says what it does
    case: int
    heard_before: int | None
    heard_meanwhile: int | None = None  # the frame of another message of the UE, before the next command
    answered_again: int | None = None  # the frame that answers its repeat
    next_command: Control | None = None  # the first that shows that the SS had stopped waiting

    @property
    def tt01(self) -> int:
        if not self.command.is_umts:
            return 0
        return TT01_MBSFN if self.command.type == UMTS_CLOSE and self.command.mode == "3" else TT01


class Exchanges:
    """Matches one UE's responses to its commands, and reports missing, late and unmatched responses."""

    def __init__(self, schema: Schema, context: Context, state: UeState) -> None:
        self._schema = schema
        self._context = context
        self._state = state
        self._guard = context.guard
        self._waiting: list[Request] = []
        self._ended: dict[int, Request] = {}  # by response type; a late response still matches
        self._repeating: set[int] = set()
        self._second_responses: list[int] = []  # the types that may come once more, before any other
        # Held until the NAS sequence number of the next DL message shows whether a command was lost.
        self._unmatched: list[UnmatchedResponse] = []
        self._last = Mark(0, 0)  # the last test-control message
        self._last_reply: int | None = None

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def on_request(self, command: Control, duty: ResponseDuty, *, in_order: bool) -> None:
        message, self._last, self._last_reply = command.decoded.message, command.at, None
        for request in self._waiting:
            waited = abs(command.event.time - request.command.event.time)  # the clock may step back
            if request.next_command is None and waited >= max(
                self._state.round_trips.allowance, request.tt01
            ):
                request.next_command = command
        if message is None or not message.replies:
            return
        state = self._state
        heard = state.last_uplink.frame if state.last_uplink else None
        self._waiting.append(Request(command, message.replies, duty, in_order, state.case, heard))
        if message.reply_repeats:
            self._repeating.update(message.replies)
        if len(self._waiting) > _MAX_WAITING:
            self._give_up(self._waiting[0], f"{_MAX_WAITING} more commands follow", command.at)

    def on_skipped(self, command: Control) -> None:
        """Note a command that the UE must ignore, so that a response to it is not put down to a loss."""
        message = command.decoded.message
        self._last, self._last_reply = command.at, message.reply if message else None

    def awaits(self, reply: int) -> bool:
        return reply in self._ended or any(reply in request.replies for request in self._waiting)

    def on_response(self, reply: Control, *, certain: bool) -> Request | None:
        """Match `reply` to its request, and return that."""
        kind, state = reply.type or 0, self._state
        heard, state.seen_from_start = state.seen_from_start, True
        request = self._take(reply)
        if self._second_responses:
            self._second_responses = [one for one in self._second_responses if one == kind][-_MAX_WAITING:]
        if request and request.command.may_be_answered_twice:
            self._second_responses.append(kind)
        if request is None and self._second_responses:
            self._second_responses.pop()
        elif request is None or request.duty is ResponseDuty.FORBIDDEN:
            if request or (heard and kind not in self._repeating and self._is_reply(kind)):
                self._on_unmatched(reply, request, certain=certain)
        else:
            state.completed += 1
            self._time(request, reply)
        self._last, self._last_reply = reply.at, kind
        return request

    def heard_uplink(self, frame: int) -> None:
        for request in self._waiting:
            if request.next_command is None:
                request.heard_meanwhile = request.heard_meanwhile or frame

    def emit_settled(self, now: int) -> None:
        for request in list(self._waiting):
            following = request.next_command
            if following and now - following.event.time > self._guard:
                self._give_up(request, "", following.at)

    def heard_downlink(self) -> None:
        while self._unmatched:
            self._context.emit(self._unmatched.pop(0))

    def interrupt(self, at: Mark, why: str) -> None:
        """Stop waiting, at a release or a detach. A command just before it may never have arrived."""
        for request in list(self._waiting):
            command = request.command
            reason = f"{why} before {command.name} of frame {command.event.frame} is answered"
            advice = "Look at why the connection ended, and let the SS wait for the response."
            gap = self._capture_gap(at, GapKind.UNCOVERED, reason, advice)
            waited = duration(at.time - command.event.time)
            self._give_up(request, f"{why} {waited} later", at, gap, TT01)

    def finish(self, at: Mark) -> None:
        for request in list(self._waiting):
            command, guard = request.command, max(self._guard, request.tt01)
            waited = duration(max(0, at.time - command.event.time))
            reason = f"the capture ends {waited} after {command.name}, with no response yet"
            gap = self._capture_gap(at, GapKind.ENDED, reason)
            self._give_up(request, f"the capture ends {waited} later", at, gap, guard)
        self.forget_counts()

    def forget_counts(self) -> None:
        """Report the unmatched responses that are held: no later NAS sequence number can explain them."""
        for unmatched in self._unmatched:
            reason = f"{unmatched.reply.name} has no command, and no later message shows if one was lost"
            gap = self._capture_gap(unmatched.reply.at, GapKind.ENDED, reason)
            self._context.emit(replace(unmatched, cut_short=gap))
        self._unmatched.clear()

    def _take(self, reply: Control) -> Request | None:
        kind = reply.type or 0
        fitting = [request for request in self._waiting if kind in request.replies]
        if not fitting:
            return self._ended.pop(kind, None)
        # Where the SS gave up and sent the command again, a single response is the second one's.
        request = fitting[-1]
        for one in fitting:
            if one.next_command is None:
                request = one
                break
        for earlier in self._waiting[: self._waiting.index(request)]:
            if earlier not in fitting:
                self._give_up(earlier, f"the UE answers the later {request.command.name}", reply.at)
            else:
                earlier.answered_again = reply.event.frame
        self._waiting.remove(request)
        return request

    def _give_up(
        self,
        request: Request,
        why: str,
        end: Mark,
        cut_short: CaptureGap | None = None,
        patience: int = NEVER,
    ) -> None:
        self._waiting.remove(request)
        self._ended.update(dict.fromkeys(request.replies, request))
        if request.duty in (ResponseDuty.OPTIONAL, ResponseDuty.FORBIDDEN):
            return
        command, state = request.command, self._state
        if following := request.next_command:
            why = f"{following.name} follows {duration(following.event.time - command.event.time)} later"
            cut_short = None
        wait = self._wait(command, end.time)
        if request.answered_again and not wait.receipted:
            reason = (
                f"the UE answered {command.name} when it was repeated, and radio loss is not visible here"
            )
            cut_short, patience = (
                self._capture_gap(end, GapKind.UNCOVERED, reason, "Record MAC or RLC."),
                NEVER,
            )
        if state.last_uplink is None:
            reason, advice = "the capture holds no message from the UE at all", "Record both directions."
            cut_short, patience = self._capture_gap(end, GapKind.UNCOVERED, reason, advice), NEVER
        wait = replace(wait, cut_short=cut_short, patience=patience, overtaken=bool(request.answered_again))
        expected, unsure = self._schema.messages[request.replies[0]].name, request.duty is ResponseDuty.UNSURE
        last_heard = Mark(state.last_uplink.frame, state.last_uplink.time) if state.last_uplink else None
        heard = (last_heard, request.heard_before, request.heard_meanwhile, request.answered_again)
        self._context.emit(Unanswered(command, expected, unsure, why, end, wait, *heard, request.case))

    def _time(self, request: Request, reply: Control) -> None:
        command, context = request.command, self._context
        if context.last_clock_jump <= command.event.frame:
            self._state.round_trips.measure(command.event.time, reply.event.time)
        limit = request.tt01 or self._guard
        following = None if command.is_umts else request.next_command
        slow = reply.event.time - command.event.time > limit
        if (slow or following) and request.duty is not ResponseDuty.OPTIONAL:
            wait = replace(self._wait(command, reply.event.time), came=True)
            context.emit(Answered(command, reply, limit, following, wait, request.case, context.clock.name))

    def _on_unmatched(self, reply: Control, ignored: Request | None, *, certain: bool) -> None:
        state = self._state
        certain = certain and "unspecified" not in (state.test_mode, state.loop)
        unmatched = UnmatchedResponse(
            reply, ignored.command if ignored else None, self._last.frame, certain, state.case
        )
        if state.last_downlink is None:
            reason, advice = "the capture holds no message to the UE at all", "Record both directions."
            self._context.emit(
                replace(unmatched, cut_short=self._capture_gap(reply.at, GapKind.UNCOVERED, reason, advice))
            )
        elif ignored or not self._could_be_due(reply) or len(self._unmatched) >= _MAX_WAITING:
            self._context.emit(unmatched)
        else:
            self._unmatched.append(unmatched)

    def _could_be_due(self, reply: Control) -> bool:
        """Whether its command, had the capture lost that, would have been a valid next step."""
        state, request = self._state, (reply.type or 0) - 1
        pointless = {
            CLOSE: state.loop == "closed" and state.mode not in ("G", "H"),
            OPEN: state.loop == "open",
            DEACTIVATE: state.test_mode == "off",
        }
        repeated = (
            reply.type == self._last_reply
            and reply.event.time - self._last.time <= state.round_trips.allowance
        )
        return not repeated and not pointless.get(request)

    def _wait(self, command: Control, until: int) -> Wait:
        sent, state = command.event.time, self._state
        receipted = any(bearer.shows_receipts for bearer in state.bearers)
        return Wait(
            sent=sent,
            ready=sent,
            due=sent,
            until=until,
            allowance=state.round_trips.allowance,
            receipted=receipted,
        )

    def _capture_gap(self, at: Mark, kind: GapKind, reason: str, advice: str = "") -> CaptureGap:
        return CaptureGap(*at, kind, reason, Scope.SIGNALLING, self._state.ue, certain=False, advice=advice)

    def _is_reply(self, kind: int) -> bool:
        return any(kind in message.replies for message in self._schema.messages.values())
