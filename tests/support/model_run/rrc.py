"""The RRC messages that the model needs beyond those of a plain connection (TS 36.331, TS 38.331)."""

from functools import cache
from importlib import import_module

from support import rrc_messages
from support.model_run.nas import TMSI
from support.wire_dress import encoded

REORDERING_MS = 40
_PLMN = {"mcc": [0, 0, 1], "mnc": [0, 1]}
_POLLING = {"t-PollRetransmit": "ms45", "pollPDU": "p4", "pollByte": "kB25", "maxRetxThreshold": "t32"}


def lcid_of(drb, nr):
    return drb.number + (3 if nr else 2)


@cache
def message(nr, name, *arguments):
    return getattr(_Nr() if nr else _Lte(), name)(*arguments)


def _discard(drb):
    return {"discardTimer": f"ms{drb.discard_ms}"} if drb.discard_ms else {}


class _Lte(rrc_messages.Lte):
    def common(self, name, kind, body):
        definition = getattr(import_module("pycrate_asn1dir.RRCLTE").EUTRA_RRC_Definitions, name)
        return encoded(definition, {"message": ("c1", (kind, body))}, aligned=False)

    def system_information(self, factor, area, cell):
        access = {
            "plmn-IdentityList": [{"plmn-Identity": _PLMN, "cellReservedForOperatorUse": "notReserved"}],
            "trackingAreaCode": (area, 16),
            "cellIdentity": (cell, 28),
            "cellBarred": "notBarred",
            "intraFreqReselection": "allowed",
            "csg-Indication": False,
        }
        first = {
            "cellAccessRelatedInfo": access,
            "cellSelectionInfo": {"q-RxLevMin": -65},
            "freqBandIndicator": 7,
            "schedulingInfoList": [{"si-Periodicity": "rf16", "sib-MappingInfo": []}],
            "si-WindowLength": "ms20",
            "systemInfoValueTag": int(bool(factor)),
        }
        definitions = import_module("pycrate_asn1dir.RRCLTE").EUTRA_RRC_Definitions
        second = _least(definitions.SystemInformationBlockType2)
        second["radioResourceConfigCommon"]["prach-Config"]["rootSequenceIndex"] = cell
        if factor:
            barring = {"ac-BarringFactor": factor, "ac-BarringTime": "s4", "ac-BarringForSpecialAC": (0, 5)}
            second["ac-BarringInfo"] = {"ac-BarringForEmergency": False, "ac-BarringForMO-Data": barring}
        blocks = {"criticalExtensions": ("systemInformation-r8", {"sib-TypeAndInfo": [("sib2", second)]})}
        return (
            self.common("BCCH_DL_SCH_Message", "systemInformationBlockType1", first),
            self.common("BCCH_DL_SCH_Message", "systemInformation", blocks),
        )

    def paging(self):
        record = {"ue-Identity": ("s-TMSI", {"mmec": (1, 8), "m-TMSI": (TMSI, 32)}), "cn-Domain": "ps"}
        return self.common("PCCH_Message", "paging", {"pagingRecordList": [record]})

    def request_again(self, cause, tmsi=TMSI):
        identity = ("s-TMSI", {"mmec": (1, 8), "m-TMSI": (tmsi, 32)})
        body = {"ue-Identity": identity, "establishmentCause": cause, "spare": (0, 1)}
        return self.message("UL_CCCH", "rrcConnectionRequest", body, numbered=False)

    def reject(self, seconds):
        return self.message("DL_CCCH", "rrcConnectionReject", {"waitTime": seconds}, c1=True, numbered=False)

    def change(self, added, released, nas):
        dedicated = {"drb-ToAddModList": [self._drb(drb) for drb in added]} if added else {}
        dedicated |= {"drb-ToReleaseList": [drb.number for drb in released]} if released else {}
        body = {"radioResourceConfigDedicated": dedicated}
        return self.reconfiguration(body | ({"dedicatedInfoNASList": [nas]} if nas else {}))

    def _drb(self, drb):
        pdcp = {"headerCompression": ("notUsed", 0)} | _discard(drb)
        down = {"t-Reordering": f"ms{REORDERING_MS}"}
        if drb.acknowledged:
            rlc = ("am", {"ul-AM-RLC": _POLLING, "dl-AM-RLC": down | {"t-StatusProhibit": "ms0"}})
            pdcp["rlc-AM"] = {"statusReportRequired": False}
        else:
            size = {"sn-FieldLength": f"size{drb.rlc_sn}"}
            rlc = ("um-Bi-Directional", {"ul-UM-RLC": size, "dl-UM-RLC": size | down})
            pdcp["rlc-UM"] = {"pdcp-SN-Size": f"len{drb.pdcp_sn}bits"}
        identities = {"eps-BearerIdentity": drb.number + 4, "drb-Identity": drb.number}
        return identities | {
            "pdcp-Config": pdcp,
            "rlc-Config": rlc,
            "logicalChannelIdentity": lcid_of(drb, False),
        }

    def hand_over(self, drbs, rnti, pci):
        return self.handover(None, rnti, pci, 3350, False)

    def take_up_all(self, drbs):
        listed = [{"drb-Identity": drb.number} for drb in drbs]
        return self.reconfiguration({"radioResourceConfigDedicated": {"drb-ToAddModList": listed}})

    def resume_for(self, cause):
        identity = ("resumeID-r13", (rrc_messages.RESUME_ID, 40))
        body = {"resumeIdentity-r13": identity, "shortResumeMAC-I-r13": (0, 16)}
        body |= {"resumeCause-r13": cause, "spare": (0, 1)}
        name = "rrcConnectionResumeRequest-r13"
        return self.message("UL_CCCH", name, body, release=13, numbered=False, later_class=True)

    def resume_all(self, drbs):
        return self.resume()


