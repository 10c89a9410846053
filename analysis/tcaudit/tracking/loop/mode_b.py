"""Mode B (TS 36.509 5.4.4), and UMTS mode 4: IP packets return unchanged, through the uplink filters."""

from dataclasses import replace
from itertools import chain, takewhile

from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.events import Bearer, Connected, Sdu
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.ip import has_header
from tcaudit.model.timers import BEARER_SET_UP_TIME, SHORTEST_ROUND_TRIP_ALLOWANCE
from tcaudit.tracking.loop import ul_tft
from tcaudit.tracking.loop.buffer import Alike, LoopBuffer, Overtaken, Suspect, Waiting
from tcaudit.tracking.loop.delay_timer import DelayTimer
from tcaudit.tracking.loop.loopback import Loopback
from tcaudit.tracking.loop.routes import Routes
from tcaudit.tracking.loop.scaling import Scaling
from tcaudit.tracking.loop.session import LoopSession, Pairing
from tcaudit.tracking.observations import DelayedAgain, NotIp, ReturnedElsewhere, Wait
from tcaudit.tracking.ue.state import UeState

_SDAP_DATA = 0x80
_NO_BEARER = "the UE had no bearer for data"


class ModeB(Loopback):
    def __init__(self, loop_session: LoopSession, state: UeState) -> None:
        super().__init__(loop_session, state)
        delay = loop_session.close.decoded.fields.get("ip_pdu_delay_s", 0)
        self.timer = DelayTimer(loop_session, state, self.disturbances, delay)
        self._fiveg = loop_session.close.event.system == "5gs"
        self._routes = Routes(state, fiveg=self._fiveg)
        self._furthest: dict[tuple[LoopBuffer, str], tuple[int, int]] = {}  # by buffer and uplink bearer
        self._doubtful: dict[bytes, Alike] = {}
        self._several = self._has_um_bearer = False
        self._last_return: Sdu | None = None
        self._asked_for_data: Mark | None = None  # and has no bearer yet
        self._set_up_began = -NEVER  # of the bearers for which it waited
        # For the hot path: the only buffer, and the bearer and flow of its last right return.
        self._only: tuple[LoopBuffer, Bearer, int | None] | None = None
        self._note_bearers()

    def take(self, sdu: Sdu) -> None:
        """The hot path: one bearer, one route, no timer. All else takes the general path."""
        bearer, downlink, data, _, time, flow = sdu
        loop_session, only = self.loop_session, self._only
        if only is not None and bearer is only[1]:
            buffer = only[0]
            if downlink:
                if has_header(data) and not self._unmatched.held:
                    loop_session.dl_sdus += 1
                    buffer.fresh.append(Waiting(sdu, data, len(data)))
                    buffer.octets += len(data)
                    if buffer.octets > buffer.check_at:
                        self._backlog.make_room(buffer)
                    return
            elif (
                loop_session.skip > 0
                and flow == only[2]
                and buffer.fresh
                and not buffer.indexed
                and not buffer.doubtful
            ):
                entry = buffer.fresh[0]
                sent = entry.sdu.time
                # Only the return that empties the buffer can lengthen the round trip.
                prompt = time - sent <= (
                    SHORTEST_ROUND_TRIP_ALLOWANCE
                    if len(buffer.fresh) > 1
                    else self._state.round_trips.longest
                )
                calm = sent > self.disturbances.end and buffer.octets <= self._backlog.crowded_above
                if prompt and calm and entry.expected == data:
                    buffer.returned.append(buffer.fresh.popleft())
                    buffer.octets -= entry.octets
                    buffer.last_return = self._last_return = sdu
                    loop_session.ul_sdus += 1
                    loop_session.skip -= 1
                    return
        if downlink:
            loop_session.dl_sdus += 1
            self._queue(sdu)
        elif ul := _without_sdap(sdu):
            loop_session.ul_sdus += 1
            self._uplink(ul)

    def takes_late_return(self, ul: Sdu) -> bool:
        inner = _without_sdap(ul) if ul.flow is None else ul
        return inner is None or super().takes_late_return(inner)

    def bearers_changed(self, at: Mark) -> bool:
        state = self._state
        if state.sessions_complete and len(state.sessions) < len(self._routes.sessions):
            self.disturbances.exempt(
                ExemptionKind.TRANSITION, "a bearer was deactivated", at, at.time, at.time
            )
        self._routes.follow(at.time)
        if state.bearers:
            self.timer.bearers_up(at.time)
            self._asked_for_data = None
            self._bearers_up(at)
        elif state.connection == "connected" and self._is_holding():
            self._lacks_bearer(at)
        self._note_bearers()
        return bool(state.sessions or state.bearers) or not state.sessions_complete

    def connected(self, event: Connected) -> None:
        self.timer.connected(event)
        if self._is_holding():
            at = Mark(event.frame, event.time)
            self._asked_for_data = at if event.for_data else None
            self._lacks_bearer(at)

    def released(self, at: Mark) -> None:
        self.disturbances.lift(ExemptionKind.NO_BEARER, at)
        self.disturbances.add("idle", at.time, at.time)  # what it holds now, it may have to drop
        if asked := self._asked_for_data:
            reason = "the UE asked for service, and was released with no bearer"
            self.disturbances.exempt(ExemptionKind.BACK_OFF, reason, asked, asked.time, at.time)
            self._asked_for_data = None
        since = at.time - self._state.round_trips.longest
        for buffer in self.buffers.values():
            last = next(buffer.newest_first(), None)
            if last and last.sdu.time >= since and not last.sdu.bearer.shows_receipts:
                reason = "it went down just before the release"
                self.disturbances.exempt(ExemptionKind.UNACKNOWLEDGED, reason, at, since, at.time)

    def overtaking_is_normal(self) -> bool:
        return self._several

    def filters_matter(self) -> bool:
        return self._routes.matter

    def shared_its_way(self, passed: Overtaken) -> bool:
        entry, by, _ = passed
        routes = self._routes.between(entry.expected, self._window(entry.sdu)[0], by.time) or ()
        return len(routes) == 1 and all(ul_tft.took_route(by, one, self._state.bearers) for one in routes)

    def not_looped(self, entry: Waiting, wait: Wait) -> Pairing | None:
        latest = wait.until if wait.overtaken else min(wait.due + wait.allowance, wait.handed_on)
        span = (entry.expected, wait.ready, latest)
        if not self._routes.matter:
            return None
        if self._routes.between(*span) == set():
            return Pairing("discarded", entry.sdu, b"", None, "no uplink filter takes it")
        if self._routes.may_drop(*span):
            return Pairing("excused", entry.sdu, entry.expected, None, "perhaps no uplink filter took it")
        return None

    def emit_settled(self, now: int) -> None:
        super().emit_settled(now)
        expiry = self.timer.expiry
        if expiry and now - expiry.time > self.allowance() and not self._unmatched.held:
            self._conclude()

    def wait_for(self, dl: Sdu, until: int, previous: Sdu | None) -> Wait:
        wait = super().wait_for(dl, until, previous)
        wait.receipted &= not self._has_um_bearer  # its return may have gone that way
        return wait

    def _window(self, dl: Sdu) -> tuple[int, int]:
        return self.timer.window(dl)

    def _lacks_bearer(self, at: Mark) -> None:
        self._set_up_began = NEVER
        self.disturbances.exempt(ExemptionKind.NO_BEARER, _NO_BEARER, at, at.time, None)

    def _bearers_up(self, at: Mark) -> None:
        """A bearer is told when its set-up is asked for, and again when that is done."""
        if self._set_up_began == NEVER:
            self._set_up_began = at.time
            self.disturbances.lift(ExemptionKind.NO_BEARER, at)
        elif 0 < at.time - self._set_up_began <= BEARER_SET_UP_TIME and self._is_holding():
            self.disturbances.exempt(ExemptionKind.NO_BEARER, _NO_BEARER, at, self._set_up_began, at.time)

    def _is_holding(self) -> bool:
        return any(self.buffers.values())

    def _note_bearers(self) -> None:
        self._several = self._several or len(self._state.bearers) > 1 or len(self._state.sessions) > 1
        self._has_um_bearer |= any(bearer.acknowledged is False for bearer in self._state.bearers)
        self._only = None

    def _queue(self, sdu: Sdu) -> None:
        bearer, at = sdu.bearer, Mark(sdu.frame, sdu.time)
        if bearer.sdap_down:
            sdu = sdu._replace(data=sdu.data[1:])
        if not has_header(sdu.data) and all(session.carries_ip for session in self._state.sessions):
            in_loop = not self.disturbances.touch(sdu.time, sdu.time)
            if in_loop and bearer.session is not None and not self.loop_session.close.is_umts:
                self._context.emit(NotIp(self.loop_session, sdu))
            self.disturbances.exempt(ExemptionKind.UNSPECIFIED, "it is no IP packet", at, sdu.time, sdu.time)
        if bearer.name not in self.buffers:
            self.buffers[bearer.name], self._only = LoopBuffer(bearer, Scaling(), self._doubtful), None
        self.timer.queued(sdu)
        self._add(self.buffers[bearer.name], sdu)
        full = (
            self.timer.is_buffering
            and sum(one.octets for one in self.buffers.values()) > self._backlog.crowded_above
        )
        if full and not self._is_overdue(sdu):
            self._backlog.note_backlog(sdu)

    def _is_overdue(self, now: Sdu) -> bool:
        return now.time > self.timer.latest_expiry(now) + self.allowance()

    def _returned(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu, overtaken: Overtaken | None) -> None:
        dl, previous = entry.sdu, self._last_return
        last_time = previous.time if previous else 0
        held = ul.time - max(dl.time, last_time)
        if self.timer.expiry is None:
            unrouted = self._identical.may_be_unrouted(buffer, entry, ul)
            self.timer.first_return(dl, ul, stopped=bool(self._stopped), unrouted=unrouted)
        elif held < self.allowance():
            if not buffer and dl.time > last_time:
                self._state.round_trips.measure(dl.time, ul.time)
        elif self.timer.delay and held >= self.timer.delay - self.timer.tolerance:
            self._emit_delayed_again(dl, ul)
        self._last_return = ul
        key, place = (buffer, ul.bearer.name), (dl.frame, dl.time)
        on_its_bearer = not self._several or self._furthest.get(key, (0, 0)) >= place
        if overtaken and on_its_bearer and self._shows_uplink_bearer(ul):
            self._out_of_order(buffer, overtaken, ul)
        self._furthest[key] = max(place, self._furthest.get(key, place))
        right = ul.data == entry.expected and (not self._routes.matter or self._took_its_route(entry, ul))
        self._only = (buffer, ul.bearer, ul.flow) if right and self._is_plain(buffer, ul.bearer) else None

    def _is_plain(self, buffer: LoopBuffer, bearer: Bearer) -> bool:
        if self._several or bearer.sdap_down or bearer.sdap_up or self._context.on_pair:
            return False
        return len(self.buffers) == 1 and buffer.bearer.name == bearer.name and self._routes.are_all_one

    def _emit_delayed_again(self, dl: Sdu, ul: Sdu) -> None:
        since = ul.time - self.allowance()
        for buffer in self.buffers.values():
            entries = chain(buffer.newest_first(), reversed(buffer.returned))
            recent = takewhile(lambda entry: entry.sdu.time >= since, entries)
            if any(entry.expected in (ul.data, dl.data) for entry in recent):
                return  # it may be the return of that one
        wait = self.wait_for(dl, ul.time, self._last_return)
        self._context.emit(DelayedAgain(self.loop_session, dl, ul, wait))

    def _shows_uplink_bearer(self, ul: Sdu) -> bool:
        return ul.bearer.on_air or ul.flow is not None or not self._fiveg or not self._several

    def _took_its_route(self, entry: Waiting, ul: Sdu) -> bool:
        bearers, bearer = self._state.bearers, ul.bearer
        routes = self._routes.between(entry.expected, self._window(entry.sdu)[0], ul.time)
        if routes is None or any(ul_tft.took_route(ul, one, bearers) is not False for one in routes):
            return True
        flows = {flow for one in bearers if one.session == bearer.session for flow in one.flows}
        names = [ul_tft.route_name(route) for route in sorted(routes)]
        unknown = not bearer.on_air and ul.flow is not None and bool(flows) and ul.flow not in flows
        self._context.emit(
            ReturnedElsewhere(self.loop_session, entry.sdu, entry.expected, ul, names, unknown)
        )
        return False

    def _changed(self, buffer: LoopBuffer, suspect: Suspect) -> None:
        if has_header(suspect.entry.expected) or not all(one.carries_ip for one in self._routes.sessions):
            super()._changed(buffer, suspect)

    def _conclude(self) -> None:
        unmatched, expiry = self._unmatched, self.timer.expiry
        before = bool(expiry and unmatched.first_emitted and unmatched.first_emitted < expiry.frame)
        self.timer.emit(self._first_wait, start_hidden=before or unmatched.repeat_emitted)

    def _first_wait(self, start: Sdu, until: int, previous: None) -> Wait:
        timer = self.timer
        ready, due = timer.window(start)[0], start.time + timer.delay + timer.tolerance
        wait = self.wait_for(start, until, previous)
        access = self.loop_session.access(start.time, min(ready, until), due + wait.allowance, until)
        return replace(wait, due=due, access=access)


def _without_sdap(ul: Sdu) -> Sdu | None:
    """None for an SDAP control PDU."""
    if not ul.bearer.sdap_up:
        return ul
    if len(ul.data) > 1 and ul.data[0] & _SDAP_DATA:
        return ul._replace(data=ul.data[1:], flow=ul.data[0] & 0x3F)
    return None
