"""What the story tells the rules. A fact says what happened, and never whose fault it was."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.events import BearerRefused, Connected, DroppedSdu, Sdu, SidelinkSdu
from tcaudit.model.gaps import CaptureGap
from tcaudit.tracking.loop.drb_sizes import Entry
from tcaudit.tracking.loop.session import Access, LoopSession, Milestone
from tcaudit.tracking.procedures.messages import Control
from tcaudit.tracking.procedures.preconditions import Unmet


@dataclass(slots=True, kw_only=True)
class Wait:
    """The times of something that was waited for."""

    sent: int  # when the command or the SDU went down
    ready: int  # the earliest moment for the UE to act
    due: int  # the latest
    until: int  # when it came, when something later overtook it, or when the wait ended
    allowance: int  # how long things may be on their way
    came: bool = False  # of an answer
    overtaken: bool = False
    handed_on: int = NEVER  # the loop is first in, first out, and a later SDU was back by then
    receipted: bool = False  # the tap would have shown it if the UE had not got it
    access: Access | None = None
    cut_short: CaptureGap | None = None  # what ended the wait, if that was the end of our sight ...
    patience: int = NEVER  # ... and how long after `due` the wait had been long enough anyway

    @staticmethod
    def moment(since: int, until: int) -> "Wait":
        return Wait(sent=since, ready=since, due=until, until=until, allowance=0)


@dataclass(slots=True)
class MessageSent:
    message: Control
    case: int


@dataclass(slots=True)
class PreconditionUnmet:
    command: Control
    unmet: Unmet
    case: int


@dataclass(slots=True)
class Answered:
    """Told only of an answer that took longer than `limit`, or came after the next command."""

    command: Control
    reply: Control
    limit: int
    next_command: Control | None
    wait: Wait
    case: int
    clock: str


@dataclass(slots=True)
class Unanswered:
    command: Control
    expected: str
    state_unknown: bool  # the UE may have been in a state that forbids an answer
    ended_by: str
    end: Mark
    wait: Wait
    last_heard: Mark | None  # the UE's last NAS message
    heard_before: int | None  # the frame of its last one before the command
    heard_meanwhile: int | None  # ... and of the first after it, before the next command
    answered_again: int | None  # the frame that answers a repeat of the command
    case: int


@dataclass(slots=True)
class UnmatchedResponse:
    reply: Control
    ignored: Control | None  # the command that the UE had to ignore
    since: int  # the frame of the test-control message before
    certain: bool  # we know the message, and the UE's behaviour is specified
    case: int
    cut_short: CaptureGap | None = None


@dataclass(slots=True)
class BearerRefusedInTestMode:
    event: BearerRefused
    case: int


@dataclass(slots=True)
class OpenLoopUplink:
    ul: Sdu
    source: Sdu | None  # the downlink SDU that it was made from
    open_since: int  # frame
    umts: bool
    was_closed: bool  # in this test case
    case: int


@dataclass(slots=True)
class LoopObservation:
    loop_session: LoopSession


@dataclass(slots=True)
class LoopEnded(LoopObservation):
    end: Mark


@dataclass(slots=True)
class ReleasedAfterExpiry(LoopObservation):
    at: Mark


@dataclass(slots=True)
class Unreturned(LoopObservation):
    dl: Sdu
    expected: bytes
    wait: Wait
    end_frame: int
    previous: Sdu | None  # the last return before the wait ended
    last_sent: int  # the time of the last SDU that shares its fate
    crowded: bool  # the UE's buffer was nearly full while it waited
    count: int = 1
    # Among identical SDUs, any that was paired while something was amiss may be the one that is missing.
    identical: Iterator["Unreturned"] | None = None


@dataclass(slots=True)
class ReturnedChanged(LoopObservation):
    dl: Sdu
    expected: bytes
    ul: Sdu
    since: int  # the frame of the downlink SDU that was paired before
    disturbed: bool  # so `down` may not have been owed
    bits: int | None = None  # the size that mode A should scale to
    entries: Sequence[Entry] = ()
    inferred_drb: int | None = None


@dataclass(slots=True)
class ReturnedElsewhere(LoopObservation):
    dl: Sdu
    expected: bytes
    ul: Sdu
    routes: Sequence[str] = ()  # where the uplink filters send it
    flow_unknown: bool = False  # its QoS flow is none that was set up


@dataclass(slots=True)
class ReturnedOvertaken(LoopObservation):
    dl: Sdu
    ul: Sdu
    wait: Wait
    unique: bool  # no other SDU could be taken for it, or for the one that overtook it


@dataclass(slots=True)
class UnmatchedUlSdu(LoopObservation):
    ul: Sdu
    since: int  # the frame after which its downlink SDU would lie, had the capture lost one
    wait: Wait
    repeats: Sdu | None = None
    dropped: DroppedSdu | None = None


@dataclass(slots=True)
class NotIp(LoopObservation):
    dl: Sdu


@dataclass(slots=True)
class DelayRan(LoopObservation):
    """T_delay_modeB, from the first downlink SDU to the first return."""

    delay: int
    tolerance: int
    round_trip: int
    earliest: Sdu | None  # the first that can have started it; None where that SDU may not be in the capture
    start: Sdu  # the first that must have started it
    last_queued: Sdu
    ul: Sdu
    first_sign: Sdu | Connected  # the request for a connection that the data followed at once, or the data
    sign: Sdu | Milestone  # the UE's own first request, or the data
    wait: Wait


@dataclass(slots=True)
class DelayedAgain(LoopObservation):
    dl: Sdu
    ul: Sdu
    wait: Wait


@dataclass(slots=True)
class FirstCopy(LoopObservation):
    """Of mode G or H."""

    dl: Sdu
    ul: Sdu
    delay: int
    tolerance: int


@dataclass(slots=True)
class SizesInferred(LoopObservation):
    bearers: Sequence[tuple[str, int | None, int | None, bool]]  # name, DRB, bits, has an SDAP header
    consistent: bool  # with the sizes in CLOSE


@dataclass(slots=True)
class CountsReported(LoopObservation):
    response: Control
    earlier: Control | None
    sent: int | None  # MBMS packets since CLOSE, where the capture has them all
    in_flight: int


@dataclass(slots=True)
class FinalCount(LoopObservation):
    response: Control
    count: int
    sent: int


@dataclass(slots=True)
class SidelinkSent(LoopObservation):
    sdu: SidelinkSdu
