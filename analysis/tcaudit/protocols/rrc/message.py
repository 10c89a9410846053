"""What an audit needs of an RRC message, the same for LTE and NR."""

import re
from dataclasses import dataclass, field
from enum import auto
from typing import Any, NamedTuple

from tcaudit.model.enums import KeyEnum
from tcaudit.protocols import asn1
from tcaudit.protocols.rlc.receiver import RlcConfig
from tcaudit.protocols.rlc.timers import UNKNOWN_REORDERING, RadioTimer, RlcTimers, duration

_ABBREVIATION = re.compile(r"rrc|dl|ul|ue|rn|scg|mcg|mbms|mbs|csfb|wlan|pur|iab|.")
_CAUSES = ("establishmentCause", "resumeCause", "reestablishmentCause", "releaseCause")


class Kind(KeyEnum):
    """The part that an RRC message plays in its connection."""

    OTHER = auto()
    REQUEST = auto()
    REJECT = auto()
    SETUP = auto()
    SECURITY = auto()
    SECURITY_COMPLETE = auto()
    RECONFIGURE = auto()
    RECONFIGURED = auto()
    REESTABLISH_REQUEST = auto()
    REESTABLISH = auto()
    REESTABLISHED = auto()
    REESTABLISH_REJECT = auto()
    RESUME_REQUEST = auto()
    RESUME = auto()
    RESUMED = auto()
    RELEASE = auto()
    SUSPEND = auto()
    LEAVE = auto()  # to another system
    DAPS_FAILURE = auto()  # the UE reports that it stays in the source cell
    SEGMENT = auto()  # of a longer downlink message
    UNKNOWN = auto()  # of a later release


# Every message is compared with these, and Python 3.11 is slow to look up an enum's member.
OTHER, REJECT, SUSPEND, UNKNOWN = Kind.OTHER, Kind.REJECT, Kind.SUSPEND, Kind.UNKNOWN


class RrcSegment(NamedTuple):
    """The content of a DLDedicatedMessageSegment."""

    number: int
    data: bytes
    last: bool


class PdcpTimers(NamedTuple):
    """A DRB's discardTimer and t-Reordering. None is infinite."""

    discard: int | None = None
    reordering: RadioTimer | None = None


@dataclass(slots=True)
class DrbChange:
    """What an RRC message sets of a DRB's PDCP and SDAP. None leaves a value as it was."""

    drb: int
    nr_pdcp: bool
    session: int | None = None
    sn_bits: tuple[int, int] | None = None
    compressed: bool | None = None
    mac_i: bool | None = None
    unciphered: bool | None = None
    sdap: tuple[bool, bool] | None = None  # header in the uplink, in the downlink
    default: bool | None = None
    flows_added: tuple[int, ...] = ()
    flows_released: tuple[int, ...] = ()
    reestablish: bool = False
    ciphering: int | None = None  # EN-DC: a DRB with NR PDCP has an algorithm of its own
    timers: PdcpTimers | None = None
    out_of_order: bool | None = None
    daps: bool = False  # it stays in the source cell during the handover


@dataclass(slots=True)
class ChannelChange:
    """What an RRC message sets of one logical channel and its RLC."""

    nr: bool
    lcid: int | None
    drb: int | None
    srb: int | None
    rlc: RlcConfig | None
    reestablish: bool = False
    timers: RlcTimers | None = None
    secondary: bool = False  # in the secondary cell group


@dataclass(slots=True)
class Rrc:
    """The fields of one RRC message that an audit needs."""

    kind: Kind = Kind.OTHER
    exact: bool = True  # the message filled its PDU
    name: str = ""  # as its specification writes it
    cause: str = ""
    wait_time: int = 0  # seconds
    extended_wait_time: int = 0  # seconds
    narrowband: bool = False
    data_wait_time: int = 0  # seconds, for data in the control plane alone
    nas: list[bytes] = field(default_factory=list)
    tmsi: int | None = None
    old_rnti: int | None = None
    new_rnti: int | None = None  # set in a handover
    handover_time: int | None = None  # T304
    secondary_rnti: int | None = None
    further_rntis: list[tuple[bool, int]] = field(
        default_factory=list
    )  # (secondary, RNTI) of SPS and the like
    resume_ids: tuple[int, ...] = ()
    algorithms: tuple[int, int] | None = None  # ciphering, integrity
    rekeys: bool = False
    next_hop_count: int | None = None
    secondary_counter: int | None = None
    pci: int | None = None
    arfcns: list[int] = field(default_factory=list)  # the target's first
    full_config: bool = False
    drbs: list[DrbChange] = field(default_factory=list)
    drbs_released: list[int] = field(default_factory=list)
    nr_drbs_released: list[int] = field(default_factory=list)  # those that an NR configuration names
    srbs_reestablished: list[int] = field(default_factory=list)
    channels: list[ChannelChange] = field(default_factory=list)
    channels_released: list[tuple[bool, int]] = field(default_factory=list)  # (secondary, LCID)
    srbs_with_nr_pdcp: dict[int, bool] = field(default_factory=dict)  # in LTE: to NR PDCP, or back
    secondary_released: bool = False
    source_released: bool = False  # the end of a DAPS handover
    candidates: dict[int, "Rrc | None"] = field(default_factory=dict)  # conditional handovers; None removes
    target_container: bytes | None = None  # the other system's message, in a handover between LTE and NR
    segment: RrcSegment | None = None
    unfollowed: str = ""  # a path for user data that it sets up, and that is not read

    @property
    def for_data(self) -> bool:
        return self.cause in ("mo-Data", "mo-ExceptionData")

    @property
    def paged(self) -> bool:
        return self.cause in ("mt-Access", "mt-EDT")


