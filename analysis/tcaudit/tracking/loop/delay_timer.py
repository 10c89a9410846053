"""T_delay_modeB (TS 36.509 5.4.4.2, 5.4.4.3): it starts at the first downlink SDU, and runs once."""

from collections.abc import Callable

from tcaudit.model.events import Connected, Sdu
from tcaudit.model.result import Timer
from tcaudit.model.timers import FIVE_HARQ_ROUND_TRIPS_TDD, SECOND
from tcaudit.tracking.intervals import Intervals
from tcaudit.tracking.loop.session import LoopSession, Milestone
from tcaudit.tracking.observations import DelayRan, Wait
from tcaudit.tracking.ue.state import UeState

_STARTERS_KEPT = 64


def tolerance_of(delay: int, loop_session: LoopSession) -> int:
    """TS 36.508 6.7."""
    return max(
        round(delay * loop_session.context.settings.tolerance_percent / 100), FIVE_HARQ_ROUND_TRIPS_TDD
    )


class DelayTimer:
    def __init__(
        self, loop_session: LoopSession, state: UeState, disturbances: Intervals, delay_s: int
    ) -> None:
        self.delay = delay_s * SECOND
        self.tolerance = tolerance_of(self.delay, loop_session)
        self.expiry: Sdu | None = None  # the first SDU back
        self._loop_session = loop_session
        self._state = state
        self._disturbances = disturbances
        self._queued: list[Sdu] = []  # before the expiry: the first few, and the last
        self._first_back: Sdu | None = None  # the downlink SDU of `expiry`
        self._shows_nothing = False
        self._asked: Connected | None = None
        self._bearers_back: int | None = None
        self._emitted = False

    @property
    def is_buffering(self) -> bool:
        return self.delay > 0 and self.expiry is None

    def window(self, dl: Sdu) -> tuple[int, int]:
        """The earliest and the latest moment at which the SDU leaves the buffer."""
        if not self.delay or not self._queued:
            return dl.time, dl.time
        ready = self._queued[0].time + self.delay - self.tolerance
        due = self.latest_expiry(dl)
        if self.expiry:
            ready, due = min(ready, self.expiry.time), min(due, self.expiry.time)
        return max(dl.time, ready), max(dl.time, due)

    def latest_expiry(self, dl: Sdu) -> int:
        return (self._start() or dl).time + self.delay + self.tolerance

    def may_have_expired(self, time: int) -> bool:
        return not self.is_buffering or (bool(self._queued) and self._may_have_run(time))

    def queued(self, sdu: Sdu) -> None:
        if self.expiry is None:
            self._queued[_STARTERS_KEPT:] = []
            self._queued.append(sdu)

    def connected(self, event: Connected) -> None:
        if self.expiry is None:
            self._asked, self._bearers_back = event, None

    def bearers_up(self, time: int) -> None:
        if self.expiry is None and self._asked:
            self._bearers_back = time

    def first_return(self, dl: Sdu, ul: Sdu, *, stopped: bool, unrouted: bool) -> None:
        """If `down` was `unrouted`, this may be the return of a later one like it."""
        start = self._start()
        emptied_at_open = stopped and not self.may_have_expired(ul.time)
        prompt = ul.time - dl.time <= self._state.round_trips.allowance
        queue_lost = start is not None and dl.time > start.time + self.delay and prompt
        queue_lost |= unrouted and ul.time > self.latest_expiry(dl)
        self.expiry, self._first_back, self._shows_nothing = ul, dl, emptied_at_open or queue_lost

    def emit(self, wait_for: Callable[[Sdu, int, None], Wait], *, start_hidden: bool) -> None:
        """`start_hidden`: a return shows that an SDU went down which the capture may lack."""
        if self._emitted or not self._queued:
            return
        self._emitted = True
        loop_session, ul, start = self._loop_session, self.expiry, self._start() or self._queued[0]
        wait = wait_for(start, ul.time, None) if ul else None
        request = self._request_before_the_data(start)
        own_request = wait.access.asked if wait and wait.access else None
        sign: Sdu | Milestone | Connected | None = own_request or ul
        if request and request.for_data and not self._may_have_run(request.time):
            sign = request
        loop_session.timer = Timer(
            start_frame=start.frame,
            start_time=loop_session.context.clock.seconds(start.time),
            earliest_s=max(0, self.delay - self.tolerance) / SECOND,
            latest_s=(self.delay + self.tolerance) / SECOND,
            round_trip_s=self._state.round_trips.longest / SECOND,
            expiry_frame=sign.frame if sign else None,
            clock=loop_session.context.clock.name,
        )
        if ul is None or sign is None or wait is None or self._shows_nothing:
            return
        loop_session.measured_delay = sign.time - start.time
        observed = DelayRan(
            loop_session,
            delay=self.delay,
            tolerance=self.tolerance,
            round_trip=self._state.round_trips.longest,
            earliest=None if start_hidden else self._queued[0],
            start=start,
            last_queued=self._queued[-1],
            ul=ul,
            first_sign=request if request and request.for_data else ul,
            sign=own_request or ul,
            wait=wait,
        )
        loop_session.context.emit(observed)

    def _may_have_run(self, time: int) -> bool:
        return time >= self._queued[0].time + self.delay - self.tolerance

    def _start(self) -> Sdu | None:
        """An SDU that was free to vanish may have started the timer, or not. One that came back has."""
        sure = next((one for one in self._queued if not self._disturbances.touch(one.time, one.time)), None)
        back = self._first_back
        if back and (sure is None or (back.time < sure.time and back.data != sure.data)):
            return back
        return sure

    def _request_before_the_data(self, start: Sdu) -> Connected | None:
        """The request for a connection on which the data came as soon as it could."""
        asked, ul = self._asked, self.expiry
        if asked is None or ul is None or asked.time < start.time:
            return None
        return (
            asked
            if ul.time - (self._bearers_back or asked.time) <= 2 * self._state.round_trips.allowance
            else None
        )
