"""The RRC messages of a forged connection, encoded by pycrate (TS 36.331, TS 38.331)."""

from importlib import import_module
from types import MappingProxyType

from support.wire_dress import encoded

SECONDARY_RNTI, RESUME_ID = 0x4601, 0x123456


def _lte(name, value):
    definitions = import_module("pycrate_asn1dir.RRCLTE").EUTRA_RRC_Definitions
    return encoded(getattr(definitions, name), value, aligned=False)


def _nr(name, value):
    return encoded(
        getattr(import_module("pycrate_asn1dir.RRCNR").NR_RRC_Definitions, name), value, aligned=False
    )


class Lte:
    # For the DRBs that it sets up: RLC's timer, and more components of PDCP-Config.
    t_reordering, more_pdcp = "ms35", MappingProxyType({})

    def message(self, channel, name, body, *, release=8, c1=False, numbered=True, later_class=False):
        extension = (f"{name.partition('-')[0]}-r{release}", body)
        value = {"criticalExtensions": ("c1", extension) if c1 else extension}
        value |= {"rrc-TransactionIdentifier": 0} if numbered else {}
        choice = ("messageClassExtension", ("c2", (name, value))) if later_class else ("c1", (name, value))
        return _lte(f"{channel}_Message", {"message": choice})

    def request(self):
        body = {
            "ue-Identity": ("randomValue", (5, 40)),
            "establishmentCause": "mo-Signalling",
            "spare": (0, 1),
        }
        return self.message("UL_CCCH", "rrcConnectionRequest", body, numbered=False)

    def setup(self):
        return self.message("DL_CCCH", "rrcConnectionSetup", {"radioResourceConfigDedicated": {}}, c1=True)

    def setup_complete(self, nas):
        body = {"selectedPLMN-Identity": 1, "dedicatedInfoNAS": nas}
        return self.message("UL_DCCH", "rrcConnectionSetupComplete", body, c1=True)

    def transfer(self, down, nas):
        way, body = "dl" if down else "ul", {"dedicatedInfoType": ("dedicatedInfoNAS", nas)}
        return self.message(f"{way.upper()}_DCCH", f"{way}InformationTransfer", body, c1=True, numbered=down)

    def security_command(self, ciphering, integrity):
        name = "eea3-v1130" if ciphering == 3 else f"eea{ciphering}"
        algorithms = {"cipheringAlgorithm": name, "integrityProtAlgorithm": f"eia{integrity}"}
        body = {"securityConfigSMC": {"securityAlgorithmConfig": algorithms}}
        return self.message("DL_DCCH", "securityModeCommand", body, c1=True)

    def security_complete(self):
        return self.message("UL_DCCH", "securityModeComplete", {})

    def reconfiguration(self, body):
        return self.message("DL_DCCH", "rrcConnectionReconfiguration", body, c1=True)

    def reconfigured(self):
        return self.message("UL_DCCH", "rrcConnectionReconfigurationComplete", {})

    def add_drb(self, drb, nas):
        profiles = {f"profile0x{number:04x}": number == 2 for number in (1, 2, 3, 4, 6, *range(0x101, 0x105))}
        pdcp = {"headerCompression": ("rohc", {"profiles": profiles}) if drb.rohc else ("notUsed", 0)}
        pdcp |= dict(self.more_pdcp)
        entry = {
            "eps-BearerIdentity": 5,
            "drb-Identity": 1,
            "pdcp-Config": pdcp,
            "logicalChannelIdentity": drb.lcid,
        }
        if drb.am:
            up = {"t-PollRetransmit": "ms45", "pollPDU": "p4", "pollByte": "kB25", "maxRetxThreshold": "t4"}
            down = {"t-Reordering": self.t_reordering, "t-StatusProhibit": "ms0"}
            entry["rlc-Config"] = ("am", {"ul-AM-RLC": up, "dl-AM-RLC": down})
            pdcp |= {15: {"pdcp-SN-Size-v1130": "len15bits"}, 18: {"pdcp-SN-Size-v1310": "len18bits"}}.get(
                drb.pdcp_sn, {}
            )
            if drb.rlc_sn == 16:
                entry["rlc-Config-v1310"] = {f"{way}-extended-RLC-AM-SN-r13": True for way in ("ul", "dl")}
        else:
            up = {"sn-FieldLength": f"size{drb.rlc_sn}"}
            entry["rlc-Config"] = (
                "um-Bi-Directional",
                {"ul-UM-RLC": up, "dl-UM-RLC": up | {"t-Reordering": self.t_reordering}},
            )
            pdcp["rlc-UM"] = {"pdcp-SN-Size": f"len{drb.pdcp_sn}bits"}
        return self.reconfiguration(
            {"dedicatedInfoNASList": [nas], "radioResourceConfigDedicated": {"drb-ToAddModList": [entry]}}
        )

    def move_to_nr(self, drb, ciphering):
        """EN-DC: the DRB is released, and comes back with NR PDCP and an NR leg under the secondary key."""
        bearers = Nr().bearers(drb, ("eps-BearerIdentity", 5))
        algorithms = {"cipheringAlgorithm": f"nea{ciphering}"}
        bearers["securityConfig"] = {"securityAlgorithmConfig": algorithms, "keyToUse": "secondary"}
        sync = {"reconfigurationWithSync": {"newUE-Identity": SECONDARY_RNTI, "t304": "ms100"}}
        group = ("CellGroupConfig", Nr().cell_group(drb) | {"cellGroupId": 1, "spCellConfig": sync})
        extensions = ("rrcReconfiguration", {"secondaryCellGroup": group})
        inner = _nr("RRCReconfiguration", {"rrc-TransactionIdentifier": 0, "criticalExtensions": extensions})
        body = {
            "nr-Config-r15": (
                "setup",
                {"endc-ReleaseAndAdd-r15": False, "nr-SecondaryCellGroupConfig-r15": inner},
            ),
            "sk-Counter-r15": 3,
            "nr-RadioBearerConfig1-r15": _nr("RadioBearerConfig", bearers),
        }
        for _ in range(8):  # from Release 8 to 15
            body = {"nonCriticalExtension": body}
        return self.reconfiguration(body | {"radioResourceConfigDedicated": {"drb-ToReleaseList": [1]}})

    def daps_handover(self, rnti, _new_key):
        """In LTE every handover changes the key."""
        bearers = {"drb-ToAddModList": [{"drb-Identity": 1, "daps-HO-r16": "true"}]}
        return self.handover(None, rnti, 2, 0, False, radioResourceConfigDedicated=bearers)

    def daps_failure(self):
        body = {"failureType-r16": "dapsHO-failure"}
        name = "failureInformation-r16"
        return self.message("UL_DCCH", name, body, release=16, numbered=False, later_class=True)

    def handover(self, drb, rnti, pci, arfcn, next_hop, **more):
        pusch = {"n-SB": 1, "hoppingMode": "interSubFrame", "pusch-HoppingOffset": 0, "enable64QAM": False}
        signals = {"groupHoppingEnabled": False, "groupAssignmentPUSCH": 0, "sequenceHoppingEnabled": False}
        common = {
            "prach-Config": {"rootSequenceIndex": 0},
            "pusch-ConfigCommon": {
                "pusch-ConfigBasic": pusch,
                "ul-ReferenceSignalsPUSCH": signals | {"cyclicShift": 0},
            },
            "ul-CyclicPrefixLength": "len1",
        }
        # With no carrierFreq, as within one frequency: the auditor has to find the EARFCN.
        mobility = {"targetPhysCellId": pci, "t304": "ms100", "newUE-Identity": (rnti, 16)}
        security = ("intraLTE", {"keyChangeIndicator": False, "nextHopChainingCount": int(next_hop)})
        return self.reconfiguration(
            {
                "mobilityControlInfo": mobility | {"radioResourceConfigCommon": common},
                "securityConfigHO": {"handoverType": security},
                **more,
            }
        )

    def reestablishment_request(self, rnti, pci):
        identity = {"c-RNTI": (rnti, 16), "physCellId": pci, "shortMAC-I": (0, 16)}
        body = {"ue-Identity": identity, "reestablishmentCause": "otherFailure", "spare": (0, 2)}
        return self.message("UL_CCCH", "rrcConnectionReestablishmentRequest", body, numbered=False)

    def reestablishment(self):
        body = {"radioResourceConfigDedicated": {}, "nextHopChainingCount": 0}
        return self.message("DL_CCCH", "rrcConnectionReestablishment", body, c1=True)

    def reestablished(self):
        return self.message("UL_DCCH", "rrcConnectionReestablishmentComplete", {})

    def take_up(self, drb):
        return self.reconfiguration(
            {"radioResourceConfigDedicated": {"drb-ToAddModList": [{"drb-Identity": 1}]}}
        )

    def release(self):
        return self.message("DL_DCCH", "rrcConnectionRelease", {"releaseCause": "other"}, c1=True)

    def suspend(self):
        body = {"resumeIdentity-r13": (RESUME_ID, 40)}
        for _ in range(4):
            body = {"nonCriticalExtension": body}
        return self.message(
            "DL_DCCH", "rrcConnectionRelease", body | {"releaseCause": "rrc-Suspend-v1320"}, c1=True
        )

    def resume_request(self):
        body = {"resumeIdentity-r13": ("resumeID-r13", (RESUME_ID, 40)), "shortResumeMAC-I-r13": (0, 16)}
        body |= {"resumeCause-r13": "mo-Data", "spare": (0, 1)}
        name = "rrcConnectionResumeRequest-r13"
        return self.message("UL_CCCH", name, body, release=13, numbered=False, later_class=True)

    def resume(self):
        return self.message(
            "DL_DCCH", "rrcConnectionResume-r13", {"nextHopChainingCount-r13": 0}, release=13, c1=True
        )

    def resumed(self):
        return self.message("UL_DCCH", "rrcConnectionResumeComplete-r13", {}, release=13, later_class=True)