def message_of(value: Any) -> tuple[str, Any]:
    """The name and the body of the message, past the nested choices of its class."""
    name, body = value["message"]
    while name.startswith(("c1", "c2", "c3", "messageClassExtension")) and isinstance(body, tuple):
        name, body = body
    return asn1.bare(name), body


def outline(value: Any, kinds: dict[str, Kind], *, exact: bool) -> tuple[Rrc, Any]:
    """What LTE and NR write alike, and the message's body."""
    name, body = message_of(value)
    written = _ABBREVIATION.sub(lambda match: match[0].upper(), name, count=1)
    rrc = Rrc(kinds.get(name, Kind.OTHER), exact, written)
    if name.startswith(("spare", "messageClassExtension")) or _is_of_the_future(body):
        rrc.kind = Kind.UNKNOWN
    elif rrc.kind is Kind.SEGMENT:
        number, data, kind = (
            asn1.first(body, part)
            for part in ("segmentNumber", "rrc-MessageSegmentContainer", "rrc-MessageSegmentType")
        )
        rrc.segment = RrcSegment(number, data, kind == "lastSegment")
    elif name == "failureInformation" and str(asn1.first(body, "failureType")).startswith("daps"):
        rrc.kind = Kind.DAPS_FAILURE
    elif rrc.kind not in (Kind.OTHER, Kind.RECONFIGURE):
        rrc.cause = asn1.bare(asn1.first(body, *_CAUSES) or "")
        rrc.wait_time = asn1.first(body, "waitTime") or 0
        rrc.extended_wait_time = asn1.first(body, "extendedWaitTime") or 0
        rrc.data_wait_time = asn1.first(body, "extendedWaitTime-CPdata") or 0
    return rrc, body


def _is_of_the_future(body: Any) -> bool:
    choice = body.get("criticalExtensions") if isinstance(body, dict) else None
    while isinstance(choice, tuple):
        if choice[0].startswith(("spare", "criticalExtensionsFuture")) and not choice[1]:
            return True
        choice = choice[1]
    return False


def take(value: Any, name: str) -> Any:
    """Removes an extension of a message, so that a search of the rest does not stray into it."""
    while isinstance(value, dict | tuple):
        if isinstance(value, tuple):
            value = value[1]
        elif name in value:
            return value.pop(name)
        else:
            value = value.get("criticalExtensions") or value.get("nonCriticalExtension")
    return None


def content_of(container: Any) -> Any:
    """pycrate opens an OCTET STRING that names its content, and gives (type, value)."""
    return container[1] if isinstance(container, tuple) else None


def set_up(value: Any, *names: str) -> Any:
    """A component's value, also where it is wrapped in a choice of set-up or release."""
    found = asn1.first(value, *names)
    return (found[1] if found[0] == "setup" else None) if isinstance(found, tuple) else found


def rlc_timers(entry: Any) -> RlcTimers:
    longest = RlcTimers()
    reordering = duration(
        set_up(entry, "t-ReorderingExt", "t-ReassemblyExt")
        or asn1.first(entry, "t-Reordering", "t-Reassembly")
    )
    prohibit = duration(asn1.first(entry, "t-StatusProhibit"))
    return RlcTimers(
        UNKNOWN_REORDERING if reordering is None else RadioTimer.of(reordering),
        longest.status_prohibit if prohibit is None else prohibit,
        duration(asn1.first(entry, "t-PollRetransmit")) or longest.poll_retransmit,
    )


def pdcp_timers(config: Any) -> PdcpTimers:
    extended = set_up(config, "discardTimerExt") or set_up(config, "discardTimerExt2")
    reordering = duration(asn1.first(config, "t-Reordering"))
    return PdcpTimers(
        duration(extended or asn1.first(config, "discardTimer")),
        None if reordering is None else RadioTimer.of(reordering),
    )


def trailing_number(value: Any) -> int | None:
    """`size12`, `len18bits` and `eea2` as numbers."""
    text = "".join(filter(str.isdigit, asn1.bare(value))) if isinstance(value, str) else ""
    return int(text) if text else None


def algorithms_in(body: Any) -> tuple[int, int] | None:
    config = asn1.first(body, "securityAlgorithmConfig")
    if not isinstance(config, dict):
        return None
    names = [config.get(key, "0") for key in ("cipheringAlgorithm", "integrityProtAlgorithm")]
    unknown = 7
    ciphering, integrity = (unknown if "spare" in name else trailing_number(name) or 0 for name in names)
    return ciphering, integrity


def numbers(body: Any, *names: str) -> list[int]:
    return [value for value in asn1.find(body, *names) if isinstance(value, int)]
