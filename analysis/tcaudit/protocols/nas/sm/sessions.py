"""A UE's EPS bearer contexts (TS 24.301 8.3) and PDU sessions (TS 24.501 8.3)."""

from collections.abc import Callable
from dataclasses import dataclass, field

from tcaudit.model.events import BearerRefused, Session, Sessions, Ue
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.handles import Handles
from tcaudit.model.scope import Scope
from tcaudit.model.timers import SECOND
from tcaudit.protocols.nas.codec.details import session_of
from tcaudit.protocols.nas.codec.messages import BROKEN, ParsedNas
from tcaudit.protocols.nas.codec.timers import RQ_TIMER, timers_in
from tcaudit.protocols.nas.sm.packet_filters import FilterSet
from tcaudit.protocols.nas.sm.rate_control import RateControl
from tcaudit.protocols.sink import EventSink, MalformedError

_IP_TYPES = (1, 2, 3)
_UNKNOWN_DEFAULT = -1
_TFT, _QOS_RULES, _HEADER_COMPRESSION, _CAPABILITY = 0x36, 0x7A, 0x66, 0x28


@dataclass(slots=True)
class _SessionEntry:
    """One EPS bearer context or PDU session."""

    default_bearer: int
    carries_ip: bool = True
    filters: FilterSet | None = field(default_factory=FilterSet)  # None where they could not be followed
    changing: bool = False  # the UE has yet to accept or reject ...
    offered: FilterSet | None = None  # ... these filters
    compressed: bool = False
    rq_timer: int | None = None


class SessionTable:
    """Follows one UE's session management, and emits its sessions whenever they change."""

    def __init__(self, sink: EventSink, ue: Ue) -> None:
        self.rates = RateControl(sink, ue)
        self._sink = sink
        self._ue = ue
        self._routes: Handles[int] = Handles()  # of the sessions whose UL filters are changing
        self._entries: dict[int, _SessionEntry] = {}
        self._complete = False
        self._reflective: set[int] = set()  # the sessions for which the UE has declared reflective QoS

    def identities(self) -> tuple[int, ...]:
        return tuple(self._entries)

    def compresses_headers(self, session: int) -> bool:
        """Of data on the control plane."""
        return session in self._entries and self._entries[session].compressed

    def restart(self, *, complete: bool) -> None:
        """None is up (`complete`), or we no longer know which are."""
        changed = self._entries or complete != self._complete
        self._entries, self._complete = {}, complete
        if changed:
            self._announce()
        self._routes.end_all(self._sink.now)
        if complete:
            self.rates.end_all()

    def mark_unknown(self) -> None:
        """The UE may have dropped sessions on its own."""
        if self._entries:
            self.restart(complete=False)

    def compare(self, status: bytes) -> None:
        """With an EPS bearer context status or a PDU session status, which has a bit for each identity."""
        active = int.from_bytes(status[:2], "little")
        if not all(active >> identity & 1 for identity in self._entries):
            reason = "a bearer or a session was released locally"
            self._sink.exempt(ExemptionKind.TRANSITION, reason, self._ue, until=self._sink.time)
            self.mark_unknown()

    def stop_waiting(self) -> None:
        """The UE has gone on without a response that we saw, so it may use the old filters or the new."""
        if not self._routes:
            return
        unsure = [one for one in self._entries.values() if one.changing and one.filters is not one.offered]
        unsure += [
            other for one in self._entries.values() if one.changing for other in self._clashing_with(one)
        ]
        for entry in unsure:
            entry.filters = None
        if unsure:
            self._announce()
        self._routes.end_all(self._sink.now)

    def read(self, message: ParsedNas) -> None:
        """An ESM or 5GSM message. One that is not listed changes no session."""
        if reader := _READERS.get(message.name):
            reader(self, session_of(message), message)

    def _on_capability(self, session: int, message: ParsedNas) -> None:
        """The RqoS bit of TS 24.501 9.11.4.1. A modification request may revoke it."""
        capability, before = message.options.get(_CAPABILITY, b""), session in self._reflective
        if capability and capability[0] & 1:
            self._reflective.add(session)
        elif capability or "ESTABLISHMENT" in message.name:
            self._reflective.discard(session)
        if session in self._entries and before != (session in self._reflective):
            self._announce()

    def _activate_default(self, bearer: int, message: ParsedNas) -> None:
        address = message.fields[2]
        self._add(bearer, _SessionEntry(bearer, not address or address[0] & 7 in _IP_TYPES), message)

    def _activate_dedicated(self, bearer: int, message: ParsedNas) -> None:
        entry = _SessionEntry(message.number(0) & 0x0F)
        entry.filters = self._changed(entry.filters, FilterSet.apply_tft, message.fields[2])
        self._offer(bearer, entry, entry.filters, message)
        self._add(bearer, entry, message)

    def _establish(self, session: int, message: ParsedNas) -> None:
        entry = _SessionEntry(session, not message.fields[0] or message.number(0) & 7 in _IP_TYPES)
        entry.filters = self._changed(entry.filters, FilterSet.apply_qos_rules, message.fields[1])
        self._add(session, entry, message)

    def _add(self, session: int, entry: _SessionEntry, message: ParsedNas) -> None:
        self._entries[session] = entry
        entry.compressed = _HEADER_COMPRESSION in message.options
        _read_rq_timer(entry, message)
        self.rates.end(session)
        self.rates.read(session, message)
        self._announce()

    def _modify(self, session: int, message: ParsedNas) -> None:
        self.rates.read(session, message)
        element, entry = message.options.get(_QOS_RULES if message.nr else _TFT), self._entries.get(session)
        if entry is None and element and not self._complete:  # its new filters may leave packets no UL route
            entry = self._entries[session] = _SessionEntry(session if message.nr else _UNKNOWN_DEFAULT)
        if entry is None:
            return
        entry.compressed = entry.compressed or _HEADER_COMPRESSION in message.options
        if _read_rq_timer(entry, message):
            self._announce()
        if element is not None or BROKEN in message.options:
            change = FilterSet.apply_qos_rules if message.nr else FilterSet.apply_tft
            filters = entry.offered if entry.changing else entry.filters
            self._offer(session, entry, self._changed(filters, change, element or b""), message)

    def _offer(
        self, session: int, entry: _SessionEntry, filters: FilterSet | None, message: ParsedNas
    ) -> None:
        entry.changing, entry.offered = True, filters
        name = f"{'PDU session' if message.nr else 'EPS bearer'} {session}"
        reason = f"the UE has not yet accepted the new uplink filters of {name}"
        self._routes.end(self._sink.now, session)
        self._routes[session] = self._sink.exempt(
            ExemptionKind.ROUTE, reason, self._ue, affects=Scope.UL_DATA
        )

    def _on_response(self, session: int, message: ParsedNas) -> None:
        entry = self._entries.get(session)
        if entry is None or not entry.changing:
            return
        entry.changing = False
        if not message.name.endswith("REJECT"):
            changed, entry.filters = entry.filters is not entry.offered, entry.offered
            clashing = self._clashing_with(entry)
            for other in clashing:  # TS 24.301 6.4.2.4, 6.4.3.4
                other.filters = other.filters and other.filters.without(_precedences(entry.offered))
            if changed or clashing:
                self._announce()
        self._routes.end(self._sink.now, session)

    def _clashing_with(self, entry: _SessionEntry) -> list[_SessionEntry]:
        """The other dedicated bearers of its PDN connection that have a precedence of its new filters."""
        return [
            other
            for key, other in self._entries.items()
            if other is not entry
            and key != other.default_bearer == entry.default_bearer
            and _precedences(other.filters) & _precedences(entry.offered)
        ]

    def _refuse(self, bearer: int, message: ParsedNas) -> None:
        self._sink.emit(BearerRefused(self._ue, self._sink.frame, self._sink.time, f"EPS bearer {bearer}"))
        self._release(bearer, message)

    def _release(self, session: int, _: ParsedNas) -> None:
        gone = [key for key, entry in self._entries.items() if session in (key, entry.default_bearer)]
        for key in gone:
            del self._entries[key]
        self._announce()
        self._routes.end(self._sink.now, *gone)
        self.rates.end(session)

    def _changed(
        self, filters: FilterSet | None, change: Callable[[FilterSet, bytes], None], element: bytes
    ) -> FilterSet | None:
        if filters is None or not element:
            return None
        filters = filters.copy()
        try:
            change(filters, element)
        except MalformedError as error:
            self._sink.harmless(f"unreadable {error}")  # the session says that its filters are not known
            return None
        return filters

    def _announce(self) -> None:
        sessions = tuple(
            Session(
                key,
                key == entry.default_bearer,
                entry.carries_ip,
                entry.filters.uplink() if entry.filters else None,
                key in self._reflective,
                entry.rq_timer,
            )
            for key, entry in self._entries.items()
        )
        self._sink.emit(Sessions(self._ue, self._sink.frame, self._sink.time, sessions, self._complete))


