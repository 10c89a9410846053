"""Find the UE of each connection, also when it comes back under a new RNTI or S1AP id."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from tcaudit.model import limits
from tcaudit.model.access_events import TrackingAreas
from tcaudit.model.events import Connected, Direction, Leaving, Released, SameUe, Sessions, Ue
from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import DEAD_CONNECTION_SILENCE
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.nas.codec.identity import Identity, Names
from tcaudit.protocols.nas.mm.access import NasAccess
from tcaudit.protocols.nas.mm.sms import ShortMessages
from tcaudit.protocols.nas.security.selection import NasSecurity
from tcaudit.protocols.nas.sm.sessions import SessionTable
from tcaudit.protocols.sink import EventSink, LimitError

MAX_UES = 100_000
_RENAMED_KEPT = 64


@dataclass(eq=False, slots=True)
class Connection:
    """An RRC, S1, NG or Iu connection. `frame` and `time` are those of the UE's request for it."""

    frame: int
    time: int
    from_start: bool = False
    for_data: bool = False
    tmsi: int | None = None
    network: str | None = None
    context: "UeContext | None" = None
    loss_would_show: bool = False  # had the capture lost its opening, SCTP would show it
    paged: bool = False  # the UE says that it answers paging
    served: bool = False  # the network has set up a data bearer on it
    cause: str = ""  # the establishment cause, on S1 and NG
    area: TrackingAreas = frozenset()  # likewise, where it began
    # The frame after which the sequence numbers of the layer below NAS (SCTP, RLC) show that nothing is lost.
    intact_since: int | None = None


@dataclass(eq=False, slots=True)
class _NasProcedures:
    """The state of one UE's session management, access restrictions and short messages."""

    sessions: SessionTable
    access: NasAccess
    short_messages: ShortMessages = field(default_factory=ShortMessages)
    last_pdus: dict[str | None, bytes] = field(default_factory=dict)  # by direction


@dataclass(eq=False, slots=True)
class UeContext:
    """All that the NAS layer knows about one UE. Its `procedures` may be dropped, and then start unknown."""

    ue: Ue
    names: Names
    security: NasSecurity
    directory: "Directory"
    procedures: _NasProcedures | None = None
    has_test_control: bool = False
    # After its response to a command, a UE in test mode has nothing to send until it is given something.
    way_of_data: Direction | None = None
    nr: bool | None = None  # the system of its last message
    connection: Connection | None = None
    last_heard: int | None = None
    attaching: bool = False
    fresh: bool = True  # nothing was seen of it before its current attach
    switched_off: bool = False
    supports_en_dc: bool = False

    @property
    def sessions(self) -> SessionTable:
        return (self.procedures or self.directory.follow(self)).sessions

    @property
    def access(self) -> NasAccess:
        return (self.procedures or self.directory.follow(self)).access

    @property
    def short_messages(self) -> ShortMessages:
        return (self.procedures or self.directory.follow(self)).short_messages

    def left(self) -> None:
        """The connection has ended, and with it the wait for any response."""
        if self.procedures:
            self.procedures.sessions.stop_waiting()


