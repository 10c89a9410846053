"""Plays each uplink access state, with a UE that obeys it and one that does not.

Each run closes mode B, sends one packet, and brings the state about before or when T_delay_modeB expires.
The faulty UE requests service during a ban ("eager"), or too late or never where nothing holds it back.
"""

import random
from collections.abc import Callable
from typing import NamedTuple

from support.captures import Record, audit, pcap
from support.forge import mode_b
from support.model_run.air import Air
from support.model_run.capture_point import CapturePoint, Drb
from support.model_run.clock import Clock
from support.model_run.network import Network
from support.model_run.script import CALM_S
from support.model_run.wire import Wire
from support.nas_frames import EXPORTED_PDU, exported

POINTS, SYSTEMS = ("air", "wire", "nas"), ("lte", "nr")
DELAY_S = 40
HOME, ELSEWHERE = 1, 2  # tracking area codes: the TAI list has only the first
FORBIDDEN = "access-while-forbidden"


class NasLog(CapturePoint):
    """The NAS messages alone, as exported PDUs."""

    LINK_TYPE = EXPORTED_PDU
    page = release = bearers_changed = CapturePoint.unseen

    def change_bearers(self, added, released, nas, first):
        if nas:
            self.nas(True, nas)

    def connect(self, nas, cause):
        self.nas(False, nas)

    def nas(self, down, pdu, needed=False, heard=True):
        name = "nas-5gs" if self.nr else "nas-eps"
        self.write(exported(name, pdu, 1 + down, 2 - down), down, "signalling")


class AccessRun:
    """One run of a state at a capture point. `conduct` is "obeys", "eager", "late" or "silent".

    With `traffic`, "distinct" or "identical" SDUs also flow before and after the state, and the UE commits
    `fault` on one of the later ones.
    """

    def __init__(self, state, point, system, conduct, seed, traffic=None, fault=None):
        self.state, self.point_name, self.conduct, self.nr = STATES[state], point, conduct, system == "nr"
        self.chance, self.clock = random.Random(f"{state} {point} {system} {conduct} {seed}"), Clock()
        self.point = {"air": Air, "wire": Wire, "nas": NasLog}[point](self.clock, self.chance, self.nr)
        self.point.numbered = bool(traffic)  # so that a lost GTP-U packet leaves a trace
        drb = Drb(1, True, *((12, 12) if self.nr else (10, 12)), None, False, self.nr)
        self.net = net = Network(self.clock, self.chance, self.point, [drb], identical=traffic == "identical")
        self.nas = net.nas
        net.switch_on("0f8401")
        self.wait(3)
        if self.nr:
            net.exchange("7e0054 5407 00 00f110 000001".replace(" ", ""), "7e0055")
        if traffic:
            self._close_without_delay()
            self._burst()
            net.exchange("0f82", "0f83", net.ue.open)
            self.wait(2 * CALM_S)
        start, self.fault_span = self.clock.now, None
        self.state.prepare(self)
        seconds = DELAY_S * self.chance.uniform(0.93, 1.07)
        net.exchange(mode_b(DELAY_S), "0f81", lambda: net.ue.close("B", {}, seconds))
        self.wait(0.1, 0.5)
        for _ in range(self.chance.randint(1, 3) if traffic else 1):
            net.send(1, calm=True)
        self.wait(0.3, 1.5)
        self.state.play(self)
        self.wait(6, 8)
        if traffic and conduct == "obeys" and net.radio.running:
            if net.released > net.ue.expiry - 0.2 * DELAY_S:  # that may have left the loop unspecified
                net.exchange("0f82", "0f83", net.ue.open)
                self._close_without_delay()
            self._burst(fault)
        net.exchange("0f82", "0f83", net.ue.open)
        if conduct != "obeys":
            self.fault_span = (start, self.clock.now)
        self.wait(1, 2)
        if traffic:
            self.wait(2 * CALM_S)
            net.exchange("0f86", "0f87")
            net.switch_off()

    def _close_without_delay(self):
        self.net.exchange(mode_b(0), "0f81", lambda: self.net.ue.close("B", {}, 0))
        self.wait(0.3, 1)

    def _burst(self, fault=None):
        start, count = self.clock.now, self.chance.randint(3, 6)
        faulty = self.chance.randrange(count - 1)
        for index in range(count):
            self.net.send(1, calm=True, fault=fault if index == faulty else None)
            self.wait(0.02, 0.12)
        self.wait(CALM_S)
        if fault:
            self.fault_span = (start, self.clock.now)

    def capture(self):
        records = [
            Record(round((1_700_000_000 + one.time) * 1e6) * 1000, one.data) for one in self.point.frames
        ]
        return pcap(self.point.LINK_TYPE, records)

    def audit(self, **options):
        return audit(self.capture(), keys={}, **options)

    def wait(self, least, most=None):
        self.clock.wait(self.chance.uniform(least, most or least))

    def until_expiry(self, before=0):
        self.clock.wait_until(self.net.ue.expiry - before)

    def move(self, area=HOME, cell=2, barring=None):
        """The idle UE selects another cell."""
        self.point.area = area
        self.point.broadcast(barring, area, cell)

    def request(self, cause="mo-Data"):
        """A service request. Its type fits the cause."""
        self.net.connect(self.nas.service_request(cause == "mt-Access", cause == "highPriorityAccess"), cause)

    def serve(self):
        self.net.serve(self.nas.SERVICE_ACCEPT)

    def connect(self, cause="mo-Data"):
        if cause == "mt-Access":
            self.net.page()
        self.request(cause)
        self.serve()

    def refuse(self, cause, elements="", protected=True):
        text = f"{'7e004d' if self.nr else '074e'}{cause:02x}{elements}"
        self.net.say(True, text) if protected else self.point.nas(True, bytes.fromhex(text))
        self.net.turn()
        self.net.release()

    def update(self, periodic=False, active=False):
        kind = (3 if periodic else 2 if self.nr else 0) | 8 * active
        text = f"{'7e0041' if self.nr else '0748'}{kind:02x}{self.nas.GUTI}"
        self.net.connect(self.nas.protect(False, text, kind=1), "mo-Signalling")

    def accept(self, elements=""):
        self.net.say(True, self.nas.UPDATE[1] + elements)
        self.net.turn()

    def give_up(self, seconds):
        """The network ignores a request, and the UE's timer ends the connection."""
        self.wait(seconds * 0.92, seconds * 1.08)
        self.net.release(lost=self.point_name == "air")

    def banned(self, seconds, then=None):
        """An obedient UE waits for the ban's end, and may drop its data. An eager one does not wait."""
        if self.conduct == "eager":
            least = max(0.5, self.net.ue.expiry - self.clock.now)
            self.wait(least, max(least, 0.85 * seconds))
            self.connect()
            return
        self.wait(0.92 * seconds, 1.08 * seconds)
        if then:
            then()
        elif self.chance.random() < 0.5:
            self.net.radio.drop_uplink()
            self.wait(1, 8)
            self.connect("mt-Access")
        else:
            self.connect()

    def required(self, request=None):
        """Nothing holds the UE back when T_delay_modeB expires, or now if that is later."""
        self.until_expiry()
        if self.conduct == "silent":
            self.net.radio.drop_uplink()
            self.wait(30)
            self.connect("mt-Access")
        else:
            self.wait(*(15, 30) if self.conduct == "late" else (0.001, 0.02))
            (request or self.connect)()


