"""Mode B (TS 36.509 5.4.4) and UMTS mode 4: IP packets are looped back unchanged, by the UL TFTs."""

from itertools import chain, takewhile

from tcaudit.model.clock import Mark
from tcaudit.model.events import Bearer, Sdu
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.ip import has_header
from tcaudit.model.timers import SHORTEST_ROUND_TRIP_ALLOWANCE
from tcaudit.tracking.layer_2.drb_check import DrbCheck
from tcaudit.tracking.loop import ul_tft
from tcaudit.tracking.loop.delay_timer import DelayTimer
from tcaudit.tracking.loop.exemptions import LoopExemptions
from tcaudit.tracking.loop.expectation import Expectation
from tcaudit.tracking.loop.loopback import Loopback
from tcaudit.tracking.loop.pairing.buffer import Ambiguity, LoopBuffer, Overtaken, Waiting
from tcaudit.tracking.loop.pairing.missing import Ending
from tcaudit.tracking.loop.routes import Routes
from tcaudit.tracking.loop.scaling import Scaling
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.loop.ul_tft import Route
from tcaudit.tracking.observations import (
    DelayedAgain,
    EndMarkerMissing,
    NotIp,
    ReturnedChanged,
    ReturnedElsewhere,
    ReturnedOnWrongDrb,
    Wait,
)
from tcaudit.tracking.ue.state import UeState

_SDAP_DATA = 0x80


class _AfterDelay(Expectation):
    """An SDU is due when T_delay_modeB expires, or at once if it arrives later."""

    def __init__(self, loop_session: LoopSession, state: UeState, routes: Routes, timer: DelayTimer) -> None:
        super().__init__(loop_session, state, routes)
        self._timer = timer
        self._has_um_bearer = False

    def follow_bearers(self) -> None:
        self.several_routes |= len(self._state.bearers) > 1 or len(self._state.sessions) > 1
        self._has_um_bearer |= any(bearer.acknowledged is False for bearer in self._state.bearers)

    def window(self, dl: Sdu) -> tuple[int, int]:
        return self._timer.window(dl)

    def wait_for(self, dl: Sdu, until: int, previous: Sdu | None) -> Wait:
        wait = super().wait_for(dl, until, previous)
        wait.receipted &= not self._has_um_bearer  # its UL SDU may have gone that way
        return wait

    def wait_for_expiry(self, start: Sdu, until: int) -> Wait:
        """As the timer should have run, whenever the first UL SDU came."""
        wait, due = self.wait_for(start, until, None), self._timer.latest_expiry(start)
        wait.due, wait.access = due, self._access(start, min(wait.ready, until), due, until)
        return wait


