"""Reads a plain NAS message: names it, and hands it and what it carries to those that follow them."""

from tcaudit.carriers.nas import messages, requests
from tcaudit.carriers.nas.details import detail_of, session_of
from tcaudit.carriers.nas.directory import Connection, Directory, UeContext
from tcaudit.carriers.nas.messages import Message
from tcaudit.carriers.nas.mobility import Mobility
from tcaudit.carriers.nas.payloads import Payload, payloads_in
from tcaudit.carriers.nas.timers import Timers, timers_in
from tcaudit.carriers.tap import MalformedError, Tap
from tcaudit.model.doubts import Blindness, Scope
from tcaudit.model.events import ControlPlaneData, Direction, Signal

_ENVELOPES = ("UL NAS TRANSPORT", "DL NAS TRANSPORT")
_CARRY_DATA = frozenset(
    {*_ENVELOPES, "UPLINK NAS TRANSPORT", "DOWNLINK NAS TRANSPORT"}
    | {"CONTROL PLANE SERVICE REQUEST", "ESM DATA TRANSPORT"}
)
_NO_TIMERS: Timers = {}


def signalling(direction: Direction | None) -> Scope:
    return Scope.signalling(direction == "dl") if direction else Scope.SIGNALLING


def data(direction: Direction | None) -> Scope:
    return Scope.data(direction == "dl") if direction else Scope.DATA


class Reader:
    def __init__(self, tap: Tap, directory: Directory) -> None:
        self._tap = tap
        self._directory = directory
        self._mobility = Mobility(tap, directory)

    def read(self, connection: Connection, plain: bytes, direction: Direction | None, trusted: bool) -> None:
        """`trusted` is for a message that is known to be integrity protected."""
        context = self._directory.context_of(connection)
        if direction == "dl" or connection.served:
            context.back_off.answered()
        if messages.is_test_control(plain):
            context.way_of_data = "dl" if direction == "ul" else None
            if direction == "dl":
                context.back_off.commanded()
            else:
                context.sessions.stop_waiting()
        elif message := messages.read(plain):
            try:
                self._read(connection, context, message, direction or message.kind.direction, trusted)
            except MalformedError as error:
                self._malformed(context, message, direction, error)
        else:
            self._unknown(context, plain, direction)

    def read_legacy(self, context: UeContext, plain: bytes, direction: Direction | None, alone: bool) -> None:
        """Calls, sessions and short messages of UMTS and GSM bear on no test loop."""
        if message := messages.read_legacy(plain):
            self._name(context, message, direction or message.kind.direction, timers_in(message))
            self._mobility.read_legacy(context, message, alone=alone)

    def _read(
        self,
        connection: Connection,
        context: UeContext,
        message: Message,
        direction: Direction | None,
        trusted: bool,
    ) -> None:
        timers = timers_in(message) if message.options else _NO_TIMERS
        is_mobility = message.kind.protocol in ("EMM", "5GMM")
        wraps_session = message.name in _ENVELOPES and message.number(0) & 0x0F == 1
        if not wraps_session or 0x58 in message.options:  # else the message inside speaks for it
            self._name(context, message, direction, timers)
        if is_mobility:
            self._mobility.read(connection, context, message)
            context = connection.context or context
        elif message.name == "ESM DATA TRANSPORT":
            if len(message.octets) < 5 + int.from_bytes(message.octets[3:5]):
                raise MalformedError(message.name)
            self._user_data(context, Payload("data", message.fields[0], session_of(message)), direction)
        else:
            context.sessions.read(message)
        if direction == "dl":
            context.back_off.read(message, timers, trusted=trusted)
        elif message.name in requests.OPENINGS:
            context.back_off.asks(message)
        for payload in payloads_in(message) if is_mobility and message.fields else ():
            if payload.content != "session":
                self._user_data(context, payload, direction)
            elif messages.is_session_management(payload.octets) and (inner := messages.read(payload.octets)):
                self._read(connection, context, inner, direction, trusted)

    def _name(
        self, context: UeContext, message: Message, direction: Direction | None, timers: Timers
    ) -> None:
        tap, detail = self._tap, detail_of(message, timers)
        tap.emit(
            Signal(
                tap.frame, tap.time, context.ue, "NAS", direction, message.name, detail, message.kind.weight
            )
        )

    def _user_data(self, context: UeContext, payload: Payload, direction: Direction | None) -> None:
        direction = direction or context.way_of_data
        tap, downlink, octets = self._tap, direction == "dl", payload.octets
        if direction is None:
            reason = "the log does not say which way an ESM DATA TRANSPORT went"
            advice = "Record RRC or S1AP too, or give the key, since the MAC shows the direction."
            tap.unread(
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
            tap.unread(
                "compressed user data",
                Blindness.COMPRESSED,
                data(direction),
                reason=reason,
                ue=context.ue,
                count=1,
            )
            return
        if downlink:
            context.way_of_data = None
            context.back_off.restraints.control_plane_used()
            context.sessions.rates.restraints.control_plane_used()
        if payload.content == "sms":
            tap.emit(ControlPlaneData(context.ue, tap.frame, tap.time, downlink, "sms", octets))
        else:
            tap.emit(
                ControlPlaneData(context.ue, tap.frame, tap.time, downlink, "esm", octets, payload.session)
            )

    def _malformed(
        self, context: UeContext, message: Message, direction: Direction | None, error: MalformedError
    ) -> None:
        if message.name in _CARRY_DATA:
            reason = f"a {message.name} is shorter than its lengths say"
            self._tap.unread(
                f"malformed {error}",
                Blindness.DAMAGED,
                data(direction),
                reason=reason,
                ue=context.ue,
                count=1,
            )
        else:
            self._tap.harmless(f"malformed {error}")
        context.sessions.doubt()

    def _unknown(self, context: UeContext, plain: bytes, direction: Direction | None) -> None:
        if messages.is_ordinary(plain):
            self._tap.harmless("ordinary NAS message that is not followed")
        else:
            reason = "a NAS message is of no protocol that EPS or 5GS has"
            self._tap.unread(
                "NAS message of an unknown protocol",
                hides=signalling(direction),
                reason=reason,
                ue=context.ue,
                count=1,
            )
