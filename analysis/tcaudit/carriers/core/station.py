"""The procedures that S1AP (TS 36.413) and NGAP (TS 38.413) have in common, under the same names."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from tcaudit.carriers import asn1
from tcaudit.carriers.core.links import Link, Links
from tcaudit.carriers.nas.directory import Connection
from tcaudit.carriers.nas.identity import network_digits
from tcaudit.carriers.tap import MalformedError, Tap
from tcaudit.carriers.wire.sctp import Association
from tcaudit.model.doubts import Obstacle, Scope
from tcaudit.model.events import Leaving

Elements = Mapping[int, Any]

_UPLINK_NAS = ("InitialUEMessage", "UplinkNASTransport")
_RESTARTS = ("S1SetupRequest", "NGSetupRequest")
_RESETS = ("Reset", "NGReset")
_HANDOVERS_IN_SIGHT = ("intralte", "intra5gs")
_CAUSES_OUT_OF_SIGHT = ("successful-handover", "interrat-redirection", "redirection", "cs-fallback-triggered")


class StationProtocol(ABC):
    NAME: ClassVar[str]
    PDU: ClassVar[str]
    # IE ids
    STATION_ID: ClassVar[int]
    CORE_ID: ClassVar[int]
    BOTH_IDS: ClassVar[int]
    SOURCE_CORE_ID: ClassVar[int]
    NAS: ClassVar[int]
    TMSI: ClassVar[int]
    LOCATION: ClassVar[int]
    ESTABLISHMENT_CAUSE: ClassVar[int]
    CAUSE: ClassVar[int]
    STATION_KEY: ClassVar[int]
    HANDOVER_TYPE: ClassVar[int]
    CONTAINER: ClassVar[int]

    def __init__(self, tap: Tap, links: Links) -> None:
        self.links = links
        self._tap = tap
        self._cores: dict[Association, bytes] = {}

    @abstractmethod
    def read_bearers(self, link: Link, name: str, elements: Elements) -> list[bytes]:
        """Applies the message's bearer lists, and returns the NAS messages inside them."""

    def understands(self, data: bytes) -> bool:
        try:
            name, elements = asn1.procedure(self.PDU, data, self.NAME)
        except MalformedError:
            return False
        return self.STATION_ID in elements or (name in _RESTARTS and len(elements) >= 3)

    def receive(self, association: Association, source: bytes, data: bytes) -> None:
        name, elements = asn1.procedure(self.PDU, data, f"{self.NAME} message")
        self._tap.carriers[self.NAME] = None
        if name in _RESTARTS or name in _RESETS:
            self._reset(association, elements, everything=name in _RESTARTS)
            return
        link = self._link(association, source, name, elements)
        if link is None:
            return
        if name == "UEContextReleaseCommand":
            cause = elements.get(self.CAUSE, ("", ""))[1]
            link.leaving = Leaving.OUT_OF_SIGHT if cause in _CAUSES_OUT_OF_SIGHT else link.leaving
            self.links.release(link, link.leaving)
        elif name == "UEContextReleaseComplete":
            self.links.forget(link)
        elif name == "NASNonDeliveryIndication":
            reason, ue = "the base station could not deliver a NAS message", self.links.context(link).ue
            self._tap.hinder(Obstacle.REFUSED, reason, ue, until=self._tap.time, affects=Scope.DL_SIGNALLING)
        elif name != "RerouteNASRequest":
            self._read_transport(link, name, elements)
            self._read_mobility(link, name, elements)

    def _read_transport(self, link: Link, name: str, elements: Elements) -> None:
        pdus = [elements[self.NAS]] if self.NAS in elements else []
        if name not in _UPLINK_NAS and name != "DownlinkNASTransport":
            self.links.note_station_key(elements.get(self.STATION_KEY))
            pdus += self.read_bearers(link, name, elements)
        for pdu in pdus:
            if not isinstance(pdu, bytes) or not pdu:
                raise MalformedError(f"{self.NAME} message")
            self.links.nas.receive(link.connection, pdu, "ul" if name in _UPLINK_NAS else "dl")
        if name == "InitialUEMessage":
            self.links.announce(link)

    def _read_mobility(self, link: Link, name: str, elements: Elements) -> None:
        if name == "HandoverRequired":
            self.links.prepare_handover(link, elements.get(self.CONTAINER))
        elif name == "HandoverCommand":
            self.links.moved(link)
            if elements.get(self.HANDOVER_TYPE) not in _HANDOVERS_IN_SIGHT:
                self.links.release(link, Leaving.OUT_OF_SIGHT)
        elif name in ("HandoverNotify", "PathSwitchRequest"):
            self.links.arrived(link)
        elif name == "UEContextSuspendRequest":
            self.links.moved(link)

    def _link(self, association: Association, source: bytes, name: str, elements: Elements) -> Link | None:
        links, both = self.links, elements.get(self.BOTH_IDS)
        station_id = asn1.number(
            elements.get(self.STATION_ID, asn1.first(both, "eNB-UE-S1AP-ID", "rAN-UE-NGAP-ID"))
        )
        core_id = asn1.number(
            elements.get(self.CORE_ID, asn1.first(both, "mME-UE-S1AP-ID", "aMF-UE-NGAP-ID"))
        )
        core = self._core(association, source, name)
        if name == "HandoverRequest" and core_id is not None:
            return links.handover_target(elements.get(self.CONTAINER), core, core_id)
        if station_id is None:
            return None if core_id is None else links.by_core(core, core_id)
        known = links.find(association, station_id)
        if name == "InitialUEMessage":
            known = links.open(association, station_id, self._connection(elements))
        elif name in ("PathSwitchRequest", "HandoverRequestAcknowledge"):
            moving = links.by_core(core, asn1.number(elements.get(self.SOURCE_CORE_ID, core_id)) or 0)
            known = links.place(moving, association, station_id) if moving else None
        elif name in ("UEContextReleaseComplete", "ErrorIndication") and known is None:
            return None
        link = known or links.find_or_join(association, station_id)
        if core_id is not None and link.serving:
            links.name_at_core(link, core, core_id)
        if link.nr is None and asn1.has(elements.get(self.LOCATION), "userLocationInformationNR"):
            link.nr = True
        return link

    def _core(self, association: Association, source: bytes, name: str) -> bytes:
        """The core's address. Its ids are unique there, across base stations."""
        if association not in self._cores:
            from_core = name.startswith(("Downlink", "InitialContextSetupReq")) or name == "HandoverRequest"
            from_station = name in _UPLINK_NAS or name in ("PathSwitchRequest", "HandoverRequired")
            if not from_core and not from_station:
                return b""
            first, second = association.addresses
            self._cores[association] = source if from_core else second if source == first else first
        return self._cores[association]

    def _connection(self, elements: Elements) -> Connection:
        plmn = asn1.first(elements.get(self.LOCATION), "pLMNidentity", "pLMNIdentity")
        return Connection(
            self._tap.frame,
            self._tap.time,
            from_start=True,
            for_data=elements.get(self.ESTABLISHMENT_CAUSE) == "mo-Data",
            tmsi=asn1.number(asn1.first(elements.get(self.TMSI), "m-TMSI", "fiveG-TMSI")),
            network=network_digits(plmn) if isinstance(plmn, bytes) else None,
        )

    def _reset(self, association: Association, elements: Elements, *, everything: bool) -> None:
        named = list(asn1.find(list(elements.values()), "eNB-UE-S1AP-ID", "rAN-UE-NGAP-ID"))
        everything = everything or asn1.has(list(elements.values()), "s1-Interface", "nG-Interface")
        for link in self.links.all_of(association):
            if everything or (link.key and link.key[1] in named):
                link.leaving = Leaving.INFERRED
                self.links.forget(link)
