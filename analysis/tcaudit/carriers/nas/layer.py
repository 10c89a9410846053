"""The door through which every carrier hands in NAS."""

from tcaudit.carriers.bounded import Recent
from tcaudit.carriers.nas import mobility
from tcaudit.carriers.nas.directory import Connection, Directory, UeContext
from tcaudit.carriers.nas.header import Protected, is_service_request, read_protected
from tcaudit.carriers.nas.identity import Identity, identity_in
from tcaudit.carriers.nas.messages import FIVEG_MM, FIVEG_SM
from tcaudit.carriers.nas.security import Opened
from tcaudit.carriers.tap import MalformedError, Tap
from tcaudit.model.doubts import Blindness, BlindSpot, Scope
from tcaudit.model.events import (
    SECOND,
    CipheredMessage,
    Direction,
    NasMessage,
    Protection,
    SameUe,
    SignallingGap,
    System,
)
from tcgen.text import counted

_SAME_MESSAGE_WITHIN = 5 * SECOND

# A message that only one UE can have sent or received -> the tap point, the UE and the time of its sighting.
Sightings = Recent[bytes, tuple["NasLayer", UeContext, int]]


class NasLayer:
    """The NAS of one tap point. A capture may hold several, which then see the same UEs."""

    def __init__(self, tap: Tap, sightings: Sightings) -> None:
        self.directory = Directory(tap)
        self._tap = tap
        self._sightings = sightings
        self._mobility = mobility.Mobility(tap, self.directory)

    def receive(self, connection: Connection, pdu: bytes, direction: Direction) -> None:
        """A message as it was sent, with its true header."""
        message = read_protected(pdu)
        opened = self.open(connection, pdu, direction, may_be_plain=False)
        if opened:
            self.deliver(connection, opened, system_of(pdu), protection_of(message, pdu))

    def open(
        self, connection: Connection, pdu: bytes, direction: Direction | None, *, may_be_plain: bool
    ) -> Opened | None:
        """None for a message that repeats the one before."""
        message = read_protected(pdu)
        context = connection.context or self._identify(connection, pdu, message)
        security = context.security
        if is_service_request(pdu):
            opened = security.open_service_request(pdu)
        elif message is None:
            look = security.look_at(pdu)
            opened = Opened(pdu, direction or (look.direction if look else None))
            if mobility.is_attach(pdu):
                security.attach_unprotected()
            if mobility.is_authentication(pdu):
                self._sighted(context, pdu)
        else:
            if any(message.mac):
                if context.last_pdus.get(direction) == pdu and message.says_ciphered:
                    return None  # its receiver drops a replay too (TS 24.301 4.4.3.2)
                context.last_pdus[direction] = pdu
                self._sighted(context, pdu)
            opened = security.open(message, direction, may_be_plain=may_be_plain)
        return opened

    def deliver(self, connection: Connection, opened: Opened, system: System, protection: Protection) -> None:
        tap, context = self._tap, self.directory.context_of(connection)
        plain = opened.payload
        if opened.lost:
            self._report_loss(context, opened)
        if plain is None:
            reason = context.security.why_no_keys()
            tap.emit(CipheredMessage(context.ue, tap.frame, tap.time, "NAS", reason))
            self.lose_track(context)
        else:
            tap.emit(
                NasMessage(
                    *(context.ue, tap.frame, tap.time, plain, opened.direction, system, protection),
                    *(opened.mac_correct, opened.deciphered),
                )
            )
            try:
                self._mobility.read(connection, plain, opened.direction)
            except MalformedError as error:
                tap.pass_over(f"malformed {error}")
        context.last_heard = tap.time

    def receive_legacy(
        self, connection: Connection, message: bytes, direction: Direction | None, *, alone: bool
    ) -> None:
        """UMTS and GSM layer 3, which has no security of its own."""
        if len(message) < 2:
            raise MalformedError("layer 3 message")
        tap, context = self._tap, self.directory.context_of(connection)
        tap.emit(NasMessage(context.ue, tap.frame, tap.time, message, direction, "legacy"))
        self._mobility.read_legacy(context, message, alone=alone)
        context.last_heard = tap.time

    def gap(
        self,
        connection: Connection,
        since: int,
        reason: str,
        *,
        hides: Scope = Scope.SIGNALLING,
        kind: Blindness = Blindness.LOST,
        count: int | None = None,
        certain: bool = True,
    ) -> None:
        """A lower layer shows that signalling of this connection is missing."""
        if context := connection.context:
            tap = self._tap
            where = tap.frame, tap.time, kind, reason, hides, context.ue
            tap.emit(BlindSpot(*where, since=since, count=count, certain=certain))
            context.sessions.restart(complete=False)

    def lose_track(self, context: UeContext) -> None:
        """What we could not read may have changed the sessions, or given a new TMSI."""
        context.sessions.restart(complete=False)
        context.names.tmsi = None

    def _report_loss(self, context: UeContext, opened: Opened) -> None:
        plain = opened.payload or b""
        # A UE counts its attempts to get a connection, also those that never reached the network.
        opening = is_service_request(plain) or mobility.is_attach(plain) or mobility.is_return(plain)
        side = "downlink" if opened.direction == "dl" else "uplink"
        reason = f"the {side} NAS sequence number skips {counted(opened.lost, 'message')}"
        tap = self._tap
        tap.emit(
            SignallingGap(context.ue, tap.frame, tap.time, opened.lost_since, reason, certain=not opening)
        )
        if not opening:
            context.sessions.restart(complete=False)

    def _identify(self, connection: Connection, pdu: bytes, message: Protected | None) -> UeContext:
        if is_service_request(pdu):
            return self.directory.returning(
                connection, None, lambda ue: ue.security.could_have_sent(pdu[1], 32)
            )
        plain = pdu if message is None else b"" if message.says_ciphered else message.body
        connection.for_data = connection.for_data and mobility.asks_for_service(plain)
        try:
            identity = identity_in(plain)
        except MalformedError:  # reported when the message is delivered
            identity = Identity()
        if mobility.is_attach(plain):
            return self.directory.attaching(connection, identity)
        if not connection.from_start and identity.tmsi is None:
            return self.directory.context_of(connection)
        return self.directory.returning(
            connection,
            identity.tmsi,
            lambda ue: not message or ue.security.could_have_sent(message.sequence, 256),
        )

    def _sighted(self, context: UeContext, pdu: bytes) -> None:
        tap = self._tap
        layer, other, time = self._sightings.get(pdu) or (self, context, 0)
        if layer is not self and abs(tap.time - time) <= _SAME_MESSAGE_WITHIN:
            tap.emit(SameUe(context.ue, tap.frame, tap.time, other.ue, other_tap=True))
        self._sightings.keep(pdu, (self, context, tap.time))


def system_of(pdu: bytes) -> System:
    return "5gs" if pdu[:1] in (bytes([FIVEG_MM]), bytes([FIVEG_SM])) else "eps"


def protection_of(message: Protected | None, pdu: bytes) -> Protection:
    if message is None:
        return "integrity-only" if is_service_request(pdu) else "none"
    return "full" if message.says_ciphered else "integrity-only"
