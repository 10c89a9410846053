"""RANAP (TS 25.413): UMTS layer 3, and the tunnels of packet-switched RABs."""

from collections.abc import Mapping
from typing import Any

from tcaudit.carriers import asn1
from tcaudit.carriers.bounded import Recent
from tcaudit.carriers.core.links import Link, Links
from tcaudit.carriers.nas.directory import MAX_UES, Connection
from tcaudit.carriers.nas.identity import digits
from tcaudit.carriers.tap import MalformedError, Tap
from tcaudit.model.doubts import Obstacle
from tcaudit.model.events import Direction, Leaving

_PDU = "RANAP.RANAP_PDU_Descriptions.RANAP_PDU"
_CAUSE, _NAS, _PERMANENT_IDENTITY = 4, 16, 23
_UE_LOST = (14, 46)  # causes: failure in the radio interface procedure, radio connection with UE lost
_TO_SET_UP, _SET_UP, _TO_RELEASE, _FAILED = 54, 52, 41, 35


class Ranap:
    def __init__(self, tap: Tap, links: Links) -> None:
        self.links = links
        self._tap = tap
        self._stations: Recent[Link, bytes] = Recent(MAX_UES)  # the address that opened the connection
        self._connections = 0

    def receive(self, association: object, number: int, source: bytes, data: bytes) -> None:
        tap, links = self._tap, self.links
        name, elements = asn1.procedure(_PDU, data, "RANAP message")
        tap.carriers["RANAP"] = None
        if name == "InitialUE-Message":
            # Not "from the start": a test system sets up test bearers in RRC, without telling the core.
            link = links.open(association, number, Connection(tap.frame, tap.time))
            self._stations.keep(link, source)
            self._connections += 1
        elif name in ("DirectTransfer", "RAB-AssignmentRequest"):
            link = links.find_or_join(association, number)
        elif known := links.find(association, number):
            link = known
        else:
            return
        imsi = asn1.first(elements.get(_PERMANENT_IDENTITY), "iMSI")
        if isinstance(message := elements.get(_NAS), bytes):
            alone = self._connections == 1 and name == "InitialUE-Message"
            direction = self._direction(link, source)
            link.last_heard = link.last_heard if direction == "dl" else tap.time
            links.nas.receive_legacy(link.connection, message, direction, alone=alone)
        elif name in ("InitialUE-Message", "DirectTransfer"):
            raise MalformedError("RANAP message")
        elif isinstance(imsi, bytes) and digits(imsi).isdigit():
            links.nas.directory.identified(link.connection, digits(imsi))
        elif name == "Iu-ReleaseCommand":
            link.leaving = Leaving.POSSIBLE  # the other domain may keep the radio connection
            links.forget(link)
        elif name == "Iu-ReleaseRequest" and asn1.first(elements.get(_CAUSE), "radioNetwork") in _UE_LOST:
            ue, since = links.context(link).ue, link.last_sign_of_life
            tap.hinder(Obstacle.LINK_FAILURE, "the RNC lost the UE", ue, since=since, until=tap.time)
        elif name == "RelocationCommand":
            tap.hinder(Obstacle.HANDOVER, "a relocation has begun", links.context(link).ue, until=tap.time)
            links.leave(link, Leaving.OUT_OF_SIGHT)
        elif name.startswith("RAB-Assignment"):
            self._read_bearers(link, elements)

    def _direction(self, link: Link, source: bytes) -> Direction | None:
        station = self._stations.get(link)
        return ("ul" if source == station else "dl") if source and station else None

    def _read_bearers(self, link: Link, elements: Mapping[int, Any]) -> None:
        for list_id in (_TO_SET_UP, _SET_UP, _TO_RELEASE, _FAILED):
            for item in elements.get(list_id, ()):
                rab = asn1.number(asn1.first(item, "rAB-ID"))
                if rab is not None and list_id in (_TO_RELEASE, _FAILED):
                    self.links.take_down(link, rab)
                elif rab is not None:
                    self.links.set_up(link, rab, [])
                    address, teid = asn1.first(item, "transportLayerAddress"), asn1.first(item, "gTP-TEI")
                    self.links.tunnel(link, rab, address, teid, downlink=list_id == _SET_UP)
        self.links.announce(link)
