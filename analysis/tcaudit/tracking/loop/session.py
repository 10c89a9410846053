"""One loop, from CLOSE until it ends, and what its UE's connection did meanwhile."""

from collections import deque
from dataclasses import dataclass, field

from tcaudit.model.clock import Mark
from tcaudit.model.events import Sdu, Ue
from tcaudit.model.result import Timer
from tcaudit.model.timers import BRIEF_EXEMPTION
from tcaudit.tracking.context import Context
from tcaudit.tracking.loop.sdu_log import SduLog
from tcaudit.tracking.procedures.messages import Control
from tcaudit.tracking.ue.timeline import Milestone


@dataclass(eq=False, slots=True)
class LoopSession:
    """What is known of one loop. `LoopSessions` keeps its start and its end."""

    close: Control
    context: Context
    all_bearers_known: bool
    listed: bool  # in the result
    returns_data: bool = False  # its SDUs are paired
    completed: Mark | None = None
    end: Mark | None = None  # None when the capture ends first
    ue: Ue = field(init=False)
    sdus: SduLog = field(init=False)
    measured_delay: int | None = None
    timer: Timer | None = None
    sizes_bits: dict[str, int | None] = field(default_factory=dict)
    history: deque[Milestone] = field(default_factory=deque)
    stepped_back: Mark | None = None  # the frame of the clock's first step back, and the latest time before

    def __post_init__(self) -> None:
        self.ue, self.sdus = self.close.event.ue, SduLog(self.context)

    @property
    def rests_on_signalling_from(self) -> int:
        """The first frame in which lost signalling bears on what this loop had to do."""
        return 0 if self.sdus.unknown_flow else self.close.event.frame + 1

    def rests_on_the_clock(self, sdu: Sdu, last: int) -> tuple[int, int]:
        """The frames in which a step of the clock bears on an SDU whose wait ends in frame `last`.

        After a step back a time stands for two moments, and an exemption across it ends before it began.
        """
        step = self.stepped_back
        if step is None:
            return sdu.frame, last
        if sdu.frame >= step.frame:
            return step.frame - 1 if sdu.time <= step.time else sdu.frame, last
        return sdu.frame, max(last, step.frame) if step.time - sdu.time <= BRIEF_EXEMPTION else last

    def record_size(self, bearer: str, bits: int | None) -> None:
        self.sizes_bits[bearer] = bits

    def record_timer(self, timer: Timer, measured: int | None) -> None:
        self.timer, self.measured_delay = timer, measured
