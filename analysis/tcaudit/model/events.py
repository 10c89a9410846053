"""The events that the decoders hand to tracking. Times are integer nanoseconds."""

from dataclasses import dataclass
from enum import auto
from typing import Literal, NamedTuple

from tcaudit.model.access_events import AccessEvent
from tcaudit.model.enums import KeyEnum
from tcaudit.model.exemptions import Exemption
from tcaudit.model.gaps import CaptureGap
from tcaudit.model.handles import Ended
from tcaudit.model.ue import Ue as Ue

Direction = Literal["dl", "ul"]
System = Literal["eps", "5gs", "legacy"]  # legacy is UMTS and GSM
Protection = Literal["not-shown", "none", "integrity-only", "full"]


@dataclass(frozen=True, slots=True)
class Bearer:
    """A path for user data. None means that the capture point does not show it."""

    ue: Ue
    name: str  # stays the same across reconfiguration and handover
    on_air: bool  # seen on the radio interface, not in a core network tunnel
    session: int | None = None  # EPS bearer, PDU session or RAB identity
    drb: int | None = None
    nr: bool | None = None
    flows: frozenset[int] = frozenset()
    default_for_session: bool = False
    acknowledged: bool | None = None
    two_way: bool = True
    sdap_down: bool = False
    sdap_up: bool = False
    in_signalling: bool = False  # the data of modes G, H and I
    discard_timer: int | None = None  # PDCP's, where RRC shows a finite one
    shows_receipts: bool = False  # the decoder sees RLC's reports, and exempts unacknowledged SDUs


@dataclass(frozen=True, slots=True)
class PacketFilter:
    """An uplink TFT filter or QoS rule filter: components as TS 24.008 10.5.6.12 codes them."""

    precedence: int
    components: tuple[tuple[int, bytes], ...]
    flow: int | None = None


@dataclass(frozen=True, slots=True)
class Session:
    """An EPS bearer context or a PDU session. `filters` is None when they could not be followed."""

    id: int
    default: bool
    carries_ip: bool = True
    filters: tuple[PacketFilter, ...] | None = ()
    reflective_qos: bool = False  # the UE has declared that it supports it
    rq_timer: int | None = None  # T3583, where the network gave it; 0 switches reflective QoS off


class Sdu(NamedTuple):
    """One unit of user data. It is a tuple and not a dataclass, since there are millions of them.

    A DL SDU is emitted only if, and in the order in which, a conforming RLC and PDCP deliver it.
    Its time is that of the delivery.
    """

    bearer: Bearer
    downlink: bool
    data: bytes
    frame: int
    time: int
    flow: int | None


# Events are never changed. They are not frozen, since that makes each cost three times as much.
@dataclass(slots=True)
class UeEvent:
    """An event about one UE."""

    ue: Ue
    frame: int
    time: int


@dataclass(slots=True)
class NasMessage(UeEvent):
    """A plain or deciphered NAS message. Test control is among these."""

    payload: bytes  # plain, without the security header
    direction: Direction | None  # None where the capture point does not show it
    system: System
    protection: Protection = "not-shown"
    mac_correct: bool | None = None
    deciphered: bool = False


@dataclass(slots=True)
class DroppedSdu(UeEvent):
    """A downlink SDU that a conforming MAC, RLC or PDCP drops. It must not come back."""

    bearer: Bearer
    data: bytes | None  # None where it cannot be put together
    reason: str


@dataclass(slots=True)
class FlowsMapped(UeEvent):
    """RRC changes QoS flow to DRB mapping rules (TS 37.324 5.3.1, 5.3.3). `Reconfigured` follows."""

    released: tuple[str, ...]  # DRBs, whose rules all go
    removed: tuple[tuple[Bearer, int], ...]  # DRB and QoS flow
    added: tuple[tuple[Bearer, int], ...]


@dataclass(slots=True)
class Reconfigured(UeEvent):
    """The UE has confirmed the mapping rules that RRC gave it."""


@dataclass(slots=True)
class ReflectiveMark(UeEvent):
    """The DL SDU that follows has the RDI or the RQI bit set (TS 37.324 6.2.2.2, TS 38.415 5.5.2.1)."""

    bearer: Bearer
    flow: int
    packet: bytes
    rqi: bool
    rdi: bool = False
    may_ignore_rdi: bool = False  # the UE's logged capabilities lack as-ReflectiveQoS


@dataclass(slots=True)
class EndMarker(UeEvent):
    """An UL PDCP SDU has the form of an SDAP end marker (TS 37.324 6.2.3)."""

    bearer: Bearer
    flow: int
    certain: bool = False  # RRC has just mapped that flow; if not, it also follows as an SDU, for mode A


