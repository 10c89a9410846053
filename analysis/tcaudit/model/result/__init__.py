"""The outcome of an audit, which is all that reports read. Times are seconds from the first frame."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple

from tcaudit.model.frame_references import frame_numbers_in, frame_text
from tcaudit.model.radio_positions import RadioPosition as RadioPosition
from tcaudit.model.result.display_filter import display_filter
from tcaudit.model.result.sdu_table import SduTable
from tcaudit.model.setting_in_use import SettingInUse
from tcaudit.model.waivers import Waiver

Verdict = Literal["pass", "fail", "inconclusive", "unreadable"]
Outcome = Literal["pass", "fail", "inconclusive", "not_checked"]
Check = Literal["procedure", "loopback"]
Severity = Literal["error", "warning", "info"]
Party = Literal["ue", "ss", "capture"]
Evidence = Literal["seen", "absent"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Seen:
    """How much of each kind the capture holds."""

    frames: int = 0
    ues: int = 0
    nas_messages: int = 0  # ciphered ones too
    ciphered: int = 0  # NAS messages that stayed unreadable
    sdus: int = 0
    not_understood: int = 0
    not_understood_kinds: Mapping[str, int] = field(default_factory=dict)
    carriers: tuple[str, ...] = ()  # the protocols that were read
    duration_s: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Message:
    """A test-control message in a capture."""

    frame: int
    time: float
    ue: str
    direction: Literal["dl", "ul"] | None  # None for an unknown message where the capture has no direction
    name: str
    hex: str
    fields: Mapping[str, Any]
    summary: str
    deciphered: bool = False
    system: Literal["eps", "5gs", "legacy"] = "eps"  # that carried it; legacy is UMTS and GSM


@dataclass(frozen=True, slots=True, kw_only=True)
class SduComparison:
    """The first wrong SDU of a finding, in hex."""

    downlink: str
    expected: str
    seen: str
    first_difference: int  # octet, from 0


class Occurrence(NamedTuple):
    """The violations of one finding between one attach and the next."""

    ue: str | None
    frame: int | None  # of the first
    time: float | None
    reach: tuple[int, int]  # the first and the last frame that they bear on
    violations: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Finding:
    """One fault, or one thing that the capture hides, with its rule, party and frames."""

    rule: str
    severity: Severity
    party: Party
    frame: int | None  # None when it is about the capture as a whole
    related_frames: tuple[int, ...] = ()
    clause: str = ""
    message: str
    expected: str = ""
    seen: str = ""
    next_step: str = ""
    count: int = 1
    time: float | None = None
    ue: str | None = None
    check: Check = "procedure"
    inconclusive: bool = False  # this finding keeps the capture from passing
    overridden: Literal["ignored", "lowered", "waived"] | None = None  # by a setting
    comparison: SduComparison | None = None
    origin: str | None = None  # in a merged audit: the file that holds the frame, and its number there
    evidence: Evidence = "seen"  # frames that are there, or something that is not there in time
    ruled_out: tuple[str, ...] = ()  # of an absent error: the other explanations that the capture excludes
    not_ruled_out: tuple[str, ...] = ()  # ... and those that this capture point cannot exclude
    cause: str = ""  # how far the run got, in a few words that are the same for the same cause
    last_good_frame: int | None = None  # the last at which all was well
    utc: str | None = None  # of its frame, in ISO 8601; None where the capture has no date
    radio: tuple[RadioPosition, ...] = ()  # of its frame, then of the SDUs or messages that it cites
    other_suspects: str = ""  # what this capture point cannot tell from the party, such as the radio
    waiver: Waiver | None = None
    test_cases: tuple[int, ...] = ()  # the numbers of those that it concerns
    occurrences: tuple[Occurrence, ...] = ()

    @property
    def cited_frames(self) -> list[int]:
        """Every frame that it names, in a field or in its text."""
        texts = (self.message, self.expected, self.seen, self.next_step, *self.ruled_out, *self.not_ruled_out)
        in_text = (int(number[0]) for number in frame_numbers_in("\n".join(texts)))
        frames = {self.frame, self.last_good_frame, *self.related_frames, *in_text}
        return sorted(frame for frame in frames.union(one.frame for one in self.radio) if frame)

    @property
    def display_filter(self) -> str:
        """For Wireshark: the frames that it cites."""
        return display_filter(self.cited_frames)

    @property
    def last_good_note(self) -> str:
        """Why the last good frame lies after the finding's own, if it does."""
        if not self.frame or (self.last_good_frame or 0) <= self.frame:
            return ""
        return (
            f"it lies after {frame_text(self.frame)} because the UE was due to act on that frame only later"
        )

    @property
    def decides(self) -> bool:
        """Whether it keeps the capture from passing."""
        return self.severity == "error" or self.inconclusive


@dataclass(slots=True, unsafe_hash=True, kw_only=True)  # as `Step`
class SduPair:
    """One SDU's way through a loop. Sizes are octets; the side that was not seen is None."""

    outcome: Literal["returned", "wrong", "missing", "unexpected", "discarded", "excused"]
    bearer: str
    dl_frame: int | None = None
    dl_time: float | None = None
    dl_size: int | None = None
    expected_size: int | None = None
    ul_frame: int | None = None
    ul_time: float | None = None
    ul_size: int | None = None
    reason: str = ""  # why an excused SDU was not expected, or could not be judged
    reason_frame: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Timer:
    """T_delay_modeB as it ran."""

    start_frame: int
    start_time: float
    earliest_s: float  # the tolerance band, as a delay from the start
    latest_s: float
    round_trip_s: float  # allowed beyond `latest_s`, since the capture point is outside the UE
    expiry_frame: int | None = None  # the first sign of expiry: data, or a request for a connection
    clock: str = "the recorder's clock"  # or "the modem's clock"


