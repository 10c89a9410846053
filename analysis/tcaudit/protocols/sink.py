"""What all decoders of one capture share: the current frame, the list of events, and the counts."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from tcaudit.capture.frames import NO_PACKET, Interface
from tcaudit.crypto.keyring import Keyring
from tcaudit.model.access_events import TrackingAreas
from tcaudit.model.clock import Mark
from tcaudit.model.events import Direction, Event
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.handles import Handle
from tcaudit.model.radio_positions import RadioPositions
from tcaudit.model.scope import Scope
from tcaudit.model.settings import Settings
from tcaudit.model.ue import Ue
from tcaudit.protocols.trace import Trace

MAX_KINDS_NAMED = 64


class MalformedError(Exception):
    """A packet contradicts its own framing. It is counted and passed over."""


class LimitError(Exception):
    """The capture is past a stated limit."""


class Recognised(NamedTuple):
    """What a recogniser says of a NAS message that it knows."""

    direction: Direction | None
    well_formed: bool


# Knows test control, which the decoders do not, so that they can distinguish its plain text from noise.
Recogniser = Callable[[bytes], Recognised | None]


@dataclass(frozen=True, slots=True)
class RadioKeys:
    """The PDCP keys of one connection, from `frame` on."""

    frame: int
    identity: str
    nr: bool
    rnti: int
    ue_id: int
    ciphering: int
    integrity: int
    rrc_enc: bytes | None = field(repr=False)
    rrc_int: bytes | None = field(repr=False)
    up_enc: bytes | None = field(repr=False)
    up_int: bytes | None = field(repr=False)


class EventSink:
    """Takes the events, exemptions and capture gaps that the decoders find in the current frame."""

    def __init__(self, settings: Settings, keyring: Keyring, recognise: Recogniser) -> None:
        self.settings = settings
        self.keyring = keyring
        self.recognise = recognise
        self.frame = 0
        self.time = 0
        self.interface = Interface(NO_PACKET)  # of the current frame
        self.positions = RadioPositions()
        self.events: list[Event] = []
        self.emit = self.events.append
        self.not_understood: Counter[str] = Counter()
        self.protocols: dict[str, None] = {}  # a set that keeps its order
        self.networks: dict[str, None] = {}  # PLMNs that cells broadcast
        self.cell_area: TrackingAreas = frozenset()  # of the serving cell, where its SIB1 is known
        self.station_keys: dict[bytes, None] = {}  # the latest K_eNB and K_gNB seen in S1AP and NGAP
        self.left_out = 0  # in an extract: the last frame before which an earlier test case is left out
        self.trace: Trace | None = None
        self.on_radio_keys: Callable[[RadioKeys], None] | None = None

    def harmless(self, kind: str, count: int = 1) -> None:
        """Passes over what is known to hold no test control and no looped data."""
        if self.trace:
            self.trace.on_harmless()
        self.count(kind, count)

    def unread(
        self,
        what: str,
        kind: GapKind = GapKind.UNREAD,
        hides: Scope = Scope.TRAFFIC,
        *,
        reason: str = "",
        ue: Ue | None = None,
        bearer: str | None = None,
        count: int | None = None,
        certain: bool = True,
        advice: str = "",
        holds: Literal["sdu", "nas"] | None = None,
    ) -> None:
        """Passes over anything else in the current frame. By default it may hide all, of any UE."""
        self.count(what)
        reason = reason or f"the capture holds something that is not read: {what}"
        self.gap(kind, reason, hides, ue, bearer, count=count, certain=certain, advice=advice, holds=holds)

    def gap(
        self,
        kind: GapKind,
        reason: str,
        hides: Scope = Scope.TRAFFIC,
        ue: Ue | None = None,
        bearer: str | None = None,
        *,
        since: int | None = None,
        count: int | None = None,
        lasting: bool = False,
        certain: bool = True,
        advice: str = "",
        holds: Literal["sdu", "nas"] | None = None,
    ) -> Handle:
        """Emits a capture gap that the current frame shows. The handle ends one that is `lasting`."""
        return self.start(
            CaptureGap(
                self.frame,
                self.time,
                kind,
                reason,
                hides,
                ue,
                bearer,
                since,
                count,
                lasting,
                certain,
                advice,
                holds,
            )
        )

    def exempt(
        self,
        kind: ExemptionKind,
        reason: str,
        ue: Ue | None,
        *,
        bearer: str | None = None,
        since: int | None = None,
        until: int | None = None,
        affects: Scope = Scope.TRAFFIC,
    ) -> Handle:
        """Emits an exemption that the current frame shows. The handle ends it, even before `until`."""
        return self.start(Exemption(self.frame, self.time, kind, reason, ue, bearer, since, until, affects))

    def start(self, started: Exemption | CaptureGap) -> Handle:
        return Handle(started, self.emit)

    @property
    def now(self) -> Mark:
        return Mark(self.frame, self.time)

    def count(self, kind: str, count: int = 1) -> None:
        """Only counts what was passed over. The caller emits the capture gap."""
        if kind not in self.not_understood and len(self.not_understood) >= MAX_KINDS_NAMED:
            kind = "other kinds"
        self.not_understood[kind] += count
