"""One UE's story for the ladder diagram, with runs of SDUs folded."""

from dataclasses import replace
from typing import Literal

from tcaudit.model.events import Direction, Sdu
from tcaudit.model.result import Step
from tcaudit.rules.shared import Shared
from tcaudit.rules.state import UeState
from tcgen.text import counted


class Timeline:
    def __init__(self, shared: Shared, state: UeState) -> None:
        self.steps: list[Step] = []
        self.sdus = 0
        # The run of SDUs since the last step. The auditor's loop fills these in.
        self.first: Sdu | None = None
        self.last: Sdu | None = None
        self.counts = [0, 0]  # up, down
        self._shared = shared
        self._state = state

    def add(
        self,
        kind: Literal["message", "event"],
        frame: int,
        time: int,
        text: str,
        direction: Direction | None = None,
    ) -> None:
        if self._shared.room_for("steps"):
            self.steps.append(self._step(kind, frame, time, text, direction))

    def fold(self) -> None:
        """Ends the run of SDUs."""
        first, last, (up, down) = self.first, self.last, self.counts
        if first is None or last is None:
            return
        self.first, self.counts, self.sdus = None, [0, 0], self.sdus + up + down
        if self._shared.room_for("steps"):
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
        kind: Literal["message", "event", "sdus"],
        frame: int,
        time: int,
        text: str,
        direction: Direction | None,
    ) -> Step:
        state = self._state
        return Step(
            kind=kind,
            frame=frame,
            time=self._shared.seconds(time),
            ue="",
            text=text,
            direction=direction,
            test_mode=state.test_mode,
            loop=f"mode {state.mode}" if state.loop == "closed" else state.loop,
            connection=state.connection,
        )
