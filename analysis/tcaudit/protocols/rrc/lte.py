"""LTE and NB-IoT RRC (TS 36.331), with the NR configuration that EN-DC nests in it."""

from typing import Any

from tcaudit.protocols import asn1
from tcaudit.protocols.asn1 import first, has, items
from tcaudit.protocols.rlc.receiver import RlcConfig
from tcaudit.protocols.rlc.timers import NARROWBAND_TIMERS, duration
from tcaudit.protocols.rrc import nr as rrc_nr
from tcaudit.protocols.rrc.message import (
    ChannelChange,
    DrbChange,
    Kind,
    Rrc,
    algorithms_in,
    content_of,
    message_of,
    numbers,
    outline,
    pdcp_timers,
    rlc_timers,
    take,
    trailing_number,
)

KINDS = {
    "rrcConnectionRequest": Kind.REQUEST,
    "rrcEarlyDataRequest": Kind.REQUEST,
    "rrcEarlyDataComplete": Kind.RELEASE,
    "rrcConnectionReject": Kind.REJECT,
    "rrcConnectionReconfigurationComplete": Kind.RECONFIGURED,
    "rrcConnectionReestablishmentComplete": Kind.REESTABLISHED,
    "rrcConnectionReestablishmentReject": Kind.REESTABLISH_REJECT,
    "rrcConnectionResumeComplete": Kind.RESUMED,
    "dlDedicatedMessageSegment": Kind.SEGMENT,
    "rrcConnectionSetup": Kind.SETUP,
    "securityModeCommand": Kind.SECURITY,
    "securityModeComplete": Kind.SECURITY_COMPLETE,
    "rrcConnectionReconfiguration": Kind.RECONFIGURE,
    "rrcConnectionReestablishmentRequest": Kind.REESTABLISH_REQUEST,
    "rrcConnectionReestablishment": Kind.REESTABLISH,
    "rrcConnectionResumeRequest": Kind.RESUME_REQUEST,
    "rrcConnectionResume": Kind.RESUME,
    "rrcConnectionRelease": Kind.RELEASE,
    "mobilityFromEUTRACommand": Kind.LEAVE,
    "handoverFromEUTRAPreparationRequest": Kind.LEAVE,
}
_NARROWBAND_SN_BITS = 7
_LOWER_LAYERS = ("physicalConfigDedicated", "mac-MainConfig")


def decode(definition: str, data: bytes, narrowband: bool = False) -> tuple[Any, bool]:
    path = f"NBIOT_RRC_Definitions.{definition}_NB" if narrowband else f"EUTRA_RRC_Definitions.{definition}"
    return asn1.decode_unaligned(f"RRCLTE.{path}", data, "LTE RRC message")


def read(data: bytes, *, downlink: bool, dedicated: bool, narrowband: bool = False) -> Rrc:
    value, exact = decode(
        f"{'DL' if downlink else 'UL'}_{'DCCH' if dedicated else 'CCCH'}_Message", data, narrowband
    )
    rrc, body = outline(value, KINDS, exact=exact)
    rrc.narrowband = narrowband
    if rrc.kind in (Kind.RECONFIGURE, Kind.SETUP, Kind.REESTABLISH, Kind.RESUME):
        _configure(rrc, body, narrowband)
    rrc.nas = [*asn1.find(body, "dedicatedInfoNAS"), *items(body, "dedicatedInfoNASList")]
    if not downlink:
        rrc.tmsi = asn1.number(first(body, "m-TMSI"))
    if rrc.kind is Kind.REESTABLISH_REQUEST:
        rrc.old_rnti, rrc.pci = asn1.number(first(body, "c-RNTI")), first(body, "physCellId")
    elif rrc.kind is Kind.SECURITY:
        rrc.algorithms = algorithms_in(body)
    elif rrc.kind in (Kind.RESUME_REQUEST, Kind.RELEASE):
        resume_id = asn1.number(first(body, "resumeID", "truncatedResumeID") or first(body, "resumeIdentity"))
        rrc.resume_ids = () if resume_id is None else (resume_id,)
    elif rrc.kind is Kind.LEAVE and asn1.bare(first(body, "targetRAT-Type") or "") == "nr":
        rrc.target_container = first(body, "targetRAT-MessageContainer")
    if rrc.kind is Kind.RELEASE:
        target = first(body, "redirectedCarrierInfo")
        if target and not narrowband and not target[0].startswith("eutra"):
            rrc.kind = Kind.LEAVE
        elif rrc.cause == "rrc-Suspend":
            rrc.kind = Kind.SUSPEND
            # TS 36.331 5.3.3.3a: bits 9 to 20 and 29 to 40 are the truncated identity.
            rrc.resume_ids += tuple(full >> 8 & 0xFFF000 | full & 0xFFF for full in rrc.resume_ids)
    return rrc


