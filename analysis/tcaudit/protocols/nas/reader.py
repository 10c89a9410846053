"""Read a plain NAS message, and pass it to mobility management, session management or the data path."""

from functools import lru_cache
from typing import NamedTuple

from tcaudit.model.events import ControlPlaneData, Direction, Protection, Signal
from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.protocols.nas.codec import messages
from tcaudit.protocols.nas.codec.details import detail_of, session_of
from tcaudit.protocols.nas.codec.identity import Identity, identity_in
from tcaudit.protocols.nas.codec.messages import ParsedNas
from tcaudit.protocols.nas.codec.timers import Timers, timers_in
from tcaudit.protocols.nas.directory import Connection, Directory, UeContext
from tcaudit.protocols.nas.mm import requests
from tcaudit.protocols.nas.mm.mobility import Mobility
from tcaudit.protocols.nas.mm.payloads import Payload, payloads_in
from tcaudit.protocols.sink import EventSink, MalformedError

_ENVELOPES = ("UL NAS TRANSPORT", "DL NAS TRANSPORT")
_CARRY_DATA = frozenset(
    {*_ENVELOPES, "UPLINK NAS TRANSPORT", "DOWNLINK NAS TRANSPORT"}
    | {"CONTROL PLANE SERVICE REQUEST", "ESM DATA TRANSPORT"}
)
_GIVEN_BACK = 0x58  # the cause in an envelope


class _Digest(NamedTuple):
    """The cached result of parsing one NAS message."""

    message: ParsedNas
    timers: Timers
    detail: str | None  # None for an envelope, for which the message inside speaks
    identity: Identity


def _digest(plain: bytes) -> _Digest | None:
    return _usual_digest(plain) if len(plain) <= messages.LONGEST_KEPT else _new_digest(plain)


def _new_digest(plain: bytes) -> _Digest | None:
    message = messages.read(plain)
    if message is None:
        return None
    timers = timers_in(message)
    wraps = (
        message.name in _ENVELOPES and message.number(0) & 0x0F == 1 and _GIVEN_BACK not in message.options
    )
    return _Digest(message, timers, None if wraps else detail_of(message, timers), identity_in(message))


_usual_digest = lru_cache(maxsize=messages.MOST_KEPT)(_new_digest)


def signalling(direction: Direction | None) -> Scope:
    return Scope.signalling(direction == "dl") if direction else Scope.SIGNALLING


def data(direction: Direction | None) -> Scope:
    return Scope.data(direction == "dl") if direction else Scope.DATA


