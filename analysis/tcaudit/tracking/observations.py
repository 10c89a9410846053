"""The observations that tracking hands to the rules. Each says what happened, never who is at fault."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.events import BearerRefused, Connected, DroppedSdu, Sdu, SidelinkSdu
from tcaudit.model.exemptions import Exemption
from tcaudit.model.gaps import CaptureGap
from tcaudit.tracking.layer_2.flow_mapping import AllowedDrbs, DueEndMarker
from tcaudit.tracking.loop.drb_sizes import Entry
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.procedures.messages import Control
from tcaudit.tracking.procedures.preconditions import Unmet
from tcaudit.tracking.ue.timeline import Access, Milestone


@dataclass(eq=False, slots=True, kw_only=True)
class Wait:
    """The times of the wait for one UL SDU or response."""

    sent: int  # when the SS sent the command or the SDU
    ready: int  # the earliest moment for the UE to act
    due: int  # the latest
    until: int  # when it came, when something later overtook it, or when the wait ended
    allowance: int  # for the round trip
    came: bool = False  # of a response
    overtaken: bool = False
    handed_on: int = NEVER  # a later SDU was looped back by then, perhaps on another bearer
    link_worked: int = -NEVER  # an earlier SDU that was sent at this time was looped back
    receipted: bool = False  # the capture would show it if the UE had not got it
    access: Access | None = None
    exemption: Exemption | None = None  # one that applies to this SDU alone
    cut_short: CaptureGap | None = None  # the gap that ended the wait ...
    patience: int = NEVER  # ... and how long after `due` the wait had been long enough anyway

    @property
    def overdue(self) -> int:
        """The end of the SDU's own window. Nothing that starts later can excuse it."""
        return min(self.until - self.overtaken, self.due + self.allowance)

    @staticmethod
    def moment(since: int, until: int) -> "Wait":
        return Wait(sent=since, ready=since, due=until, until=until, allowance=0)


@dataclass(eq=False, slots=True)
class MessageSent:
    """A test-control message that is malformed, unknown, unprotected or in the wrong direction."""

    message: Control
    case: int


@dataclass(eq=False, slots=True)
class PreconditionUnmet:
    """A command in a state for which the specification does not define it."""

    command: Control
    unmet: Unmet
    case: int


@dataclass(eq=False, slots=True)
class Answered:
    """A response that took longer than `limit`, or came after the next command."""

    command: Control
    reply: Control
    limit: int
    next_command: Control | None
    wait: Wait
    case: int
    clock: str


@dataclass(eq=False, slots=True)
class Unanswered:
    """A command that got no response."""

    command: Control
    expected: str
    state_unknown: bool  # the UE may have been in a state that forbids a response
    ended_by: str
    end: Mark
    wait: Wait
    last_heard: Mark | None  # the UE's last NAS message
    heard_before: int | None  # the frame of its last one before the command
    heard_meanwhile: int | None  # ... and of the first after it, before the next command
    answered_again: int | None  # the frame of the response to a repeat of the command
    case: int


@dataclass(eq=False, slots=True)
class UnmatchedResponse:
    """A response with no command before it."""

    reply: Control
    ignored: Control | None  # the command that the UE had to ignore
    since: int  # the frame of the test-control message before
    certain: bool  # we know the message, and the UE's behaviour is specified
    case: int
    cut_short: CaptureGap | None = None


@dataclass(eq=False, slots=True)
class BearerRefusedInTestMode:
    """The UE rejected a bearer while test mode was on."""

    event: BearerRefused
    case: int


@dataclass(eq=False, slots=True)
class OpenLoopUplink:
    """An UL SDU in test mode while the loop is open."""

    ul: Sdu
    source: Sdu | None  # the DL SDU that it was made from
    open_since: int  # frame
    umts: bool
    was_closed: bool  # in this test case
    case: int


@dataclass(eq=False, slots=True)
class LoopObservation:
    """Any observation about one loop."""

    loop_session: LoopSession


@dataclass(eq=False, slots=True)
class LoopEnded(LoopObservation):
    """All SDUs of the loop have been emitted."""

    end: Mark


@dataclass(eq=False, slots=True)
class ReleasedAfterExpiry(LoopObservation):
    """The connection was released in mode B after T_delay_modeB had expired."""

    at: Mark


