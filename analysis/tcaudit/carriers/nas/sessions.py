"""A UE's EPS bearer contexts (TS 24.301 8.3) and PDU sessions (TS 24.501 8.3)."""

from collections.abc import Callable
from dataclasses import dataclass, field

from tcaudit.carriers.cursor import Cursor
from tcaudit.carriers.nas.filters import FilterSet
from tcaudit.carriers.nas.messages import FIVEG_SM
from tcaudit.carriers.tap import MalformedError, Tap
from tcaudit.model.events import BearerRefused, Session, Sessions, Ue

_IP_TYPES = (1, 2, 3)


@dataclass(slots=True)
class _Entry:
    default_bearer: int
    carries_ip: bool = True
    filters: FilterSet | None = field(default_factory=FilterSet)


class SessionTable:
    def __init__(self, tap: Tap, ue: Ue) -> None:
        self._tap = tap
        self._ue = ue
        self._entries: dict[int, _Entry] = {}
        self._complete = False

    def restart(self, *, complete: bool) -> None:
        """None is up (`complete`), or we no longer know which are."""
        changed = self._entries or complete != self._complete
        self._entries, self._complete = {}, complete
        if changed:
            self._announce()

    def doubt(self) -> None:
        """A UE drops sessions on its own, and says so only in elements that we do not follow."""
        if self._entries:
            self.restart(complete=False)

    def read(self, plain: bytes) -> None:
        """An ESM or 5GSM message."""
        if len(plain) >= 4 and plain[0] == FIVEG_SM:
            changed = self._read_5gsm(plain[1], plain[3], Cursor(plain, "5GSM message", 4))
        else:
            changed = len(plain) >= 3 and self._read_esm(
                plain[0] >> 4, plain[2], Cursor(plain, "ESM message", 3)
            )
        if changed:
            self._announce()

    def _read_esm(self, bearer: int, kind: int, cursor: Cursor) -> bool:
        if kind == 0xC1:  # ACTIVATE DEFAULT EPS BEARER CONTEXT REQUEST: QoS, APN, address
            entry = self._entries[bearer] = _Entry(bearer)
            self._follow(entry, lambda _: _read_pdn_type(entry, cursor))
        elif kind == 0xC5:  # ACTIVATE DEDICATED EPS BEARER CONTEXT REQUEST: linked bearer, QoS, TFT
            entry = self._entries[bearer] = _Entry(cursor.number() & 0x0F if cursor.left else 0)
            self._follow(entry, lambda filters: filters.apply_tft([cursor.sized(), cursor.sized()][1]))
        elif kind == 0xC9 and bearer in self._entries:  # MODIFY EPS BEARER CONTEXT REQUEST
            self._follow(self._entries[bearer], lambda filters: _modify_tft(filters, cursor))
        elif kind == 0xCB and bearer in self._entries:  # ... REJECT: the change that we applied is void
            self._entries[bearer].filters = None
        elif kind in (0xC3, 0xC7, 0xCD):  # a set-up rejected, or DEACTIVATE EPS BEARER CONTEXT REQUEST
            self._entries = {
                key: entry
                for key, entry in self._entries.items()
                if bearer not in (key, entry.default_bearer)
            }
            if kind != 0xCD:
                self._tap.emit(
                    BearerRefused(self._ue, self._tap.frame, self._tap.time, f"EPS bearer {bearer}")
                )
        else:
            return False
        return True

    def _read_5gsm(self, session: int, kind: int, cursor: Cursor) -> bool:
        if kind == 0xC2:  # PDU SESSION ESTABLISHMENT ACCEPT: type, QoS rules
            entry = self._entries[session] = _Entry(
                session, not cursor.left or cursor.number() & 7 in _IP_TYPES
            )
            self._follow(entry, lambda filters: filters.apply_qos_rules(cursor.sized(2)))
        elif kind == 0xCB and session in self._entries:  # PDU SESSION MODIFICATION COMMAND
            self._follow(self._entries[session], lambda filters: _modify_rules(filters, cursor))
        elif kind == 0xCD and session in self._entries:  # ... REJECT
            self._entries[session].filters = None
        elif kind == 0xD3:  # PDU SESSION RELEASE COMMAND
            self._entries.pop(session, None)
        else:
            return False
        return True

    def _follow(self, entry: _Entry, change: Callable[[FilterSet], None]) -> None:
        try:
            if entry.filters is not None:
                change(entry.filters)
        except MalformedError as error:
            entry.filters = None
            self._tap.pass_over(f"unreadable {error}")

    def _announce(self) -> None:
        sessions = tuple(
            Session(
                key,
                key == entry.default_bearer,
                entry.carries_ip,
                entry.filters.uplink() if entry.filters else None,
            )
            for key, entry in self._entries.items()
        )
        self._tap.emit(Sessions(self._ue, self._tap.frame, self._tap.time, sessions, self._complete))


def _read_pdn_type(entry: _Entry, cursor: Cursor) -> None:
    cursor.sized(), cursor.sized()
    entry.carries_ip = Cursor(cursor.sized(), "PDN address").number() & 7 in _IP_TYPES


def _modify_tft(filters: FilterSet, cursor: Cursor) -> None:
    if cursor.accept(0x5B):  # new QoS
        cursor.sized()
    if cursor.accept(0x36):
        filters.apply_tft(cursor.sized())


def _modify_rules(filters: FilterSet, cursor: Cursor) -> None:
    if cursor.accept(0x59):  # cause
        cursor.take(1)
    if cursor.accept(0x2A):  # session AMBR
        cursor.sized()
    if cursor.accept(0x56):  # RQ timer
        cursor.take(1)
    cursor.accept(0x80, mask=0xF0)  # always-on
    if cursor.accept(0x7A):
        filters.apply_qos_rules(cursor.sized(2))