class PlainNasReader:
    """Applies each plain NAS message to its UE's context."""

    def __init__(self, sink: EventSink, directory: Directory) -> None:
        self._sink = sink
        self._mobility = Mobility(sink, directory)

    def read(
        self,
        connection: Connection,
        context: UeContext,
        plain: bytes,
        direction: Direction | None,
        protection: Protection,
    ) -> None:
        if messages.is_test_control(plain):
            context.has_test_control, context.way_of_data = True, "dl" if direction == "ul" else None
            if direction != "dl":
                context.sessions.stop_waiting()
        elif digest := _digest(plain):
            try:
                self._read(
                    connection, context, digest, direction or digest.message.kind.direction, protection
                )
            except MalformedError as error:
                self._malformed(context, digest.message, direction, error)
        else:
            self._unknown(context, plain, direction)

    def read_legacy(self, context: UeContext, plain: bytes, direction: Direction | None, alone: bool) -> None:
        """Calls, sessions and short messages of UMTS and GSM bear on no test loop."""
        if message := messages.read_legacy(plain):
            self._name(
                context, message, direction or message.kind.direction, detail_of(message, timers_in(message))
            )
            self._mobility.read_legacy(context, message, alone=alone)

    def _read(
        self,
        connection: Connection,
        context: UeContext,
        digest: _Digest,
        direction: Direction | None,
        protection: Protection,
    ) -> None:
        message, timers, detail, identity = digest
        is_mobility = message.kind.protocol in ("EMM", "5GMM")
        if detail is not None:
            self._name(context, message, direction, detail)
        if message.name == "AUTHENTICATION REQUEST" and protection in ("none", "not-shown"):
            context.sessions.mark_unknown()  # it may follow an attach that the capture lacks
        if is_mobility:
            self._mobility.read(connection, context, message, identity)
            context = connection.context or context
        elif message.name == "ESM DATA TRANSPORT":
            if len(message.octets) < 5 + int.from_bytes(message.octets[3:5]):
                raise MalformedError(message.name)
            self._user_data(context, Payload("data", message.fields[0], session_of(message)), direction)
        else:
            context.sessions.read(message)
        if message.name in requests.OPENINGS:
            first = connection.frame == self._sink.frame
            cause, area = (connection.cause, connection.area) if first else ("", frozenset())
            context.access.on_request(message, cause, area or self._sink.cell_area, protection)
        elif is_mobility:
            context.access.on_message(message, timers, protection)
        for payload in payloads_in(message) if is_mobility and message.fields else ():
            if payload.content != "session":
                self._user_data(context, payload, direction)
            elif messages.is_session_management(payload.octets) and (inner := _digest(payload.octets)):
                self._read(connection, context, inner, direction, protection)

    def _name(self, context: UeContext, message: ParsedNas, direction: Direction | None, detail: str) -> None:
        sink = self._sink
        sink.emit(
            Signal(
                sink.frame, sink.time, context.ue, "NAS", direction, message.name, detail, message.kind.weight
            )
        )

    def _user_data(self, context: UeContext, payload: Payload, direction: Direction | None) -> None:
        direction = direction or context.way_of_data
        sink, downlink, octets = self._sink, direction == "dl", payload.octets
        if direction is None:
            reason = "the log does not say the direction of an ESM DATA TRANSPORT"
            advice = "Record RRC or S1AP too, or give the key, since the MAC shows the direction."
            sink.unread(
                "user data without a direction",
                hides=Scope.DATA,
                reason=reason,
                ue=context.ue,
                count=1,
                advice=advice,
            )
            return
        if payload.content == "sms":
            found = context.short_messages.user_data(octets, downlink)
            if found is None:
                return
            octets = found
        elif context.sessions.compresses_headers(payload.session or 0):
            reason = "the data in NAS has compressed headers"
            sink.unread(
                "compressed user data",
                GapKind.COMPRESSED,
                data(direction),
                reason=reason,
                ue=context.ue,
                count=1,
            )
            return
        if downlink:
            context.way_of_data = None
        elif payload.content == "data":
            context.sessions.rates.count(payload.session or 0)
        if payload.content == "sms":
            sink.emit(ControlPlaneData(context.ue, sink.frame, sink.time, downlink, "sms", octets))
        else:
            sink.emit(
                ControlPlaneData(context.ue, sink.frame, sink.time, downlink, "esm", octets, payload.session)
            )

    def _malformed(
        self, context: UeContext, message: ParsedNas, direction: Direction | None, error: MalformedError
    ) -> None:
        if message.name in _CARRY_DATA:
            reason = f"a {message.name} is shorter than its lengths say"
            self._sink.unread(
                f"malformed {error}",
                GapKind.DAMAGED,
                data(direction),
                reason=reason,
                ue=context.ue,
                count=1,
            )
        else:
            self._sink.harmless(f"malformed {error}")
        context.sessions.mark_unknown()

    def _unknown(self, context: UeContext, plain: bytes, direction: Direction | None) -> None:
        if messages.is_ordinary(plain):
            self._sink.harmless("ordinary NAS message that is not followed")
            context.access.on_unknown_message()
        else:
            reason = "a NAS message is of no protocol that EPS or 5GS has"
            self._sink.unread(
                "NAS message of an unknown protocol",
                hides=signalling(direction),
                reason=reason,
                ue=context.ue,
                count=1,
            )