@dataclass(eq=False, slots=True)
class Unreturned(LoopObservation):
    """A DL SDU that was not looped back."""

    dl: Sdu
    expected: bytes
    wait: Wait
    end_frame: int
    previous: Sdu | None  # the last UL SDU before the wait ended
    last_sent: int  # the time of the last SDU that shares its fate
    crowded: bool  # the UE's buffer was nearly full while it waited
    count: int = 1
    # Identical SDUs that were paired during an exemption or a gap. One of them may be the missing one.
    identical: Iterator["Unreturned"] | None = None
    identical_after: Sdu | None = None  # the counts show that the missing one was sent after this UL SDU


@dataclass(eq=False, slots=True)
class ReturnedChanged(LoopObservation):
    """An UL SDU with other octets than were expected for its DL SDU."""

    dl: Sdu
    expected: bytes
    ul: Sdu
    since: int  # the frame of the DL SDU that was paired before
    exempt: bool  # so the UE may never have had `dl`
    count: int = 1  # this SDU, and later ones that are wrong in the same way
    bits: int | None = None  # the size that mode A should scale to
    entries: Sequence[Entry] = ()
    inferred_drb: int | None = None


@dataclass(eq=False, slots=True)
class ReturnedElsewhere(LoopObservation):
    """An UL SDU on another bearer than was expected."""

    dl: Sdu
    expected: bytes
    ul: Sdu
    routes: Sequence[str] = ()  # where the UL TFTs or QoS rules send it
    flow_unknown: bool = False  # its QoS flow is none that was set up


@dataclass(eq=False, slots=True)
class ReturnedOnWrongDrb(LoopObservation):
    """An UL SDU on a DRB that SDAP does not map its QoS flow to."""

    dl: Sdu
    ul: Sdu
    flow: int
    allowed: AllowedDrbs


@dataclass(eq=False, slots=True)
class EndMarkerMissing(LoopObservation):
    """A QoS flow moved to the DRB of `ul`, and its old DRB had no end marker by `end`."""

    due: DueEndMarker
    ul: Sdu
    end: Mark


@dataclass(eq=False, slots=True)
class NotDiscarded(LoopObservation):
    """An UL SDU that was first sent later than its discardTimer allows."""

    dl: Sdu
    ul: Sdu
    entered: int  # UL PDCP, at the latest
    first_sent: int
    proven: bool  # the log shows that it waited in UL PDCP all that time


@dataclass(eq=False, slots=True)
class ReturnedOvertaken(LoopObservation):
    """An SDU that was looped back after a later one."""

    dl: Sdu
    ul: Sdu
    wait: Wait
    unique: bool  # no other SDU could be taken for it, or for the one that overtook it


@dataclass(eq=False, slots=True)
class UnmatchedUlSdu(LoopObservation):
    """An UL SDU that matches no DL SDU."""

    ul: Sdu
    since: int  # the frame after which its DL SDU would lie, had the capture lost one
    wait: Wait
    repeats: Sdu | None = None
    dropped: DroppedSdu | None = None
    gap: CaptureGap | None = None  # where the SDU itself shows that the capture lacks its DL SDU


@dataclass(eq=False, slots=True)
class NotIp(LoopObservation):
    """A DL SDU of mode B with no valid IP header."""

    dl: Sdu


@dataclass(eq=False, slots=True)
class DelayRan(LoopObservation):
    """T_delay_modeB as measured, from the first DL SDU to the first UL SDU."""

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


@dataclass(eq=False, slots=True)
class DelayedAgain(LoopObservation):
    """An SDU that the UE held for another T_delay_modeB after the expiry."""

    dl: Sdu
    ul: Sdu
    wait: Wait


@dataclass(eq=False, slots=True)
class FirstCopy(LoopObservation):
    """The first UL data of mode G or H."""

    dl: Sdu
    ul: Sdu
    delay: int
    tolerance: int


@dataclass(eq=False, slots=True)
class SizesInferred(LoopObservation):
    """The size that each bearer uses, where the capture shows no DRB identities."""

    bearers: Sequence[tuple[str, int | None, int | None, bool]]  # name, DRB, bits, has an SDAP header
    consistent: bool  # with the sizes in CLOSE


@dataclass(eq=False, slots=True)
class CountsReported(LoopObservation):
    """The UE's packet counters."""

    response: Control
    earlier: Control | None
    sent: int | None  # MBMS packets since CLOSE, where the capture has them all
    in_flight: int


@dataclass(eq=False, slots=True)
class FinalCount(LoopObservation):
    """The last MBMS packet count of a loop."""

    response: Control
    count: int
    sent: int


@dataclass(eq=False, slots=True)
class SidelinkSent(LoopObservation):
    """A sidelink SDU of a UE in mode E."""

    sdu: SidelinkSdu
