"""T_delay_modeB (TS 36.509 5.4.4.2, 5.4.4.3): it starts at the first downlink SDU, and runs once."""

from tcaudit.model.events import MILLISECOND, SECOND, Connected, Sdu
from tcaudit.model.result import Timer
from tcaudit.rules import visibility
from tcaudit.rules.lane import Waiting
from tcaudit.rules.rule import Rests, Rule
from tcaudit.rules.sdu_rules import SduFindings
from tcaudit.rules.shared import duration
from tcaudit.rules.state import UeState

MODE_B_EARLY = Rule(
    id="mode-b-early",
    party="ue",
    clause="TS 36.509 5.4.4.2",
    summary="Mode B data comes back before T_delay_modeB has run",
    explanation="The timer starts at the first downlink SDU, not at CLOSE. The tolerance is that of TS "
    "36.508 6.7: the larger of 10 % (--tolerance) and 80 ms. A tap away from the UE only adds time, so "
    "nothing more is allowed here. An idle UE is judged by its request for a connection.",
    next_step="Check when the UE starts the timer, and the unit of its value.",
    check="loopback",
    rests=Rests.ON_DATA,
)
MODE_B_LATE = Rule(
    id="mode-b-late",
    party="ue",
    clause="TS 36.509 5.4.4.3",
    summary="Mode B data comes back long after T_delay_modeB has run",
    explanation="Beyond the tolerance, the run's longest round trip is allowed, since the tap is not inside "
    "the UE. Up to one and a half times that, and 0.15 s at least, is a warning: the UE must first get an "
    "uplink grant. With delay 0, the first SDU is late after a second. An idle UE is judged by its request "
    "for a connection.",
    next_step="Check whether later SDUs restart the UE's timer, and whether the SS gave uplink grants.",
    check="loopback",
    rests=Rests.ON_DATA,
)
MODE_B_REARMED = Rule(
    id="mode-b-rearmed",
    party="ue",
    clause="TS 36.509 5.4.4.3",
    summary="The mode B delay is applied a second time",
    explanation="The delay applies once for each closing. After it, SDUs return at once. Raised when the "
    "uplink stays silent for another whole delay while an SDU waits.",
    next_step="Check that the UE clears BUFFER_IP_PDUs when the timer expires.",
    check="loopback",
    rests=Rests.ON_DATA,
)

_LEAST_TOLERANCE = 80 * MILLISECOND  # five HARQ round trips, in the slowest TDD configuration
_GRANT_TIME = 150 * MILLISECOND