def read_reconfiguration(data: bytes) -> Rrc:
    """A handover from NR holds a whole DL-DCCH message."""
    return read(data, downlink=True, dedicated=True)


def _configure(rrc: Rrc, body: Any, narrowband: bool) -> None:
    conditional = take(body, "conditionalReconfiguration-r16")
    rrc.candidates = dict.fromkeys(items(conditional, "condReconfigurationToRemoveList"))
    for entry in items(conditional, "condReconfigurationToAddModList"):
        if stored := content_of(first(entry, "condReconfigurationToApply")):
            candidate = rrc.candidates[first(entry, "condReconfigurationId")] = Rrc(Kind.RECONFIGURE)
            _configure(candidate, stored, narrowband)
    if has(take(body, "scg-Configuration-r12"), "scg-ConfigPartSCG"):
        rrc.unfollowed = "an LTE secondary cell group"
    dedicated = first(body, "radioResourceConfigDedicated") or {}
    for unused in _LOWER_LAYERS:  # these are most of the tree, which each line below searches
        dedicated.pop(unused, None)
    rrc.algorithms = algorithms_in(body)
    rrc.next_hop_count = first(body, "nextHopChainingCount")
    rrc.full_config = has(body, "fullConfig")
    rrc.source_released = has(body, "daps-SourceRelease")
    mobility = first(body, "mobilityControlInfo")
    rrc.new_rnti, rrc.rekeys = asn1.number(first(mobility, "newUE-Identity")), mobility is not None
    rrc.pci, rrc.handover_time = first(mobility, "targetPhysCellId"), duration(first(mobility, "t304"))
    rrc.arfcns = numbers(mobility, "dl-CarrierFreq")[::-1] + numbers(
        list(asn1.find(body, "measObjectEUTRA")), "carrierFreq"
    )
    rrc.further_rntis += [(False, rnti[0]) for rnti in asn1.find(dedicated, "semiPersistSchedC-RNTI")]
    rrc.drbs_released += items(dedicated, "drb-ToReleaseList")
    for entry in items(dedicated, "srb-ToAddModList"):
        _add_srb(rrc, entry, narrowband)
    for entry in items(dedicated, "drb-ToAddModList"):
        _add_drb(rrc, entry, narrowband)
    _add_nr(rrc, body)


def _add_srb(rrc: Rrc, entry: dict[str, Any], narrowband: bool) -> None:
    srb = entry.get("srb-Identity", 1)  # NB-IoT has but one
    if "pdcp-verChange-r15" in entry:
        rrc.srbs_with_nr_pdcp[srb] = False
    timers = (
        rlc_timers(entry) if has(entry, "t-PollRetransmit") else NARROWBAND_TIMERS if narrowband else None
    )
    rrc.channels.append(ChannelChange(False, srb, None, srb, None, has(entry, "reestablishRLC"), timers))


