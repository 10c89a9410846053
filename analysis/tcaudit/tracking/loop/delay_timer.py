"""T_delay_modeB (TS 36.509 5.4.4.2, 5.4.4.3): it starts at the first DL SDU, and runs once."""

from tcaudit.model.events import Connected, Sdu
from tcaudit.model.result import Timer
from tcaudit.model.timers import SECOND
from tcaudit.model.tolerance import timer_tolerance
from tcaudit.tracking.loop.exemptions import LoopExemptions
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.observations import DelayRan, Wait
from tcaudit.tracking.ue.timeline import Milestone

_STARTERS_KEPT = 64


class DelayTimer:
    """Knows when the UE's timer may expire, and measures when it did."""

    def __init__(self, loop_session: LoopSession, exemptions: LoopExemptions) -> None:
        self.delay: int = loop_session.close.decoded.fields.get("ip_pdu_delay_s", 0) * SECOND
        self.tolerance = timer_tolerance(self.delay, loop_session.context.settings.tolerance_percent)
        self.expiry: Sdu | None = None  # the first UL SDU
        self._loop_session = loop_session
        self._exemptions = exemptions
        self._queued: list[Sdu] = []  # before the expiry: the first few, and the last
        self._first_sure: Sdu | None = None  # the first of them that no exemption touches ...
        self._sure_as_of: int | None = None  # ... as of so many changes of the exemptions
        self._first_back: Sdu | None = None  # the DL SDU of `expiry`
        self._ended_otherwise = False  # that UL SDU did not leave the buffer at the expiry
        self._asked: Connected | None = None
        self._bearers_back: int | None = None

    @property
    def is_buffering(self) -> bool:
        return self.delay > 0 and self.expiry is None

    def window(self, dl: Sdu) -> tuple[int, int]:
        """The earliest and the latest moment at which the SDU leaves the buffer."""
        if not self.delay or not self._queued or (self.expiry and self.expiry.time <= dl.time):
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
            if self._first_sure is None or len(self._queued) > _STARTERS_KEPT:
                self._sure_as_of = None

    def connected(self, event: Connected) -> None:
        if self.expiry is None:
            self._asked, self._bearers_back = event, None

    def bearers_up(self, time: int) -> None:
        if self.expiry is None and self._asked:
            self._bearers_back = time

    @property
    def start(self) -> Sdu | None:
        """The DL SDU from which the delay is measured."""
        return self._start() or next(iter(self._queued), None)

    def first_return(self, dl: Sdu, ul: Sdu, allowance: int, *, unrouted: bool) -> None:
        """If `dl` was `unrouted`, `ul` may belong to a later, identical SDU."""
        start = self._start()
        emptied_at_open = self._exemptions.opening is not None and not self.may_have_expired(ul.time)
        never_queued = (
            start is not None and dl.time > start.time + self.delay and ul.time - dl.time <= allowance
        )
        never_queued |= unrouted and ul.time > self.latest_expiry(dl)
        self.expiry, self._first_back, self._ended_otherwise = ul, dl, emptied_at_open or never_queued

    def conclude(self, wait: Wait | None, round_trip: int, *, start_hidden: bool) -> None:
        """`start_hidden`: an unmatched UL SDU shows that the capture may lack an earlier DL SDU."""
        loop_session, ul, start = self._loop_session, self.expiry, self.start
        if loop_session.timer or start is None:
            return
        request = self._request_before_the_data(start, wait.allowance) if wait else None
        own_request = wait.access.request if wait and wait.access else None
        sign: Sdu | Milestone | Connected | None = own_request or ul
        if request and request.for_data and not self._may_have_run(request.time):
            sign = request
        timer = Timer(
            start_frame=start.frame,
            start_time=loop_session.context.clock.seconds(start.time),
            earliest_s=max(0, self.delay - self.tolerance) / SECOND,
            latest_s=(self.delay + self.tolerance) / SECOND,
            round_trip_s=round_trip / SECOND,
            expiry_frame=sign.frame if sign else None,
            clock=loop_session.context.clock.name,
        )
        if ul is None or sign is None or wait is None or self._ended_otherwise:
            loop_session.record_timer(timer, None)
            return
        loop_session.record_timer(timer, sign.time - start.time)
        observed = DelayRan(
            loop_session,
            delay=self.delay,
            tolerance=self.tolerance,
            round_trip=round_trip,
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
        """An exempt SDU may have started the timer, or not. One that was looped back has."""
        if self._sure_as_of != self._exemptions.changes:
            self._sure_as_of, touch = self._exemptions.changes, self._exemptions.touch
            self._first_sure = next((one for one in self._queued if not touch(one.time, one.time)), None)
        sure, back = self._first_sure, self._first_back
        if back and (sure is None or (back.time < sure.time and back.data != sure.data)):
            return back
        return sure

    def _request_before_the_data(self, start: Sdu, allowance: int) -> Connected | None:
        """The request for a connection on which the data came as soon as it could."""
        asked, ul = self._asked, self.expiry
        if asked is None or ul is None or asked.time < start.time:
            return None
        return asked if ul.time - (self._bearers_back or asked.time) <= 2 * allowance else None
