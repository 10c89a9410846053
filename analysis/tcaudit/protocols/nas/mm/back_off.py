"""When NAS keeps a UE from asking for service: TS 24.301 5.3.9 and 5.6.1, TS 24.501 5.3.9 and 5.6.1."""

from typing import NamedTuple

from tcaudit.model.events import Ue
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.timers import SECOND
from tcaudit.protocols.nas.codec.details import cause_number, cause_of
from tcaudit.protocols.nas.codec.messages import ParsedNas
from tcaudit.protocols.nas.codec.timers import SESSION_BACK_OFF, Timers, timer_text
from tcaudit.protocols.nas.mm import requests
from tcaudit.protocols.nas.mm.restraints import Restraints
from tcaudit.protocols.sink import EventSink

_REFUSED = "refused"
_REJECTS = frozenset({"SERVICE REJECT", "TRACKING AREA UPDATE REJECT", "REGISTRATION REJECT"})
_ACCEPTS = frozenset(
    {"ATTACH ACCEPT", "TRACKING AREA UPDATE ACCEPT", "REGISTRATION ACCEPT", "SERVICE ACCEPT"}
)
_UE_WAITS_S = {False: 5, True: 15}  # for an answer: the shortest T3417, and T3517
_ATTEMPTS = 5  # after which T3325 or T3525 runs
_LONGEST_DEFAULT_T3346_S = 30 * 60  # a UE that cannot trust the value draws one, TS 24.008 table 11.3a
_SESSION_TIMERS = {26: "T3396", 22: "T3396", 67: "T3584", 69: "T3585"}  # by cause


class _Request(NamedTuple):
    name: str
    nr: bool
    time: int


class BackOff:
    def __init__(self, sink: EventSink, ue: Ue) -> None:
        self.restraints = Restraints(sink, ue, ExemptionKind.BACK_OFF)
        self._sink = sink
        self._request: _Request | None = None  # for service, and not answered so far
        self._asked: int | None = None  # the time of the UE's last request of any kind
        self._ignored = self._first_ignored = 0
        self._tap_shows_service = False
        self._service_gap_s: int | None = None

    def asks(self, request: ParsedNas) -> None:
        """A UE that asks again is evidently no longer held back by the last refusal."""
        self._give_up()
        self._asked = self._sink.time
        if requests.asks_for_service(request):
            self._request = _Request(request.name, request.nr, self._sink.time)
        if self.restraints.running and not requests.is_update(request):
            self.restraints.stop(_REFUSED, *["T3346"] * requests.answers_paging(request))

    def answered(self) -> None:
        """By any downlink message."""
        self._request, self._ignored = None, 0

    def served(self) -> None:
        self._tap_shows_service = True
        self.answered()

    def commanded(self) -> None:
        """Test control reaches the UE, so the network serves it again."""
        if self.restraints.running:
            self.restraints.stop(_REFUSED)
        self._asked = None

    def released(self) -> None:
        self._give_up()
        self._asked = None
        if self._service_gap_s:
            self._run("T3447", self._service_gap_s, "the service gap began with the release")

    def read(self, message: ParsedNas, timers: Timers, *, trusted: bool) -> None:
        """A downlink message. `trusted` is for one that is known to be integrity protected."""
        if message.name in _REJECTS:
            # A timer in the message says for how long; without one, only the UE's next request does.
            timed = any(timers.get(name) for name in ("T3346", "T3442", "T3448"))
            until = self._sink.time if timed else None
            self.restraints.start(_REFUSED, _sent(message), since=self._asked, until=until)
            self._asked = None
        elif message.name in _ACCEPTS:
            self.restraints.stop("T3346", "T3448")
            self._asked = None
            if message.name != "SERVICE ACCEPT":
                self._service_gap_s = None
        for name, seconds in timers.items():
            self._read_timer(message, name, seconds, trusted)

    def _read_timer(self, message: ParsedNas, name: str, seconds: int | None, trusted: bool) -> None:
        why = _sent(message)
        if name == "T3447":
            self._service_gap_s = seconds
        elif name == SESSION_BACK_OFF:  # here "deactivated" means for ever
            timer = _SESSION_TIMERS.get(cause_number(message) or 0, name)
            if seconds == 0:
                self.restraints.stop(timer)
            else:
                self._run(timer, seconds, why, control_plane_only=True)
        elif name == "T3346" and seconds and not trusted:
            longest = max(seconds, _LONGEST_DEFAULT_T3346_S)
            self._run(name, longest, f"{why}, perhaps unprotected, and then the UE may choose")
        elif name in ("T3346", "T3442", "T3448") and seconds:
            self._run(name, seconds, why, control_plane_only=name == "T3448")

    def _run(self, timer: str, seconds: int | None, why: str, *, control_plane_only: bool = False) -> None:
        tolerance = 1 + self._sink.settings.tolerance_percent / 100
        until = None if seconds is None else self._sink.time + round(seconds * SECOND * tolerance)
        reason = f"{why}: {timer_text(timer, seconds)}"
        self.restraints.start(timer, reason, until=until, control_plane_only=control_plane_only)

    def _give_up(self) -> None:
        request, self._request = self._request, None
        if request is None:
            return
        if not (request.nr or request.name.startswith("CONTROL") or self._tap_shows_service):
            return  # in EPS only the set-up of the bearers answers it
        least_wait = _UE_WAITS_S[request.nr] * SECOND * (1 - self._sink.settings.tolerance_percent / 100)
        if self._sink.time - request.time < least_wait:
            return
        self._ignored += 1
        if self._ignored == 1:
            self._first_ignored = request.time
        if self._ignored >= _ATTEMPTS:  # the UE chooses the timer's length, of 60 s or more
            timer = "T3525" if request.nr else "T3325"
            reason = f"the network did not answer {self._ignored} requests for service, so {timer} runs"
            self.restraints.start(_REFUSED, reason, since=self._first_ignored)


def _sent(message: ParsedNas) -> str:
    return ", ".join(filter(None, [f"the network sent {message.name}", cause_of(message)]))
