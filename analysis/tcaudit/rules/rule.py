"""The types that rules are written with: a rule's description, its violations, and their premises."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import Any, Literal, NamedTuple, TypeVar

from tcaudit.model.clock import Mark, duration
from tcaudit.model.events import Bearer, Sdu, Ue
from tcaudit.model.exemptions import Breach as Breach
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.result import Check, Evidence, Party, SduComparison, Severity
from tcaudit.model.scope import Scope
from tcaudit.tracking.loop.sdu_log import Pairing
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.observations import Wait


@dataclass(frozen=True, slots=True, kw_only=True)
class Rule:
    """A rule's id, clause, party and texts. It stands in the module that checks it."""

    id: str
    party: Party | Literal["sender"]
    clause: str
    summary: str
    explanation: str
    next_step: str
    severity: Severity = "error"
    check: Check = "procedure"
    evidence: Evidence = "seen"
    inconclusive: bool = False
    once_for_all_ues: bool = False  # the same words about many UEs are one finding


class Uncertainty(Enum):
    """Why a violation may be no fault. `verdict/table.py` says what each does to the finding."""

    UNCONFIRMED = auto()  # our reading of the specification is not confirmed, or releases differ
    TOLERATED = auto()  # the specification sets no limit, or lets the receiver ignore it
    MARGINAL = auto()  # late by no more than the wait for an UL grant
    EXCEPTION_POSSIBLE = auto()  # the clause has an exception that this capture point cannot exclude
    STATE_UNKNOWN = auto()  # the capture does not show the state or the mapping that decides it
    PARTY_UNKNOWN = auto()  # the capture point does not show who did it
    MADE_GOOD = auto()  # a repeat or other SDUs checked the same thing


class Rigour(IntEnum):
    """How complete the capture must be for a premise to hold. Each level adds to the one before."""

    OWN = auto()  # nothing of this UE is known to be hidden
    UNBOUNDED = auto()  # nor an unknown amount of anybody's
    SUSPECTED = auto()  # nor is anything of this UE suspected to be
    EVERY_FRAME = auto()  # nor is a single frame of anybody's
    NO_DROPS = auto()  # nor did the recorder drop one at a place that it does not give


class Premise(NamedTuple):
    """What a violation or a pass assumes: the capture shows all of `scope`, from one frame to another."""

    scope: Scope
    first: int
    last: int
    rigour: Rigour = Rigour.NO_DROPS
    one_item: bool = False  # it takes one hidden SDU to explain each such violation
    two_losses: bool = False  # one lost SDU would have left an unmatched UL SDU


class Words(NamedTuple):
    """The texts of a finding, and the frames that they cite."""

    message: str
    expected: str = ""
    seen: str = ""
    related: Sequence[int] = ()
    next_step: str = ""
    cause: str = ""
    last_good_frame: int | None = None
    comparison: SduComparison | None = None


@dataclass(slots=True, kw_only=True)
class Violation:
    """A party departed from a clause. What is None comes from the rule."""

    rule: Rule
    ue: Ue | None
    at: Mark | None
    words: Words | Callable[[], Words]  # most violations of a long loop are only counted
    group: Hashable = None  # violations of one rule and group are one finding
    count: int = 1
    premises: Sequence[Premise] = ()
    cut_short: CaptureGap | None = None
    breach: Breach | None = None
    wait: Wait | None = None
    bearer: Bearer | None = None
    loop_session: LoopSession | None = None
    pairing: Pairing | None = None
    alternatives: Iterable["Violation"] = ()  # it stands only if each of these would
    alternatives_after: Sdu | None = None  # of those that earlier violations left, the ones after this SDU
    party: Party | None = None
    uncertainty: Uncertainty | None = None
    clause: str | None = None
    check: Check | None = None
    evidence: Evidence | None = None
    reach: tuple[int, int] | None = None  # the first and last frame that it bears on, if not only `at`
    sdus: tuple[Sdu, ...] = ()  # those that it is about, where it has no `pairing`

    def radio_frames(self) -> dict[int, Sdu | None]:
        """The frames whose SFN and sequence numbers a finding gives, each with its SDU. Its own is first."""
        sdus = (self.pairing.dl, self.pairing.ul) if self.pairing else self.sdus
        return dict.fromkeys([self.at.frame] if self.at else []) | {sdu.frame: sdu for sdu in sdus if sdu}

    def in_words(self) -> Words:
        return self.words if isinstance(self.words, Words) else self.words()


class LoopPass(NamedTuple):
    """The premises on which a loop can pass."""

    loop_session: LoopSession
    premises: Sequence[Premise]
    gap: CaptureGap | None = None  # one that keeps it from passing in any case


def coarse_clock_gap(at: Mark, tick: int) -> CaptureGap:
    """For a check whose result depends on less than one tick of the capture's clock."""
    reason = f"the time stamps have steps of {duration(tick)}, which is too coarse here"
    return CaptureGap(*at, GapKind.CLOCK, reason, Scope.TIME, advice="Record with finer time stamps.")


Observation = TypeVar("Observation")
Checker = Callable[[Observation], Iterable[Violation | LoopPass]]
CHECKERS: dict[type, list[Checker[Any]]] = {}


def checks(kind: type[Observation]) -> Callable[[Checker[Observation]], Checker[Observation]]:
    """The decorated function is given each observation of this kind."""

    def register(checker: Checker[Observation]) -> Checker[Observation]:
        CHECKERS.setdefault(kind, []).append(checker)
        return checker

    return register
