"""Runs the table of uplink access states, for a UE or for the cell, and keeps their recent timeline."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Literal, TypeVar

from tcaudit.model import access_states as table
from tcaudit.model.access_events import AccessEvent, AccessRequest, Trigger
from tcaudit.model.access_states import AccessState
from tcaudit.model.clock import NEVER
from tcaudit.model.exemptions import Exemption
from tcaudit.model.handles import Handle
from tcaudit.model.scope import Scope
from tcaudit.model.tolerance import timer_tolerance

_PERIODS_KEPT = 128
_BAN_END = attrgetter("ban_end")
_ROWS = {one: [row for row in table.TRANSITIONS if one in row[1]] for one in Trigger}
# The states in which a trigger changes something. One that does so in any state is left out.
_REACTING = {
    trigger: frozenset(state for states, _, _ in rows for state in states)
    for trigger, rows in _ROWS.items()
    if all(states for states, _, _ in rows)
}
_RIVALS = {state: group for group in table.EXCLUSIVE for state in group}
_LEADS_ON = {state for states, _, _ in _ROWS[Trigger.EXPIRY] for state in states}

Pending = Literal["user-plane", "control-plane"] | None  # the way of the UL data that the loop holds
Value = TypeVar("Value")


@dataclass(eq=False, slots=True)
class Period:
    """One stay in a state. The timer's tolerance shortens its ban, and lengthens its exemption."""

    state: AccessState
    cause: AccessEvent
    reason: str
    exception: str = ""  # why its ban may not bind the UE
    ban_end: int = NEVER
    end: int = NEVER
    handle: Handle | None = None


class StateMachine:
    """Enters and leaves states as the table says, and emits the exemption of each."""

    def __init__(self, emit: Callable[[object], None], tolerance_percent: float) -> None:
        self.active: dict[AccessState, Period] = {}
        self.timeline: deque[Period] = deque(maxlen=_PERIODS_KEPT)
        self.fiveg = False
        self.pending: Callable[[], Pending] = lambda: None
        self.first_connected = NEVER
        self._emit = emit
        self._tolerance_percent = tolerance_percent
        self._next_expiry = NEVER

    def reacts_to(self, trigger: Trigger, time: int) -> bool:
        """Whether firing it may change anything."""
        states = _REACTING.get(trigger)
        return states is None or self._next_expiry <= time or not states.isdisjoint(self.active)

    def fire(self, event: AccessEvent) -> None:
        if self._next_expiry <= event.time:
            self.expire(event.frame, event.time)
        self._apply(event, self.active)

    def expire(self, frame: int, now: int) -> None:
        while self._next_expiry <= now:
            period = min(self.active.values(), key=_BAN_END, default=None)
            self._next_expiry = period.ban_end if period else NEVER
            if period and period.ban_end <= now:
                self._on_expiry(period, AccessEvent(frame, period.ban_end, period.cause.ue, Trigger.EXPIRY))

    def held_at(self, state: AccessState, time: int) -> Period | None:
        stays = (one for one in reversed(self.timeline) if one.state is state)
        return next((one for one in stays if one.cause.time <= time <= one.end), None)

    def for_system(self, value: Value | tuple[Value, Value]) -> Value:
        return value[self.fiveg] if isinstance(value, tuple) else value

    def _on_expiry(self, period: Period, expiry: AccessEvent) -> None:
        self._apply(expiry, {period.state: period})
        self.active.pop(period.state, None)

    def _exempts(self, state: AccessState) -> bool:
        return True

    def _timer(self, state: AccessState, event: AccessEvent) -> int | None:
        return None if state in table.CELL_STATES else state.row.timer[self.fiveg] or event.duration

    def _apply(self, event: AccessEvent, held: dict[AccessState, Period]) -> None:
        is_in_none = held.keys().isdisjoint
        fitting: list[tuple[list[Period], AccessState | None]] = []
        for states, _, target in _ROWS[event.trigger]:
            if not states:
                fitting.append(([], target))
            elif not is_in_none(states):
                fitting.append(([held[state] for state in states if state in held], target))
        for left, target in fitting:
            for period in left:
                self._leave(period.state, event)
            if target:
                self._enter(target, event, left[0] if left else None)

    def _leave(self, state: AccessState, event: AccessEvent) -> None:
        if period := self.active.pop(state, None):
            period.end = min(period.end, event.time)
            if period.handle:
                period.handle.end((event.frame, event.time))

    def _enter(self, state: AccessState, event: AccessEvent, earlier: Period | None) -> None:
        row, cause = state.row, earlier.cause if earlier and state in table.KEEP_THE_TIMER else event
        for rival in filter(self.active.__contains__, _RIVALS.get(state, (state,))):
            self._leave(rival, event)
        seen = "" if isinstance(cause, AccessRequest) else cause.text
        text = self.for_system(row.text)
        reason = f"{seen}, so {text}" if seen and text else seen or text
        period = self.active[state] = Period(state, cause, reason, (earlier or event).exception)
        if (timer := self._timer(state, cause)) is not None:
            tolerance = timer_tolerance(timer, self._tolerance_percent)
            period.ban_end = cause.time + timer - tolerance
            self._next_expiry = min(self._next_expiry, period.ban_end)
            if state not in _LEADS_ON:
                period.end = cause.time + timer + tolerance
        if row.exemption and self._exempts(state):
            until = None if period.end == NEVER else period.end
            exemption = Exemption(
                cause.frame, cause.time, row.exemption, reason, cause.ue, until=until, affects=Scope.UL_DATA
            )
            period.handle = Handle(exemption, self._emit)
        if period.handle or state in table.DECIDE_IF_KNOWN:
            self.timeline.append(period)
