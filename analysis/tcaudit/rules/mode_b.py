"""Mode B (TS 36.509 5.4.4), and UMTS mode 4: IP packets return unchanged, through the uplink filters."""

from collections.abc import Sequence

from tcaudit.model.events import DataGap, Sdu
from tcaudit.model.ip import has_header, read_packet
from tcaudit.rules import likeness, routing
from tcaudit.rules.delay_timer import DelayTimer
from tcaudit.rules.echo import NEVER, EchoLoop
from tcaudit.rules.lane import Excuse, Lane, Waiting
from tcaudit.rules.ledger import Ledger
from tcaudit.rules.record import LoopRecord
from tcaudit.rules.rule import Rests, Rule
from tcaudit.rules.scaling import Scaling
from tcaudit.rules.state import UeState
from tcgen.text import counted

MODE_B_MODIFIED = Rule(
    id="mode-b-modified",
    party="ue",
    clause="TS 36.509 5.4.4.2",
    summary="A mode B packet comes back changed",
    explanation="The UE does not even swap the addresses. In NR the SDAP header is not part of what is "
    "compared. Also used for UMTS mode 4.",
    next_step="Check that the packet bypasses the UE's IP stack.",
    check="loopback",
    rests=Rests.ON_DATA,
)
MODE_B_BEARER = Rule(
    id="mode-b-bearer",
    party="ue",
    clause="TS 36.509 5.4.4.2",
    summary="A mode B packet comes back on a bearer that the uplink filters do not give",
    explanation="The TFTs and QoS rules are read from NAS. Checked only when the capture shows all of them "
    "from the attach on, there is one PDN connection or PDU session, and they have not just changed. A "
    "packet that no filter takes, where every bearer has filters, must not come back.",
    next_step="Hold the packet, with its addresses as they are, against the filters in the order of their "
    "precedence.",
    check="loopback",
    rests=Rests.ON_DATA,
)
MODE_B_NOT_IP = Rule(
    id="mode-b-not-ip",
    party="ss",
    clause="TS 36.509 5.4.4.2",
    summary="A mode B downlink SDU has no valid IP header",
    explanation="The version and the lengths are checked. The UE may do anything with such an SDU. "
    "Not raised on a non-IP or Ethernet session.",
    next_step="Send IP packets in mode B; opaque data belongs in mode A.",
    check="loopback",
)

_SDAP_DATA = 0x80


