"""Turns RRC messages into signals for the ladder, and into triggers of the uplink access state machine."""

from collections.abc import Iterator
from typing import Any, Literal, Protocol

from tcaudit.model.access_events import AccessEvent, AccessRequest, Purpose, Trigger
from tcaudit.model.events import Signal, Ue
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import SECOND, UPDATE_RETRY_TIME
from tcaudit.protocols import asn1
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.rrc import barring
from tcaudit.protocols.rrc import lte as rrc_lte
from tcaudit.protocols.rrc import nr as rrc_nr
from tcaudit.protocols.rrc.message import REJECT, SUSPEND, UNKNOWN, Kind, Rrc
from tcaudit.protocols.sink import EventSink, MalformedError

Broadcast = Literal["bch", "bcch", "pcch"]  # the MIB; other system information; paging

_DEFINITIONS = {"bch": "BCCH_BCH_Message", "bcch": "BCCH_DL_SCH_Message", "pcch": "PCCH_Message"}
ENVELOPES = ("DLInformationTransfer", "ULInformationTransfer", "DLDedicatedMessageSegment")
_NOTABLE = (Kind.REESTABLISH_REQUEST, Kind.SUSPEND, Kind.LEAVE)
_REQUESTS = (Kind.REQUEST, Kind.RESUME_REQUEST)
_FAILURES = (Kind.REJECT, Kind.REESTABLISH_REJECT)
_TRIGGERS = {
    Kind.SETUP: Trigger.RRC_SET_UP,
    Kind.RESUMED: Trigger.RRC_SET_UP,
    Kind.SUSPEND: Trigger.SUSPENDED,
}
_MAX_KEPT = 256
_MAX_NETWORKS = 16


class UeFinder(Protocol):
    """Finds the UE that paging names."""

    def __call__(self, *, tmsi: int | None = None, imsi: str | None = None) -> Ue | None: ...


class RrcAccess:
    """Reads the RRC messages and the broadcast of one capture point."""

    def __init__(self, sink: EventSink, find: UeFinder) -> None:
        self._sink = sink
        self._find = find
        self._barring = barring.CellBarring(sink)
        self._decoded: Recent[tuple[str, bool, bytes], list[barring.SystemBlock]] = Recent(_MAX_KEPT)

    def message(self, rrc: Rrc, ue: Ue | None, *, downlink: bool) -> None:
        """Any message of CCCH or DCCH. A wait time without a UE counts for every UE."""
        for event in self.events(rrc, ue, downlink=downlink):
            if ue or isinstance(event, Signal) or event.duration:
                self._sink.emit(event)

    def events(self, rrc: Rrc, ue: Ue | None, *, downlink: bool) -> list[Signal | AccessEvent]:
        """The triggers come first, so that the ladder shows the state after the message."""
        signal = self._signal(rrc, ue, downlink=downlink)
        return [*self._triggers(rrc, ue), signal] if signal else []

    def _triggers(self, rrc: Rrc, ue: Ue | None) -> Iterator[AccessEvent]:
        frame, time = self._sink.frame, self._sink.time
        if rrc.kind in _REQUESTS:
            purpose = Purpose.of_cause(rrc.cause)
            yield AccessRequest(
                frame, time, ue, Trigger.RRC_REQUEST, rrc.name, purpose=purpose, narrowband=rrc.narrowband
            )
        elif rrc.kind in _TRIGGERS:
            yield AccessEvent(frame, time, ue, _TRIGGERS[rrc.kind])
        elif rrc.kind is REJECT and not (rrc.wait_time or rrc.extended_wait_time):
            yield AccessEvent(frame, time, ue, Trigger.RRC_REJECT, f"the network sent {rrc.name}")
        if not (rrc.wait_time or rrc.extended_wait_time or rrc.data_wait_time):
            return
        for trigger, field, seconds in (
            (Trigger.EXTENDED_WAIT_TIME, "an extendedWaitTime", rrc.extended_wait_time),
            (Trigger.WAIT_TIME, "a wait time", rrc.wait_time),
            (Trigger.EXTENDED_WAIT_TIME_CP, "an extendedWaitTime-CPdata", rrc.data_wait_time),
        ):
            if seconds:
                text = f"{rrc.name} has {field} of {seconds} s"
                yield AccessEvent(frame, time, ue, trigger, text, seconds * SECOND)

    def _signal(self, rrc: Rrc, ue: Ue | None, *, downlink: bool) -> Signal | None:
        """None for a mere envelope."""
        if rrc.name in ENVELOPES or rrc.kind is UNKNOWN:
            return None
        weight: Literal["routine", "notable", "failure"] = "routine"
        waits = rrc.wait_time or rrc.extended_wait_time
        if rrc.kind in _FAILURES or rrc.name == "SecurityModeFailure":
            weight = "failure"
        elif rrc.kind in _NOTABLE or rrc.new_rnti is not None or waits or "Failure" in rrc.name:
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
        if self._sink.trace:
            self._sink.trace.on_broadcast(channel, data)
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

    def _blocks(
        self, channel: Broadcast, data: bytes, nr: bool, narrowband: bool
    ) -> list[barring.SystemBlock]:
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
            if ue:
                self._sink.emit(AccessEvent(*self._sink.now, ue, Trigger.PAGED))
            self._sink.emit(Signal(self._sink.frame, self._sink.time, ue, "RRC", "dl", "Paging"))


def of_no_ue(
    events: list[Signal | AccessEvent], *, stranger: bool
) -> Iterator[Signal | AccessEvent | Exemption]:
    """A request that got no further, and its wait time, count for every UE that may have sent it."""
    for event in events:
        if isinstance(event, Signal) or (event.duration and not stranger):
            yield event
        elif event.trigger is Trigger.RRC_REQUEST and not stranger:
            reason, until = (
                f"{event.text} names no known UE, and got no further",
                event.time + UPDATE_RETRY_TIME,
            )
            yield Exemption(
                event.frame, event.time, ExemptionKind.BARRING, reason, until=until, affects=Scope.UL_DATA
            )


def _decode(channel: Broadcast, data: bytes, nr: bool, narrowband: bool) -> Any:
    name = _DEFINITIONS[channel]
    return (rrc_nr.decode(name, data) if nr else rrc_lte.decode(name, data, narrowband))[0]


def _detail(rrc: Rrc) -> str:
    parts = [f"cause {rrc.cause}"] if rrc.cause else []
    if rrc.wait_time:
        parts.append(f"wait time {rrc.wait_time} s")
    if rrc.extended_wait_time:
        parts.append(f"extended wait time {rrc.extended_wait_time} s")
    if rrc.new_rnti is not None:
        parts.append("handover" if rrc.pci is None else f"handover to PCI {rrc.pci}")
    if rrc.candidates and any(rrc.candidates.values()):
        parts.append("conditional handover")
    if rrc.kind is SUSPEND and not rrc.cause:
        parts.append("suspension")
    if rrc.kind is Kind.LEAVE:
        parts.append("to another system")
    if rrc.drbs or rrc.drbs_released:
        parts += [f"releases DRB {drb}" for drb in rrc.drbs_released]
        parts += [f"DRB {drb}" for drb in dict.fromkeys(change.drb for change in rrc.drbs)]
    return ", ".join(parts)
