"""NGAP (TS 38.413): PDU sessions, their QoS flows and tunnels, and the NAS inside their lists."""

from typing import Any

from tcaudit.model.events import BearerRefused
from tcaudit.protocols import asn1
from tcaudit.protocols.ran import ie_list
from tcaudit.protocols.ran.connections import Link
from tcaudit.protocols.ran.procedures import Elements, StationProtocol
from tcaudit.protocols.ran.ue_ids import IdNumbers
from tcaudit.protocols.sink import MalformedError

# IE ids of PDU session lists
_REQUESTED = (71, 74, 73, 64)  # initial context, set-up, handover, modification
_ANSWERED = (72, 75, 53, 65, 76, 77, 63, 62, 66)  # their responses; path switch, indication, theirs; notice
_FAILED = (55, 58, 56)
_RELEASED = (79, 67, 68, 57, 229, 230)  # by command or notice, or left out of a path switch or a resumption
_LISTS = frozenset({*_REQUESTED, *_ANSWERED, *_FAILED, *_RELEASED})
# IE ids inside a request's transfer
_UPLINK_TUNNELS = (139, 126, 140)
_FLOWS_ADDED = (136, 135)
_FLOWS_RELEASED = (137,)
_FLOWS_LOST = ("qosFlowFailedToSetupList", "qosFlowReleasedList")


class Ngap(StationProtocol):
    """The IE ids of NGAP, and the reading of its PDU session lists."""

    NAME = "NGAP"
    PDU = "NGAP.NGAP_PDU_Descriptions.NGAP_PDU"
    IDS = IdNumbers(
        station=85,
        core=10,
        both=114,
        source_core=100,
        new_core=40,
        tmsi=26,
        location=121,
        establishment_cause=90,
        container=101,
    )
    NAS, CAUSE, PAGED, STATION_KEY, HANDOVER_TYPE, RESET_TYPE, RRC_STATE = 38, 15, 115, 94, 29, 88, 92
    INACTIVE_ASSISTANCE, INACTIVE_REPORT_REQUEST = 18, 91

    def read_bearers(self, link: Link, elements: Elements) -> list[bytes]:
        pdus: list[bytes] = []
        changed = False
        for list_id in filter(_LISTS.__contains__, elements):
            changed = True
            for item in elements[list_id]:
                self._read_item(link, list_id, item)
                pdus += [item[name] for name in ("nAS-PDU", "pDUSessionNAS-PDU") if name in item]
        if changed:
            self.links.announce(link)
        return pdus

    def _read_item(self, link: Link, list_id: int, item: dict[str, Any]) -> None:
        session = item["pDUSessionID"]
        transfer = _transfer_of(item)
        if not isinstance(transfer, dict) and list_id in _REQUESTED + _ANSWERED:
            raise MalformedError("NGAP message")
        if list_id in _REQUESTED:
            inner = ie_list.information_elements(transfer)
            self.links.set_up(link, session, _flows(inner, _FLOWS_ADDED))
            self.links.drop_flows(link, session, _flows(inner, _FLOWS_RELEASED))
            for ie in filter(inner.get, _UPLINK_TUNNELS):
                uplink = list(asn1.find(inner[ie], "uL-NGU-UP-TNLInformation")) or inner[ie]
                self._tunnels(link, session, uplink, downlink=False)
        elif list_id in _ANSWERED:
            downlink = list(asn1.find(transfer, "uPTransportLayerInformation", "dL-NGU-UP-TNLInformation"))
            self._tunnels(link, session, downlink, downlink=True)
            if uplink := list(asn1.find(transfer, "uL-NGU-UP-TNLInformation", "uLNGU-UP-TNLInformation")):
                self._tunnels(link, session, uplink, downlink=False)
            self.links.drop_flows(link, session, _flows(transfer, _FLOWS_LOST))
        else:
            self.links.take_down(link, session)
            if (
                list_id in _FAILED
                and asn1.first(transfer, "radioNetwork") == "failure-in-radio-interface-procedure"
            ):
                ue = self.links.context(link).ue
                self._sink.emit(
                    BearerRefused(ue, self._sink.frame, self._sink.time, f"PDU session {session}")
                )

    def _tunnels(self, link: Link, session: int, value: Any, *, downlink: bool) -> None:
        for tunnel in asn1.find(value, "gTPTunnel"):
            self.links.tunnel(
                link, session, tunnel["transportLayerAddress"], tunnel["gTP-TEID"], downlink=downlink
            )


def _transfer_of(item: dict[str, Any]) -> Any:
    for name, value in item.items():
        if isinstance(value, tuple) and name.endswith("Transfer"):
            return value[1]
    return None


def _flows(transfer: dict[Any, Any], lists: tuple[int | str, ...]) -> list[int]:
    """The QoS flows in those of the lists that the transfer has."""
    flows: list[int] = []
    for key in lists:
        if key in transfer:
            flows += asn1.find(transfer[key], "qosFlowIdentifier")
    return flows
