"""The entry point for NAS from every protocol: find the UE, remove NAS security, and emit the message."""

from typing import Literal

from tcaudit.model.events import Direction, NasMessage, Protection, SameUe, System
from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import CAPTURE_POINTS_APART
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.nas.codec import messages
from tcaudit.protocols.nas.codec.header import INTEGRITY_ONLY, NEW_CONTEXT, Protected, read_protected
from tcaudit.protocols.nas.codec.identity import additional_tmsi, identity_in
from tcaudit.protocols.nas.codec.messages import FIVEG_MM, FIVEG_SM, is_service_request
from tcaudit.protocols.nas.directory import Connection, Directory, UeContext
from tcaudit.protocols.nas.mm import requests
from tcaudit.protocols.nas.reader import PlainNasReader, signalling
from tcaudit.protocols.nas.security.counts import Opened
from tcaudit.protocols.sink import EventSink, MalformedError
from tcgen.text import counted

_NO_MAC = bytes(4)
_FIVEG = frozenset({FIVEG_MM, FIVEG_SM})
_SENT_AGAIN_AS_IT_IS = (INTEGRITY_ONLY, NEW_CONTEXT)

# A message that only one UE can have sent or received -> where, for whom and when it was seen.
Sightings = Recent[bytes, tuple["NasLayer", UeContext, int]]


