"""Pass each SCTP message to its protocol, which is found by port or PPID."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.protocols.gb.bssgp import Gb
from tcaudit.protocols.gtpu.decoder import Gtpu
from tcaudit.protocols.inter_rat import InterRatUes
from tcaudit.protocols.nas.layer import NasLayer
from tcaudit.protocols.ran import ie_list
from tcaudit.protocols.ran.connections import PDU_SESSION, Links
from tcaudit.protocols.ran.losses import Losses
from tcaudit.protocols.ran.mobility import ServingLinks
from tcaudit.protocols.ran.ngap import Ngap
from tcaudit.protocols.ran.ranap import Ranap
from tcaudit.protocols.ran.s1ap import S1ap
from tcaudit.protocols.ran.sigtran import Sigtran
from tcaudit.protocols.sctp.associations import Association, AssociationEnd, Loss, Refusal
from tcaudit.protocols.sink import EventSink, MalformedError

if TYPE_CHECKING:
    from tcaudit.protocols.ran.f1ap import F1ap

_BY_PORT = {36412: "s1ap", 38412: "ngap", 38472: "f1ap", 2905: "m3ua", 29169: "rua"}
_BY_PPID = {18: "s1ap", 60: "ngap", 62: "f1ap", 3: "m3ua", 19: "rua", 4: "SUA"}
# What runs between base stations, or inside the core: name -> port, PPID
_HARMLESS = {
    "Diameter": (3868, 46),
    "HNBAP": (None, 20),
    "X2AP": (36422, 27),
    "XnAP": (38422, 61),
    "E1AP": (38462, 64),
    "E2AP": (36421, 70),
    "SGsAP": (29118, None),
    "SBc-AP": (29168, 24),
    "LCS-AP": (9082, 29),
    "M2AP": (36443, 43),
    "M3AP": (36444, 44),
}
_BY_PORT |= {port: name for name, (port, _) in _HARMLESS.items() if port}
_BY_PPID |= {ppid: name for name, (_, ppid) in _HARMLESS.items() if ppid}
BARE_PROTOCOLS = ("s1ap", "ngap", "f1ap", "ranap", "m3ua", "rua")


class CoreProtocols:
    """The decoders of S1AP, NGAP, F1AP, RANAP and Gb at one capture point."""

    def __init__(
        self, sink: EventSink, user_plane: Gtpu, new_layer: Callable[[], NasLayer], *, from_log: bool
    ) -> None:
        self._sink = sink
        self._gtpu = user_plane
        # S1 and NG share these, so that a UE that changes system stays one UE.
        nas, serving_links = new_layer(), ServingLinks()
        self._s1ap = S1ap(sink, Links(sink, nas, user_plane, "EPS bearer", from_log=from_log), serving_links)
        self._ngap = Ngap(sink, Links(sink, nas, user_plane, PDU_SESSION, from_log=from_log), serving_links)
        inter_rat = InterRatUes(sink, nas, user_plane.outages)
        own, visits = (Links(sink, one, user_plane, "RAB", from_log=from_log) for one in (new_layer(), nas))
        ranap = Ranap(sink, own, visits, inter_rat, serving_links)
        self.gb = Gb(sink, new_layer(), inter_rat)
        self._new_layer = new_layer
        self._f1ap: F1ap | None = None
        sigtran = Sigtran(sink, ranap.receive)
        # Each takes the association, the sender's address and the message.
        self._decoders: dict[str, Callable[[Association, bytes, bytes], None]] = {
            "s1ap": self._s1ap.receive,
            "ngap": self._ngap.receive,
            "f1ap": lambda association, _, data: self._loaded_f1ap().receive(association, data),
            "ranap": lambda association, source, data: ranap.receive(association, 0, source, data),
            "m3ua": lambda association, _, data: sigtran.receive_m3ua(association, data),
            "rua": sigtran.receive_rua,
        }
        self._losses = Losses(sink, (self._s1ap.links, self._ngap.links, own, visits))

    def receive(self, association: Association, ppid: int, source: bytes, data: bytes) -> None:
        # Senders get the PPID wrong (zero, byte-swapped, a neighbour's) far more often than the port.
        by_ppid = _BY_PPID.get(ppid >> 24 if ppid & 0xFFFFFF == 0 else ppid)
        association.protocol = _protocol_of(association) or by_ppid or self._probe(data)
        protocol = "HNBAP" if by_ppid == "HNBAP" else association.protocol  # it shares RUA's association
        self.read(protocol or "an unknown protocol", association, source, data)

    def read(self, protocol: str, association: Association, source: bytes, data: bytes) -> None:
        sink, losses = self._sink, self._losses
        if association in losses.one_way:
            losses.look_at(association, sink.time)
        try:
            if decode := self._decoders.get(protocol):
                decode(association, source, data)
            else:
                self._pass_over(protocol)
        except ie_list.UnknownProcedureError as error:
            sink.count(f"{error} that is not read")
            self.lose(
                association, Loss(sink.frame - 1, f"one {error} is not read", GapKind.UNREAD, source, 1)
            )
        except MalformedError as error:
            sink.count(f"damaged {error}")
            self.lose(
                association, Loss(sink.frame - 1, f"one {error} is damaged", GapKind.DAMAGED, source, 1)
            )
        if len(association.senders) == 1 and not association.is_two_way:
            losses.watch(association)

    def _loaded_f1ap(self) -> F1ap:
        if self._f1ap is None:  # it needs all radio layers, which take long to load
            from tcaudit.protocols.mac.rntis import Cells
            from tcaudit.protocols.ran.f1ap import F1ap

            self._f1ap = F1ap(self._sink, Cells(self._sink, self._new_layer()))
        return self._f1ap

    def _pass_over(self, protocol: str) -> None:
        if protocol in _HARMLESS:
            self._sink.harmless(f"SCTP with {protocol}")
        else:
            self._sink.unread(f"SCTP with {protocol}", hides=Scope.SIGNALLING, count=1, certain=False)

    def lose(self, association: Association, report: Loss | Refusal | AssociationEnd) -> None:
        if _protocol_of(association) in _HARMLESS:
            return
        if isinstance(report, Refusal):
            self._losses.refuse(association, report)
        elif isinstance(report, AssociationEnd):
            self._losses.end(association, report)
        else:
            association.last_loss = max(association.last_loss, (report.shown or self._sink.now).frame)
            self._losses.lose(association, report)
            self._loaded_f1ap().cells.lose(association, report.since, report.reason)

    def expire(self, now: int | None) -> None:
        for association in list(self._losses.one_way):
            self._losses.look_at(association, now)
        self._gtpu.expire(now)
        if self._f1ap:
            self._f1ap.cells.expire(now)
        self.gb.expire(now)

    def _probe(self, data: bytes) -> str | None:
        """Neither port nor PPID says what it is."""
        if len(data) > 7 and data[0] in (0x00, 0x20, 0x40) and data[2] in (0x00, 0x40, 0x80):
            for protocol in (self._s1ap, self._ngap):
                if protocol.understands(data):
                    return protocol.NAME.lower()
        return None


def _protocol_of(association: Association) -> str | None:
    """A client's port may be another protocol's by chance, so one that we read goes first."""
    if association.protocol:
        return association.protocol
    names = (_BY_PORT[port] for port in association.ports if port in _BY_PORT)
    return min(names, key=_HARMLESS.__contains__, default=None)
