"""NR RRC (TS 38.331)."""

from functools import lru_cache
from typing import Any

from tcaudit.protocols import asn1
from tcaudit.protocols.asn1 import first, has, items
from tcaudit.protocols.rlc.receiver import RlcConfig
from tcaudit.protocols.rlc.timers import duration
from tcaudit.protocols.rrc.message import (
    ChannelChange,
    DrbChange,
    Kind,
    Rrc,
    algorithms_in,
    content_of,
    numbers,
    outline,
    pdcp_timers,
    rlc_timers,
    set_up,
    take,
    trailing_number,
)
from tcaudit.protocols.sink import MalformedError

_MODULE = "RRCNR.NR_RRC_Definitions."
KINDS = {
    "rrcSetupRequest": Kind.REQUEST,
    "rrcReject": Kind.REJECT,
    "rrcReconfigurationComplete": Kind.RECONFIGURED,
    "rrcReestablishmentComplete": Kind.REESTABLISHED,
    "rrcResumeComplete": Kind.RESUMED,
    "dlDedicatedMessageSegment": Kind.SEGMENT,
    "rrcSetup": Kind.SETUP,
    "securityModeCommand": Kind.SECURITY,
    "securityModeComplete": Kind.SECURITY_COMPLETE,
    "rrcReconfiguration": Kind.RECONFIGURE,
    "rrcReestablishmentRequest": Kind.REESTABLISH_REQUEST,
    "rrcReestablishment": Kind.REESTABLISH,
    "rrcResumeRequest": Kind.RESUME_REQUEST,
    "rrcResumeRequest1": Kind.RESUME_REQUEST,
    "rrcResume": Kind.RESUME,
    "rrcRelease": Kind.RELEASE,
    "mobilityFromNRCommand": Kind.LEAVE,
}


def decode(definition: str, data: bytes) -> tuple[Any, bool]:
    return asn1.decode_unaligned(_MODULE + definition, data, "NR RRC message")


def read(data: bytes, *, downlink: bool, dedicated: bool) -> Rrc:
    channel = "DCCH" if dedicated else "CCCH1" if len(data) == 8 and not downlink else "CCCH"
    value, exact = decode(f"{'DL' if downlink else 'UL'}_{channel}_Message", data)
    rrc, body = outline(value, KINDS, exact=exact)
    if rrc.kind in (Kind.RECONFIGURE, Kind.SETUP, Kind.RESUME):
        _configure(rrc, body)
    rrc.nas = [*asn1.find(body, "dedicatedNAS-Message"), *items(body, "dedicatedNAS-MessageList")]
    if not downlink:
        tmsi = asn1.number(first(body, "ng-5G-S-TMSI-Part1", "ng-5G-S-TMSI"))
        rrc.tmsi = None if tmsi is None else tmsi & 0xFFFFFFFF
    if rrc.kind is Kind.REESTABLISH_REQUEST:
        rrc.old_rnti, rrc.pci = first(body, "c-RNTI"), first(body, "physCellId")
    elif rrc.kind is Kind.SECURITY:
        rrc.algorithms = algorithms_in(body)
    elif rrc.kind in (Kind.REESTABLISH, Kind.RESUME_REQUEST, Kind.RELEASE):
        rrc.next_hop_count = first(body, "nextHopChainingCount")
        identities = asn1.find(body, "resumeIdentity", "fullI-RNTI", "shortI-RNTI")
        rrc.resume_ids = tuple(found[0] for found in identities)
    elif rrc.kind is Kind.LEAVE and first(body, "targetRAT-Type") == "eutra":
        rrc.target_container = first(body, "targetRAT-MessageContainer")
    elif rrc.name == "DLInformationTransferMRDC":
        rrc.unfollowed = "a reconfiguration through the secondary node"
    if rrc.kind is Kind.RELEASE and has(first(body, "redirectedCarrierInfo"), "eutra"):
        rrc.kind = Kind.LEAVE
    elif rrc.kind is Kind.RELEASE and rrc.resume_ids:
        rrc.kind = Kind.SUSPEND
    return rrc


def read_reconfiguration(data: bytes) -> Rrc:
    return reconfiguration(decode("RRCReconfiguration", data)[0])


@lru_cache(maxsize=16)
def lacks_reflective_mapping(capability_information: bytes) -> bool:
    """Whether a UECapabilityInformation has NR capabilities without as-ReflectiveQoS (TS 38.306 4.2.3)."""
    try:
        message = decode("UL_DCCH_Message", capability_information)[0]
        containers = items(message, "ue-CapabilityRAT-ContainerList")
        found = [one["ue-CapabilityRAT-Container"] for one in containers if one["rat-Type"] == "nr"]
        return any(not has(decode("UE_NR_Capability", one)[0], "as-ReflectiveQoS") for one in found)
    except MalformedError:  # then the UE is given the benefit of the doubt
        return True


def reconfiguration(body: Any) -> Rrc:
    """An RRCReconfiguration that another message holds."""
    rrc = Rrc(Kind.RECONFIGURE)
    _configure(rrc, body)
    return rrc