def _precedences(filters: FilterSet | None) -> set[int]:
    return filters.precedences() if filters else set()


def _read_rq_timer(entry: _SessionEntry, message: ParsedNas) -> bool:
    """Whether the message has one. "Deactivated" counts as zero (TS 24.501 6.3.2.3)."""
    timers = timers_in(message)
    if RQ_TIMER in timers:
        entry.rq_timer = (timers[RQ_TIMER] or 0) * SECOND
    return RQ_TIMER in timers


_READERS: dict[str, Callable[[SessionTable, int, ParsedNas], None]] = {
    "ACTIVATE DEFAULT EPS BEARER CONTEXT REQUEST": SessionTable._activate_default,
    "ACTIVATE DEFAULT EPS BEARER CONTEXT REJECT": SessionTable._refuse,
    "ACTIVATE DEDICATED EPS BEARER CONTEXT REQUEST": SessionTable._activate_dedicated,
    "ACTIVATE DEDICATED EPS BEARER CONTEXT ACCEPT": SessionTable._on_response,
    "ACTIVATE DEDICATED EPS BEARER CONTEXT REJECT": SessionTable._refuse,
    "MODIFY EPS BEARER CONTEXT REQUEST": SessionTable._modify,
    "MODIFY EPS BEARER CONTEXT ACCEPT": SessionTable._on_response,
    "MODIFY EPS BEARER CONTEXT REJECT": SessionTable._on_response,
    "DEACTIVATE EPS BEARER CONTEXT REQUEST": SessionTable._release,
    "PDU SESSION ESTABLISHMENT REQUEST": SessionTable._on_capability,
    "PDU SESSION MODIFICATION REQUEST": SessionTable._on_capability,
    "PDU SESSION ESTABLISHMENT ACCEPT": SessionTable._establish,
    "PDU SESSION MODIFICATION COMMAND": SessionTable._modify,
    "PDU SESSION MODIFICATION COMPLETE": SessionTable._on_response,
    "PDU SESSION MODIFICATION COMMAND REJECT": SessionTable._on_response,
    "PDU SESSION RELEASE COMMAND": SessionTable._release,
}
