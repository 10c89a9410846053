"""RRC as the ladder shows it, and what it says of a UE's freedom to ask for a connection."""

from typing import Any, Literal, Protocol

from tcaudit.model.events import Signal, Ue
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.handles import Handle
from tcaudit.model.scope import Scope
from tcaudit.model.timers import SECOND
from tcaudit.protocols import asn1
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.rrc import barring
from tcaudit.protocols.rrc import lte as rrc_lte
from tcaudit.protocols.rrc import nr as rrc_nr
from tcaudit.protocols.rrc.message import Kind, Rrc
from tcaudit.protocols.sink import EventSink, MalformedError

Broadcast = Literal["bch", "bcch", "pcch"]  # the MIB; other system information; paging

_DEFINITIONS = {"bch": "BCCH_BCH_Message", "bcch": "BCCH_DL_SCH_Message", "pcch": "PCCH_Message"}
_ENVELOPES = ("DLInformationTransfer", "ULInformationTransfer", "DLDedicatedMessageSegment")
_NOTABLE = (Kind.REESTABLISH_REQUEST, Kind.SUSPEND, Kind.LEAVE)
_FAILURES = (Kind.REJECT, Kind.REESTABLISH_REJECT)
_MAX_KEPT = 256
_MAX_NETWORKS = 16


class Finder(Protocol):
    def __call__(self, *, tmsi: int | None = None, imsi: str | None = None) -> Ue | None: ...


class Access:
    def __init__(self, sink: EventSink, find: Finder) -> None:
        self._sink = sink
        self._find = find
        self._barring = barring.Barring(sink)
        self._decoded: Recent[tuple[str, bool, bytes], list[barring.Block]] = Recent(_MAX_KEPT)
        self._waiting: Recent[Ue, Handle] = Recent(_MAX_KEPT)
        self._asking: Recent[Ue, int] = Recent(_MAX_KEPT)  # each with the time of its request

    def message(self, rrc: Rrc, ue: Ue | None, *, downlink: bool) -> None:
        """Any message of CCCH or DCCH. A wait time without a UE counts for every UE."""
        sink = self._sink
        if signal := self.signal(rrc, ue, downlink=downlink):
            sink.emit(signal)
        if ue:
            self._follow_request(rrc, ue)
        if rrc.wait_time:
            reason = f"{rrc.name} tells the UE to wait {rrc.wait_time} s"
            handle = sink.exempt(
                ExemptionKind.WAIT_TIME, reason, ue, until=sink.time + rrc.wait_time * SECOND
            )
            if ue:
                self._waiting.keep(ue, handle)
        if rrc.data_wait_time:
            reason = f"{rrc.name} holds back control plane data for {rrc.data_wait_time} s"
            sink.exempt(ExemptionKind.BACK_OFF, reason, ue, until=sink.time + rrc.data_wait_time * SECOND)
        if ue in self._waiting and ue and rrc.nas and not downlink:  # it is connected again
            self._waiting.pop(ue).end(sink.now)

    def finish(self) -> None:
        for ue in list(self._asking):
            self._tell_unanswered(ue)

    def signal(self, rrc: Rrc, ue: Ue | None, *, downlink: bool) -> Signal | None:
        """None for a mere envelope."""
        if rrc.name in _ENVELOPES or rrc.kind is Kind.UNKNOWN:
            return None
        weight: Literal["routine", "notable", "failure"] = "routine"
        if rrc.kind in _FAILURES or rrc.name == "SecurityModeFailure":
            weight = "failure"
        elif rrc.kind in _NOTABLE or rrc.new_rnti is not None or rrc.wait_time or "Failure" in rrc.name:
            weight = "notable"
        return Signal(
            self._sink.frame,
            self._sink.time,
            ue,
            "RRC",
            "dl" if downlink else "ul",
            rrc.name,
            _detail(rrc),
            weight,
        )

    def broadcast(self, channel: Broadcast, data: bytes, *, nr: bool, narrowband: bool = False) -> None:
        if channel == "bch" and not (nr or narrowband):  # LTE's MIB bars nothing
            return
        key = (channel, nr, data)
        try:
            if channel == "pcch":
                self._paging(_decode(channel, data, nr, narrowband))
            elif key not in self._decoded:
                self._decoded.keep(key, self._blocks(channel, data, nr, narrowband))
        except MalformedError:  # no UE's data is in it, and access is free only by what was read
            self._sink.harmless("undecodable broadcast")
        for block in self._decoded.get(key, ()):
            self._barring.read(block, nr=nr)

    def _follow_request(self, rrc: Rrc, ue: Ue) -> None:
        if rrc.kind in (Kind.REQUEST, Kind.RESUME_REQUEST):
            self._tell_unanswered(ue)
            self._asking.keep(ue, self._sink.time)
        elif rrc.kind is not Kind.REJECT or rrc.wait_time:
            self._asking.pop(ue, None)

    def _tell_unanswered(self, ue: Ue) -> None:
        if (asked := self._asking.pop(ue, None)) is not None:
            reason = "the network did not set up the connection that the UE asked for"
            self._sink.exempt(
                ExemptionKind.BACK_OFF, reason, ue, since=asked, until=self._sink.time, affects=Scope.UL_DATA
            )

    def _blocks(self, channel: Broadcast, data: bytes, nr: bool, narrowband: bool) -> list[barring.Block]:
        message, networks = _decode(channel, data, nr, narrowband), self._sink.networks
        if channel == "bch" and narrowband:
            return [barring.narrowband_master_block(message)]
        if len(networks) < _MAX_NETWORKS:  # the serving network's identity goes into the keys
            networks.update(dict.fromkeys(barring.networks_in(message)))
        return barring.blocks_in(message, nr=nr, narrowband=narrowband)

    def _paging(self, message: Any) -> None:
        paged: dict[Ue | None, None] = {}
        for record in asn1.items(message, "pagingRecordList"):
            tmsi, digits = (
                asn1.number(asn1.first(record, "m-TMSI", "ng-5G-S-TMSI")),
                asn1.first(record, "imsi"),
            )
            imsi = "".join(map(str, digits)) if digits else None
            paged[self._find(tmsi=None if tmsi is None else tmsi & 0xFFFFFFFF, imsi=imsi)] = None
        for ue in paged:
            self._sink.emit(Signal(self._sink.frame, self._sink.time, ue, "RRC", "dl", "Paging"))


def _decode(channel: Broadcast, data: bytes, nr: bool, narrowband: bool) -> Any:
    name = _DEFINITIONS[channel]
    return (rrc_nr.decode(name, data) if nr else rrc_lte.decode(name, data, narrowband))[0]


def _detail(rrc: Rrc) -> str:
    parts = [f"cause {rrc.cause}"] if rrc.cause else []
    if rrc.wait_time:
        parts.append(f"wait time {rrc.wait_time} s")
    if rrc.new_rnti is not None:
        parts.append("handover" if rrc.pci is None else f"handover to PCI {rrc.pci}")
    if any(rrc.candidates.values()):
        parts.append("conditional handover")
    if rrc.kind is Kind.SUSPEND and not rrc.cause:
        parts.append("suspension")
    if rrc.kind is Kind.LEAVE:
        parts.append("to another system")
    parts += [f"releases DRB {drb}" for drb in rrc.drbs_released]
    parts += [f"DRB {drb}" for drb in dict.fromkeys(change.drb for change in rrc.drbs)]
    return ", ".join(parts)