class ModeB(Loopback):
    """Checks the route of each packet, and runs T_delay_modeB beside the UE."""

    def __init__(self, loop_session: LoopSession, state: UeState) -> None:
        exemptions = LoopExemptions(loop_session, state.round_trips.allowance)
        self.timer = DelayTimer(loop_session, exemptions)
        self._fiveg = loop_session.close.event.system == "5gs"
        self._routes = Routes(state, fiveg=self._fiveg)
        self._after_delay = _AfterDelay(loop_session, state, self._routes, self.timer)
        super().__init__(loop_session, state, self._after_delay, exemptions)
        self._drb_check = DrbCheck(self._after_delay, self.buffers.values())
        if state.flow_mapping:
            state.flow_mapping.on_close(loop_session.close.at)
        self._furthest: dict[tuple[LoopBuffer, str], tuple[int, int]] = {}  # by buffer and UL bearer
        self._ambiguous: dict[bytes, Ambiguity] = {}
        self._last_return: Sdu | None = None
        # For the hot path: the only buffer, and the bearer and flow of its last right UL SDU.
        self._only: tuple[LoopBuffer, Bearer, int | None] | None = None
        self._note_bearers()

    def take(self, sdu: Sdu) -> None:
        """The hot path: one bearer, one route, no timer. All else takes the general path."""
        bearer, downlink, data, _, time, flow = sdu
        log, only = self._log, self._only
        if only is not None and bearer is only[1]:
            buffer = only[0]
            if downlink:
                if has_header(data) and not self._unmatched.held:
                    log.dl += 1
                    buffer.fresh.append(Waiting(sdu, data, len(data)))
                    buffer.octets += len(data)
                    if buffer.octets > buffer.check_at:
                        self._missing.make_room(buffer)
                    return
            elif (
                log.skip > 0
                and flow == only[2]
                and buffer.fresh
                and not buffer.indexed
                and not buffer.ambiguous
                and not self.discard_check.queued
            ):
                entry = buffer.fresh[0]
                sent = entry.sdu.time
                # Only the UL SDU that empties the buffer can lengthen the round trip.
                longest = self._expectation.data_round_trip
                prompt = time - sent <= (SHORTEST_ROUND_TRIP_ALLOWANCE if len(buffer.fresh) > 1 else longest)
                calm = sent > self.exemptions.end and buffer.octets <= self._overflow.crowded_above
                if prompt and calm and entry.expected == data:
                    buffer.returned.append(buffer.fresh.popleft())
                    buffer.octets -= entry.octets
                    buffer.last_return = self._last_return = sdu
                    log.ul += 1
                    log.skip -= 1
                    statistics = log.statistics
                    statistics.delays.append(time - sent)
                    statistics.ul_octets += len(data)
                    statistics.last_ul = time
                    return
        if downlink:
            log.dl += 1
            self._queue(sdu)
        elif ul := _without_sdap(sdu):
            log.ul += 1
            self._uplink(ul)

    def takes_late_return(self, ul: Sdu) -> bool:
        inner = _without_sdap(ul) if ul.flow is None else ul
        return inner is None or super().takes_late_return(inner)

    def bearers_changed(self, at: Mark) -> bool:
        state = self._state
        if state.sessions_complete and len(state.sessions) < len(self._routes.sessions):
            self.exemptions.exempt(ExemptionKind.TRANSITION, "a bearer was deactivated", at, at.time, at.time)
        self._routes.follow(at.time)
        if state.bearers:
            self.timer.bearers_up(at.time)
        self._note_bearers()
        return bool(state.sessions or state.bearers) or not state.sessions_complete

    def released(self, at: Mark) -> None:
        self.exemptions.add("idle", at.time, at.time)  # what it holds now, it may have to drop
        since = at.time - self._state.round_trips.longest
        for buffer in self.buffers.values():
            last = next(buffer.newest_first(), None)
            if last and last.sdu.time >= since and not last.sdu.bearer.shows_receipts:
                reason = "the SS sent it just before the release"
                self.exemptions.exempt(ExemptionKind.UNACKNOWLEDGED, reason, at, since, at.time)

    def emit_settled(self, now: int) -> None:
        super().emit_settled(now)
        expiry = self.timer.expiry
        if expiry and now - expiry.time > self._expectation.allowance and not self._unmatched.held:
            self._conclude()

    def leave_hot_path(self) -> None:
        self._only = None

    def finish(self, ending: Ending) -> None:
        mapping, end = self._state.flow_mapping, ending.at
        for due in mapping.take_missing_end_markers() if mapping else ():
            if due.used and end.time - due.used.time > self._expectation.allowance // 2:
                self._context.emit(EndMarkerMissing(self.loop_session, due, due.used, end))
        super().finish(ending)

    def _note_bearers(self) -> None:
        self._after_delay.follow_bearers()
        self._only = None

    def _queue(self, sdu: Sdu) -> None:
        bearer, at = sdu.bearer, Mark(sdu.frame, sdu.time)
        if bearer.sdap_down:
            sdu = sdu._replace(data=sdu.data[1:])
        if not has_header(sdu.data) and all(session.carries_ip for session in self._state.sessions):
            in_loop = not self.exemptions.touch(sdu.time, sdu.time)
            if in_loop and bearer.session is not None and not self.loop_session.close.is_umts:
                self._context.emit(NotIp(self.loop_session, sdu))
            self.exemptions.exempt(ExemptionKind.UNSPECIFIED, "it is no IP packet", at, sdu.time, sdu.time)
        if bearer.name not in self.buffers:
            self.buffers[bearer.name], self._only = LoopBuffer(bearer, Scaling(), self._ambiguous), None
        self.timer.queued(sdu)
        self._add(self.buffers[bearer.name], sdu)
        if (
            self.timer.is_buffering
            and sdu.time <= self.timer.latest_expiry(sdu) + self._expectation.allowance
        ):
            self._overflow.on_buffering(sdu)

    def _returned(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu, overtaken: Overtaken | None) -> None:
        dl, previous = entry.sdu, self._last_return
        last_time = previous.time if previous else 0
        held = ul.time - max(dl.time, last_time)
        if self.timer.expiry is None:
            unrouted = self._identical.may_be_unrouted(buffer, entry, ul)
            self.timer.first_return(dl, ul, self._expectation.allowance, unrouted=unrouted)
        elif held < self._expectation.allowance:
            if not buffer and dl.time > last_time:
                self._measure(dl, ul)
        elif self.timer.delay and held >= self.timer.delay - self.timer.tolerance:
            self._emit_delayed_again(dl, ul)
        self._last_return = ul
        key, place = (buffer, ul.bearer.name), (dl.frame, dl.time)
        on_its_bearer = not self._expectation.several_routes or self._furthest.get(key, (0, 0)) >= place
        if overtaken and on_its_bearer and self._shows_uplink_bearer(ul):
            self._emit_out_of_order(buffer, overtaken, ul)
        self._furthest[key] = max(place, self._furthest.get(key, place))
        right = ul.data == entry.expected and self._took_its_route(entry, ul)
        self._only = (buffer, ul.bearer, ul.flow) if right and self._is_plain(buffer, ul.bearer) else None

    def _is_plain(self, buffer: LoopBuffer, bearer: Bearer) -> bool:
        if self._expectation.several_routes or bearer.sdap_down or bearer.sdap_up or self._context.on_pair:
            return False
        return len(self.buffers) == 1 and buffer.bearer.name == bearer.name and self._routes.are_all_one

    def _emit_delayed_again(self, dl: Sdu, ul: Sdu) -> None:
        since = ul.time - self._expectation.allowance
        for buffer in self.buffers.values():
            entries = chain(buffer.newest_first(), reversed(buffer.returned))
            recent = takewhile(lambda entry: entry.sdu.time >= since, entries)
            if any(entry.expected in (ul.data, dl.data) for entry in recent):
                return  # the UL SDU may be that one's
        wait = self._expectation.wait_for(dl, ul.time, self._last_return)
        self._context.emit(DelayedAgain(self.loop_session, dl, ul, wait))

    def _shows_uplink_bearer(self, ul: Sdu) -> bool:
        return (
            ul.bearer.on_air or ul.flow is not None or not self._fiveg or not self._expectation.several_routes
        )

    def _took_its_route(self, entry: Waiting, ul: Sdu) -> bool:
        dl = entry.sdu
        routes = None
        if self._routes.matter:
            routes = self._routes.between(entry.expected, self.timer.window(dl)[0], ul.time)
        taken = [one for one in routes or () if ul_tft.took_route(ul, one) is not False]
        if routes is not None and not taken:
            return self._emit_elsewhere(dl, ul, routes)
        mapping = self._state.flow_mapping
        # Without an UL SDAP header, the flow is the one that the QoS rules give.
        flows = [flow for _, flow in taken if flow is not None] if ul.flow is None else [ul.flow]
        wrong = mapping and ul.bearer.on_air and self._drb_check.on_pair(mapping, entry, ul, flows)
        if not wrong:
            return True
        if routes and ul.flow is None and ul.bearer.name not in wrong[1].former:  # or the flow is wrong
            return self._emit_elsewhere(dl, ul, routes)
        self._context.emit(ReturnedOnWrongDrb(self.loop_session, dl, ul, *wrong))
        return False

    def _emit_elsewhere(self, dl: Sdu, ul: Sdu, routes: set[Route]) -> bool:
        bearers, bearer = self._state.bearers, ul.bearer
        flows = {flow for one in bearers if one.session == bearer.session for flow in one.flows}
        names = [ul_tft.route_name(route) for route in sorted(routes)]
        unknown = not bearer.on_air and ul.flow is not None and bool(flows) and ul.flow not in flows
        self._context.emit(ReturnedElsewhere(self.loop_session, dl, dl.data, ul, names, unknown))
        return False

    def _emit_changed(self, buffer: LoopBuffer, observed: ReturnedChanged) -> None:
        if has_header(observed.expected) or not all(one.carries_ip for one in self._routes.sessions):
            self._context.emit(observed)  # of an SDU that is no IP packet, no content is specified

    def _conclude(self) -> None:
        unmatched, timer, expiry = self._unmatched, self.timer, self.timer.expiry
        if start := timer.start:
            before = bool(expiry and unmatched.first_emitted and unmatched.first_emitted <= expiry.frame)
            wait = self._after_delay.wait_for_expiry(start, expiry.time) if expiry else None
            timer.conclude(
                wait, self._expectation.round_trip, start_hidden=before or unmatched.repeat_emitted
            )


def _without_sdap(ul: Sdu) -> Sdu | None:
    """None for an SDAP control PDU."""
    if not ul.bearer.sdap_up:
        return ul
    if len(ul.data) > 1 and ul.data[0] & _SDAP_DATA:
        return ul._replace(data=ul.data[1:], flow=ul.data[0] & 0x3F)
    return None
