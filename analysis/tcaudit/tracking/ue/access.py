"""One UE's uplink access: when it must, may and must not send (`model/access_states.py`)."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from tcaudit.model import timers
from tcaudit.model.access_events import AccessEvent, AccessRequest, Purpose, Trigger
from tcaudit.model.access_states import CONNECTION_STATES, PRIORITY_PASSES, WITHOUT_BEARER, AccessState
from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.events import Bearers, Connected, Leaving, NasMessage, Sdu, Ue
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.tracking.context import Context
from tcaudit.tracking.ue.bans import ForbiddenRequest, bans_broken_by
from tcaudit.tracking.ue.state_machine import Period, StateMachine
from tcaudit.tracking.ue.timeline import Access, Milestone, Turn, absence_in

_S = AccessState
_MILESTONES_KEPT = 256
_ATTEMPTS = 5  # TS 24.301 5.6.1.6 c), TS 24.501 5.6.1.7 a)
_ENDINGS = {Leaving.RELEASED: Trigger.RELEASED, Leaving.INFERRED: Trigger.LOST}
_PROCEDURES = (_S.T3417, _S.UPDATE_PENDING, _S.UPDATE_IN_AREA_PENDING)
_NOT_FOR_DATA = Purpose.PAGING | Purpose.SIGNALLING


class UplinkAccess(StateMachine):
    """Feeds one UE's events to the state machine. It adds the guards that the table cannot express."""

    def __init__(self, context: Context, ue: Ue) -> None:
        super().__init__(context.emit, context.settings.tolerance_percent)
        self.history: deque[Milestone] = deque(maxlen=0)
        self.connection = _S.UNSEEN
        self._context = context
        self._ue = ue
        self._sessions: set[int | None] = set()  # that have bearers. In EPS, None stands for all
        self._served: set[int | None] = set()  # those of them on which the UE can send
        self._served_since = -NEVER
        self._lacks_session = self._shows_bearers = self._shows_rrc = False
        self._rrc_request: AccessRequest | None = None  # the last one
        self._opening: AccessRequest | None = None  # the connection's first NAS request
        self._reported: set[Period] = set()  # the bans that the current attempt has broken
        self._ignored: list[bool] = []  # for each service request in a row: it is known to come from idle
        self._service_gap: int | None = None

    def trigger(self, trigger: Trigger, at: Mark, text: str = "") -> None:
        if self.reacts_to(trigger, at.time):
            self.fire(AccessEvent(*at, self._ue, trigger, text))

    def note(self, turn: Turn, at: Mark, text: str = "", session: int | None = None) -> None:
        self.history.append(Milestone(turn, *at, text, session))

    def on_close(self, at: Mark) -> deque[Milestone]:
        """Returns the history of the new loop."""
        self.trigger(Trigger.LOOP_CLOSED, at)
        self.history = deque(maxlen=_MILESTONES_KEPT)
        return self.history

    def on_event(self, event: AccessEvent) -> list[ForbiddenRequest]:
        """Returns the bans that the event breaks."""
        self.expire(event.frame, event.time)
        if isinstance(event, AccessRequest):
            return self._on_request(event)
        if event.trigger is Trigger.RATE_EXCEEDED:
            return [ForbiddenRequest.of_rate(event, self)]
        if event.trigger is Trigger.T3447_VALUE:
            self._service_gap = event.duration
            if event.duration is None:
                self._leave(_S.T3447, event)
        elif event.trigger is Trigger.EXTENDED_WAIT_TIME_CP and not self._starts_t3346():
            self.fire(replace(event, exception="Outside a NAS procedure the UE may ignore this wait time"))
        elif event.trigger is not Trigger.EXTENDED_WAIT_TIME or self._starts_t3346():
            self.fire(event)
        if event.trigger is Trigger.RRC_SET_UP:
            self._follow_user_plane(Mark(event.frame, event.time))
        return []

    def on_response(self, at: Mark | NasMessage) -> None:
        """Any DL NAS message, or a user plane."""
        if _S.T3417 in self.active:
            self.trigger(Trigger.RESPONSE, Mark(at.frame, at.time))
        self._ignored.clear()

    def on_connected(self, event: Connected) -> None:
        at = Mark(event.frame, event.time)
        self.first_connected, self._opening = min(self.first_connected, at.time), None
        self.note(
            Turn.PAGED if event.paged else Turn.REQUESTED_FOR_DATA if event.for_data else Turn.REQUESTED, at
        )
        if _S.RRC_REQUESTED not in self.active:  # a resumption is emitted at its request
            self.trigger(Trigger.RRC_REQUEST if self.connection is _S.INACTIVE else Trigger.CONNECTED, at)

    def on_released(self, how: Leaving, at: Mark, left: Mark) -> None:
        """`left` is the earliest moment at which the connection may have ended."""
        self.note(Turn.RELEASED if left is at else Turn.LOST, left)
        self.trigger(_ENDINGS.get(how, Trigger.PERHAPS_RELEASED), at)
        self._sessions, self._served, self._lacks_session = set(), set(), False
        if how in _ENDINGS or not self._shows_bearers:
            self._start_service_gap(left, seen=how in _ENDINGS)

    def on_suspension(self, at: Mark, *, ends: bool) -> None:
        """On S1 and NG the bearers stay while the UE is suspended."""
        if not ends and self.connection is _S.CONNECTED and _S.RRC_REQUESTED not in self.active:
            self.note(Turn.RELEASED, at)
            self.trigger(Trigger.SUSPENDED, at)
        elif ends and self.connection is _S.INACTIVE and self._served:
            self.note(Turn.REQUESTED, at)
            self.note(Turn.BEARERS, at)
            self.trigger(Trigger.RESUMED, at)

    def on_bearers(self, event: Bearers) -> None:
        at, self._shows_bearers = Mark(event.frame, event.time), True
        self._sessions = {bearer.session if self.fiveg else None for bearer in event.bearers}
        # A bearer is emitted when its set-up is requested, and again when that is done.
        if self._served and 0 < at.time - self._served_since <= timers.BEARER_SET_UP_TIME and self.pending():
            reason, since = "the UE's bearer is being set up", self._served_since
            self._emit(Exemption(*at, ExemptionKind.NO_BEARER, reason, self._ue, None, since, at.time))
        self._follow_user_plane(at)

    def window(
        self, history: Iterable[Milestone], dl: Sdu, ready: int, due: int, until: int, allowance: int
    ) -> Access | None:
        """What the UE had to do for a user plane. `ready` to `due` is when the SDU was to be sent."""
        session = None if dl.bearer.in_signalling else dl.bearer.session
        access = absence_in(history, session, dl.time, ready, due + allowance, until)
        if access is None:
            inactive = self.held_at(_S.PERHAPS_INACTIVE, ready) if ready > dl.time else None
            if inactive is None or self._context.settings.free_to_ask:
                return None
            return Access(
                Milestone(Turn.PERHAPS_INACTIVE, dl.frame, dl.time),
                None,
                None,
                (ready, until),
                inactive.reason,
            )
        deadline = due + allowance
        for period in self.timeline:
            if period.state.row.exemption is ExemptionKind.NO_BEARER and period.cause.time <= deadline:
                deadline = max(deadline, period.end + allowance)
        in_time = access.request is not None and access.request.time <= deadline
        deadline, back = min(deadline, until), access.back.time if access.back else NEVER
        span = max(access.released.time, ready), min(back, until if in_time else deadline)
        priority = not in_time and self._passed_barring(span[0])
        unknown = "" if in_time else self._unknown_at(span[1], dl, priority=priority)
        vouched = bool(unknown) and self._context.settings.free_to_ask
        return access._replace(
            ban_span=span, unknown="" if vouched else unknown, vouched=vouched, priority=priority
        )

    def _passed_barring(self, since: int) -> bool:
        """The UE has requested with priority, under the barring that held at `since`."""
        request, cell = self._rrc_request, self._context.cell
        if request is None or request.purpose is not Purpose.PRIORITY or _S.CELLS_INTERLEAVE in cell.active:
            return False
        periods = (cell.held_at(state, since) for state in PRIORITY_PASSES)
        return any(one and since <= request.time <= one.end for one in periods)

    def _unknown_at(self, time: int, dl: Sdu, *, priority: bool) -> str:
        cell = self._context.cell
        if period := self.held_at(_S.UNFORESEEN, time) or cell.held_at(_S.CELL_SILENT, time):
            return period.reason
        if priority or cell.held_at(_S.CELL_OPEN, time):
            return ""
        lack = _S.CELL_UNKNOWN.row.text if dl.bearer.on_air else "this capture point shows no RRC"
        return f"{lack}, so barring or a reject may have held the UE back"

    def _on_request(self, request: AccessRequest) -> list[ForbiddenRequest]:
        at, in_rrc = Mark(request.frame, request.time), request.trigger is Trigger.RRC_REQUEST
        if in_rrc:
            self._rrc_request, self._shows_rrc, self._reported = request, True, set()
        else:
            request = self._with_its_connection(request)
        # A modem logs the NAS message before the RRC request, whose cause will say more.
        judged = not (self._shows_rrc and request.purpose is Purpose.UNKNOWN)
        broken = [
            one
            for one in (bans_broken_by(request, self, self._context.cell) if judged else ())
            if one.ban not in self._reported
        ]
        self._reported = {one.ban for one in broken} if in_rrc else set()
        if request.purpose is Purpose.PAGING:
            self.trigger(Trigger.PAGING_RESPONSE, at)
        elif request.purpose is Purpose.LOW_PRIORITY:
            self.trigger(Trigger.LOW_PRIORITY_REQUEST, at)
        elif request.purpose is Purpose.DATA:
            self.note(Turn.REQUESTED_FOR_DATA, at)
        self.fire(request)
        if request.trigger is Trigger.SERVICE_REQUEST and not (self.fiveg or self._shows_bearers):
            self._leave(_S.T3417, request)  # in EPS the bearers are the response
        if not in_rrc and request.purpose not in _NOT_FOR_DATA and self._exempts(_S.DATA_REQUESTED):
            self.note(Turn.REQUESTED, at)
            self.trigger(Trigger.DATA_REQUEST, at)
        return broken

    def _with_its_connection(self, request: AccessRequest) -> AccessRequest:
        """Adds what the connection says of a NAS request."""
        first = self._opening is None and not self._served and not self._lacks_session
        purpose, rrc = request.purpose, self._rrc_request
        if first and rrc and purpose is Purpose.UNKNOWN and self.connection is _S.CONNECTED:
            purpose = rrc.purpose
        if purpose is Purpose.LOW_PRIORITY:
            self.trigger(Trigger.LOW_PRIORITY_REQUEST, Mark(request.frame, request.time))
            purpose = Purpose.DATA if request.trigger is Trigger.SERVICE_REQUEST else Purpose.SIGNALLING
        from_idle = first and (request.from_idle or self._shows_bearers)
        request = replace(request, purpose=purpose, opens_connection=first, from_idle=from_idle)
        self._opening = self._opening or request
        return request

    def _follow_user_plane(self, at: Mark) -> None:
        if _S.RRC_REQUESTED in self.active:  # the bearers of a resumption do not run yet
            return
        before, self._served = self._served, set(self._sessions)
        for session in before - self._served if self.fiveg else ():
            self._lacks_session = True
            self.note(Turn.RELEASED, at, session=session)
        for session in self._served - before:
            self.note(Turn.BEARERS, at, session=session)
        if self._served - before:
            self._served_since = at.time if self.pending() and (self._lacks_session or not before) else -NEVER
            self.on_response(at)
            self.trigger(Trigger.USER_PLANE_UP, at)
        elif before and not self._served and not self.fiveg:
            self.trigger(Trigger.USER_PLANE_DOWN, at)

    def _starts_t3346(self) -> bool:
        """An extendedWaitTime does so only during a NAS procedure (TS 24.301 5.3.1.2.1, 5.6.1.6 l))."""
        rrc, running = self._rrc_request, not self.active.keys().isdisjoint((_S.RRC_REQUESTED, *_PROCEDURES))
        return running and (rrc is None or rrc.narrowband or rrc.purpose is Purpose.LOW_PRIORITY)

    def _start_service_gap(self, left: Mark, *, seen: bool) -> None:
        """Not after paging, or an update without data (TS 24.301 5.3.17)."""
        rrc = self._rrc_request  # a modem logs the NAS request before the connection
        by_cause = rrc.purpose if rrc and rrc.purpose is not Purpose.SIGNALLING else Purpose.UNKNOWN
        purpose, self._opening = self._opening.purpose if self._opening else by_cause, None
        if not self._service_gap or _S.T3447 in self.active or purpose in _NOT_FOR_DATA:
            return
        sure = seen and purpose is Purpose.DATA
        exception = "" if sure else "The capture does not show that the last connection started T3447"
        self.fire(AccessEvent(*left, self._ue, Trigger.SERVICE_GAP_STARTS, "", self._service_gap, exception))

    def _on_expiry(self, period: Period, expiry: AccessEvent) -> None:
        super()._on_expiry(period, expiry)
        request = period.cause
        if period.state is not _S.T3417 or not isinstance(request, AccessRequest):
            return
        if request.opens_connection and request.purpose in Purpose.DATA | Purpose.UNKNOWN:
            self._ignored.append(request.from_idle)
            if len(self._ignored) >= _ATTEMPTS:
                text = f"the network ignored {len(self._ignored)} service requests"
                exception = "" if all(self._ignored) else "The UE may have been connected at those requests"
                self._apply(replace(expiry, trigger=Trigger.FIFTH_EXPIRY, text=text, exception=exception), {})

    def _enter(self, state: AccessState, event: AccessEvent, earlier: Period | None) -> None:
        super()._enter(state, event, earlier)
        if state in CONNECTION_STATES:
            self.connection = state

    def _exempts(self, state: AccessState) -> bool:
        """A wait for a user plane postpones only data that is pending, and that lacks one."""
        if state.row.exemption is not ExemptionKind.NO_BEARER:
            return True
        pending = self.pending()
        if pending is None or (pending == "control-plane" and state in WITHOUT_BEARER):
            return False
        return state in (_S.LEAVING, _S.RRC_REQUESTED) or self._lacks_session or not self._served

    def _timer(self, state: AccessState, event: AccessEvent) -> int | None:
        timer, narrowband = super()._timer(state, event), self._rrc_request and self._rrc_request.narrowband
        if timer and narrowband and state in _PROCEDURES:
            return timer + timers.NB_IOT_NAS_TIMER_EXTENSION
        return timers.RELEASE_TIME_NB_IOT if narrowband and state is _S.LEAVING else timer