def _nothing(run):
    pass


def _rejected_at_expiry(run, *reject, **options):
    run.net.release()
    run.until_expiry()
    run.request()
    run.refuse(*reject, **options)


def _paged_and_rejected(run, before, seconds):
    run.net.release()
    run.until_expiry(before)
    run.net.page()
    run.point.request("mt-Access")
    run.wait(0.01)
    run.point.reject(seconds)


def _ignored(run, count):
    run.net.release()
    run.until_expiry()
    for _ in range(count):
        run.request()
        run.give_up(15 if run.nr else 5)


def _update_with_data(run):
    run.update(active=True)
    run.accept()
    run.net.serve(None)


def idle(run):
    run.net.release()
    run.required()


def t302(run):
    _paged_and_rejected(run, run.chance.uniform(0.5, 3), 16)
    run.banned(16)


def t302_expired(run):
    _paged_and_rejected(run, 25, 10)
    run.required()


def t302_reselection(run):
    _paged_and_rejected(run, 12, 16)
    run.wait(1, 2)
    run.move()
    run.required()


def t302_neighbour(run):
    """A second cell is switched on. The UE stays where it is, and T302 runs on."""
    _paged_and_rejected(run, 12, 16)
    for cell in (2, 1, 2, 1):
        run.wait(0.1)
        run.move(cell=cell)
    run.banned(16)


def barred(run):
    run.net.release()
    run.move(cell=1, barring="p00")
    run.until_expiry(-6)
    run.banned(20, lambda: (run.move(cell=1), run.wait(0, 5), run.connect()))


def barred_with_priority(run):
    run.net.release()
    run.move(cell=1, barring="p00")
    run.until_expiry()
    run.connect("highPriorityAccess")


