"""What stands between a claim and its proof: blind spots of the tap, and hindrances of the UE."""

from dataclasses import dataclass
from enum import Enum, Flag, auto
from typing import Literal

from tcaudit.model.ue import Ue


class Scope(Flag):
    NOTHING = 0
    DL_DATA = auto()
    UL_DATA = auto()
    DL_SIGNALLING = auto()
    UL_SIGNALLING = auto()
    TIME = auto()
    DATA = DL_DATA | UL_DATA
    SIGNALLING = DL_SIGNALLING | UL_SIGNALLING
    TRAFFIC = DATA | SIGNALLING

    @staticmethod
    def data(downlink: bool) -> "Scope":
        return Scope.DL_DATA if downlink else Scope.UL_DATA

    @staticmethod
    def signalling(downlink: bool) -> "Scope":
        return Scope.DL_SIGNALLING if downlink else Scope.UL_SIGNALLING


class GapKind(Enum):
    """Why we cannot see. It chooses the rule id and the advice, so it must be true."""

    LOST = auto()  # numbers or acknowledgements prove that the capture lacks something
    DAMAGED = auto()  # a frame contradicts its own framing
    CUT = auto()  # by the snap length
    DROPPED = auto()  # the recorder's own count
    TRUNCATED = auto()  # the file breaks off
    CLOCK = auto()
    CIPHERED = auto()
    COMPRESSED = auto()  # header compression
    UNCONFIGURED = auto()  # a radio bearer whose set-up the capture lacks
    UNTIED = auto()  # a tunnel that no signalling names; with no `ue`, harmless where all bearers are known
    UNREAD = auto()  # sound, but of a kind that we do not read
    UNCOVERED = auto()  # a leg, direction, cell or system that the tap does not cover
    ENDED = auto()  # the capture ends first


@dataclass(slots=True)
class CaptureGap:
    """The tap did not show, or we did not read, what `hides` names. Its span is in frames.

    A blind spot in a UE's signalling, or in the data of its closed loop, keeps the capture from passing.
    """

    frame: int  # the span's last frame
    time: int
    kind: GapKind
    reason: str  # a clause in lower case that says what was seen
    hides: Scope = Scope.TRAFFIC
    ue: Ue | None = None  # None is any UE
    bearer: str | None = None  # None is any bearer
    since: int | None = None  # the last frame before the span; None where `frame` alone is the span
    count: int | None = None  # at most so many SDUs or messages are hidden; None where that is not known
    lasting: bool = False  # it goes on until `DoubtEnds`, or to the end
    certain: bool = True  # if not, perhaps nothing is hidden: it weighs against an accusation only
    advice: str = ""  # which tap or setting would settle it, where the kind's usual advice is wrong
    holds: Literal["sdu", "nas"] | None = None  # the frame is one SDU or NAS message, which still counts


class ExemptionKind(Enum):
    """Why a conforming UE could not, or need not, send or deliver. `verdict/table.py` has the effects."""

    WAIT_TIME = auto()  # of an RRC reject or release
    BARRING = auto()
    BACK_OFF = auto()  # a NAS timer, or a request for service that was rejected or ignored
    RATE_CONTROL = auto()
    LINK_FAILURE = auto()  # from the UE's last sign of life until its bearers run again
    HANDOVER = auto()  # from the command until the UE has arrived
    SUSPENSION = auto()
    NO_BEARER = auto()
    DISCARD_TIMER = auto()  # what entered the UE's PDCP in the span had no grant before its timer ended
    UNACKNOWLEDGED = auto()  # what went down in the span is not known to have reached the UE
    REFUSED = auto()  # the base station did not take what went down in the span
    ROUTE = auto()  # no uplink filter takes the packet, or the filters are changing
    BUFFER = auto()
    EDGE = auto()  # of a closing
    UNSPECIFIED = auto()  # the texts let the UE do anything


@dataclass(slots=True)
class Exemption:
    """Its span is in time, and holds both ends. It may be told after it began, or after it ended."""

    frame: int  # the one that shows it
    time: int
    kind: ExemptionKind
    reason: str  # a clause in lower case, with the cause or the timer's value
    ue: Ue | None = None  # None is every UE, at every tap point
    bearer: str | None = None
    since: int | None = None  # None is `time`
    until: int | None = None  # None lasts until `DoubtEnds`, or to the end
    affects: Scope = Scope.TRAFFIC


@dataclass(slots=True)
class DoubtEnds:
    """Ends what still runs of this kind, for just this UE and bearer. Harmless if nothing does."""

    frame: int
    time: int
    kind: ExemptionKind | GapKind
    ue: Ue | None = None
    bearer: str | None = None


@dataclass(slots=True)
class AccessAllowed:
    """The capture has all of a cell's system information that could bar access, and it bars nothing."""

    frame: int
    time: int


Doubt = CaptureGap | Exemption | DoubtEnds | AccessAllowed
