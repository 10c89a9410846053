"""One loop, from CLOSE until it ends, and what its UE's connection did meanwhile."""

from collections import deque
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.events import Sdu, Ue
from tcaudit.model.result import Timer
from tcaudit.model.timers import BRIEF_EXEMPTION
from tcaudit.tracking.context import Context
from tcaudit.tracking.loop.sdu_log import Pairing as Pairing
from tcaudit.tracking.loop.sdu_log import SduLog
from tcaudit.tracking.procedures.messages import Control

_MILESTONES_KEPT = 256


class Turn(Enum):
    """What a UE's connection can do while its loop is closed."""

    RELEASED = auto()
    LOST = auto()  # it may have been idle from its last message on
    ASKED_FOR_DATA = auto()
    ASKED = auto()  # for signalling, or with a cause that does not tell
    PAGED = auto()  # it answered paging
    REFUSED = auto()
    BEARERS = auto()  # it can send again
    HANDOVER = auto()
    REESTABLISHMENT = auto()


class Milestone(NamedTuple):
    """A turn of the connection, with its frame."""

    turn: Turn
    frame: int
    time: int
    text: str = ""


class Access(NamedTuple):
    """A span in which the UE had something to send, and no connection to send it on."""

    since: int
    released: Milestone
    asked: Milestone | None  # its first request for data, or the one that brought it a bearer
    back: Milestone | None

    @property
    def until(self) -> int:
        return self.back.time if self.back else NEVER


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
    sdus: SduLog = field(init=False)
    measured_delay: int | None = None
    timer: Timer | None = None
    sizes_bits: dict[str, int | None] = field(default_factory=dict)
    history: deque[Milestone] = field(default_factory=lambda: deque(maxlen=_MILESTONES_KEPT))
    stepped_back: Mark | None = None  # the frame of the clock's first step back, and the latest time before

    def __post_init__(self) -> None:
        self.sdus = SduLog(self.context)

    @property
    def ue(self) -> Ue:
        return self.close.event.ue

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

    def access(self, sent: int, ready: int, latest: int, until: int) -> Access | None:
        """None if the UE could send, from some moment between `ready` and `latest` on."""
        released = asked = opening = None
        for one in self.history:
            if (one.time < sent and one.turn is not Turn.LOST) or one.time > until:
                continue
            if released is None:
                if one.turn in (Turn.RELEASED, Turn.LOST) and one.time <= latest:
                    released = one
            elif one.turn is Turn.BEARERS:
                if one.time >= ready:
                    return Access(max(released.time, ready), released, asked or opening, one)
                released = None
            elif one.turn in (Turn.ASKED_FOR_DATA, Turn.ASKED, Turn.PAGED):
                opening = one if one.turn is not Turn.PAGED and one.time >= ready else None
                asked = asked or (opening if one.turn is Turn.ASKED_FOR_DATA else None)
        return released and Access(max(released.time, ready), released, asked, None)
