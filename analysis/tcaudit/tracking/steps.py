"""Records one UE's steps for the ladder diagram. A run of SDUs becomes one step."""

from collections.abc import Iterator
from typing import Any, Literal

from tcaudit.model import events
from tcaudit.model.events import Direction, Sdu, Signal
from tcaudit.model.result import Step
from tcaudit.tracking.context import Context
from tcaudit.tracking.ue.state import UeState
from tcgen.text import counted

Kind = Literal["message", "event", "sdus", "signal"]
# A step, before its UE has a label: kind, frame, time, text, direction, the UE's state, and further fields.
RecordedStep = tuple[Kind, int, int, str, Direction | None, tuple[str, str, str, str], dict[str, Any] | None]


def _is_signalled(event: events.UeEvent) -> bool:
    """Whether the name of the message that brings this event says all of it."""
    if isinstance(event, events.Released):
        return event.how is events.Leaving.RELEASED
    if isinstance(event, events.Detach):
        return event.switch_off
    return isinstance(event, events.Attach | events.Connected)


class Ladder:
    """Collects the steps of one UE, each with the UE's state after it."""

    def __init__(self, context: Context, state: UeState) -> None:
        self._context = context
        self._state = state
        self.recorded: list[RecordedStep] = []

    def add_message(self, frame: int, time: int, text: str, direction: Direction | None) -> None:
        if self._context.room.take("steps"):
            self._add("message", frame, time, text, direction)

    def add_event(self, event: events.UeEvent, text: str) -> None:
        if not (self.recorded and self.recorded[-1][3] == text) and self._context.room.take("steps"):
            paging = isinstance(event, events.Connected) and event.paged
            more = {"signalled": _is_signalled(event), "paging": paging}
            self._add("event", event.frame, event.time, text, None, more)

    def add_signal(self, signal: Signal) -> None:
        if self._context.room.take("signals"):
            text = f"{signal.name}, {signal.detail}" if signal.detail else signal.name
            more = {"layer": signal.layer, "weight": signal.weight, "paging": signal.name.upper() == "PAGING"}
            self._add("signal", signal.frame, signal.time, text, signal.direction, more)

    def add_sdus(self, first: Sdu, last: Sdu, up: int, down: int) -> None:
        if self._context.room.take("steps"):
            parts = [counted(count, f"{way} SDU") for count, way in ((down, "DL"), (up, "UL")) if count]
            direction: Direction | None = None if up and down else "dl" if down else "ul"
            more = {"last_frame": max(first.frame, last.frame), "dl_sdus": down, "ul_sdus": up}
            self._add("sdus", first.frame, first.time, ", ".join(parts), direction, more)

    def steps(self, ue: str) -> Iterator[Step]:
        seconds = self._context.clock.seconds
        for kind, frame, time, text, direction, (test_mode, loop, mode, connection), more in self.recorded:
            shown = f"mode {mode}" if loop == "closed" else loop
            yield Step(
                kind, frame, seconds(time), ue, text, direction, test_mode, shown, connection, **more or {}
            )

    def _add(
        self,
        kind: Kind,
        frame: int,
        time: int,
        text: str,
        direction: Direction | None,
        more: dict[str, Any] | None = None,
    ) -> None:
        state = self._state
        after = (state.test_mode, state.loop, state.mode, str(state.access.connection.value.text))
        self.recorded.append((kind, frame, time, text, direction, after, more))
