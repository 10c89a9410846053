"""The records of an Amarisoft log: follows each UE's connection, and passes its NAS on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from tcaudit.capture.log_records import NAS, NEW_ID, NO_OCTETS, USER_DATA, Label
from tcaudit.model.events import Direction, Leaving, Ue
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.gaps import GapKind
from tcaudit.model.handles import Handle
from tcaudit.model.scope import Scope
from tcaudit.protocols import asn1
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.modem.connection import LEAVING
from tcaudit.protocols.nas.codec import messages
from tcaudit.protocols.nas.codec.header import read_protected
from tcaudit.protocols.nas.directory import Connection
from tcaudit.protocols.nas.layer import NasLayer, protection_of, system_of
from tcaudit.protocols.nas.mm import requests
from tcaudit.protocols.rrc.access import RrcAccess
from tcaudit.protocols.rrc.message import Kind, Rrc
from tcaudit.protocols.sink import EventSink, MalformedError
from tcaudit.protocols.text.rrc import networks_in, read_rrc_text
from tcaudit.protocols.text.value_notation import parse_value

_MAX_IDS = 20_000
_NO_DATA = "Capture S1 or NG with GTP-U, or MAC. To check signalling alone, log only RRC, S1AP, NGAP and NAS."
_NO_OCTETS = "Log RRC, S1AP or NGAP with level=debug and max_size above 0, or NAS with payload=1."
_MOVES = ("id-HandoverPreparation", "id-HandoverNotification", "id-PathSwitchRequest")


@dataclass(eq=False, slots=True)
class _LoggedUe:
    """What one UE id of the log stands for."""

    connection: Connection
    last_ul_time: int
    outage: Handle | None = None  # a handover or a link failure that is still running
    resume_ids: tuple[int, ...] = field(default=())

    @property
    def ue(self) -> Ue | None:
        return self.connection.context.ue if self.connection.context else None


class AmarisoftLog:
    """One log of a base station, a core or a UE simulator. An id names a connection, not a UE."""

    def __init__(self, sink: EventSink, layer: NasLayer) -> None:
        self._sink = sink
        self._layer = layer
        self._access = RrcAccess(sink, layer.directory.find)
        self._by_id: Recent[str, _LoggedUe] = Recent(_MAX_IDS)
        self._suspended: Recent[int, _LoggedUe] = Recent(_MAX_IDS)

    def receive(self, label: Label, content: bytes) -> None:
        read = _BY_CHANNEL.get(label.channel, AmarisoftLog._read_rrc)
        try:
            read(self, label, content)
        except MalformedError as error:
            self._pass_over(label, f"damaged {error}", GapKind.DAMAGED, f"one {error} cannot be read")

    def _read_nas(self, label: Label, pdu: bytes) -> None:
        direction, message = _direction(label), read_protected(pdu)
        ordinary = messages.read(message.body if message else pdu) if label.layer == NAS else None
        opens = ordinary and (requests.is_attach(ordinary) or requests.is_return(ordinary))
        known = self._by_id.get(label.ue)
        logged = self._start(label) if opens and not (known and known.ue) else self._find(label)
        connection, layer = logged.connection, self._layer
        # The NAS layer prints a message deciphered, under its security header.
        if opened := layer.open(connection, pdu, message, direction, may_be_plain=label.layer == NAS):
            layer.deliver(connection, opened, system_of(pdu), protection_of(message, pdu))

    def _read_rrc(self, label: Label, content: bytes) -> None:
        text, nr = content.decode("ascii", "replace"), label.channel.endswith("-NR")
        if label.channel.startswith(("BCCH", "PCCH", "MCCH")):
            self._sink.networks.update(dict.fromkeys(networks_in(text)) if not self._sink.networks else {})
            return
        if not text:
            self._read_without_octets(label, content)
            return
        self._sink.protocols["NR RRC" if nr else "LTE RRC"] = None
        rrc = read_rrc_text(text, nr=nr)
        if rrc.kind is Kind.SEGMENT:
            self._pass_over(label, "RRC segment", GapKind.UNREAD, "an RRC message comes in segments")
            return
        logged = self._start(label, rrc) if rrc.kind is Kind.REQUEST else self._find(label, rrc)
        connection = logged.connection
        connection.tmsi = connection.tmsi if rrc.tmsi is None else rrc.tmsi
        ue = logged.ue or self._layer.directory.find(tmsi=connection.tmsi)
        self._access.message(rrc, ue, downlink=label.direction == "dl")
        self._follow(logged, rrc, from_ue=label.direction == "ul" and label.channel.startswith("DCCH"))

    def _follow(self, logged: _LoggedUe, rrc: Rrc, *, from_ue: bool) -> None:
        if rrc.kind in LEAVING:
            self._release(logged, LEAVING[rrc.kind])
            for resume_id in rrc.resume_ids:
                self._suspended.keep(resume_id, logged)
        elif rrc.kind is Kind.RESUME_REQUEST:
            context = logged.connection.context
            logged.connection = Connection(*self._sink.now, True, rrc.for_data, paged=rrc.paged)
            if context:
                self._layer.directory.bind(logged.connection, context)
        elif rrc.kind is Kind.REESTABLISH_REQUEST:
            self._lose_link(logged)
        elif rrc.new_rnti is not None:
            self._interrupt(logged, ExemptionKind.HANDOVER, "the UE is handed over to another cell")
        elif from_ue and rrc.kind is not Kind.REESTABLISHED:  # SRB2 runs again only after a reconfiguration
            self._end_outage(logged)
        if from_ue:
            logged.last_ul_time = self._sink.time

    def _read_new_id(self, label: Label, _content: bytes) -> None:
        """The base station has found whose re-establishment or handover a new id was."""
        temporary, _, lasting = label.ue.partition(" ")
        new = self._by_id.pop(temporary, None)
        if (logged := self._by_id.get(lasting)) is None:
            self._by_id.keep(lasting, new or self._find(label._replace(ue=lasting)))
        elif new is not logged and logged.outage is None:
            self._lose_link(logged)

    def _read_ran(self, label: Label, content: bytes) -> None:
        self._sink.protocols[label.channel] = None
        if not content:
            self._read_without_octets(label, content)
            return
        value = parse_value(content.decode("ascii", "replace"), f"{label.channel} record")
        procedure = asn1.first(value, "procedureCode")
        if not label.ue or not isinstance(procedure, str):
            return
        opens = procedure.lower() == "id-initialuemessage"
        logged = self._start(label) if opens else self._find(label)
        if procedure.startswith("id-UEContextRelease"):
            if any(word in str(asn1.first(value, "radioNetwork")) for word in ("lost", "failure")):
                self._lose_link(logged)
            if procedure == "id-UEContextRelease":
                moved = "handover" in str(asn1.first(value, "radioNetwork"))
                self._release(logged, Leaving.POSSIBLE if moved else Leaving.RELEASED)
        elif procedure.startswith(("id-NASNonDelivery", "id-ErrorIndication", *_MOVES)):
            reason = f"the log has {procedure.removeprefix('id-')[:40]}, which is not followed"
            self._sink.gap(GapKind.UNREAD, reason, Scope.SIGNALLING, logged.ue, certain=False, since=0)
        elif label.direction == "ul":
            logged.last_ul_time = self._sink.time

    def _read_without_octets(self, label: Label, _content: bytes) -> None:
        reason = f"the log names {label.layer} messages, but does not have their octets"
        self._pass_over(label, f"{label.layer} record without octets", GapKind.UNREAD, reason, _NO_OCTETS)

    def _read_user_data(self, label: Label, _content: bytes) -> None:
        logged = self._by_id.get(label.ue)
        reason = "the user data of an Amarisoft log is not read"
        what, ue = f"user data in {label.layer} records", logged.ue if logged else None
        self._sink.unread(what, hides=Scope.DATA, reason=reason, ue=ue, advice=_NO_DATA)

    def _pass_over(self, label: Label, what: str, kind: GapKind, reason: str, advice: str = "") -> None:
        logged = self._by_id.get(label.ue)
        hides = (
            Scope.signalling(label.direction == "dl") if label.layer != label.channel else Scope.SIGNALLING
        )
        self._sink.unread(what, kind, hides, reason=reason, ue=logged.ue if logged else None, advice=advice)

    def _start(self, label: Label, request: Rrc | None = None) -> _LoggedUe:
        connection = Connection(*self._sink.now, from_start=True)
        if request:
            connection.for_data, connection.paged = request.for_data, request.paged
        return self._name(label, _LoggedUe(connection, self._sink.time))

    def _find(self, label: Label, rrc: Rrc | None = None) -> _LoggedUe:
        resumed = (self._suspended.pop(one, None) for one in (rrc.resume_ids if rrc else ()))
        known = next(filter(None, map(self._by_id.get, label.ue.split(" ")[::-1])), None)
        known = next(filter(None, resumed), known) if rrc and rrc.kind is Kind.RESUME_REQUEST else known
        return self._name(label, known or _LoggedUe(Connection(*self._sink.now), self._sink.time))

    def _name(self, label: Label, logged: _LoggedUe) -> _LoggedUe:
        for name in label.ue.split(" "):
            self._by_id.keep(name, logged)
        if self._sink.trace:
            self._sink.trace.on_connection(logged.connection)
        return logged

    def _release(self, logged: _LoggedUe, how: Leaving) -> None:
        self._end_outage(logged)
        self._layer.directory.release(logged.connection, how)

    def _lose_link(self, logged: _LoggedUe) -> None:
        self._interrupt(logged, ExemptionKind.LINK_FAILURE, "the UE lost its radio link", logged.last_ul_time)

    def _interrupt(
        self, logged: _LoggedUe, kind: ExemptionKind, reason: str, since: int | None = None
    ) -> None:
        self._end_outage(logged)
        if logged.ue:
            logged.outage = self._sink.exempt(kind, reason, logged.ue, since=since)

    def _end_outage(self, logged: _LoggedUe) -> None:
        if logged.outage:
            logged.outage.end(self._sink.now)
            logged.outage = None


def _direction(label: Label) -> Direction:
    return "dl" if label.direction == "dl" else "ul"


# Any other channel is one of RRC's.
_BY_CHANNEL: dict[str, Callable[[AmarisoftLog, Label, bytes], Any]] = {
    NAS: AmarisoftLog._read_nas,
    NEW_ID: AmarisoftLog._read_new_id,
    NO_OCTETS: AmarisoftLog._read_without_octets,
    USER_DATA: AmarisoftLog._read_user_data,
    "S1AP": AmarisoftLog._read_ran,
    "NGAP": AmarisoftLog._read_ran,
}
