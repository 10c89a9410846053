"""F1AP (TS 38.473): the PDCP PDUs of signalling bearers, between a gNB's two halves."""

from tcaudit.model.scope import Scope
from tcaudit.protocols import asn1
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.mac.rntis import Cells
from tcaudit.protocols.nas.directory import MAX_UES
from tcaudit.protocols.ran import ie_list
from tcaudit.protocols.sink import EventSink

_PDU = "F1AP.F1AP_PDU_Descriptions.F1AP_PDU"
_DU_ID, _RRC, _SRB, _RNTI = 41, 50, 64, 95
_UPLINK = ("InitialULRRCMessageTransfer", "ULRRCMessageTransfer")
_DOWNLINK = (
    "DLRRCMessageTransfer",
    "UEContextSetupRequest",
    "UEContextModificationRequest",
    "UEContextReleaseCommand",
)


class F1ap:
    """Passes the RRC container of each F1AP message to its UE's PDCP."""

    def __init__(self, sink: EventSink, cells: Cells) -> None:
        self._sink = sink
        self.cells = cells
        self._rntis: Recent[tuple[object, int], int] = Recent(MAX_UES)

    def receive(self, association: object, data: bytes) -> None:
        name, elements = ie_list.procedure(_PDU, data, "F1AP message")
        self._sink.protocols["F1AP"] = None
        du_id, pdu = asn1.number(elements.get(_DU_ID)), elements.get(_RRC)
        if du_id is None:
            return
        if (rnti := asn1.number(elements.get(_RNTI))) is not None:
            self._rntis.keep((association, du_id), rnti)
        if not isinstance(pdu, bytes):  # only an RRC container holds anything for a UE
            return
        if name not in _UPLINK + _DOWNLINK:
            self._sink.unread(f"RRC in the F1AP message {name}", hides=Scope.SIGNALLING)
            return
        address = (association, True, self._rntis.get((association, du_id), -1 - du_id))
        downlink = name in _DOWNLINK
        srb = 0 if name == _UPLINK[0] else elements.get(_SRB, 1)
        if srb == 0:
            self.cells.common_channel(address, downlink, pdu)
        else:
            link = self.cells.link(address)
            if not downlink:
                link.on_ul(self._sink.time)
            link.receive_signalling(srb, downlink, pdu)