@dataclass(slots=True)
class UlQueueing(UeEvent):
    """An UL SDU of this frame may have waited in the UE's PDCP for longer than its discardTimer."""

    bearer: Bearer
    data: bytes
    longest_discard: int  # the discardTimer, with its tolerance
    first_sent: int  # when RLC began to send it
    buffer_empty: int  # the latest time at which the UE's buffer was empty, or may have been
    reported: int | None  # the first BSR with data since the buffer was seen empty
    unsent_until: int  # the log proves that the UE neither sent it nor had a grant to spare until then


@dataclass(slots=True)
class ControlPlaneData(UeEvent):
    """User data inside signalling."""

    downlink: bool
    path: Literal["esm", "sms", "rlc"]  # ESM DATA TRANSPORT; TP-User-Data; an RLC SDU on SRB1bis, no RRC
    data: bytes
    session: int | None = None  # the EPS bearer of an ESM message


@dataclass(slots=True)
class KeyMismatch(UeEvent):
    """No key that the user gave fits an authentication."""

    reason: str


@dataclass(slots=True)
class CutSdu(UeEvent):
    """A DL SDU whose end the snap length cut off. It is a gap, unless the loop needs only its start."""

    start: Sdu
    size: int
    gap: CaptureGap


@dataclass(slots=True)
class Attach(UeEvent):
    """The UE sends an attach request or an initial registration request."""

    switch_on: bool  # the first sight of this UE, and no UE seen before could be the same one
    supports_en_dc: bool = False


@dataclass(slots=True)
class Detach(UeEvent):
    """The UE or the network detaches the UE."""

    switch_off: bool


@dataclass(slots=True)
class Sessions(UeEvent):
    """All sessions that are up now. Without `complete`, there may be more."""

    sessions: tuple[Session, ...]
    complete: bool


@dataclass(slots=True)
class Bearers(UeEvent):
    """All bearers that are up now. Without `complete`, there may be more."""

    bearers: tuple[Bearer, ...]
    complete: bool


@dataclass(slots=True)
class BearerRefused(UeEvent):
    """The base station reports that the UE did not take a bearer."""

    name: str


@dataclass(slots=True)
class Connected(UeEvent):
    """The UE has a new connection. Frame and time are those of its request for it."""

    for_data: bool
    paged: bool = False  # it says that it responds to paging


class Leaving(KeyEnum):
    """How a connection ended, as far as the capture shows it."""

    RELEASED = auto()
    INFERRED = auto()  # the UE is back from idle, and the release itself was not seen
    POSSIBLE = auto()  # it may have been idle, or was only suspended
    OUT_OF_SIGHT = auto()  # to another system, or a cell that the capture does not cover


@dataclass(slots=True)
class Released(UeEvent):
    """The connection of the UE has ended, or may have."""

    how: Leaving


@dataclass(slots=True)
class SameUe(UeEvent):
    """`ue` is `other`: seen a second time at another capture point, or else before it named itself."""

    other: Ue
    other_tap: bool


@dataclass(slots=True)
class Dormant:
    """Tracking keeps only a short record of this UE from now on. It has had no test control."""

    ue: Ue


@dataclass(slots=True)
class CaptureEvent:
    """An event that belongs to no one UE."""

    frame: int
    time: int


@dataclass(slots=True)
class MulticastChannels(CaptureEvent):
    """An MCCH message lists the multicast channels."""

    count: int  # the MTCHs that an MCCH announces


@dataclass(slots=True)
class MulticastSdu(CaptureEvent):
    """An SDU on an MTCH."""

    channel: int
    after_loss: bool


@dataclass(slots=True)
class SidelinkSdu(CaptureEvent):
    """An SDU that a UE sends on the sidelink."""

    data: bytes


@dataclass(slots=True)
class Signal(CaptureEvent):
    """An ordinary message by name, for the ladder and the post-mortem. Nothing is judged by it."""

    ue: Ue | None  # None for paging or a request that names no UE that we know
    layer: Literal["NAS", "RRC", "S1AP", "NGAP"]
    direction: Direction | None
    name: str  # as its specification writes it
    detail: str = ""  # causes and timer values
    # "failure" ends an attach, an authentication, a security mode or a request for service.
    weight: Literal["routine", "notable", "failure"] = "routine"


@dataclass(slots=True)
class DataOutsideTunnel(CaptureEvent):
    """One file has data in a tunnel at a time when, by another file, that tunnel does not exist."""

    ue: Ue
    reason: str


@dataclass(slots=True)
class Tick(CaptureEvent):
    """A live capture's time has gone on, with no new frame."""


Event = Sdu | UeEvent | CaptureEvent | Exemption | CaptureGap | Ended | AccessEvent
