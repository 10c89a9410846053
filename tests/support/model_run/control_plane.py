"""The model's S1AP and NGAP messages, encoded by pycrate (TS 36.413, TS 38.413)."""

from functools import lru_cache

from support.forge import PLMN, PRIORITY
from support.model_run.nas import TMSI
from support.wire_dress import elements, procedure

_LOST = ("radioNetwork", "radio-connection-with-ue-lost")
_NORMAL = ("nas", "normal-release")
_AREA = {"pLMNidentity": PLMN, "tAC": b"\0\1"}
_S_TMSI = {"mMEC": b"\1", "m-TMSI": TMSI.to_bytes(4)}


@lru_cache(maxsize=4096)
def message(nr, core_id, station_id, name, *arguments):
    return getattr((_Ngap if nr else _S1ap)(core_id, station_id), name)(*arguments)


def _end(address, teid):
    return {"transportLayerAddress": (int.from_bytes(address), 32), "gTP-TEID": teid.to_bytes(4)}


class _S1ap:
    def __init__(self, core_id, station_id):
        self.core_id, self.station_id = core_id, station_id
        self.ids = ((0, "MME-UE-S1AP-ID", core_id), (8, "ENB-UE-S1AP-ID", station_id))

    def about_ue(self, code, name, *triples, outcome=False):
        return procedure(False, code, name, *self.ids, *triples, outcome=outcome)

    def paging(self):
        return procedure(
            False, 10, "Paging", (43, "UEPagingID", ("s-TMSI", _S_TMSI)), (109, "CNDomain", "ps")
        )

    def initial(self, nas, cause, area):
        triples = [self.ids[1], (26, "NAS-PDU", nas), (67, "TAI", _AREA | {"tAC": area.to_bytes(2)})]
        triples += [(134, "RRC-Establishment-Cause", cause or "mo-Signalling")]
        return procedure(False, 12, "InitialUEMessage", *triples, *[(96, "S-TMSI", _S_TMSI)] * bool(cause))

    def transport(self, down, nas):
        code, name = (11, "DownlinkNASTransport") if down else (13, "UplinkNASTransport")
        return self.about_ue(code, name, (26, "NAS-PDU", nas))

    def not_delivered(self, nas):
        cause = (2, "Cause", ("radioNetwork", "failure-in-radio-interface-procedure"))
        return self.about_ue(16, "NASNonDeliveryIndication", (26, "NAS-PDU", nas), cause)

    def set_up(self, ends, nas, first):
        quality = {"qCI": 9, "allocationRetentionPriority": {"priorityLevel": 15, **PRIORITY}}
        items = [{"e-RAB-ID": drb + 4, "e-RABlevelQoSParameters": quality} | _end(*end) for drb, *end in ends]
        items[0] |= {"nAS-PDU": nas} if nas else {}
        if first:
            listed = elements(*((52, "E-RABToBeSetupItemCtxtSUReq", item) for item in items))
            return self.about_ue(9, "InitialContextSetupRequest", (24, "E-RABToBeSetupListCtxtSUReq", listed))
        listed = elements(*((17, "E-RABToBeSetupItemBearerSUReq", item) for item in items))
        return self.about_ue(5, "E-RABSetupRequest", (16, "E-RABToBeSetupListBearerSUReq", listed))

    def was_set_up(self, ends, first):
        code, name, list_id, item_id, suffix = (
            (9, "InitialContextSetup", 51, 50, "CtxtSURes")
            if first
            else (5, "E-RABSetup", 28, 39, "BearerSURes")
        )
        listed = self.listed(item_id, f"E-RABSetupItem{suffix}", ends)
        return self.about_ue(
            code, f"{name}Response", (list_id, f"E-RABSetupList{suffix}", listed), outcome=True
        )

    def listed(self, number, name, ends):
        return elements(*((number, name, {"e-RAB-ID": drb + 4} | _end(*end)) for drb, *end in ends))

    def release_bearer(self, drb, nas):
        listed = elements((35, "E-RABItem", {"e-RAB-ID": drb + 4, "cause": _NORMAL}))
        return self.about_ue(7, "E-RABReleaseCommand", (33, "E-RABList", listed), (26, "NAS-PDU", nas))

    def bearer_released(self, drb):
        listed = elements((15, "E-RABReleaseItemBearerRelComp", {"e-RAB-ID": drb + 4}))
        return self.about_ue(
            7, "E-RABReleaseResponse", (69, "E-RABReleaseListBearerRelComp", listed), outcome=True
        )

    def ask_for_release(self):
        return self.about_ue(18, "UEContextReleaseRequest", (2, "Cause", _LOST))

    def release(self, lost):
        pair = ("uE-S1AP-ID-pair", {"mME-UE-S1AP-ID": self.core_id, "eNB-UE-S1AP-ID": self.station_id})
        cause = (2, "Cause", _LOST if lost else _NORMAL)
        return procedure(False, 23, "UEContextReleaseCommand", (99, "UE-S1AP-IDs", pair), cause)

    def released(self):
        return self.about_ue(23, "UEContextReleaseComplete", outcome=True)

    def switch_path(self, ends):
        listed = (22, "E-RABToBeSwitchedDLList", self.listed(23, "E-RABToBeSwitchedDLItem", ends))
        source = (88, "MME-UE-S1AP-ID", self.core_id)
        return procedure(False, 3, "PathSwitchRequest", self.ids[1], listed, source, (67, "TAI", _AREA))

    def path_switched(self):
        return self.about_ue(3, "PathSwitchRequestAcknowledge", outcome=True)

    def suspend(self, answer):
        return self.about_ue(55, f"UEContextSuspend{'Response' if answer else 'Request'}", outcome=answer)

    def resume(self, cause):
        if cause:
            return self.about_ue(56, "UEContextResumeRequest", (245, "RRC-Establishment-Cause", cause))
        return self.about_ue(56, "UEContextResumeResponse", outcome=True)


