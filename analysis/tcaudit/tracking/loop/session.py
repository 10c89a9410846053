"""One closing of the loop: what went through it, and what its UE's connection did meanwhile."""

from collections import Counter, deque
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal, NamedTuple

from tcaudit.model.clock import NEVER, Clock, Mark
from tcaudit.model.events import Sdu, Ue
from tcaudit.model.result import SduPair, Timer
from tcaudit.model.timers import BRIEF_EXEMPTION
from tcaudit.tracking.context import Context
from tcaudit.tracking.procedures.messages import Control

_SAMPLES_BEFORE_THINNING = 64  # after each so many, the step between samples doubles
_MILESTONES_KEPT = 256


class Pairing(NamedTuple):
    outcome: Literal["returned", "wrong", "missing", "unexpected", "discarded", "excused"]
    dl: Sdu | None
    expected: bytes | None
    ul: Sdu | None
    reason: str = ""
    reason_frame: int | None = None

    def as_result(self, clock: Clock) -> SduPair:
        dl, ul = self.dl, self.ul
        return SduPair(
            outcome=self.outcome,
            bearer=next(sdu.bearer.name for sdu in (dl, ul) if sdu),
            dl_frame=dl.frame if dl else None,
            dl_time=clock.seconds(dl.time) if dl else None,
            dl_size=len(dl.data) if dl else None,
            expected_size=None if self.expected is None else len(self.expected),
            ul_frame=ul.frame if ul else None,
            ul_time=clock.seconds(ul.time) if ul else None,
            ul_size=len(ul.data) if ul else None,
            reason=self.reason,
            reason_frame=self.reason_frame,
        )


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
    close: Control
    context: Context
    all_bearers_known: bool
    listed: bool  # in the result
    returns_data: bool = False  # its SDUs are paired
    completed: Mark | None = None
    end: Mark | None = None  # None when the capture ends first
    dl_sdus: int = 0
    ul_sdus: int = 0
    checked: bool = False  # something was as it should be
    measured_delay: int | None = None
    timer: Timer | None = None
    sizes_bits: dict[str, int | None] = field(default_factory=dict)
    samples: list[SduPair] = field(default_factory=list)  # of the SDUs about which there is no claim
    not_expected: Counter[str] = field(default_factory=Counter)
    history: deque[Milestone] = field(default_factory=lambda: deque(maxlen=_MILESTONES_KEPT))
    shows_unknown_flow: bool = False  # on N3: one whose set-up the capture lacks, if it had any
    stepped_back: Mark | None = None  # the frame of the clock's first step back, and the latest time before
    skip: int = 0  # SDUs to pass over before the next sample

    @property
    def ue(self) -> Ue:
        return self.close.event.ue

    @property
    def rests_on_signalling_from(self) -> int:
        """The first frame in which lost signalling bears on what this loop had to do."""
        return 0 if self.shows_unknown_flow else self.close.event.frame + 1

    def rests_on_the_clock(self, sdu: Sdu, last: int) -> tuple[int, int]:
        """The frames in which a step of the clock bears on an SDU whose wait ends in frame `last`.

        After a step back a time stands for two moments, and a hindrance across it ends before it began.
        """
        step = self.stepped_back
        if step is None:
            return sdu.frame, last
        if sdu.frame >= step.frame:
            return step.frame - 1 if sdu.time <= step.time else sdu.frame, last
        return sdu.frame, max(last, step.frame) if step.time - sdu.time <= BRIEF_EXEMPTION else last

    def sample(self, pairing: Pairing) -> None:
        context, wanted = self.context, self.skip <= 0
        self.skip -= 1
        if pairing.reason:
            self.not_expected[pairing.reason] += 1
            wanted = wanted or self.not_expected[pairing.reason] <= _SAMPLES_BEFORE_THINNING
        if wanted:
            kept = len(self.samples) + 1
            self.skip = 0 if kept < _SAMPLES_BEFORE_THINNING else 1 << kept // (_SAMPLES_BEFORE_THINNING // 4)
            if context.room.take("samples"):
                self.samples.append(pairing.as_result(context.clock))
            else:
                self.skip = NEVER
        if context.on_pair:
            context.on_pair(pairing.as_result(context.clock))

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