def barred_by_chance(run):
    run.net.release()
    run.move(cell=1, barring="p50")
    run.until_expiry(-run.chance.choice([0, 4, 9]))
    run.connect()


def barring_lifted(run):
    run.net.release()
    run.move(cell=1, barring="p00")
    run.wait(10)
    run.move(cell=1)
    run.required()


def barred_cell_left(run):
    run.net.release()
    run.move(cell=1, barring="p00")
    run.wait(10)
    run.move(cell=2)
    run.required()


def t3346(run):
    _rejected_at_expiry(run, 22, "5f010f")
    run.banned(30)


def t3346_unprotected(run):
    _rejected_at_expiry(run, 22, "5f0101", protected=False)
    run.wait(5, 250)  # the value of 2 s does not count
    run.connect("mo-Data" if run.conduct == "eager" else "mt-Access")


def t3346_paged(run):
    _rejected_at_expiry(run, 22, "5f0122")
    run.wait(5, 30)
    run.connect("mt-Access")


def t3346_priority(run):
    _rejected_at_expiry(run, 22, "5f0122")
    run.wait(5, 30)
    run.connect("highPriorityAccess")


def t3346_stopped_by_paging(run):
    run.net.release()
    run.update(periodic=True)
    run.net.say(True, f"{'7e0044' if run.nr else '074b'}165f0122")
    run.net.release()
    run.wait(5)
    run.connect("mt-Access")
    run.net.release()
    run.required()


def t3442(run):
    run.net.release()
    run.net.connect(run.nas.protect(False, "074c0005f4c0ffee01", kind=1), "mo-Data")
    run.refuse(39, "5b25")
    run.required()


def session_back_off(run):
    run.net.say(True, "7e00680100082e0101c31a3701211201" if run.nr else "0201d11a370121")
    idle(run)


def request_ignored(run):
    _ignored(run, run.chance.randint(1, 4))
    run.wait(0, 10)
    if run.conduct == "silent":
        run.net.radio.drop_uplink()
    run.connect()


def request_repeated(run):
    run.net.release()
    run.until_expiry()
    run.request()
    run.wait(1, 4) if run.conduct == "eager" else run.wait(15 if run.nr else 5)
    run.connect()


def bearer_then_late(run):
    """Whatever held the request back, the data is due once the bearer is there."""
    _paged_and_rejected(run, 2, 16)
    run.wait(16)
    run.request()
    run.point.secure()
    run.nas.SERVICE_ACCEPT and run.net.say(True, run.nas.SERVICE_ACCEPT)
    run.net.change_bearers(run.net.radio.drbs, (), first=True)
    run.wait(10 if run.conduct == "late" else 0.001)
    run.net.radio.run()


def t3325(run):
    _ignored(run, 5)
    run.banned(60 if run.conduct == "eager" else run.chance.uniform(66, 120))


def update_pending(run):
    """A slow update ends after the expiry. In 5GS the UE may then request service on the same connection."""
    run.net.release()
    run.until_expiry(2)
    run.update(periodic=True)
    run.until_expiry(-run.chance.uniform(1, 8))
    if run.conduct == "eager":
        run.net.say(False, run.nas.CONNECTED_REQUEST)
    run.accept()
    run.wait(0, 2)
    if run.nr and run.chance.random() < 0.5:
        run.net.say(False, run.nas.CONNECTED_REQUEST)
        run.serve()
    else:  # a release after the expiry leaves the loop unspecified (TS 36.509 5.4.4.11)
        run.net.release()
        run.banned(0.1) if run.conduct == "obeys" else run.connect()


def update_done(run):
    run.net.release()
    run.until_expiry(10)
    run.update(periodic=True)
    run.accept()
    run.net.release()
    run.required()


def not_updated(run):
    run.net.release()
    run.until_expiry(4)
    run.move(ELSEWHERE)
    run.update()
    run.wait(1)
    run.net.release()
    run.banned(10, lambda: _update_with_data(run))


def update_ignored(run):
    run.net.release()
    run.until_expiry(20)
    run.move(ELSEWHERE)
    run.update()
    run.give_up(15)
    run.banned(10, lambda: _update_with_data(run))


def still_updated(run):
    run.net.release()
    run.until_expiry(8)
    run.update(periodic=True)
    run.wait(1)
    run.net.release()
    run.required()


def five_failed_updates(run):
    run.net.release()
    for attempt in range(5):
        run.wait(10 if attempt else 0.1)
        run.update(periodic=True)
        run.wait(0.2)
        run.net.release()
    run.banned(100, lambda: _update_with_data(run))