class NasLayer:
    """The NAS of one capture point. A capture may have several, which then see the same UEs."""

    def __init__(self, sink: EventSink, sightings: Sightings) -> None:
        self.directory = Directory(sink)
        self._sink = sink
        self._sightings = sightings
        self._reader = PlainNasReader(sink, self.directory)

    def receive(self, connection: Connection, pdu: bytes, direction: Direction) -> None:
        """A message as it was sent, with its true header."""
        message = read_protected(pdu)
        if opened := self.open(connection, pdu, message, direction, may_be_plain=False):
            self.deliver(connection, opened, system_of(pdu), protection_of(message, pdu))

    def open(
        self,
        connection: Connection,
        pdu: bytes,
        message: Protected | None,
        direction: Direction | None,
        *,
        may_be_plain: bool,
    ) -> Opened | None:
        """`message` is the PDU's header and body. None for a message that repeats the one before."""
        context = connection.context
        if context is None or context.last_heard is None:
            context = self._identify(connection, pdu, message)
        if message is None:
            return self._open_unprotected(context, pdu, direction)
        if message.mac != _NO_MAC:
            last_pdus = (context.procedures or self.directory.follow(context)).last_pdus
            if last_pdus.get(direction) == pdu and message.kind not in _SENT_AGAIN_AS_IT_IS:
                return None  # its receiver drops a replay too (TS 24.301 4.4.3.2)
            last_pdus[direction] = pdu
            self._sighted(context, pdu)
        return context.security.open(
            message, direction, may_be_plain=may_be_plain, data_on_a_tie=context.way_of_data
        )

    def deliver(self, connection: Connection, opened: Opened, system: System, protection: Protection) -> None:
        sink, context = self._sink, connection.context or self.directory.context_of(connection)
        plain = opened.payload
        if opened.lost:
            self.report_loss(connection, opened)
        if context.nr is not (system == "5gs"):
            if context.nr is not None:
                context.sessions.restart(complete=False)  # the other system names them anew
            context.nr = system == "5gs"
        if plain is None:
            self._report_ciphered(context, signalling(opened.direction), "nas")
            self.lose_track(context)
        else:
            sink.emit(
                NasMessage(
                    context.ue,
                    sink.frame,
                    sink.time,
                    plain,
                    opened.direction,
                    system,
                    protection,
                    opened.mac_correct,
                    opened.deciphered,
                )
            )
            self._reader.read(connection, context, plain, opened.direction, protection)
            if opened.container_ciphered:
                self._report_ciphered(context, Scope.UL_DATA, None)
        context.last_heard = sink.time

    def receive_legacy(
        self, connection: Connection, message: bytes, direction: Direction | None, *, alone: bool
    ) -> None:
        """UMTS and GSM layer 3, which has no security of its own."""
        if len(message) < 2:
            raise MalformedError("layer 3 message")
        sink, context = self._sink, self.directory.context_of(connection)
        sink.emit(NasMessage(context.ue, sink.frame, sink.time, message, direction, "legacy"))
        self._reader.read_legacy(context, message, direction, alone)
        context.last_heard = sink.time

    def gap(
        self,
        connection: Connection,
        since: int,
        reason: str,
        *,
        hides: Scope = Scope.SIGNALLING,
        kind: GapKind = GapKind.LOST,
        count: int | None = None,
        certain: bool = True,
    ) -> None:
        """A lower layer shows that signalling of this connection is missing."""
        sink = self._sink
        connection.intact_since = connection.intact_since and sink.frame
        if context := connection.context:
            sink.gap(kind, reason, hides, context.ue, since=since, count=count, certain=certain)
            context.sessions.restart(complete=False)
            if hides & Scope.DL_SIGNALLING:
                self.directory.may_have_been_renamed(context)

    def lose_track(self, context: UeContext) -> None:
        """What we could not read may have changed the sessions, or given a new TMSI."""
        context.sessions.restart(complete=False)
        context.names.tmsi = None

    def report_loss(self, connection: Connection, opened: Opened) -> None:
        """The NAS sequence number skips. If the layer below lost nothing, the sender made the hole."""
        sink, context, downlink = self._sink, self.directory.context_of(connection), opened.direction == "dl"
        by_sender = connection.intact_since is not None and connection.intact_since <= opened.lost_since
        if (by_sender and downlink) or opened.lost_since < sink.left_out:
            return
        # A UE also counts what never reached the network: a request for a connection, or a message lost on
        # the air. That hides nothing from the test, but it may be a response that seems to be missing.
        message = messages.read(opened.payload or b"")
        certain = not by_sender and not (message and message.name in requests.OPENINGS)
        reason = (
            f"the {'DL' if downlink else 'UL'} NAS sequence number skips {counted(opened.lost, 'message')}"
        )
        hides, since = signalling(opened.direction), opened.lost_since
        sink.gap(GapKind.LOST, reason, hides, context.ue, since=since, count=opened.lost, certain=certain)
        if certain:
            context.sessions.restart(complete=False)
        if downlink:
            self.directory.may_have_been_renamed(context)

    def _report_ciphered(self, context: UeContext, hides: Scope, holds: Literal["nas"] | None) -> None:
        sink = self._sink
        what = "NAS messages are" if holds else "the data in a CONTROL PLANE SERVICE REQUEST is"
        reason = f"{what} ciphered: {context.security.why_no_keys()}"
        sink.gap(GapKind.CIPHERED, reason, hides, context.ue, count=1, holds=holds)

    def _open_unprotected(self, context: UeContext, pdu: bytes, direction: Direction | None) -> Opened:
        if is_service_request(pdu):
            return context.security.open_service_request(pdu)
        message, look = messages.read(pdu), context.security.look_at(pdu)
        if message and requests.is_attach(message):
            context.security.attach_unprotected(message.nr)
        elif message and message.name == "AUTHENTICATION REQUEST":
            self._sighted(context, pdu)
        return Opened(pdu, direction or (look.direction if look else None))

    def _identify(self, connection: Connection, pdu: bytes, protected: Protected | None) -> UeContext:
        """Finds the UE by the first NAS message of a connection."""
        directory = self.directory
        message = messages.read(
            pdu if protected is None else b"" if protected.says_ciphered else protected.body
        )
        identity = identity_in(message)
        if message and message.name in requests.OPENINGS:
            identity = identity._replace(tmsi=directory.first_known(identity.tmsi, additional_tmsi(message)))
        if connection.context:
            directory.arrived(connection, identity.tmsi if message and requests.is_update(message) else None)
            return connection.context
        connection.paged = connection.paged or requests.responds_to_paging(message)
        says_data = connection.for_data and requests.is_for_service(message)
        connection.for_data = not connection.paged and (says_data or requests.is_for_data(message))
        if is_service_request(pdu):
            return directory.returning(connection, None, lambda ue: ue.security.could_have_sent(pdu[1], 32))
        if requests.is_attach(message):
            return directory.attaching(connection, identity)
        if not connection.from_start and identity.tmsi is None:
            return directory.context_of(connection)
        return directory.returning(
            connection,
            identity.tmsi,
            lambda ue: not protected or ue.security.could_have_sent(protected.sequence, 256),
        )

    def _sighted(self, context: UeContext, pdu: bytes) -> None:
        sink = self._sink
        if pdu in self._sightings:
            layer, other, time = self._sightings[pdu]
            if layer is not self and abs(sink.time - time) <= CAPTURE_POINTS_APART:
                sink.emit(SameUe(context.ue, sink.frame, sink.time, other.ue, other_tap=True))
        self._sightings.keep(pdu, (self, context, sink.time))


def system_of(pdu: bytes) -> System:
    return "5gs" if pdu and pdu[0] in _FIVEG else "eps"


def protection_of(message: Protected | None, pdu: bytes) -> Protection:
    if message is None:
        return "integrity-only" if is_service_request(pdu) else "none"
    return "full" if message.says_ciphered else "integrity-only"
