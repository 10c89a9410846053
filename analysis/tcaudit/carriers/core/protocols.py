"""Hands each SCTP message to its protocol."""

from collections.abc import Callable

from tcaudit.carriers.core.f1ap import F1ap
from tcaudit.carriers.core.links import Links
from tcaudit.carriers.core.ngap import Ngap
from tcaudit.carriers.core.ranap import Ranap
from tcaudit.carriers.core.s1ap import S1ap
from tcaudit.carriers.core.sigtran import Sigtran
from tcaudit.carriers.nas.layer import NasLayer
from tcaudit.carriers.radio.cells import Cells
from tcaudit.carriers.tap import MalformedError, Tap
from tcaudit.carriers.wire.gtpu import Gtpu
from tcaudit.carriers.wire.sctp import Association

_BY_PORT = {36412: "s1ap", 38412: "ngap", 38472: "f1ap", 2905: "m3ua", 29169: "rua"}
_BY_PORT |= {3868: "Diameter", 36422: "X2AP", 38422: "XnAP", 38462: "E1AP", 29118: "SGsAP"}
_BY_PPID = {18: "s1ap", 60: "ngap", 62: "f1ap", 3: "m3ua", 19: "rua"}
_BY_PPID |= {46: "Diameter", 27: "X2AP", 61: "XnAP", 64: "E1AP", 20: "HNBAP", 4: "SUA"}
BARE_PROTOCOLS = ("s1ap", "ngap", "f1ap", "ranap", "m3ua", "rua")


class CoreProtocols:
    def __init__(
        self, tap: Tap, user_plane: Gtpu, new_layer: Callable[[], NasLayer], *, from_log: bool
    ) -> None:
        self._tap = tap
        nas = new_layer()  # S1 and NG share it, so that a UE that changes system stays one UE
        self._s1ap = S1ap(tap, Links(tap, nas, user_plane, "EPS bearer", from_log=from_log))
        self._ngap = Ngap(tap, Links(tap, nas, user_plane, "PDU session", from_log=from_log))
        self._ranap = Ranap(tap, Links(tap, new_layer(), user_plane, "RAB", from_log=from_log))
        self._f1ap = F1ap(tap, Cells(tap, new_layer()))
        self._sigtran = Sigtran(tap, self._ranap.receive)

    def receive(self, association: Association, ppid: int, source: bytes, data: bytes) -> None:
        # Senders get the PPID wrong (zero, byte-swapped, a neighbour's) far more often than the port.
        by_port = _BY_PORT.get(association.ports[0]) or _BY_PORT.get(association.ports[1])
        by_ppid = _BY_PPID.get(ppid >> 24 if ppid & 0xFFFFFF == 0 else ppid)
        association.protocol = association.protocol or by_port or by_ppid or self._probe(data)
        protocol = "HNBAP" if by_ppid == "HNBAP" else association.protocol  # it shares RUA's association
        self.read(protocol or "an unknown protocol", association, source, data)

    def read(self, protocol: str, association: Association, source: bytes, data: bytes) -> None:
        try:
            self._dispatch(protocol, association, source, data)
        except MalformedError as error:
            self._tap.harmless(f"damaged {error}")
            self.lose(association, self._tap.frame - 1, f"one {error} is damaged")

    def _dispatch(self, protocol: str, association: Association, source: bytes, data: bytes) -> None:
        if protocol == "s1ap":
            self._s1ap.receive(association, source, data)
        elif protocol == "ngap":
            self._ngap.receive(association, source, data)
        elif protocol == "f1ap":
            self._f1ap.receive(association, data)
        elif protocol == "ranap":
            self._ranap.receive(association, 0, source, data)
        elif protocol == "m3ua":
            self._sigtran.receive_m3ua(association, data)
        elif protocol == "rua":
            self._sigtran.receive_rua(association, source, data)
        else:
            self._tap.harmless(f"SCTP with {protocol}")

    def lose(self, association: Association, since: int, reason: str) -> None:
        for protocol in (self._s1ap, self._ngap, self._ranap):
            protocol.links.lose(association, since, reason)
        self._f1ap.cells.lose(association, since, reason)

    def expire(self, now: int | None) -> None:
        self._f1ap.cells.expire(now)

    def _probe(self, data: bytes) -> str | None:
        """Neither port nor PPID says what it is."""
        if len(data) > 7 and data[0] in (0x00, 0x20, 0x40) and data[2] in (0x00, 0x40, 0x80):
            for protocol in (self._s1ap, self._ngap):
                if protocol.understands(data):
                    return protocol.NAME.lower()
        return None