class Directory:
    """The UEs of one capture point, found by IMSI or TMSI."""

    def __init__(self, sink: EventSink) -> None:
        self._sink = sink
        self._count = 0
        self._by_imsi: dict[str, UeContext] = {}
        self._by_tmsi: dict[int, UeContext] = {}
        # Idle UEs that are still switched on; those of them without an IMSI; those without a TMSI.
        self._idle: set[UeContext] = set()
        self._idle_without_imsi: set[UeContext] = set()
        self._idle_without_tmsi: dict[UeContext, None] = {}
        self._idle_in_sight: dict[UeContext, None] = {}  # no unnamed connection has begun since they left
        self._perhaps_renamed: Recent[UeContext, None] = Recent(_RENAMED_KEPT)
        self._followed: deque[UeContext] = deque()  # the latest UEs that were given `procedures`

    def follow(self, context: UeContext) -> _NasProcedures:
        """Gives a UE its `procedures`, and takes those of an old UE without test control to make room."""
        sink = self._sink
        if len(self._followed) >= limits.UNTESTED_UES_FOLLOWED:
            oldest = self._followed.popleft()
            if not oldest.has_test_control:
                oldest.left()
                oldest.procedures = None
                oldest.security.drop_used_authentication()
        if context.last_heard is not None:
            sink.emit(Sessions(context.ue, sink.frame, sink.time, (), complete=False))
        self._followed.append(context)
        context.procedures = _NasProcedures(SessionTable(sink, context.ue), NasAccess(sink, context.ue))
        return context.procedures

    def context_of(self, connection: Connection) -> UeContext:
        if connection.context:
            return connection.context
        if connection.tmsi is None and not connection.loss_would_show:
            self.missed_a_return()
        return self.bind(connection, self._by_tmsi.get(connection.tmsi or -1))

    def known(self, *, tmsi: int | None = None, imsi: str | None = None) -> UeContext | None:
        """Nothing is bound, and no UE is made."""
        return self._by_imsi.get(imsi or "") or self._by_tmsi.get(-1 if tmsi is None else tmsi)

    def find(self, *, tmsi: int | None = None, imsi: str | None = None) -> Ue | None:
        """The UE that paging or a rejected request names."""
        context = self.known(tmsi=tmsi, imsi=imsi)
        return context.ue if context else None

    def is_stranger(self, tmsi: int | None) -> bool:
        """The TMSI cannot be that of any UE that we have seen."""
        all_named = not (self._idle_without_tmsi or self._perhaps_renamed)
        return all_named and tmsi is not None and tmsi not in self._by_tmsi

    def may_have_been_renamed(self, context: UeContext) -> None:
        """A downlink message that the capture lacks may have given it a new TMSI."""
        self._perhaps_renamed.keep(context, None)

    def missed_a_return(self) -> None:
        self._lose_sight_of(list(self._idle_in_sight))

    def attaching(self, connection: Connection, identity: Identity) -> UeContext:
        known = self._by_imsi.get(identity.imsi or "") or self._by_tmsi.get(identity.tmsi or -1)
        # The system that a UE has left may not notice for a long time.
        changes_system = known and identity.nr is not None and known.nr is (not identity.nr)
        context = self.bind(connection, known if known and (changes_system or self._is_free(known)) else None)
        context.ue.shares_identity |= known not in (None, context)
        return context

    def first_known(self, *tmsis: int | None) -> int | None:
        return next((tmsi for tmsi in tmsis if tmsi in self._by_tmsi), tmsis[0])

    def arrived(self, connection: Connection, tmsi: int | None) -> None:
        """A handover from the other system brings a UE that names itself only in its first NAS message."""
        context, known = connection.context, self.known(tmsi=tmsi)
        if context and known and known is not context:
            self._sink.emit(SameUe(context.ue, self._sink.frame, self._sink.time, known.ue, other_tap=False))
            self.bind(connection, known)

    def returning(
        self, connection: Connection, tmsi: int | None, fits: Callable[[UeContext], bool]
    ) -> UeContext:
        known = self._by_tmsi.get(tmsi or -1) or self._by_tmsi.get(connection.tmsi or -1)
        if known is None:  # it was named before the capture began or under ciphering, or we missed its name
            unnamed = tmsi is None and connection.tmsi is None and not connection.loss_would_show
            candidates = list(filter(fits, self._idle_in_sight if unnamed else self._idle_without_tmsi))
            if len(candidates) == 1:
                known = candidates[0]
            else:
                self._lose_sight_of(candidates)
                for one in filter(fits, self._perhaps_renamed):
                    reason = "a new connection may be this UE's, under a name that the capture lacks"
                    self._sink.gap(GapKind.UNTIED, reason, Scope.TRAFFIC, one.ue, certain=False)
        context = self.bind(connection, known)
        self._perhaps_renamed.pop(context, None)
        if (given := tmsi or connection.tmsi) != context.names.other_tmsi:
            self.name(context, Identity(tmsi=given))
        return context

    def identified(self, connection: Connection, imsi: str) -> UeContext:
        """The UE has given its IMSI, and may turn out to be one that we know."""
        context, known = self.context_of(connection), self._by_imsi.get(imsi)
        if known and known is not context and context.names.imsi is None and self._is_free(known):
            self._sink.emit(SameUe(context.ue, self._sink.frame, self._sink.time, known.ue, other_tap=False))
            known.attaching, known.supports_en_dc = context.attaching, context.supports_en_dc
            known.fresh = False
            return self.bind(connection, known)
        self.name(context, Identity(imsi=imsi))
        return context

    def name(self, context: UeContext, identity: Identity) -> None:
        names = context.names
        if identity.imsi:
            names.imsi = context.ue.imsi = identity.imsi
            self._by_imsi[identity.imsi] = context
        if identity.tmsi is not None:
            outdated = names.tmsi
            if identity.nr is not None:
                if names.tmsi_is_5gs is (not identity.nr):  # it may come back with the one that it had there
                    outdated, names.other_tmsi = names.other_tmsi, names.tmsi
                names.tmsi_is_5gs = identity.nr
            if (
                outdated is not None
                and outdated != names.other_tmsi
                and self._by_tmsi.get(outdated) is context
            ):
                del self._by_tmsi[outdated]
            names.tmsi = identity.tmsi
            self._by_tmsi[identity.tmsi] = context
        if identity.network and identity.network not in names.networks and len(names.networks) < 8:
            names.networks += (identity.network,)
        if names.imsi or names.tmsi is not None:
            context.ue.identity = f"IMSI {names.imsi}" if names.imsi else f"TMSI {names.tmsi:08x}"

    def is_newcomer(self, context: UeContext) -> bool:
        """No UE seen before could be this one, still in test mode."""
        if context.names.imsi is None:
            return context.fresh and not self._idle
        return (
            context.fresh
            and not self._idle_without_imsi
            and self._by_imsi.get(context.names.imsi) in (None, context)
        )

    def release(self, connection: Connection, how: Leaving) -> None:
        context = connection.context
        if context is None or context.connection is not connection:
            return
        context.connection = None
        context.left()
        self._sink.emit(Released(context.ue, self._sink.frame, self._sink.time, how))
        if not context.switched_off:
            self._idle.add(context)
            self._idle_in_sight[context] = None
            if context.names.imsi is None:
                self._idle_without_imsi.add(context)
            if context.names.tmsi is None:
                self._idle_without_tmsi[context] = None

    def _lose_sight_of(self, contexts: list[UeContext]) -> None:
        """A connection that names no UE may be any of theirs."""
        for context in contexts:
            self._idle_in_sight.pop(context, None)
            self._idle_without_tmsi.pop(context, None)
            self._sink.emit(Released(context.ue, self._sink.frame, self._sink.time, Leaving.OUT_OF_SIGHT))

    def _is_free(self, context: UeContext) -> bool:
        silence = self._sink.time - (context.last_heard or 0)
        is_over = context.connection is None or context.connection.frame < self._sink.left_out
        return is_over or context.switched_off or silence > DEAD_CONNECTION_SILENCE

    def bind(self, connection: Connection, context: UeContext | None) -> UeContext:
        if context is None:
            context = self._new_context()
        elif context.connection:
            self.release(context.connection, Leaving.INFERRED)
        self._idle.discard(context)
        self._idle_without_imsi.discard(context)
        self._idle_without_tmsi.pop(context, None)
        self._idle_in_sight.pop(context, None)
        connection.context, context.connection = context, connection
        self.name(context, Identity(network=connection.network))
        if connection.from_start:
            request = connection.frame, connection.time
            self._sink.emit(Connected(context.ue, *request, connection.for_data, connection.paged))
        return context

    def _new_context(self) -> UeContext:
        self._count += 1
        if self._count > MAX_UES:
            raise LimitError(f"more than {MAX_UES:,} UEs")
        names = Names()
        context = UeContext(Ue(), names, NasSecurity(self._sink, names), self)
        self.follow(context)
        return context
