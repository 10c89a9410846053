"""S1AP (TS 36.413): E-RABs, their tunnels, and the NAS inside their lists."""

from typing import Any

from tcaudit.carriers import asn1
from tcaudit.carriers.core.links import Link
from tcaudit.carriers.core.station import Elements, StationProtocol
from tcaudit.model.events import BearerRefused

# IE ids of E-RAB lists
_UPLINK_TUNNELS = (16, 24, 53, 95)  # set-up, initial context, handover request, path switch answer
_DOWNLINK_TUNNELS = (28, 51, 18, 22, 199)  # their answers, path switch, modification indication
_MODIFIED = 30
_TO_SECONDARY_NODE = 199
_FAILED = (29, 48, 19)
_RELEASED = (33, 110)


class S1ap(StationProtocol):
    NAME = "S1AP"
    PDU = "S1AP.S1AP_PDU_Descriptions.S1AP_PDU"
    STATION_ID, CORE_ID, BOTH_IDS, SOURCE_CORE_ID = 8, 0, 99, 88
    NAS, TMSI, LOCATION, ESTABLISHMENT_CAUSE, CAUSE = 26, 96, 67, 134, 2
    STATION_KEY, HANDOVER_TYPE, CONTAINER = 73, 1, 104

    def read_bearers(self, link: Link, name: str, elements: Elements) -> list[bytes]:
        pdus: list[bytes] = []
        changed = False
        for list_id, value in elements.items():
            if list_id not in (*_UPLINK_TUNNELS, *_DOWNLINK_TUNNELS, _MODIFIED, *_FAILED, *_RELEASED):
                continue
            changed = True
            for entry in value:
                item = entry["value"][1]
                if isinstance(item, dict) and "e-RAB-ID" in item:
                    self._read_item(link, list_id, item)
                    pdus += asn1.find(item, "nAS-PDU")
        if changed:
            self.links.announce(link)
        return pdus

    def _read_item(self, link: Link, list_id: int, item: dict[str, Any]) -> None:
        erab = item["e-RAB-ID"]
        if list_id in _FAILED or list_id in _RELEASED:
            self.links.take_down(link, erab)
            if (
                list_id in _FAILED
                and item.get("cause", ("", ""))[1] == "failure-in-radio-interface-procedure"
            ):
                ue = self.links.context(link).ue
                self._tap.emit(BearerRefused(ue, self._tap.frame, self._tap.time, f"EPS bearer {erab}"))
        elif list_id == _MODIFIED:
            moved = asn1.first(item, "TransportInformation") or {}
            self.links.tunnel(
                link, erab, moved.get("transportLayerAddress"), moved.get("uL-GTP-TEID"), downlink=False
            )
        else:
            if list_id == _TO_SECONDARY_NODE:
                self.links.moved(link)
            teid = item.get("gTP-TEID", item.get("dL-GTP-TEID"))
            self.links.tunnel(
                link, erab, item.get("transportLayerAddress"), teid, downlink=list_id in _DOWNLINK_TUNNELS
            )