def _add_drb(rrc: Rrc, entry: dict[str, Any], narrowband: bool) -> None:
    drb, pdcp = first(entry, "drb-Identity"), first(entry, "pdcp-Config")
    change = DrbChange(drb, nr_pdcp=False, session=first(entry, "eps-BearerIdentity"))
    change.daps = "daps-HO-r16" in entry
    if pdcp is not None:
        sizes = [trailing_number(size) or 12 for size in asn1.find(pdcp, "pdcp-SN-Size")]
        bits = _NARROWBAND_SN_BITS if narrowband else max(sizes, default=None)
        change.sn_bits = (bits, bits) if bits else None
        change.compressed = has(pdcp, "rohc", "uplinkDataCompression", "ehc-Common")
        change.unciphered = has(pdcp, "cipheringDisabled") or None
        change.timers = pdcp_timers(pdcp)
    rrc.drbs.append(change)
    if entry.get("drb-TypeLWA-r13") or entry.get("drb-TypeLWIP-r13", "eutran") != "eutran":
        rrc.unfollowed = "a bearer over WLAN"
    second = entry.pop("rlc-BearerConfigSecondary-r15", None)
    leg = {name: value for name, value in entry.items() if not name.startswith("pdcp-Config")}
    _add_leg(rrc, drb, leg, leg.get("rlc-Config", leg.get("rlc-Config-r13")))
    if second and second[0] == "setup":  # for duplication
        _add_leg(rrc, drb, second[1], first(second[1], "mode"))


def _add_leg(rrc: Rrc, drb: int, entry: dict[str, Any], config: tuple[str, Any] | None) -> None:
    lcid = max(numbers(entry, "logicalChannelIdentity", "logicalChannelIdentityExt"), default=None)
    change = ChannelChange(False, lcid, drb, None, None, has(entry, "reestablishRLC"))
    if config:
        change.rlc, change.timers = _rlc(entry, *config), rlc_timers(entry)
    rrc.channels.append(change)


def _rlc(entry: dict[str, Any], mode: str, body: Any) -> RlcConfig:
    sn_bits, li_bits = [], []
    for direction in ("ul", "dl"):
        length = (
            trailing_number(first(first(body, f"{direction}-UM-RLC"), "sn-FieldLength"))
            if isinstance(body, dict)
            else 5
        )
        sn_bits.append(16 if first(entry, f"{direction}-extended-RLC-AM-SN") else length or 10)
        extended = first(entry, f"{direction}-extended-RLC-LI-Field", "extended-RLC-LI-Field")
        li_bits.append(15 if extended else 11)
    acknowledged = asn1.bare(mode) == "am"
    return RlcConfig(acknowledged, (sn_bits[0], sn_bits[1]), (li_bits[0], li_bits[1]), "Uni" not in mode)


def _add_nr(rrc: Rrc, body: Any) -> None:
    """EN-DC: NR PDCP for some bearers, and the cell group of the secondary node."""
    rrc.secondary_counter = first(body, "sk-Counter")
    configs = [
        rrc_nr.decode("RadioBearerConfig", data)[0]
        for data in asn1.find(body, "nr-RadioBearerConfig1", "nr-RadioBearerConfig2")
    ]
    secondary = first(body, "nr-Config")
    rrc.secondary_released = secondary is not None and (
        secondary[0] == "release" or bool(first(secondary, "endc-ReleaseAndAdd"))
    )
    if data := first(body, "nr-SecondaryCellGroupConfig"):
        reconfiguration = rrc_nr.decode("RRCReconfiguration", data)[0]
        rrc_nr.add_secondary(rrc, reconfiguration)
        configs += asn1.find(reconfiguration, "radioBearerConfig")
    for config in configs:
        algorithms = algorithms_in(config)
        rrc_nr.add_radio_bearers(rrc, config, algorithms[0] if algorithms else None)
        rrc.srbs_with_nr_pdcp |= {srb["srb-Identity"]: True for srb in items(config, "srb-ToAddModList")}


def multicast_channels(data: bytes) -> int | None:
    """How many MTCHs an MBSFN area configuration announces."""
    name, body = message_of(decode("MCCH_Message", data)[0])
    return len(items(body, "mbms-SessionInfoList")) if name == "mbsfnAreaConfiguration" else None
