"""What an EMM or 5GMM message does to its UE: attach, detach, authentication and identities."""

from tcaudit.model.events import Attach, Detach, KeyMismatch
from tcaudit.protocols.nas.codec.details import cause_number
from tcaudit.protocols.nas.codec.identity import Identity
from tcaudit.protocols.nas.codec.messages import ParsedNas
from tcaudit.protocols.nas.directory import Connection, Directory, UeContext
from tcaudit.protocols.nas.mm import requests
from tcaudit.protocols.sink import EventSink

_REJECTS = frozenset(
    {
        "TRACKING AREA UPDATE REJECT",
        "ATTACH REJECT",
        "REGISTRATION REJECT",
        "AUTHENTICATION REJECT",
        "SERVICE REJECT",
    }
)
_CONGESTION = 22  # the UE stays registered
_SESSION_STATUS = (0x57, 0x50)  # the element in EPS, and in 5GS
_WITH_SESSION_STATUS = frozenset(
    {
        *requests.OPENINGS,
        "TRACKING AREA UPDATE ACCEPT",
        "REGISTRATION ACCEPT",
        "SERVICE ACCEPT",
        "SERVICE REJECT",
    }
)
_WITH_SESSION_LOSS = _REJECTS | requests.OPENINGS


def _supports_en_dc(attach: ParsedNas) -> bool:
    """The DCNR bit of the UE network capability (TS 24.301 9.9.3.34)."""
    return not attach.nr and len(attach.fields[2]) > 6 and bool(attach.fields[2][6] & 0x10)


def _may_end_sessions(message: ParsedNas) -> bool:
    """Without saying which."""
    if message.name in _REJECTS:
        return cause_number(message) != _CONGESTION
    return requests.is_update(message) and not requests.is_routine_update(message)


class Mobility:
    """Applies EMM and 5GMM messages to the UE context, and emits attaches and detaches."""

    def __init__(self, sink: EventSink, directory: Directory) -> None:
        self._sink = sink
        self._directory = directory

    def read(
        self, connection: Connection, context: UeContext, message: ParsedNas, identity: Identity
    ) -> None:
        name = message.name
        if name == "IDENTITY RESPONSE" and identity.imsi:
            context = self._directory.identified(connection, identity.imsi)
            if context.attaching:  # only now do we know who attached
                self._attach(context)
        elif name in requests.OPENINGS and requests.is_attach(message):
            context.fresh = context.last_heard is None and not requests.comes_from_another_system(message)
            context.supports_en_dc = _supports_en_dc(message)
            if context.names.imsi and identity.imsi not in (None, context.names.imsi):
                self._detach(context, switch_off=True)  # another USIM, which ends test mode too
            context.names.imsi = identity.imsi or context.names.imsi
            self._attach(context)
        elif name == "AUTHENTICATION REQUEST":
            self._authenticate(context, message.octets)
        elif name == "SECURITY MODE REJECT":
            context.security.reject_command()
        elif name in _WITH_SESSION_LOSS and _may_end_sessions(message):
            context.sessions.mark_unknown()
        elif name in ("ATTACH ACCEPT", "REGISTRATION ACCEPT"):
            context.attaching = False
        elif name in requests.DETACHES and message.fields[0]:
            self._read_detach(context, message)
        if name in _WITH_SESSION_STATUS and (status := message.options.get(_SESSION_STATUS[message.nr])):
            context.sessions.compare(status)
        if identity.imsi or identity.tmsi is not None or identity.network:
            self._directory.name(context, identity)

    def read_legacy(self, context: UeContext, message: ParsedNas, *, alone: bool) -> None:
        """TS 24.008 GMM and MM. Only a UE that is `alone` at its capture point is surely a new one."""
        if message.name == "ATTACH REQUEST":
            first_sight = alone and context.last_heard is None
            self._sink.emit(Attach(context.ue, self._sink.frame, self._sink.time, first_sight))
        elif message.name == "IMSI DETACH INDICATION" or requests.switches_off(message):
            self._detach(context, switch_off=True)

    def _read_detach(self, context: UeContext, message: ParsedNas) -> None:
        how, switch_off = message.number(0), requests.switches_off(message)
        # Leaving only the circuit-switched side, or only non-3GPP access, keeps the bearers.
        partly = how & 3 == 2 if message.nr else how & 7 == (2 if message.kind.direction == "ul" else 3)
        if not partly or (switch_off and not message.nr):
            self._detach(context, switch_off=switch_off)

    def _attach(self, context: UeContext) -> None:
        switch_on = self._directory.is_newcomer(context)
        context.attaching, context.switched_off = True, False
        self._sink.emit(
            Attach(context.ue, self._sink.frame, self._sink.time, switch_on, context.supports_en_dc)
        )
        context.sessions.restart(complete=True)

    def _detach(self, context: UeContext, *, switch_off: bool) -> None:
        context.switched_off = switch_off
        self._sink.emit(Detach(context.ue, self._sink.frame, self._sink.time, switch_off))
        context.sessions.restart(complete=True)

    def _authenticate(self, context: UeContext, request: bytes) -> None:
        authentication = context.security.authenticate(request)
        if self._sink.keyring.subscribers and authentication.is_aka and not authentication.matched:
            self._sink.emit(
                KeyMismatch(context.ue, self._sink.frame, self._sink.time, authentication.why_no_keys())
            )
