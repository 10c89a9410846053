"""Capture gaps: spans in which the capture does not show some traffic, or in which we did not read it."""

from dataclasses import dataclass
from enum import auto
from typing import Literal

from tcaudit.model.clock import Mark
from tcaudit.model.enums import KeyEnum
from tcaudit.model.scope import Scope
from tcaudit.model.ue import Ue


class GapKind(KeyEnum):
    """The cause of a capture gap. It chooses the rule id and the advice, so it must be true."""

    LOST = auto()  # numbers or acknowledgements prove that the capture lacks something
    DAMAGED = auto()  # a frame contradicts its own framing
    CUT = auto()  # by the snap length
    DROPPED = auto()  # the recorder's own count
    TRUNCATED = auto()  # the file breaks off
    CLOCK = auto()
    ORDER = auto()  # the file's order and its time stamps disagree, or the clocks of two files do
    CIPHERED = auto()
    COMPRESSED = auto()  # header compression
    UNCONFIGURED = auto()  # a radio bearer whose set-up the capture lacks
    UNTIED = auto()  # a tunnel that no signalling names; with no `ue`, harmless where all bearers are known
    UNREAD = auto()  # sound, but of a kind that we do not read
    UNCOVERED = auto()  # a leg, direction, cell or system that the capture point does not cover
    ENDED = auto()  # the capture ends first


@dataclass(eq=False, slots=True)
class CaptureGap:
    """A span of frames in which the capture does not show, or we did not read, what `hides` names.

    A gap in a UE's signalling, or in the data of its closed loop, keeps the capture from passing.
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
    lasting: bool = False  # it goes on until its handle ends it, or to the end of the capture
    certain: bool = True  # if not, perhaps nothing is hidden: it weighs against an accusation only
    advice: str = ""  # which capture point or setting would settle it, where the kind's usual advice is wrong
    holds: Literal["sdu", "nas"] | None = None  # the frame is one SDU or NAS message, which still counts


def clock_offset(at: Mark, sign: str, traffic: Scope) -> CaptureGap:
    """The gap for merged files whose clocks differ: the order of `traffic` is unknown throughout."""
    reason = f"the clocks of the merged files seem to differ: {sign}"
    advice = "Shift one file with editcap -t, or record on one host or with synchronised clocks."
    return CaptureGap(*at, GapKind.ORDER, reason, Scope.ORDER | traffic, since=0, lasting=True, advice=advice)