class DelayTimer:
    def __init__(self, findings: SduFindings, state: UeState, delay_s: int) -> None:
        self.delay = delay_s * SECOND
        self.expiry: Sdu | None = None  # the first SDU back
        self.doubted = False
        self._findings = findings
        self._shared = findings.record.shared
        self._state = state
        self._tolerance = max(
            round(self.delay * self._shared.settings.tolerance_percent / 100), _LEAST_TOLERANCE
        )
        # An SDU that was free to vanish may have started the timer, or not.
        self._earliest: Sdu | None = None
        self._latest: Sdu | None = None
        self._last_queued: Sdu | None = None
        self._asked: Connected | None = None
        self._bearers_back: int | None = None

    @property
    def is_buffering(self) -> bool:
        return self.delay > 0 and self.expiry is None

    def due(self) -> int | None:
        """When the queue must be on its way. None while that cannot be demanded."""
        if not self.is_buffering:
            return 0
        if self._latest is None:
            return None
        due, asked = self._latest.time + self.delay + self._tolerance, self._asked
        if asked is None or asked.time > due + self._state.flight_time:
            return due
        if self._bearers_back is None:  # it asked in time, and the network gave it no bearer
            return None if asked.for_data else due
        return max(due, self._bearers_back)

    def may_have_expired(self, time: int) -> bool:
        return not self.is_buffering or (
            self._earliest is not None and time >= self._earliest.time + self.delay - self._tolerance
        )

    def queued(self, sdu: Sdu, *, sure: bool) -> None:
        if self.expiry is None:
            self._earliest = self._earliest or sdu
            self._latest = self._latest or (sdu if sure else None)
            self._last_queued = sdu

    def unsure_since(self, time: int) -> None:
        if self.expiry is None and self._latest and self._latest.time >= time:
            self._latest = None

    def connected(self, event: Connected) -> None:
        if self.expiry is None:
            self._asked, self._bearers_back = event, None

    def bearers_up(self, time: int) -> None:
        if self.expiry is None and self._asked:
            self._bearers_back = time

    def first_return(self, entry: Waiting, up: Sdu, *, stopped: bool) -> None:
        if stopped and not self.may_have_expired(up.time):  # a UE may empty its queue at OPEN
            self.doubted = True
        self.expiry = up
        latest = self._latest
        if latest is None or (entry.sdu.time < latest.time and entry.sdu.data != latest.data):
            self._latest = entry.sdu
        elif (
            entry.sdu.time > latest.time + self.delay and up.time - entry.sdu.time <= self._state.flight_time
        ):
            self.doubted = True  # the queue is lost, and this prompt return says nothing of the timer

    def check_second_delay(self, entry: Waiting, up: Sdu, last_return: int, flight_time: int) -> None:
        held = up.time - max(entry.sdu.time, last_return)
        if (
            self.delay
            and held >= max(self.delay - self._tolerance, flight_time)
            and not self._findings.repeats(MODE_B_REARMED, up.frame)
        ):
            if self._shared.clock_jumped(entry.sdu.frame, up.frame):
                self._spoiled(up)
                return
            message = (
                f"The UE delayed again: it held the SDU of frame {entry.sdu.frame} for {duration(held)}."
            )
            self._findings.report(
                MODE_B_REARMED, up, message, "return at once", duration(held), entry.sdu.frame
            )

    def judge(self) -> None:
        earliest, up, record = self._earliest, self.expiry, self._findings.record
        start = self._latest or earliest
        if earliest is None or start is None:
            return
        asked = self._request_that_shows_expiry(start, up)
        sign: Sdu | Connected | None = asked or up
        record.timer = Timer(
            start_frame=start.frame,
            start_time=self._shared.seconds(start.time),
            earliest_s=max(0, self.delay - self._tolerance) / SECOND,
            latest_s=(self.delay + self._tolerance) / SECOND,
            round_trip_s=self._state.round_trip / SECOND,
            expiry_frame=sign.frame if sign else None,
        )
        if up is None or sign is None or self.doubted:
            return
        if self._shared.clock_jumped(earliest.frame, up.frame):
            self._spoiled(up)
            return
        # A UE that was paged, or came for signalling, shows its timer only by the data.
        soonest = sign if asked and asked.for_data else up
        early = self.delay and soonest.time - earliest.time < self.delay - self._tolerance
        sign = sign if soonest is sign or sign.time - start.time >= self.delay else up
        record.measured_delay = sign.time - start.time
        if early:
            self._early(start, up, soonest)
        else:
            self._check_late(start, up, asked or up)

    def _request_that_shows_expiry(self, start: Sdu, up: Sdu | None) -> Connected | None:
        """The request for a connection on which the data came as soon as it could."""
        asked = self._asked
        if asked is None or up is None or asked.time < start.time:
            return None
        return asked if up.time - (self._bearers_back or asked.time) <= 2 * self._state.flight_time else None

    def _early(self, start: Sdu, up: Sdu, sign: Sdu | Connected) -> None:
        measured, close = sign.time - start.time, self._findings.record.close.event
        since_close, slack = sign.time - close.time, self._tolerance + self._state.round_trip
        message = self._what_happened(sign, duration(measured))
        if -self._tolerance <= since_close - self.delay <= slack + _GRANT_TIME:
            message += f" That is {duration(since_close)} after CLOSE, which fits a timer started at CLOSE."
        elif measured <= self._state.flight_time:
            message += " It did not buffer at all."
        self._report(MODE_B_EARLY, start, up, sign, message, measured)

    def _check_late(self, start: Sdu, up: Sdu, sign: Sdu | Connected) -> None:
        measured, round_trip = sign.time - start.time, self._state.round_trip
        excess = measured - self.delay - self._tolerance
        if excess <= (round_trip if self.delay else max(SECOND, self._state.flight_time)):
            return
        message = self._what_happened(sign, f"only {duration(measured)}")
        last = self._last_queued
        if (
            self.delay
            and last
            and -self._tolerance <= sign.time - last.time - self.delay <= self._tolerance + round_trip
        ):
            message += f" That fits a timer restarted by each SDU, the last in frame {last.frame}."
        certain = excess > max(1.5 * round_trip, _GRANT_TIME)
        self._report(MODE_B_LATE, start, up, sign, message, measured, certain=certain)

    def _report(
        self,
        rule: Rule,
        start: Sdu,
        up: Sdu,
        sign: Sdu | Connected,
        message: str,
        measured: int,
        *,
        certain: bool = True,
    ) -> None:
        band = f"{duration(max(0, self.delay - self._tolerance))} to {duration(self.delay + self._tolerance)}"
        expected = (
            f"{band}, plus a round trip of {duration(self._state.round_trip)}"
            if rule is MODE_B_LATE
            else band
        )
        at = up._replace(frame=sign.frame, time=sign.time)
        note = self._findings.report(rule, at, message, expected, duration(measured), start.frame, up.frame)
        note.severity = None if certain else "warning"

    def _spoiled(self, up: Sdu) -> None:
        record = self._findings.record
        self._findings.ledger.report(
            record, visibility.clock_spoils(up.frame, up.time, "T_delay_modeB", record)
        )

    def _what_happened(self, sign: Sdu | Connected, when: str) -> str:
        act = "asked for a connection" if isinstance(sign, Connected) else "returned data"
        return f"The UE {act} {when} after the first downlink SDU, and the delay is {self.delay // SECOND} s."