class _Nr(rrc_messages.Nr):
    def common(self, name, value):
        definition = getattr(import_module("pycrate_asn1dir.RRCNR").NR_RRC_Definitions, name)
        return encoded(definition, {"message": value}, aligned=False)

    def master_block(self):
        mib = _least(import_module("pycrate_asn1dir.RRCNR").NR_RRC_Definitions.MIB)
        return self.common("BCCH_BCH_Message", ("mib", mib | {"cellBarred": "notBarred"}))

    def system_information(self, factor, area, cell):
        definitions = import_module("pycrate_asn1dir.RRCNR").NR_RRC_Definitions
        network = {"plmn-IdentityList": [_PLMN], "trackingAreaCode": (area, 24), "cellIdentity": (cell, 36)}
        (networks,) = _least(definitions.CellAccessRelatedInfo)  # the releases differ in its name
        block = {
            "cellAccessRelatedInfo": {networks: [network | {"cellReservedForOperatorUse": "notReserved"}]}
        }
        if factor:
            never = {
                "uac-BarringFactor": factor,
                "uac-BarringTime": "s4",
                "uac-BarringForAccessIdentity": (0, 7),
            }
            block["uac-BarringInfo"] = {
                "uac-BarringForCommon": [{"accessCategory": 7, "uac-barringInfoSetIndex": 1}],
                "uac-BarringInfoSetList": [never],
            }
        return (self.common("BCCH_DL_SCH_Message", ("c1", ("systemInformationBlockType1", block))),)

    def paging(self):
        record = {"ue-Identity": ("ng-5G-S-TMSI", (0x40 << 32 | TMSI, 48))}
        return self.common("PCCH_Message", ("c1", ("paging", {"pagingRecordList": [record]})))

    def request_again(self, cause, tmsi=TMSI):
        identity = ("ng-5G-S-TMSI-Part1", (0x40 << 32 | tmsi, 39))
        body = {"ue-Identity": identity, "establishmentCause": cause, "spare": (0, 1)}
        return self.message("UL_CCCH", "rrcSetupRequest", body)

    def reject(self, seconds):
        return self.message("DL_CCCH", "rrcReject", {"waitTime": seconds}, numbered=False)

    def change(self, added, released, nas):
        bearers, group = {}, {}
        if added:
            bearers["drb-ToAddModList"] = [self._drb(drb) for drb in added]
            group["rlc-BearerToAddModList"] = [self._leg(drb) for drb in added]
        if released:
            bearers["drb-ToReleaseList"] = [drb.number for drb in released]
            group["rlc-BearerToReleaseList"] = [lcid_of(drb, True) for drb in released]
        return self.reconfiguration(bearers, group, {"dedicatedNAS-MessageList": [nas]} if nas else {})

    def _drb(self, drb):
        sdap = {"pdu-Session": 1, "defaultDRB": drb.number == 1, "mappedQoS-FlowsToAdd": [drb.number]}
        for way, present in (("DL", drb.sdap_down), ("UL", drb.sdap_up)):
            sdap[f"sdap-Header{way}"] = "present" if present else "absent"
        pdcp = {f"pdcp-SN-Size{way}": f"len{drb.pdcp_sn}bits" for way in ("UL", "DL")}
        pdcp |= {"headerCompression": ("notUsed", 0)} | _discard(drb)
        config = {"drb": pdcp, "t-Reordering": f"ms{REORDERING_MS}"}
        return {"cnAssociation": ("sdap-Config", sdap), "drb-Identity": drb.number, "pdcp-Config": config}

    def _leg(self, drb):
        size = {"sn-FieldLength": f"size{drb.rlc_sn}"}
        down = size | {"t-Reassembly": f"ms{REORDERING_MS}"}
        if drb.acknowledged:
            rlc = ("am", {"ul-AM-RLC": size | _POLLING, "dl-AM-RLC": down | {"t-StatusProhibit": "ms0"}})
        else:
            rlc = ("um-Bi-Directional", {"ul-UM-RLC": size, "dl-UM-RLC": down})
        served = ("drb-Identity", drb.number)
        return {"logicalChannelIdentity": lcid_of(drb, True), "servedRadioBearer": served, "rlc-Config": rlc}

    def _restarted(self, drbs, with_srb):
        bearers = {
            "drb-ToAddModList": [{"drb-Identity": drb.number, "reestablishPDCP": "true"} for drb in drbs]
        }
        if with_srb:
            bearers["srb-ToAddModList"] = [{"srb-Identity": 1, "reestablishPDCP": "true"}]
        lcids = [1] * with_srb + [lcid_of(drb, True) for drb in drbs]
        legs = [{"logicalChannelIdentity": lcid, "reestablishRLC": "true"} for lcid in lcids]
        return bearers, {"rlc-BearerToAddModList": legs}

    def hand_over(self, drbs, rnti, pci):
        cell = {"physCellId": pci, "dmrs-TypeA-Position": "pos2", "ss-PBCH-BlockPower": 0}
        sync = {"spCellConfigCommon": cell, "newUE-Identity": rnti, "t304": "ms1000"}
        bearers, group = self._restarted(drbs, True)
        keys = {"masterKeyUpdate": {"keySetChangeIndicator": False, "nextHopChainingCount": 0}}
        return self.reconfiguration(
            bearers, group | {"spCellConfig": {"reconfigurationWithSync": sync}}, keys
        )

    def take_up_all(self, drbs):
        return self.reconfiguration(*self._restarted(drbs, False), {})

    def resume_for(self, cause):
        body = {"resumeIdentity": (rrc_messages.RESUME_ID, 24), "resumeMAC-I": (0, 16)}
        return self.message("UL_CCCH", "rrcResumeRequest", body | {"resumeCause": cause, "spare": (0, 1)})

    def resume_all(self, drbs):
        bearers, group = self._restarted(drbs, False)
        body = {
            "radioBearerConfig": bearers,
            "masterCellGroup": ("CellGroupConfig", {"cellGroupId": 0} | group),
        }
        return self.message("DL_DCCH", "rrcResume", body)


def _least(definition):
    """A value with the mandatory components only, each the first that its type allows."""
    if definition.TYPE == "SEQUENCE":
        return {name: _least(definition._cont[name]) for name in definition._root_mand}
    if definition.TYPE == "SEQUENCE OF":
        return [_least(definition._cont)] * definition._const_sz.lb
    if definition.TYPE == "CHOICE":
        return definition._root[0], _least(definition._cont[definition._root[0]])
    if definition.TYPE == "ENUMERATED":
        return definition._root[0]
    if definition.TYPE == "INTEGER":
        return definition._const_val.lb
    if definition.TYPE == "BIT STRING":
        return 0, definition._const_sz.lb
    return {"BOOLEAN": False, "NULL": 0}[definition.TYPE]
