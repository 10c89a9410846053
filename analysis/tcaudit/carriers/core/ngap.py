"""NGAP (TS 38.413): PDU sessions, their QoS flows and tunnels, and the NAS inside their lists."""

from typing import Any

from tcaudit.carriers import asn1
from tcaudit.carriers.core.links import Link
from tcaudit.carriers.core.station import Elements, StationProtocol
from tcaudit.model.events import BearerRefused

# IE ids of PDU session lists
_REQUESTED = (71, 74, 73, 64)  # initial context, set-up, handover, modification
_ANSWERED = (72, 75, 53, 76, 65, 63)  # their answers, path switch, modification indication
_SWITCHED = 77
_FAILED = (55, 58, 56)
_RELEASED = (79, 67, 68)
# IE ids inside a request's transfer
_UPLINK_TUNNELS = (139, 126, 140)
_FLOWS_ADDED = (136, 135)
_FLOWS_RELEASED = 137


class Ngap(StationProtocol):
    NAME = "NGAP"
    PDU = "NGAP.NGAP_PDU_Descriptions.NGAP_PDU"
    STATION_ID, CORE_ID, BOTH_IDS, SOURCE_CORE_ID = 85, 10, 114, 100
    NAS, TMSI, LOCATION, ESTABLISHMENT_CAUSE, CAUSE = 38, 26, 121, 90, 15
    STATION_KEY, HANDOVER_TYPE, CONTAINER = 94, 29, 101

    def read_bearers(self, link: Link, name: str, elements: Elements) -> list[bytes]:
        pdus: list[bytes] = []
        changed = False
        for list_id, value in elements.items():
            if list_id not in (*_REQUESTED, *_ANSWERED, _SWITCHED, *_FAILED, *_RELEASED):
                continue
            changed = True
            for item in value:
                self._read_item(link, list_id, item)
                pdus += asn1.find(item, "nAS-PDU", "pDUSessionNAS-PDU")
        if changed:
            self.links.announce(link)
        return pdus

    def _read_item(self, link: Link, list_id: int, item: dict[str, Any]) -> None:
        session = item["pDUSessionID"]
        transfers = (value for key, value in item.items() if key.endswith("Transfer"))
        transfer = next((value[1] for value in transfers if isinstance(value, tuple)), None)
        if list_id in _REQUESTED:
            inner = asn1.information_elements(transfer)
            self.links.set_up(link, session, _flows([inner.get(ie) for ie in _FLOWS_ADDED]))
            self.links.drop_flows(link, session, _flows(inner.get(_FLOWS_RELEASED)))
            for ie in _UPLINK_TUNNELS:
                uplink = list(asn1.find(inner.get(ie), "uL-NGU-UP-TNLInformation")) or inner.get(ie)
                self._tunnels(link, session, uplink, downlink=False)
        elif list_id in _ANSWERED or list_id == _SWITCHED:
            downlink = list(asn1.find(transfer, "uPTransportLayerInformation", "dL-NGU-UP-TNLInformation"))
            self._tunnels(link, session, downlink, downlink=True)
            self._tunnels(link, session, asn1.first(transfer, "uL-NGU-UP-TNLInformation"), downlink=False)
        else:
            self.links.take_down(link, session)
            if (
                list_id in _FAILED
                and asn1.first(transfer, "radioNetwork") == "failure-in-radio-interface-procedure"
            ):
                ue = self.links.context(link).ue
                self._tap.emit(BearerRefused(ue, self._tap.frame, self._tap.time, f"PDU session {session}"))

    def _tunnels(self, link: Link, session: int, value: Any, *, downlink: bool) -> None:
        for tunnel in asn1.find(value, "gTPTunnel"):
            self.links.tunnel(
                link, session, tunnel["transportLayerAddress"], tunnel["gTP-TEID"], downlink=downlink
            )


def _flows(value: Any) -> list[int]:
    return list(asn1.find(value, "qosFlowIdentifier"))