@dataclass(frozen=True, slots=True, kw_only=True)
class LoopStatistics:
    """Of the SDUs that were looped back, rightly or not. A delay runs from the DL SDU to its UL SDU."""

    sdus: int
    delay_min_s: float
    delay_mean_s: float
    delay_max_s: float
    throughput_bps: int | None  # their UL bits, from the first one's DL SDU to the last UL SDU


@dataclass(frozen=True, slots=True, kw_only=True)
class Loop:
    """One test loop, from CLOSE UE TEST LOOP to its end."""

    ue: str
    mode: str
    close_frame: int
    close_time: float
    end_frame: int | None = None  # None when the capture ends first
    end_time: float | None = None
    outcome: Outcome = "not_checked"
    dl_sdus: int = 0
    ul_sdus: int = 0
    delay_s: int | None = None
    measured_delay_s: float | None = None
    timer: Timer | None = None
    sizes_bits: Mapping[str, int | None] = field(default_factory=dict)  # by bearer; None is unscaled
    samples: tuple[SduPair, ...] = ()  # the first SDUs, the first faulty or excused ones, a thinning rest
    not_owed: Mapping[str, int] = field(default_factory=dict)  # SDUs, by the exemption that excuses them
    statistics: LoopStatistics | None = None
    sdu_table: SduTable | None = field(default=None, compare=False)  # every SDU, where a report asks for it


@dataclass(slots=True, unsafe_hash=True)  # never changed, but frozen ones cost three times as much
class Step:
    """One row of the ladder diagram, with the UE's state after it."""

    kind: Literal["message", "event", "sdus", "signal"]  # a signal is an ordinary NAS or RRC message
    frame: int
    time: float
    ue: str
    text: str
    direction: Literal["dl", "ul"] | None = None
    test_mode: str = "unknown"  # on, off, unknown or unspecified
    loop: str = "unknown"  # open, "mode A" and so on, unknown or unspecified
    connection: str = "unknown"  # connected, idle or unknown
    last_frame: int | None = None  # of a run of SDUs
    dl_sdus: int = 0
    ul_sdus: int = 0
    layer: str = ""  # of a signal
    weight: Literal["routine", "notable", "failure"] = "notable"
    has_time: bool = True  # if not, `time` is only that of the step before
    signalled: bool = False  # of an event: a signal in the same frame says the same
    paging: bool = False  # a signal that pages the UE, or the event of its response


@dataclass(frozen=True, slots=True, kw_only=True)
class Span:
    """An exemption or a capture gap, for the ladder diagram and the timeline."""

    kind: Literal["exemption", "capture-gap"]
    ue: str | None  # None is every UE
    frame: int  # the one that shows it
    start: float
    end: float | None  # None when it lasts to the end of the capture
    text: str


@dataclass(frozen=True, slots=True, kw_only=True)
class TestCase:
    """One UE's part of a capture, from the attach or registration that leads to an ACTIVATE TEST MODE."""

    __test__: ClassVar = False  # pytest would collect a class of this name

    number: int  # from 1, in the order of their first frames
    ue: str
    first_frame: int
    last_frame: int
    verdict: Verdict
    checks: Mapping[Check, Outcome]
    summary: str


@dataclass(frozen=True, slots=True, kw_only=True)
class CaptureFile:
    """A file that was audited."""

    path: str
    sha256: str | None  # as it is stored; None for a pipe that was merged, or not read to its end


@dataclass(frozen=True, slots=True, kw_only=True)
class CaptureResult:
    """The verdict on one capture, with all that the reports show of it."""

    path: str
    verdict: Verdict
    checks: Mapping[Check, Outcome]
    summary: str  # the verdict's first cause, in one sentence
    seen: Seen = Seen()
    messages: tuple[Message, ...] = ()
    loops: tuple[Loop, ...] = ()
    findings: tuple[Finding, ...] = ()  # errors first, then what keeps it from passing, then the rest
    steps: tuple[Step, ...] = ()
    spans: tuple[Span, ...] = ()
    identities: Mapping[str, str] = field(default_factory=dict)  # "UE 1" -> "IMSI 001010123456780"
    ignored_rules: tuple[str, ...] = ()
    lowered_rules: tuple[str, ...] = ()
    omitted: Mapping[str, int] = field(default_factory=dict)  # judged, but past the limit of what is kept
    test_cases: tuple[TestCase, ...] = ()
    narrowed_to: int | None = None  # the number of the test case, where the result holds only that one
    relative_path: str | None = None  # within the audited folder, with forward slashes
    start_utc: str | None = None  # of the first frame, in ISO 8601; None where the capture has no date
    files: tuple[CaptureFile, ...] = ()
    settings: tuple[SettingInUse, ...] = ()  # those that are not the default
    unused_waivers: tuple[Waiver, ...] = ()  # those that match no finding of this capture
    positions: Mapping[int, int] = field(default_factory=dict)  # of the cited frames that are out of order

    def position(self, frame: int) -> int:
        """The place of a cited frame in time order. In a sorted file, that is its number."""
        return self.positions.get(frame, frame)

    @property
    def errors(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding.severity == "error")
