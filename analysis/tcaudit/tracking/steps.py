"""Records one UE's steps for the ladder diagram. A run of SDUs becomes one step."""

from typing import Literal

from tcaudit.model import events
from tcaudit.model.access_states import AccessState
from tcaudit.model.events import Direction, Sdu, Signal
from tcaudit.model.result import Step
from tcaudit.tracking.context import Context
from tcaudit.tracking.ue.state import UeState
from tcgen.text import counted

Kind = Literal["message", "event", "sdus", "signal"]
_ALWAYS_SIGNALLED = (events.Attach, events.Connected)
_STATE_TEXTS = {state: str(state.row.text) for state in AccessState}


def _is_signalled(event: events.UeEvent) -> bool:
    """Whether the name of the message that brings this event says all of it."""
    if isinstance(event, events.Released):
        return event.how is events.Leaving.RELEASED
    if isinstance(event, events.Detach):
        return event.switch_off
    return isinstance(event, _ALWAYS_SIGNALLED)


class Ladder:
    """Collects the steps of one UE, each with the UE's state after it."""

    def __init__(self, context: Context, state: UeState) -> None:
        self._has_room = context.room.take
        self._seconds = context.clock.seconds
        self._state = state
        self.recorded: list[Step] = []

    def add_message(self, frame: int, time: int, text: str, direction: Direction | None) -> None:
        if self._has_room("steps"):
            self._add("message", frame, time, text, direction)

    def add_event(self, event: events.UeEvent, text: str) -> None:
        if not (self.recorded and self.recorded[-1].text == text) and self._has_room("steps"):
            step = self._add("event", event.frame, event.time, text, None)
            step.signalled = _is_signalled(event)
            step.paging = isinstance(event, events.Connected) and event.paged

    def add_signal(self, signal: Signal) -> None:
        if self._has_room("signals"):
            text = f"{signal.name}, {signal.detail}" if signal.detail else signal.name
            step = self._add("signal", signal.frame, signal.time, text, signal.direction)
            step.layer, step.weight = signal.layer, signal.weight
            step.paging = signal.name.upper() == "PAGING"

    def add_sdus(self, first: Sdu, last: Sdu, up: int, down: int) -> None:
        if self._has_room("steps"):
            parts = [counted(count, f"{way} SDU") for count, way in ((down, "DL"), (up, "UL")) if count]
            direction: Direction | None = None if up and down else "dl" if down else "ul"
            step = self._add("sdus", first.frame, first.time, ", ".join(parts), direction)
            step.last_frame, step.dl_sdus, step.ul_sdus = max(first.frame, last.frame), down, up

    def steps(self, ue: str) -> list[Step]:
        """The steps under the UE's label, which is known only at the end."""
        for step in self.recorded:
            step.ue = ue
        return self.recorded

    def _add(self, kind: Kind, frame: int, time: int, text: str, direction: Direction | None) -> Step:
        state, seconds = self._state, self._seconds(time)
        loop = f"mode {state.mode}" if state.loop == "closed" else state.loop
        connection = _STATE_TEXTS[state.access.connection]
        step = Step(kind, frame, seconds, "", text, direction, state.test_mode, loop, connection)
        self.recorded.append(step)
        return step
