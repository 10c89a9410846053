"""One UE's steps for the ladder diagram, with runs of SDUs folded."""

from dataclasses import replace
from typing import Literal

from tcaudit.model.events import Direction, Sdu, Signal
from tcaudit.model.result import Step
from tcaudit.story.context import Context
from tcaudit.story.state import UeState
from tcgen.text import counted


class Ladder:
    def __init__(self, context: Context, state: UeState) -> None:
        self.steps: list[Step] = []
        self.sdus = 0
        # The run of SDUs since the last step. `Story.feed` has `count` inline.
        self.first: Sdu | None = None
        self.last: Sdu | None = None
        self.counts = [0, 0]  # up, down
        self._context = context
        self._state = state

    def add(
        self,
        kind: Literal["message", "event"],
        frame: int,
        time: int,
        text: str,
        direction: Direction | None = None,
    ) -> None:
        if self._context.room.take("steps"):
            self.steps.append(self._step(kind, frame, time, text, direction))

    def count(self, sdu: Sdu) -> None:
        self.first, self.last = self.first or sdu, sdu
        self.counts[sdu.downlink] += 1

    def add_signal(self, signal: Signal) -> None:
        if self._context.room.take("signals"):
            self.fold()
            text = f"{signal.name}, {signal.detail}" if signal.detail else signal.name
            step = self._step("signal", signal.frame, signal.time, text, signal.direction)
            self.steps.append(replace(step, layer=signal.layer, weight=signal.weight))

    def fold(self) -> None:
        """Ends the run of SDUs."""
        first, last, (up, down) = self.first, self.last, self.counts
        if first is None or last is None:
            return
        self.first, self.counts, self.sdus = None, [0, 0], self.sdus + up + down
        self._state.has_downlink_data |= bool(down)
        self._state.on_air = first.bearer.on_air
        if self._context.room.take("steps"):
            parts = [f"{counted(count, 'SDU')} {way}" for count, way in ((down, "down"), (up, "up")) if count]
            step = self._step(
                "sdus",
                first.frame,
                first.time,
                ", ".join(parts),
                None if up and down else "dl" if down else "ul",
            )
            self.steps.append(
                replace(step, last_frame=max(first.frame, last.frame), dl_sdus=down, ul_sdus=up)
            )

    def _step(
        self,
        kind: Literal["message", "event", "sdus", "signal"],
        frame: int,
        time: int,
        text: str,
        direction: Direction | None,
    ) -> Step:
        state = self._state
        return Step(
            kind=kind,
            frame=frame,
            time=self._context.clock.seconds(time),
            ue="",
            text=text,
            direction=direction,
            test_mode=state.test_mode,
            loop=f"mode {state.mode}" if state.loop == "closed" else state.loop,
            connection=state.connection,
        )