class _Ngap:
    def __init__(self, core_id, station_id):
        self.core_id, self.station_id = core_id, station_id
        self.ids = ((10, "AMF-UE-NGAP-ID", core_id), (85, "RAN-UE-NGAP-ID", station_id))
        self.name = {"aMFSetID": (1, 10), "aMFPointer": (0, 6), "fiveG-TMSI": TMSI.to_bytes(4)}

    def place(self, area):
        cell = {
            "nR-CGI": {"pLMNIdentity": PLMN, "nRCellIdentity": (1, 36)},
            "tAI": {"pLMNIdentity": PLMN, "tAC": area.to_bytes(3)},
        }
        return 121, "UserLocationInformation", ("userLocationInformationNR", cell)

    def about_ue(self, code, name, *triples, outcome=False):
        return procedure(True, code, name, *self.ids, *triples, outcome=outcome)

    def paging(self):
        return procedure(True, 24, "Paging", (115, "UEPagingIdentity", ("fiveG-S-TMSI", self.name)))

    def initial(self, nas, cause, area):
        triples = [self.ids[1], (38, "NAS-PDU", nas), self.place(area)]
        triples += [(90, "RRCEstablishmentCause", cause or "mo-Signalling")]
        return procedure(
            True, 15, "InitialUEMessage", *triples, *[(26, "FiveG-S-TMSI", self.name)] * bool(cause)
        )

    def transport(self, down, nas):
        code, name = (4, "DownlinkNASTransport") if down else (46, "UplinkNASTransport")
        return self.about_ue(code, name, (38, "NAS-PDU", nas))

    def not_delivered(self, nas):
        cause = (15, "Cause", ("radioNetwork", "failure-in-radio-interface-procedure"))
        return self.about_ue(19, "NASNonDeliveryIndication", (38, "NAS-PDU", nas), cause)

    def set_up(self, ends, nas, first):
        quality = {
            "qosCharacteristics": ("nonDynamic5QI", {"fiveQI": 9}),
            "allocationAndRetentionPriority": {"priorityLevelARP": 8, **PRIORITY},
        }
        flows = [{"qosFlowIdentifier": drb, "qosFlowLevelQosParameters": quality} for drb, *_ in ends]
        if not first:
            return self.modify((135, "QosFlowAddOrModifyRequestList", flows), nas)
        tunnel = (139, "UPTransportLayerInformation", ("gTPTunnel", _end(*ends[0][1:])))
        transfer = {"protocolIEs": elements(tunnel, (136, "QosFlowSetupRequestList", flows))}
        item = self.session("PDUSessionResourceSetupRequestTransfer", transfer) | {"s-NSSAI": {"sST": b"\1"}}
        listed = (
            74,
            "PDUSessionResourceSetupListSUReq",
            [item | ({"pDUSessionNAS-PDU": nas} if nas else {})],
        )
        return self.about_ue(29, "PDUSessionResourceSetupRequest", listed)

    def was_set_up(self, ends, first):
        flows = [{"qosFlowIdentifier": drb} for drb, *_ in ends]
        if not first:
            return self.modified({"qosFlowAddOrModifyResponseList": flows})
        carried = {
            "uPTransportLayerInformation": ("gTPTunnel", _end(*ends[0][1:])),
            "associatedQosFlowList": flows,
        }
        item = self.session(
            "PDUSessionResourceSetupResponseTransfer", {"dLQosFlowPerTNLInformation": carried}
        )
        listed = (75, "PDUSessionResourceSetupListSURes", [item])
        return self.about_ue(29, "PDUSessionResourceSetupResponse", listed, outcome=True)

    def session(self, name, transfer):
        return {"pDUSessionID": 1, name[0].lower() + name[1:]: (name, transfer)}

    def modify(self, change, nas):
        item = self.session("PDUSessionResourceModifyRequestTransfer", {"protocolIEs": elements(change)})
        listed = (64, "PDUSessionResourceModifyListModReq", [item | {"nAS-PDU": nas}])
        return self.about_ue(26, "PDUSessionResourceModifyRequest", listed)

    def modified(self, transfer):
        item = self.session("PDUSessionResourceModifyResponseTransfer", transfer)
        listed = (65, "PDUSessionResourceModifyListModRes", [item])
        return self.about_ue(26, "PDUSessionResourceModifyResponse", listed, outcome=True)

    def release_bearer(self, drb, nas):
        return self.modify((137, "QosFlowListWithCause", [{"qosFlowIdentifier": drb, "cause": _NORMAL}]), nas)

    def bearer_released(self, drb):
        return self.modified({})

    def release_session(self, done):
        if done:
            item = self.session("PDUSessionResourceReleaseResponseTransfer", {})
            listed = (70, "PDUSessionResourceReleasedListRelRes", [item])
            return self.about_ue(28, "PDUSessionResourceReleaseResponse", listed, outcome=True)
        item = self.session("PDUSessionResourceReleaseCommandTransfer", {"cause": _NORMAL})
        listed = (79, "PDUSessionResourceToReleaseListRelCmd", [item])
        return self.about_ue(28, "PDUSessionResourceReleaseCommand", listed)

    def ask_for_release(self):
        return self.about_ue(42, "UEContextReleaseRequest", (15, "Cause", _LOST))

    def release(self, lost):
        pair = ("uE-NGAP-ID-pair", {"aMF-UE-NGAP-ID": self.core_id, "rAN-UE-NGAP-ID": self.station_id})
        cause = (15, "Cause", _LOST if lost else _NORMAL)
        return procedure(True, 41, "UEContextReleaseCommand", (114, "UE-NGAP-IDs", pair), cause)

    def released(self):
        return self.about_ue(41, "UEContextReleaseComplete", outcome=True)

    def switch_path(self, ends):
        transfer = {
            "dL-NGU-UP-TNLInformation": ("gTPTunnel", _end(*ends[0][1:])),
            "qosFlowAcceptedList": [{"qosFlowIdentifier": drb} for drb, *_ in ends],
        }
        item = self.session("PathSwitchRequestTransfer", transfer)
        triples = [self.ids[1], (100, "AMF-UE-NGAP-ID", self.core_id), self.place(1)]
        return procedure(
            True, 25, "PathSwitchRequest", *triples, (76, "PDUSessionResourceToBeSwitchedDLList", [item])
        )

    def path_switched(self):
        item = self.session("PathSwitchRequestAcknowledgeTransfer", {})
        listed = (77, "PDUSessionResourceSwitchedList", [item])
        return self.about_ue(25, "PathSwitchRequestAcknowledge", listed, outcome=True)