def _configure(rrc: Rrc, body: Any) -> None:
    conditional = take(body, "conditionalReconfiguration-r16")
    rrc.candidates = dict.fromkeys(items(conditional, "condReconfigToRemoveList"))
    for entry in items(conditional, "condReconfigToAddModList"):
        if stored := content_of(first(entry, "condRRCReconfig")):
            rrc.candidates[first(entry, "condReconfigId")] = reconfiguration(stored)
    secondary = take(body, "mrdc-SecondaryCellGroupConfig") or take(body, "mrdc-SecondaryCellGroup-r16")
    group = take(body, "masterCellGroup")
    rrc.algorithms = algorithms_in(first(body, "radioBearerConfig"))
    rrc.next_hop_count = first(body, "nextHopChainingCount")
    rrc.secondary_counter = first(body, "sk-Counter")
    rrc.rekeys = has(body, "masterKeyUpdate")
    rrc.full_config = has(body, "fullConfig")
    rrc.source_released = has(body, "daps-SourceRelease")
    sync = add_cell_group(rrc, group, secondary=False)
    rrc.new_rnti, rrc.pci = first(sync, "newUE-Identity"), first(sync, "physCellId")
    rrc.handover_time = duration(first(sync, "t304"))
    rrc.arfcns = numbers(sync, "absoluteFrequencySSB") + numbers(body, "ssbFrequency")
    for config in asn1.find(body, "radioBearerConfig", "radioBearerConfig2"):
        own_key = first(config, "keyToUse") == "secondary"
        add_radio_bearers(rrc, config, (algorithms_in(config) or (None,))[0] if own_key else None)
    if secondary:
        rrc.secondary_released = secondary[0] == "release" or has(secondary, "mrdc-ReleaseAndAdd")
        add_secondary(rrc, first(secondary, "nr-SCG"))
        if has(secondary, "eutra-SCG"):
            rrc.unfollowed = "an LTE secondary cell group (NE-DC)"


def add_secondary(rrc: Rrc, message: Any) -> None:
    """The RRCReconfiguration of a secondary node."""
    take(message, "conditionalReconfiguration-r16")
    if sync := add_cell_group(rrc, first(message, "secondaryCellGroup"), secondary=True):
        rrc.secondary_rnti = first(sync, "newUE-Identity")


def add_radio_bearers(rrc: Rrc, config: Any, ciphering: int | None = None) -> None:
    released = items(config, "drb-ToReleaseList")
    rrc.drbs_released += released
    rrc.nr_drbs_released += released
    rrc.srbs_reestablished += [
        srb["srb-Identity"] for srb in items(config, "srb-ToAddModList") if "reestablishPDCP" in srb
    ]
    for entry in items(config, "drb-ToAddModList"):
        change = DrbChange(
            entry["drb-Identity"], nr_pdcp=True, reestablish="reestablishPDCP" in entry, ciphering=ciphering
        )
        change.daps = "daps-Config-r16" in entry
        change.session = first(entry, "eps-BearerIdentity", "pdu-Session")
        if sdap := first(entry, "sdap-Config"):
            change.sdap = (sdap["sdap-HeaderUL"] == "present", sdap["sdap-HeaderDL"] == "present")
            change.default = sdap["defaultDRB"]
            change.flows_added = tuple(items(sdap, "mappedQoS-FlowsToAdd"))
            change.flows_released = tuple(items(sdap, "mappedQoS-FlowsToRelease"))
        if pdcp := entry.get("pdcp-Config"):
            up, down = (trailing_number(first(pdcp, name)) for name in ("pdcp-SN-SizeUL", "pdcp-SN-SizeDL"))
            change.sn_bits = (up or down or 18, down or up or 18) if up or down else None
            change.compressed = has(pdcp, "rohc", "uplinkOnlyROHC", "ehc-Common", "newSetup")
            change.mac_i = has(pdcp, "integrityProtection") or None
            change.unciphered = has(pdcp, "cipheringDisabled") or None
            change.out_of_order = has(pdcp, "outOfOrderDelivery") or None
            change.timers = pdcp_timers(pdcp)
        rrc.drbs.append(change)


def add_cell_group(rrc: Rrc, container: Any, *, secondary: bool) -> Any:
    """Returns its reconfigurationWithSync."""
    group = content_of(container) or {}
    rrc.channels_released += [(secondary, lcid) for lcid in group.get("rlc-BearerToReleaseList", ())]
    for entry in group.get("rlc-BearerToAddModList", ()):
        served = entry.get("servedRadioBearer")
        drb = first(served, "drb-Identity")
        srb = first(entry, "servedRadioBearerSRB4", "servedRadioBearerSRB5") or first(served, "srb-Identity")
        change = ChannelChange(True, entry["logicalChannelIdentity"], drb, srb, None, secondary=secondary)
        change.reestablish = "reestablishRLC" in entry
        if "rlc-Config" in entry:
            change.rlc, change.timers = _rlc(entry["rlc-Config"]), rlc_timers(entry)
        rrc.channels.append(change)
    physical = group.get("physicalCellGroupConfig")
    rntis = (set_up(physical, name) for name in ("cs-RNTI", "mcs-C-RNTI"))
    rrc.further_rntis += [(secondary, rnti) for rnti in rntis if isinstance(rnti, int)]
    return group.get("spCellConfig", {}).get("reconfigurationWithSync")


def _rlc(config: tuple[str, Any]) -> RlcConfig | None:
    mode, body = config
    up, down = (
        trailing_number(first(first(body, f"{direction}-AM-RLC", f"{direction}-UM-RLC"), "sn-FieldLength"))
        for direction in ("ul", "dl")
    )
    if up is None and down is None:  # a change of timers only
        return None
    return RlcConfig(mode == "am", (up or down or 12, down or up or 12), two_way="Uni" not in mode)
