"""S1AP (TS 36.413): E-RABs, their tunnels, and the NAS inside their lists."""

from typing import Any

from tcaudit.model.events import BearerRefused
from tcaudit.protocols import asn1
from tcaudit.protocols.ran.connections import Link
from tcaudit.protocols.ran.procedures import Elements, StationProtocol
from tcaudit.protocols.ran.ue_ids import IdNumbers
from tcaudit.protocols.sink import MalformedError

# IE ids of E-RAB lists
_UPLINK_TUNNELS = (16, 24, 53, 95)  # set-up, initial context, handover request, path switch response
_DOWNLINK_TUNNELS = (28, 51, 18, 22, 199)  # their responses, path switch, modification indication
_MODIFIED = 30
_FAILED = (29, 48, 19)
_RELEASED = (33, 110, 210, 235, 237)  # by command, indication, modification, or a resumption without them
_LISTS = frozenset({*_UPLINK_TUNNELS, *_DOWNLINK_TUNNELS, _MODIFIED, *_FAILED, *_RELEASED})


class S1ap(StationProtocol):
    """The IE ids of S1AP, and the reading of its E-RAB lists."""

    NAME = "S1AP"
    PDU = "S1AP.S1AP_PDU_Descriptions.S1AP_PDU"
    IDS = IdNumbers(
        station=8,
        core=0,
        both=99,
        source_core=88,
        new_core=158,
        tmsi=96,
        location=67,
        establishment_cause=134,
        container=104,
    )
    NAS, CAUSE, PAGED, STATION_KEY, HANDOVER_TYPE, RESET_TYPE = 26, 2, 43, 73, 1, 92

    def read_bearers(self, link: Link, elements: Elements) -> list[bytes]:
        pdus: list[bytes] = []
        changed = False
        for list_id in filter(_LISTS.__contains__, elements):
            changed = True
            for entry in elements[list_id]:
                item = entry["value"][1]
                if not isinstance(item, dict) or "e-RAB-ID" not in item:
                    raise MalformedError("S1AP message")
                self._read_item(link, list_id, item)
                if "nAS-PDU" in item:
                    pdus.append(item["nAS-PDU"])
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
                self._sink.emit(BearerRefused(ue, self._sink.frame, self._sink.time, f"EPS bearer {erab}"))
        elif list_id == _MODIFIED:
            moved = asn1.first(item, "TransportInformation") or {}
            self.links.tunnel(
                link, erab, moved.get("transportLayerAddress"), moved.get("uL-GTP-TEID"), downlink=False
            )
        else:
            teid = item.get("gTP-TEID", item.get("dL-GTP-TEID"))
            self.links.tunnel(
                link, erab, item.get("transportLayerAddress"), teid, downlink=list_id in _DOWNLINK_TUNNELS
            )
