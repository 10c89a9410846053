"""Modes G, H and I, whose data travels in signalling, as TS 36.523-1 23.1.1, 23.1.2 and 22.6.1a use them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.events import Bearer, ControlPlaneData, Sdu
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.result import Timer
from tcaudit.model.scope import Scope
from tcaudit.model.timers import SECOND, SHORTEST_NB_IOT_ROUND_TRIP
from tcaudit.model.tolerance import timer_tolerance
from tcaudit.tracking.loop import ul_tft
from tcaudit.tracking.loop.exemptions import LoopExemptions
from tcaudit.tracking.loop.expectation import Expectation
from tcaudit.tracking.loop.loopback import Loopback
from tcaudit.tracking.loop.pairing.buffer import LoopBuffer, Overtaken, Waiting
from tcaudit.tracking.loop.pairing.missing import Ending
from tcaudit.tracking.loop.pieces import Pieces
from tcaudit.tracking.loop.routes import Routes
from tcaudit.tracking.loop.scaling import Scaling
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.observations import FirstCopy, ReturnedElsewhere, Wait
from tcaudit.tracking.ue.state import UeState
from tcaudit.tracking.ue.timeline import Turn

_SHOW_RLC = ("LTE MAC", "LTE RLC")
_RLC = "SRB1bis"
_REQUESTS = frozenset({Turn.REQUESTED, Turn.REQUESTED_FOR_DATA, Turn.PAGED})
_MISHAPS = frozenset({Turn.REFUSED, Turn.HANDOVER, Turn.REESTABLISHMENT})


class _InSignalling(Expectation):
    """The copies are due after the UL data delay, in any order."""

    def __init__(self, loop_session: LoopSession, state: UeState) -> None:
        close, percent = loop_session.close, loop_session.context.settings.tolerance_percent
        super().__init__(loop_session, state, Routes(state, fiveg=False) if close.mode == "I" else None)
        self.several_routes = True
        self.data_round_trip = SHORTEST_NB_IOT_ROUND_TRIP
        self.via_rlc = close.decoded.fields.get("return_via") == "RLC"
        self.delay: int = close.decoded.fields.get("ul_data_delay_s", 0) * SECOND
        self.tolerance = timer_tolerance(self.delay, percent)

    def window(self, dl: Sdu) -> tuple[int, int]:
        """Whether the delay runs from CLOSE, from the first data or from each is not settled."""
        if not self.delay:
            return dl.time, dl.time
        ready = self._loop_session.close.event.time + self.delay - self.tolerance
        return max(dl.time, ready), dl.time + self.delay + self.tolerance

    def keeps_order(self, dl: Sdu, ul: Sdu) -> bool:
        return False

    def wait_for(self, dl: Sdu, until: int, previous: Sdu | None) -> Wait:
        wait, loop_session = super().wait_for(dl, until, previous), self._loop_session
        if self.via_rlc and not any(name in loop_session.context.protocols for name in _SHOW_RLC):
            mode = loop_session.close.mode
            reason = f"mode {mode} returns its data through RLC, which this capture point does not show"
            gap = CaptureGap(dl.frame, dl.time, GapKind.UNCOVERED, reason, Scope.UL_DATA, loop_session.ue)
            wait.cut_short = replace(gap, advice="Record MAC or RLC.")
        return wait


class ControlPlaneLoop(Loopback):
    """Expects each DL SDU as many times as CLOSE says, and joins copies that come in pieces."""

    def __init__(self, loop_session: LoopSession, state: UeState) -> None:
        self._in_signalling = _InSignalling(loop_session, state)
        exemptions = LoopExemptions(loop_session, state.round_trips.allowance)
        super().__init__(loop_session, state, self._in_signalling, exemptions)
        self._path = "sms" if loop_session.close.mode == "H" else "esm"
        self._copies: int = loop_session.close.decoded.fields.get("repetitions", 1)
        self._delay, self._tolerance = self._in_signalling.delay, self._in_signalling.tolerance
        self._routes = self._in_signalling.routes
        self._first: Sdu | None = None
        self._first_copy: Sdu | None = None
        self._last_copy: Sdu | None = None
        self._pieces = Pieces()
        self._spare: Counter[bytes] = Counter()  # copies that may come, and need not
        self._left_over: frozenset[bytes] = frozenset()  # from the loop before
        if not self._copies:
            at = loop_session.close.at
            exemptions.leave_unspecified(at, at.time, "we know no specification of 0 repetitions")

    def as_sdu(self, event: ControlPlaneData) -> Sdu | None:
        """None for data of a kind that this mode leaves alone."""
        if event.path not in (self._path, "rlc"):
            return None
        name = {"esm": f"EPS bearer {event.session}", "sms": "SMS", "rlc": _RLC}[event.path]
        bearer = Bearer(event.ue, name, event.path == "rlc", event.session, in_signalling=True)
        return Sdu(bearer, event.downlink, event.data, event.frame, event.time, None)

    def take(self, sdu: Sdu) -> None:
        if not sdu.bearer.in_signalling:
            return
        self._log.count(sdu.downlink)
        if sdu.downlink:
            self._queue(sdu)
        else:
            for copy in self._whole_copies(sdu):
                self._take_copy(copy)

    def takes_late_return(self, ul: Sdu) -> bool:
        if not ul.bearer.in_signalling or not self.is_draining(ul.time):
            return False
        copies = self._whole_copies(ul)
        self._log.count(False, not copies)
        return sum(map(super().takes_late_return, copies)) > 0 or not copies

    def queue_in_flight(self, recent: Sequence[Sdu]) -> None:
        """NAS keeps the order of CLOSE and the data. Copies still due from before may come, or not."""
        for buffer in self.predecessor.buffers.values() if self.predecessor else ():
            self._spare.update(entry.expected for entry in buffer)
        self._left_over = frozenset(self._spare)

    def on_exemption(self, exemption: Exemption) -> None:
        """Rate control only holds copies back, so those that come are paired as usual."""
        if exemption.kind is not ExemptionKind.RATE_CONTROL:
            super().on_exemption(exemption)

    def finish(self, ending: Ending) -> None:
        for copy in () if ending.cut_short else self._pieces.cut_short():
            self._uplink(copy)
        if self._first_copy:  # rate control that the capture does not show may still hold the others back
            ending = ending._replace(patience=NEVER)
        super().finish(ending)

    def bearers_changed(self, at: Mark) -> bool:
        if self._routes:
            self._routes.follow(at.time)
        return True

    def _queue(self, sdu: Sdu) -> None:
        if self._delay and any(self.buffers.values()):
            reason = "it was sent while earlier data waited, for which we know no specification"
            self.exemptions.exempt(ExemptionKind.UNSPECIFIED, reason, Mark(*sdu[3:5]), sdu.time, sdu.time)
        self._first = self._first or sdu
        buffer = self.buffers.setdefault(sdu.bearer.name, LoopBuffer(sdu.bearer, Scaling()))
        for _ in range(self._copies or 1):
            self._add(buffer, sdu)

    def _whole_copies(self, ul: Sdu) -> list[Sdu]:
        buffers = self.buffers.values()
        entries = chain(*buffers, *(reversed(buffer.returned) for buffer in buffers))
        due = next((entry.expected for entry in entries), b"")
        if self._routes or (ul.data != due and (self._spare[ul.data] or self._awaits(ul.data))):
            return [ul]
        return self._pieces.copies(ul, due)

    def _awaits(self, data: bytes) -> bool:
        return any(buffer.holds(data) for buffer in self.buffers.values())

    def _take_copy(self, copy: Sdu) -> None:
        earlier, self._last_copy = self._last_copy, copy
        if earlier and self._may_have_failed(earlier):
            self._spare[earlier.data] += 1
        if not self._spare[copy.data] or self._awaits(copy.data):
            self._uplink(copy)
            return
        self._spare[copy.data] -= 1
        if self.predecessor and self.predecessor.takes_late_return(copy):
            self._log.count(False, -1)

    def _may_have_failed(self, copy: Sdu) -> bool:
        """Whether the UE has since had a reason to send it again (TS 24.301 5.6.1.5, 5.6.1.6)."""
        history, answer = self.loop_session.history, self._state.last_downlink
        since = {one.turn for one in history if one.frame > copy.frame}
        asked = max(
            (one.frame for one in history if one.turn in _REQUESTS and one.frame <= copy.frame), default=0
        )
        unanswered = bool(answer and answer.frame < asked)
        return bool(since & _MISHAPS or (unanswered and since & _REQUESTS))

    def _returned(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu, overtaken: Overtaken | None) -> None:
        self._first_copy = self._first_copy or ul
        wanted = self._wanted_bearers(entry, ul)
        if wanted is not None and ul.bearer.name not in wanted and ul.data == entry.expected:
            self._context.emit(ReturnedElsewhere(self.loop_session, entry.sdu, entry.expected, ul, wanted))

    def _wanted_bearers(self, entry: Waiting, ul: Sdu) -> list[str] | None:
        if self.loop_session.close.event.system == "5gs":  # we know no specification of the route there
            return None
        if self._routes is None:
            return [_RLC if self._in_signalling.via_rlc else entry.sdu.bearer.name]
        routes = self._routes.between(entry.expected, entry.sdu.time, ul.time)
        return None if routes is None else sorted(map(ul_tft.route_name, routes))

    def emit_settled(self, now: int) -> None:
        super().emit_settled(now)
        if self._first_copy:
            self._conclude()

    def _conclude(self) -> None:
        loop_session, first, copy = self.loop_session, self._first, self._first_copy
        if first is None or self._routes or loop_session.timer:
            return
        clock, close = self._context.clock, loop_session.close.event
        timer = Timer(
            start_frame=close.frame,
            start_time=clock.seconds(close.time),
            earliest_s=max(0, self._delay - self._tolerance) / SECOND,
            latest_s=(first.time - close.time + self._delay + self._tolerance) / SECOND,
            round_trip_s=self._state.round_trips.longest / SECOND,
            expiry_frame=copy.frame if copy else None,
            clock=clock.name,
        )
        loop_session.record_timer(timer, copy.time - close.time if copy else None)
        if copy:
            opening = self.exemptions.opening  # a UE may empty its buffer at OPEN
            if not (opening and opening.frame < copy.frame) and copy.data not in self._left_over:
                self._context.emit(FirstCopy(loop_session, first, copy, self._delay, self._tolerance))
