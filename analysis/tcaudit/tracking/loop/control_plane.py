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
from tcaudit.model.timers import SECOND
from tcaudit.tracking.loop import ul_tft
from tcaudit.tracking.loop.backlog import Ending
from tcaudit.tracking.loop.buffer import LoopBuffer, Overtaken, Waiting
from tcaudit.tracking.loop.delay_timer import tolerance_of
from tcaudit.tracking.loop.loopback import Loopback
from tcaudit.tracking.loop.pieces import Pieces
from tcaudit.tracking.loop.routes import Routes
from tcaudit.tracking.loop.scaling import Scaling
from tcaudit.tracking.loop.session import LoopSession, Pairing, Turn
from tcaudit.tracking.observations import FirstCopy, ReturnedElsewhere, Wait
from tcaudit.tracking.ue.state import UeState

_SHOW_RLC = ("LTE MAC", "LTE RLC")
_RLC = "SRB1bis"
_ASKING = frozenset({Turn.ASKED, Turn.ASKED_FOR_DATA, Turn.PAGED})
_MISHAPS = frozenset({Turn.REFUSED, Turn.HANDOVER, Turn.REESTABLISHMENT})


class ControlPlaneLoop(Loopback):
    def __init__(self, loop_session: LoopSession, state: UeState) -> None:
        super().__init__(loop_session, state)
        fields = loop_session.close.decoded.fields
        self._path = "sms" if loop_session.close.mode == "H" else "esm"
        self._via_rlc = fields.get("return_via") == "RLC"
        self._copies: int = fields.get("repetitions", 1)
        self._delay: int = fields.get("ul_data_delay_s", 0) * SECOND
        self._tolerance = tolerance_of(self._delay, loop_session)
        self._routes = Routes(state, fiveg=False) if loop_session.close.mode == "I" else None
        self._first: Sdu | None = None
        self._first_copy: Sdu | None = None
        self._last_copy: Sdu | None = None
        self._pieces = Pieces()
        self._spare: Counter[bytes] = Counter()  # copies that may come, and need not
        self._left_over: frozenset[bytes] = frozenset()  # from the closing before
        if not self._copies:
            at = loop_session.close.at
            self.leave_unspecified(at, at.time, "the texts that we have do not say what 0 repetitions mean")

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
        if sdu.downlink:
            self.loop_session.dl_sdus += 1
            self._queue(sdu)
        else:
            self.loop_session.ul_sdus += 1
            for copy in self._whole_copies(sdu):
                self._take_copy(copy)

    def takes_late_return(self, ul: Sdu) -> bool:
        if not ul.bearer.in_signalling or not self.is_draining(ul.time):
            return False
        copies = self._whole_copies(ul)
        self.loop_session.ul_sdus += not copies
        return sum(map(super().takes_late_return, copies)) > 0 or not copies

    def seed(self, recent: Sequence[Sdu]) -> None:
        """NAS keeps the order of CLOSE and the data. No text says what becomes of copies still due."""
        for buffer in self.predecessor.buffers.values() if self.predecessor else ():
            self._spare.update(entry.expected for entry in buffer)
        self._left_over = frozenset(self._spare)

    def on_exemption(self, exemption: Exemption) -> None:
        """Rate control only holds copies back, and casts no doubt on those that come."""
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

    def allowance(self) -> int:
        """NB-IoT is slow, and no text says how soon a copy must follow."""
        return max(self._state.round_trips.allowance, SECOND)

    def overtaking_is_normal(self) -> bool:
        return True

    def not_looped(self, entry: Waiting, wait: Wait) -> Pairing | None:
        span = (entry.expected, wait.ready, wait.due + wait.allowance)
        if self._routes and self._routes.between(*span) == set():
            return Pairing("discarded", entry.sdu, b"", None, "no uplink filter takes it")
        if self._routes and self._routes.may_drop(*span):
            return Pairing("excused", entry.sdu, entry.expected, None, "perhaps no uplink filter took it")
        return None

    def wait_for(self, dl: Sdu, until: int, previous: Sdu | None) -> Wait:
        wait = super().wait_for(dl, until, previous)
        if self._via_rlc and not any(carrier in self._context.protocols for carrier in _SHOW_RLC):
            mode = self.loop_session.close.mode
            reason = f"mode {mode} returns its data through RLC, which this tap does not show"
            return replace(
                wait,
                cut_short=CaptureGap(
                    dl.frame,
                    dl.time,
                    GapKind.UNCOVERED,
                    reason,
                    Scope.UL_DATA,
                    self.loop_session.ue,
                    advice="Record MAC or RLC.",
                ),
                patience=NEVER,
            )
        return wait

    def _window(self, dl: Sdu) -> tuple[int, int]:
        """Whether the delay runs from CLOSE, from the first data or from each is not settled."""
        if not self._delay:
            return dl.time, dl.time
        ready = self.loop_session.close.event.time + self._delay - self._tolerance
        return max(dl.time, ready), dl.time + self._delay + self._tolerance

    def _queue(self, sdu: Sdu) -> None:
        if self._delay and any(self.buffers.values()):
            reason = "it went down while earlier data waited, for which we have no text"
            self.disturbances.exempt(ExemptionKind.UNSPECIFIED, reason, Mark(*sdu[3:5]), sdu.time, sdu.time)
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
            self.loop_session.ul_sdus -= 1

    def _may_have_failed(self, copy: Sdu) -> bool:
        """Whether the UE has since had a reason to send it again (TS 24.301 5.6.1.5, 5.6.1.6)."""
        history, answer = self.loop_session.history, self._state.last_downlink
        since = {one.turn for one in history if one.frame > copy.frame}
        asked = max(
            (one.frame for one in history if one.turn in _ASKING and one.frame <= copy.frame), default=0
        )
        unanswered = bool(answer and answer.frame < asked)
        return bool(since & _MISHAPS or (unanswered and since & _ASKING))

    def _returned(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu, overtaken: Overtaken | None) -> None:
        self._first_copy = self._first_copy or ul
        wanted = self._wanted_bearers(entry, ul)
        if wanted is not None and ul.bearer.name not in wanted and ul.data == entry.expected:
            self._context.emit(ReturnedElsewhere(self.loop_session, entry.sdu, entry.expected, ul, wanted))

    def _wanted_bearers(self, entry: Waiting, ul: Sdu) -> list[str] | None:
        if (
            self.loop_session.close.event.system == "5gs"
        ):  # no text that we have gives these modes a route there
            return None
        if self._routes is None:
            return [_RLC if self._via_rlc else entry.sdu.bearer.name]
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
        loop_session.timer = Timer(
            start_frame=close.frame,
            start_time=clock.seconds(close.time),
            earliest_s=max(0, self._delay - self._tolerance) / SECOND,
            latest_s=(first.time - close.time + self._delay + self._tolerance) / SECOND,
            round_trip_s=self._state.round_trips.longest / SECOND,
            expiry_frame=copy.frame if copy else None,
            clock=clock.name,
        )
        if copy:
            loop_session.measured_delay = copy.time - close.time
            stopped = self._stopped and self._stopped.frame < copy.frame  # a UE may empty its buffer at OPEN
            if not stopped and copy.data not in self._left_over:
                self._context.emit(FirstCopy(loop_session, first, copy, self._delay, self._tolerance))