class ModeB(EchoLoop):
    def __init__(self, record: LoopRecord, ledger: Ledger, state: UeState) -> None:
        super().__init__(
            record, ledger, state, "TS 34.109 5.3.2.8b" if record.close.is_umts else "TS 36.509 5.4.4"
        )
        self.timer = DelayTimer(self._findings, state, record.close.decoded.fields.get("ip_pdu_delay_s", 0))
        self._fiveg = record.close.event.system == "5gs"
        self._furthest: dict[tuple[Lane, str], tuple[int, int]] = {}  # by downlink lane and uplink bearer
        self._sessions = state.sessions
        self._routes_changed = -NEVER
        self._several = False
        self._last_return = 0
        self._garbage_sent = False
        self._note_bearers()

    def take(self, sdu: Sdu) -> None:
        if sdu.downlink:
            self.record.dl_sdus += 1
            self._queue(sdu, self._arrival_excuse(sdu.time))
        elif up := _without_sdap(sdu):
            self.record.ul_sdus += 1
            self._uplink(up)

    def claim(self, up: Sdu) -> bool:
        inner = _without_sdap(up) if up.flow is None else up
        return inner is None or super().claim(inner)

    def bearers_changed(self, time: int) -> bool:
        state = self._state
        if state.sessions != self._sessions:
            if len(state.sessions) < len(self._sessions):
                self.disturbed(time)
            self._sessions, self._routes_changed = state.sessions, time
        if state.bearers:
            self.timer.bearers_up(time)
        self._note_bearers()
        return bool(state.sessions or state.bearers) or not state.sessions_complete

    def released(self, time: int) -> None:
        """The timer is armed or running, so the loop stays (5.4.4.11)."""
        since = time - self._state.round_trip
        for lane in self.lanes.values():
            lane.excuse(Excuse.EDGE, since)
        self.timer.unsure_since(since)

    def disturbed(self, time: int) -> None:
        super().disturbed(time)
        self.timer.unsure_since(time - self.flight_time() // 2)

    def gap(self, event: DataGap) -> None:
        super().gap(event)
        expiry = self.timer.expiry
        self.timer.doubted = self.timer.doubted or expiry is None or event.since < expiry.frame

    def _note_bearers(self) -> None:
        self._several = self._several or len(self._state.bearers) > 1 or len(self._state.sessions) > 1

    def _queue(self, sdu: Sdu, excuse: Excuse | None) -> None:
        bearer = sdu.bearer
        if bearer.sdap_down:
            sdu = sdu._replace(data=sdu.data[1:])
        if not has_header(sdu.data) and all(session.carries_ip for session in self._state.sessions):
            if excuse is None and bearer.session is not None and not self.record.close.is_umts:
                self._not_ip(sdu)
            excuse, self._garbage_sent = Excuse.EDGE, True
        if bearer.name not in self.lanes:
            self.lanes[bearer.name] = Lane(bearer, Scaling())
        self.timer.queued(sdu, sure=excuse is None)
        self._add(self.lanes[bearer.name], sdu, excuse)
        if self.timer.is_buffering and not self._is_overdue(sdu.time):
            self._losses.note_backlog(self.lanes[bearer.name])

    def _is_overdue(self, time: int) -> bool:
        due = self.timer.due()
        return due is not None and time > due + self.flight_time()

    def _lanes_for(self, up: Sdu) -> Sequence[Lane]:
        return list(self.lanes.values())

    def overtaking_is_normal(self) -> bool:
        return self._several

    def due(self, entry: Waiting) -> int:
        due = self.timer.due()
        return (
            NEVER
            if due is None
            else max(entry.sdu.time, due, self.timer.expiry.time if self.timer.expiry else 0)
        )

    def is_owed(self, entry: Waiting) -> bool:
        filtered = any(session.filters != () for session in self._state.sessions or self._sessions)
        return bool(entry.expected) and not (filtered and self._routes(entry) == set())

    def _returned(self, lane: Lane, entry: Waiting, up: Sdu, *, overtaken: bool) -> None:
        down = entry.sdu
        if self.timer.expiry is None:
            self.timer.first_return(entry, up, stopped=self._stopped is not None)
        elif up.time - max(down.time, self._last_return) < self.flight_time():
            if not lane and down.time > self._last_return:
                self._state.note_round_trip(up.time - down.time)
        elif entry.excuse is None and not self._sent_again(lane, up):
            self.timer.check_second_delay(entry, up, self._last_return, self.flight_time())
        self._last_return = up.time
        key, place = (lane, up.bearer.name), (down.frame, down.time)
        on_its_bearer = not self._several or self._furthest.get(key, (0, 0)) >= place
        if overtaken and on_its_bearer and self._shows_uplink_bearer(up):
            self._findings.out_of_order(entry, up)
        self._furthest[key] = max(place, self._furthest.get(key, place))
        if len(self._sessions) > 1 or any(session.filters for session in self._sessions):
            self._check_route(entry, up)

    def _shows_uplink_bearer(self, up: Sdu) -> bool:
        return up.bearer.on_air or up.flow is not None or not self._fiveg or not self._several

    def _sent_again(self, lane: Lane, up: Sdu) -> bool:
        """Among identical SDUs, this may be the prompt return of a later one."""
        for entry in lane.newest_first():
            if up.time - entry.sdu.time > self.flight_time():
                break
            if entry.expected == up.data:
                return True
        return False

    def _routes(self, entry: Waiting) -> set[routing.Route] | None:
        if not self._sees_all_sessions or entry.sdu.time < self._routes_changed + self._state.flight_time:
            return None
        return routing.routes(entry.expected, self._sessions, fiveg=self._fiveg)

    @property
    def _sees_all_sessions(self) -> bool:
        return self._state.sessions_complete and bool(self._sessions)

    def _check_route(self, entry: Waiting, up: Sdu) -> None:
        routes = self._routes(entry)
        if routes is None or up.data != entry.expected:
            return
        if any(routing.took_route(up, route, self._state.bearers) is not False for route in routes):
            return
        if not self._findings.repeats(MODE_B_BEARER, up.frame):
            wanted = " or ".join(map(routing.route_name, sorted(routes))) or "no bearer"
            seen = up.bearer.name if up.flow is None or not up.bearer.on_air else f"QoS flow {up.flow}"
            message = f"A packet came back on {seen}, and the uplink filters give {wanted}."
            self._findings.report(MODE_B_BEARER, up, message, wanted, seen, entry.sdu.frame)

    def _judge_wrong(self, lane: Lane, entry: Waiting, up: Sdu) -> None:
        if (self._garbage_sent and not has_header(entry.expected)) or self._findings.repeats(
            MODE_B_MODIFIED, up.frame
        ):
            return
        comparison = likeness.comparison(entry, up.data)
        at = comparison.first_difference
        if len(up.data) == len(entry.expected):
            texts = [likeness.excerpt(data, at) for data in (entry.expected, up.data)]
        else:
            texts = [counted(len(data), "octet") for data in (entry.expected, up.data)]
        message = f"The UE {_change(entry.expected, up.data, at)} of frame {entry.sdu.frame}."
        self._findings.report(
            MODE_B_MODIFIED, up, message, texts[0], texts[1], entry.sdu.frame
        ).comparison = comparison

    def _not_ip(self, sdu: Sdu) -> None:
        if not self._findings.repeats(MODE_B_NOT_IP, sdu.frame):
            seen = likeness.sketch(sdu.data)
            self._findings.report(
                MODE_B_NOT_IP,
                sdu,
                "The SS sent a mode B SDU with no valid IP header.",
                "an IPv4 or IPv6 packet",
                seen,
            )

    def _conclude(self) -> None:
        self.timer.doubted = self.timer.doubted or self._is_blind()
        self.timer.judge()


def _without_sdap(up: Sdu) -> Sdu | None:
    """None for an SDAP control PDU."""
    if not up.bearer.sdap_up:
        return up
    return (
        up._replace(data=up.data[1:], flow=up.data[0] & 0x3F)
        if len(up.data) > 1 and up.data[0] & _SDAP_DATA
        else None
    )


def _change(sent: bytes, seen: bytes, at: int) -> str:
    down, up = read_packet(sent), read_packet(seen)
    if (
        down
        and up
        and down.source != down.destination
        and (down.source, down.destination) == (up.destination, up.source)
    ):
        return "swapped the IP addresses in the packet"
    if len(sent) != len(seen):
        return "changed the length of the packet"
    return (
        "changed the hop count in the packet"
        if down and at == (8 if sent[0] >> 4 == 4 else 7)
        else "changed the packet"
    )