class Nr:
    # For the DRBs that it sets up: PDCP's timer, and more components of its `drb`.
    t_reordering, more_pdcp = None, MappingProxyType({})

    def message(self, channel, name, body, *, numbered=True):
        value = {name: body} if channel == "UL_CCCH" else {"criticalExtensions": (name, body)}
        value |= {"rrc-TransactionIdentifier": 0} if numbered and channel != "UL_CCCH" else {}
        return _nr(f"{channel}_Message", {"message": ("c1", (name, value))})

    def request(self):
        body = {
            "ue-Identity": ("randomValue", (5, 39)),
            "establishmentCause": "mo-Signalling",
            "spare": (0, 1),
        }
        return self.message("UL_CCCH", "rrcSetupRequest", body)

    def setup(self):
        body = {"radioBearerConfig": {}, "masterCellGroup": ("CellGroupConfig", {"cellGroupId": 0})}
        return self.message("DL_CCCH", "rrcSetup", body)

    def setup_complete(self, nas):
        return self.message(
            "UL_DCCH", "rrcSetupComplete", {"selectedPLMN-Identity": 1, "dedicatedNAS-Message": nas}
        )

    def transfer(self, down, nas):
        way = "dl" if down else "ul"
        body = {"dedicatedNAS-Message": nas}
        return self.message(f"{way.upper()}_DCCH", f"{way}InformationTransfer", body, numbered=down)

    def security_command(self, ciphering, integrity):
        algorithms = {"cipheringAlgorithm": f"nea{ciphering}", "integrityProtAlgorithm": f"nia{integrity}"}
        body = {"securityConfigSMC": {"securityAlgorithmConfig": algorithms}}
        return self.message("DL_DCCH", "securityModeCommand", body)

    def security_complete(self):
        return self.message("UL_DCCH", "securityModeComplete", {})

    def reconfiguration(self, bearers, group, more):
        later = {"masterCellGroup": ("CellGroupConfig", {"cellGroupId": 0} | group), **more}
        body = {"radioBearerConfig": bearers, "nonCriticalExtension": later}
        return self.message("DL_DCCH", "rrcReconfiguration", body)

    def reconfigured(self):
        return self.message("UL_DCCH", "rrcReconfigurationComplete", {})

    def bearers(self, drb, association):
        pdcp = {f"pdcp-SN-Size{way}": f"len{drb.pdcp_sn}bits" for way in ("UL", "DL")}
        pdcp |= {
            "headerCompression": ("rohc", {"profiles": self.rohc_profiles()}) if drb.rohc else ("notUsed", 0)
        }
        pdcp |= {"integrityProtection": "enabled"} if drb.mac_i else {}
        config = {"drb": pdcp | dict(self.more_pdcp)} | (
            {"t-Reordering": self.t_reordering} if self.t_reordering else {}
        )
        return {
            "drb-ToAddModList": [
                {"cnAssociation": association, "drb-Identity": drb.number, "pdcp-Config": config}
            ]
        }

    def rohc_profiles(self):
        return {f"profile0x{number:04x}": number == 2 for number in (1, 2, 3, 4, 6, *range(0x101, 0x105))}

    def cell_group(self, drb):
        size = {"sn-FieldLength": f"size{drb.rlc_sn}"}
        down = size | {"t-Reassembly": "ms35"}
        if drb.am:
            up = size | {
                "t-PollRetransmit": "ms45",
                "pollPDU": "p4",
                "pollByte": "kB25",
                "maxRetxThreshold": "t4",
            }
            rlc = ("am", {"ul-AM-RLC": up, "dl-AM-RLC": down | {"t-StatusProhibit": "ms0"}})
        else:
            rlc = ("um-Bi-Directional", {"ul-UM-RLC": size, "dl-UM-RLC": down})
        leg = {
            "logicalChannelIdentity": drb.lcid,
            "servedRadioBearer": ("drb-Identity", drb.number),
            "rlc-Config": rlc,
        }
        return {"rlc-BearerToAddModList": [leg]}

    def add_drb(self, drb, nas):
        sdap = {f"sdap-Header{way}": "present" if drb.sdap else "absent" for way in ("UL", "DL")}
        sdap |= {"pdu-Session": 1, "defaultDRB": True, "mappedQoS-FlowsToAdd": [1]}
        bearers = self.bearers(drb, ("sdap-Config", sdap))
        return self.reconfiguration(bearers, self.cell_group(drb), {"dedicatedNAS-MessageList": [nas]})

    def _anew(self, *lcids):
        bearers = {"drb-ToAddModList": [{"drb-Identity": 1, "reestablishPDCP": "true"}]}
        if 1 in lcids:
            bearers["srb-ToAddModList"] = [{"srb-Identity": 1, "reestablishPDCP": "true"}]
        legs = [{"logicalChannelIdentity": lcid, "reestablishRLC": "true"} for lcid in lcids]
        return bearers, {"rlc-BearerToAddModList": legs}

    def daps_handover(self, rnti, new_key):
        bearers = {"drb-ToAddModList": [{"drb-Identity": 1, "daps-Config-r16": "true"}]}
        sync = {"reconfigurationWithSync": {"newUE-Identity": rnti, "t304": "ms100"}}
        keys = {"masterKeyUpdate": {"keySetChangeIndicator": False, "nextHopChainingCount": 0}}
        return self.reconfiguration(bearers, {"spCellConfig": sync}, keys if new_key else {})

    def daps_failure(self):
        body = {"nonCriticalExtension": {"failureInfoDAPS-r16": {"failureType-r16": "daps-failure"}}}
        return self.message("UL_DCCH", "failureInformation", body, numbered=False)

    def handover(self, drb, rnti, pci, arfcn, next_hop):
        carrier = {"offsetToCarrier": 0, "subcarrierSpacing": "kHz15", "carrierBandwidth": 52}
        frequency = {
            "absoluteFrequencySSB": arfcn,
            "frequencyBandList": [3],
            "absoluteFrequencyPointA": 367564,
        }
        cell = {
            "physCellId": pci,
            "downlinkConfigCommon": {"frequencyInfoDL": frequency | {"scs-SpecificCarrierList": [carrier]}},
            "dmrs-TypeA-Position": "pos2",
            "ss-PBCH-BlockPower": 0,
        }
        sync = {"spCellConfigCommon": cell, "newUE-Identity": rnti, "t304": "ms100"}
        bearers, group = self._anew(1, drb.lcid)
        keys = {"masterKeyUpdate": {"keySetChangeIndicator": False, "nextHopChainingCount": int(next_hop)}}
        return self.reconfiguration(
            bearers, group | {"spCellConfig": {"reconfigurationWithSync": sync}}, keys
        )

    def reestablishment_request(self, rnti, pci):
        identity = {"c-RNTI": rnti, "physCellId": pci, "shortMAC-I": (0, 16)}
        body = {"ue-Identity": identity, "reestablishmentCause": "otherFailure", "spare": (0, 1)}
        return self.message("UL_CCCH", "rrcReestablishmentRequest", body)

    def reestablishment(self):
        return self.message("DL_DCCH", "rrcReestablishment", {"nextHopChainingCount": 0})

    def reestablished(self):
        return self.message("UL_DCCH", "rrcReestablishmentComplete", {})

    def take_up(self, drb):
        return self.reconfiguration(*self._anew(drb.lcid), {})

    def release(self):
        return self.message("DL_DCCH", "rrcRelease", {})

    def suspend(self):
        config = {"fullI-RNTI": (RESUME_ID, 40), "shortI-RNTI": (RESUME_ID, 24), "ran-PagingCycle": "rf32"}
        return self.message("DL_DCCH", "rrcRelease", {"suspendConfig": config | {"nextHopChainingCount": 0}})

    def resume_request(self):
        body = {
            "resumeIdentity": (RESUME_ID, 24),
            "resumeMAC-I": (0, 16),
            "resumeCause": "mo-Data",
            "spare": (0, 1),
        }
        return self.message("UL_CCCH", "rrcResumeRequest", body)

    def resume(self):
        return self.message("DL_DCCH", "rrcResume", {})

    def resumed(self):
        return self.message("UL_DCCH", "rrcResumeComplete", {})
