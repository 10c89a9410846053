"""Recognise UEs that move from S1 to Iu or Gb, where mode B goes on (TS 36.509 5.4.4.4 to 5.4.4.7)."""

from tcaudit.model.events import Direction, SameUe
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.nas.directory import MAX_UES, Connection, UeContext
from tcaudit.protocols.nas.layer import NasLayer
from tcaudit.protocols.nas.mm import gmm
from tcaudit.protocols.outages import Outages
from tcaudit.protocols.sink import EventSink

_SESSION_MANAGEMENT = 0x0A
_FOR_DATA, _ANSWERS_PAGING = 1, 2  # service types, TS 24.008 10.5.5.20
# An attach, a detach, and the rejects of an update, of service and of authentication
_MAY_END_SESSIONS = frozenset(bytes([0x08, kind]) for kind in (0x01, 0x05, 0x0B, 0x0E, 0x14))


class InterRatUes:
    """Ties a connection on Iu or Gb to a UE that is known from S1, and reads its NAS."""

    def __init__(self, sink: EventSink, nas: NasLayer, outages: Outages) -> None:
        """`nas` is the NAS layer of S1."""
        self.nas = nas
        self.outages = outages
        self._sink = sink
        self._by_p_tmsi: Recent[int, UeContext] = Recent(MAX_UES)

    def named_by(self, message: bytes, p_tmsi: int | None = None) -> UeContext | None:
        """Finds the UE by its first message. On Gb, `p_tmsi` comes from its TLLI."""
        p_tmsi = gmm.p_tmsi_in(message) if p_tmsi is None else p_tmsi
        if p_tmsi is None or message[:2] not in (gmm.UPDATE_REQUEST, gmm.SERVICE_REQUEST):
            return None
        mapped = (self.nas.directory.known(tmsi=tmsi) for tmsi in gmm.m_tmsis(message, p_tmsi))
        return self._by_p_tmsi.get(p_tmsi & gmm.SHARED_BITS) or next(filter(None, mapped), None)

    def with_imsi(self, imsi: str) -> UeContext | None:
        return self.nas.directory.known(imsi=imsi)

    def connect(self, context: UeContext, opening: bytes, stranger: Connection | None = None) -> Connection:
        """`stranger` is the connection under which it went before it was recognised."""
        sink, service = self._sink, gmm.service_type(opening)
        frame, time = (stranger.frame, stranger.time) if stranger else (sink.frame, sink.time)
        connection = Connection(frame, time, True, service == _FOR_DATA, paged=service == _ANSWERS_PAGING)
        if stranger and stranger.context:
            sink.emit(SameUe(stranger.context.ue, sink.frame, sink.time, context.ue, other_tap=False))
        self.outages.end(context.ue, *ExemptionKind)
        if context.connection:
            reason = "the UE showed up in UTRA or GERAN while its old connection was still up"
            sink.exempt(
                ExemptionKind.LINK_FAILURE, reason, context.ue, since=context.last_heard, until=sink.time
            )
        self.nas.directory.bind(connection, context)
        connection.from_start = False  # test bearers are set up in RRC, without telling the core
        if stranger and stranger.served:
            reason = "the UE had bearers in UTRA or GERAN before it showed who it is"
            sink.gap(
                GapKind.UNTIED,
                reason,
                Scope.DATA,
                context.ue,
                since=frame,
                advice="Record from the UE's attach with its IMSI.",
            )
        return connection

    def receive(self, connection: Connection, message: bytes, direction: Direction | None) -> None:
        sink, context = self._sink, self.nas.directory.context_of(connection)
        self.nas.receive_legacy(connection, message, direction, alone=False)
        if (p_tmsi := gmm.assigned(message)) is not None:
            self._by_p_tmsi.keep(p_tmsi & gmm.SHARED_BITS, context)
        if message[0] & 0x0F == _SESSION_MANAGEMENT or message[:2] in _MAY_END_SESSIONS:
            context.sessions.mark_unknown()
            reason = "a GPRS message that is not followed may have changed the UE's bearers or filters"
            sink.gap(
                GapKind.UNREAD,
                reason,
                Scope.DL_SIGNALLING,
                context.ue,
                certain=False,
                advice="Look at that frame in Wireshark.",
            )