def t3346_paged_as_it_requests(run):
    """Paging stops T3346, whatever cause the UE then gives."""
    _rejected_at_expiry(run, 22, "5f0122")
    run.wait(5, 30)
    run.net.page()
    run.connect()


def user_plane_refused(run):
    run.net.release()
    run.until_expiry()
    run.request()
    run.net.say(True, "7e004e26020200")
    run.net.radio.drop_uplink()
    run.wait(20)
    run.net.serve(None)


def update_rejected_then_accepted(run):
    """Cause #15 sends the UE to another tracking area."""
    run.net.release()
    run.move(ELSEWHERE)
    run.update()
    run.net.say(True, "7e00440f" if run.nr else "074b0f")
    run.net.release()
    run.wait(5)
    run.move(3, cell=3)
    run.update()
    run.accept()
    run.net.release()
    run.required()


def rrc_request_ignored(run):
    """T300 expires three times (TS 36.331 5.3.3.6)."""
    run.net.release()
    run.until_expiry()
    for _ in range(3):
        run.point.request("mo-Data")
        run.wait(1, 6)
    if run.conduct == "silent":
        run.net.radio.drop_uplink()
    run.connect()


def second_loop(run):
    """What held the UE back in one loop excuses nothing in the next."""
    net = run.net
    run.chance.choice([t3346_paged, not_updated, restricted_area if run.nr else request_repeated])(run)
    run.wait(2)
    net.exchange("0f82", "0f83", net.ue.open)
    net.exchange(mode_b(5), "0f81", lambda: net.ue.close("B", {}, 5))
    run.wait(0.3)
    net.send(1, calm=True)
    run.wait(1)
    idle(run)


def _service_gap(run):
    run.net.release()
    run.update(periodic=True)
    run.accept("6c0183")  # 90 s
    run.net.release()
    run.wait(1)


def _gap_after_data(run):
    _service_gap(run)
    run.connect()


def _gap_after_paging(run):
    _service_gap(run)
    run.connect("mt-Access")


def t3447(run):
    run.net.release()
    run.banned(90)


def restricted_area(run):
    _rejected_at_expiry(run, 28)
    run.banned(20, lambda: (run.move(ELSEWHERE), _update_with_data(run)))


def non_allowed_area(run):
    run.net.release()
    run.move(ELSEWHERE)
    run.update()
    run.accept("2707 80 00f110 000002".replace(" ", ""))
    run.net.release()
    run.until_expiry()
    run.banned(20, lambda: (run.move(HOME, cell=3), _update_with_data(run)))


def allowed_area(run):
    run.net.release()
    run.update(periodic=True)
    run.accept("2707 00 00f110 000001".replace(" ", ""))
    idle(run)


def no_user_plane(run):
    run.net.radio.stop()
    run.point.release_user_plane(run.net.radio.drbs)
    if run.conduct == "silent":
        run.net.ue.buffer.clear()
        run.until_expiry(-30)
    else:
        run.required(lambda: run.net.say(False, run.nas.CONNECTED_REQUEST))
        run.net.say(True, run.nas.SERVICE_ACCEPT)
        run.net.change_bearers(run.net.radio.drbs, (), first=True)
        run.net.radio.run()


def _resume(run):
    run.point.resume(run.net.radio.drbs, "mo-Data")
    run.net.radio.run()


def inactive(run):
    run.net.radio.stop()
    run.point.suspend()
    run.required(lambda: _resume(run))


def resumption_rejected(run):
    run.net.radio.stop()
    run.point.suspend()
    run.until_expiry()
    run.point.request_resumption("mo-Data")
    run.point.reject(10)
    run.wait(2, 8) if run.conduct == "eager" else run.wait(9.2, 14)
    _resume(run)


class State(NamedTuple):
    """`eager` is the severity that a request during the ban gets, at each capture point that shows it."""

    play: Callable
    eager: dict[str, str] = {}  # noqa: RUF012
    faults: tuple[str, ...] = ()  # "late" and "silent", where the UE must send
    points: tuple[str, ...] = POINTS
    systems: tuple[str, ...] = SYSTEMS
    prepare: Callable = _nothing


