"""Follows the UL TFTs and QoS rules during one loop, and says where they send a packet."""

from collections import deque

from tcaudit.model.events import Sdu, Session
from tcaudit.model.ip import has_header
from tcaudit.tracking.loop import ul_tft
from tcaudit.tracking.loop.ul_tft import Route
from tcaudit.tracking.ue.state import UeState

_CHANGES_KEPT = 64
_MATCH_ALL = 0x01  # TS 24.501 9.11.4.13
_NO_DERIVED_RULE: set[int | None] = {None}


class Routes:
    """The latest sets of filters, each with the time from which it held."""

    def __init__(self, state: UeState, *, fiveg: bool) -> None:
        self.matter = False  # there is more than one way to go, or perhaps none
        self._state = state
        self._fiveg = fiveg
        self._tables: deque[tuple[int, tuple[Session, ...], bool]] = deque(maxlen=_CHANGES_KEPT)
        self._catch_all: Route | None = None  # of the latest filters, if they send every packet there
        self.follow(0)

    @property
    def sessions(self) -> tuple[Session, ...]:
        return self._tables[-1][1]

    @property
    def are_all_one(self) -> bool:
        """Every packet goes the same way."""
        return not self.matter or (self._catch_all is not None and not self._state.derived_rules)

    def follow(self, time: int) -> None:
        table = (self._state.sessions, self._state.sessions_complete)
        if not self._tables or table != self._tables[-1][1:]:
            self._tables.append((time, *table))
            self._catch_all = _catch_all(table[0])
            self.matter |= len(table[0]) > 1 or any(session.filters != () for session in table[0])

    def between(self, data: bytes, start: int, end: int) -> set[Route] | None:
        """Every route that was right at some moment of the span. None if we cannot tell."""
        since, _, complete = self._tables[-1]
        if self._catch_all and since <= start and complete and not self._state.derived_rules:
            return {self._catch_all} if has_header(data) else None
        found: set[Route] = set()
        for sessions, complete in self._in_force(start, end):
            rules = self._state.derived_rules
            flows = rules.flows(data, sessions[0], start, end) if rules and complete else _NO_DERIVED_RULE
            if not complete or flows is None:
                return None
            for flow in flows:
                if (routes := ul_tft.routes(data, sessions, flow, fiveg=self._fiveg)) is None:
                    return None
                found |= routes
        return found

    def is_only_way(self, dl: Sdu, ready: int, ul: Sdu) -> bool:
        """Whether the packet of `dl` had to take the UL bearer and the QoS flow that `ul` took."""
        routes, mapping = self.between(dl.data, ready, ul.time), self._state.flow_mapping
        if not routes or len(routes) > 1:
            return False
        session, flow = route = min(routes)
        took = ul_tft.took_route(ul, route)
        if took is False or flow is None or mapping is None or not ul.bearer.on_air:
            return bool(took)
        allowed = mapping.allowed(session, flow, dl, ready)
        return allowed is not None and allowed.names == {ul.bearer.name}

    def may_drop(self, data: bytes, start: int, end: int) -> bool:
        return any(ul_tft.may_drop(data, sessions) for sessions, _ in self._in_force(start, end))

    def _in_force(self, start: int, end: int) -> list[tuple[tuple[Session, ...], bool]]:
        found = []
        for since, sessions, complete in reversed(self._tables):
            if since <= end:
                found.append((sessions, complete and bool(sessions)))
            if since <= start:
                return found
        return [*found, ((), False)]


def _catch_all(sessions: tuple[Session, ...]) -> Route | None:
    filters = sessions[0].filters or () if len(sessions) == 1 and sessions[0].default else ()
    takes_all = any(all(kind == _MATCH_ALL for kind, _ in one.components) for one in filters)
    return (
        (sessions[0].id, filters[0].flow) if takes_all and len({one.flow for one in filters}) == 1 else None
    )