_AIR, _DATA_SHOWS, _NR = ("air",), ("air", "wire"), ("nr",)
_IDLE_FAULTS = ("late", "silent")
_ERROR = dict.fromkeys(_DATA_SHOWS, "error")
_NAS_BAN = _ERROR | {"nas nr": "error", "nas lte": "warning"}
STATES = {
    "idle": State(idle, faults=_IDLE_FAULTS),
    "inactive": State(inactive, faults=("late",), points=_AIR),
    "suspended": State(inactive, faults=("late",), points=("wire",), systems=("lte",)),
    "resumption-rejected": State(resumption_rejected, {"air": "error"}, points=_AIR),
    "t302": State(t302, {"air": "error"}, points=_AIR),
    "t302-expired": State(t302_expired, faults=_IDLE_FAULTS, points=_AIR),
    "t302-reselection": State(t302_reselection, faults=_IDLE_FAULTS, points=_AIR),
    "t302-neighbour": State(t302_neighbour, {"air": "warning"}, points=_AIR),
    "barred": State(barred, {"air": "error"}, points=_AIR),
    "barred-with-priority": State(barred_with_priority, points=_AIR),
    "barred-by-chance": State(barred_by_chance, points=_AIR),
    "barring-lifted": State(barring_lifted, faults=_IDLE_FAULTS, points=_AIR),
    "barred-cell-left": State(barred_cell_left, faults=_IDLE_FAULTS, points=_AIR),
    "t3346": State(t3346, _NAS_BAN),
    "t3346-unprotected": State(t3346_unprotected, _ERROR, points=_DATA_SHOWS),
    "t3346-paged": State(t3346_paged, points=_DATA_SHOWS),
    "t3346-priority": State(t3346_priority, points=_DATA_SHOWS),
    "t3346-stopped-by-paging": State(t3346_stopped_by_paging, faults=_IDLE_FAULTS, points=_DATA_SHOWS),
    "t3442": State(t3442, faults=_IDLE_FAULTS, systems=("lte",)),
    "session-back-off": State(session_back_off, faults=_IDLE_FAULTS),
    "request-ignored": State(request_ignored, faults=("silent",), points=_AIR),
    "request-ignored-and-released": State(request_ignored),
    "request-repeated": State(request_repeated, dict.fromkeys(("air", "wire", "nas nr"), "warning")),
    "bearer-then-late": State(bearer_then_late, faults=("late",), points=_AIR),
    "t3325": State(t3325, {"air lte": "warning", "wire lte": "warning"} | _ERROR | {"nas nr": "error"}),
    "update-pending": State(update_pending, {f"{point} nr": "warning" for point in POINTS}),
    "update-done": State(update_done, faults=_IDLE_FAULTS),
    "not-updated": State(not_updated, _ERROR | {"nas": "warning"}),
    "update-ignored": State(update_ignored, _ERROR | {"nas": "warning"}),
    "still-updated": State(still_updated, faults=_IDLE_FAULTS, points=_DATA_SHOWS),
    "five-failed-updates": State(five_failed_updates, _ERROR | {"nas": "warning"}),
    "t3346-paged-as-it-requests": State(t3346_paged_as_it_requests, points=_DATA_SHOWS),
    "user-plane-refused": State(user_plane_refused, systems=_NR),
    "update-rejected-then-accepted": State(update_rejected_then_accepted, faults=_IDLE_FAULTS),
    "rrc-request-ignored": State(rrc_request_ignored, faults=("silent",), points=_AIR),
    "second-loop": State(second_loop, faults=_IDLE_FAULTS, points=_DATA_SHOWS),
    "t3447": State(t3447, _ERROR | {"nas": "warning"}, prepare=_gap_after_data),
    "t3447-after-paging": State(idle, faults=_IDLE_FAULTS, points=_DATA_SHOWS, prepare=_gap_after_paging),
    "restricted-area": State(restricted_area, _NAS_BAN, systems=_NR),
    "non-allowed-area": State(non_allowed_area, _ERROR, systems=_NR),
    "allowed-area": State(allowed_area, faults=_IDLE_FAULTS, systems=_NR),
    "no-user-plane": State(no_user_plane, faults=_IDLE_FAULTS, points=_DATA_SHOWS, systems=_NR),
}


def conducts(name, point, system):
    """Each conduct that this capture point can judge, with the findings that it must give."""
    state = STATES[name]
    found = {"obeys": []}
    if severity := state.eager.get(f"{point} {system}") or state.eager.get(point):
        found["eager"] = [(FORBIDDEN, severity)]
    for fault in state.faults if point != "nas" else ():
        found[fault] = [("mode-b-late" if fault == "late" else "sdu-missing", "error")]
    return found


def accusations(result):
    """The errors, and the warnings of a forbidden request."""
    found = {(one.rule, one.severity) for one in result.findings}
    return sorted(one for one in found if one[1] == "error" or one[0] == FORBIDDEN)
