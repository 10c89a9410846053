"""Find the type of a plain NAS message, and split it into its information elements (TS 24.007 11.2)."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple, get_args

from tcaudit.model.events import Direction
from tcaudit.protocols.nas.codec import catalog
from tcaudit.protocols.nas.codec.catalog import NasMessageType, Protocol
from tcaudit.protocols.sink import Recognised

EMM, ESM, FIVEG_MM, FIVEG_SM, TEST_CONTROL = 0x07, 0x02, 0x7E, 0x2E, 0x0F
MM, GMM = 0x05, 0x08
SWITCH_OFF = 0x08
EMM_TRANSPORT_HEADER = b"\xb7"
BROKEN = -1  # among the optional elements: the message ends inside an element
# A long capture repeats the same few messages, so parsed messages are cached.
MOST_KEPT, LONGEST_KEPT = 512, 512

_HEADER_OCTETS: dict[Protocol, int] = {"EMM": 2, "ESM": 3, "5GMM": 3, "5GSM": 4, "GMM": 2, "MM": 2}
# The optional elements that have no length: identifier -> octets of the value.
_FIXED: dict[Protocol, dict[int, int]] = {
    "EMM": {
        0x13: 5,
        0x17: 1,
        0x19: 3,
        0x52: 5,
        0x53: 1,
        0x55: 4,
        0x56: 4,
        0x59: 1,
        0x5A: 1,
        0x5B: 1,
        0x5C: 2,
    },
    "ESM": {0x32: 1, 0x58: 1},
    "5GMM": {0x12: 1, 0x46: 1, 0x47: 7, 0x52: 6, 0x57: 1, 0x58: 1, 0x59: 1},
    "5GSM": {0x13: 2, 0x55: 2, 0x56: 1, 0x59: 1},
    "GMM": {0x25: 1},
    "MM": {},
}
_GUTI_OCTETS = 11
_NETWORK_DETACH = catalog.EMM_KINDS[0x45]._replace(direction="dl")
_UE_DETACH = catalog.EMM_KINDS[0x45]._replace(direction="ul", layout="VL")
_NO_OPTIONS: Mapping[int, bytes] = {}
_RECOGNISED = {way: Recognised(way, True) for way in (None, *get_args(Direction))}


class ParsedNas(NamedTuple):
    """A plain NAS message other than test control, split into its information elements."""

    kind: NasMessageType
    name: str
    nr: bool
    octets: bytes
    fields: tuple[bytes, ...]  # as the kind's layout has them; those that the message lacks are empty
    options: Mapping[int, bytes]  # by identifier; a half-octet one is under its upper half, as in 0x80

    def number(self, index: int) -> int:
        return int.from_bytes(self.fields[index])


def kind_of(plain: bytes) -> NasMessageType | None:
    """The type of an EPS or 5GS message."""
    length = len(plain)
    if length < 2:
        return None
    first = plain[0]
    if first == EMM:
        if plain[1] == 0x45:  # only the UE's form holds an identity, or says "switch off"
            by_ue = (length > 7 and plain[3] <= _GUTI_OCTETS) or (length > 2 and plain[2] & SWITCH_OFF)
            return _UE_DETACH if by_ue else _NETWORK_DETACH
        return catalog.EMM_KINDS.get(plain[1])
    if length < 3:
        return None
    if first == FIVEG_MM:
        return None if plain[1] else catalog.FIVEG_MM_KINDS.get(plain[2])
    if first & 0x0F == ESM:
        return catalog.ESM_KINDS.get(plain[2])
    return catalog.FIVEG_SM_KINDS.get(plain[3]) if first == FIVEG_SM and length > 3 else None


def name_of(plain: bytes) -> str:
    kind = kind_of(plain)
    return kind.name if kind else ""


def is_session_management(plain: bytes) -> bool:
    kind = kind_of(plain)
    return kind is not None and kind.protocol in ("ESM", "5GSM")


def is_test_control(plain: bytes) -> bool:
    return plain[0] & 0x0F == TEST_CONTROL if plain else False


def is_ordinary(plain: bytes) -> bool:
    """Mobility or session management, of whatever type. Early 5G cores left a header type in plain text."""
    if plain[:1] == bytes([FIVEG_MM]):
        return len(plain) > 2 and (not plain[1] or plain[2] in catalog.FIVEG_MM_KINDS)
    return len(plain) > 1 and (plain[0] in (EMM, FIVEG_SM) or plain[0] & 0x0F == ESM)


def is_service_request(pdu: bytes) -> bool:
    """The EPS SERVICE REQUEST is a security header alone."""
    return len(pdu) >= 4 and pdu[0] & 0x0F == EMM and pdu[0] >= 0xC0


def recognise(plain: bytes) -> Recognised | None:
    kind = kind_of(plain)
    return _RECOGNISED[kind.direction] if kind else None


def read(plain: bytes) -> ParsedNas | None:
    """An ordinary message of EPS or 5GS."""
    return _read_usual(plain) if len(plain) <= LONGEST_KEPT else _read(plain)


def _read(plain: bytes) -> ParsedNas | None:
    if plain[:1] == EMM_TRANSPORT_HEADER:  # its one field is the data container
        return ParsedNas(catalog.EMM_TRANSPORT, "EMM TRANSPORT", False, plain, (plain[6:],), _NO_OPTIONS)
    kind = kind_of(plain) or (catalog.EPS_SERVICE_REQUEST if is_service_request(plain) else None)
    return _split(kind, plain) if kind else None


_read_usual = lru_cache(maxsize=MOST_KEPT)(_read)


def read_legacy(plain: bytes) -> ParsedNas | None:
    """One of GMM or MM. The upper bits of an MM type are a sequence number."""
    kinds = {bytes([GMM]): catalog.GMM_KINDS, bytes([MM]): catalog.MM_KINDS}.get(plain[:1], {})
    kind = kinds.get(plain[1] & 0x3F) if len(plain) > 1 else None
    return _split(kind, plain) if kind else None


def _split(kind: NasMessageType, plain: bytes) -> ParsedNas:
    nr = kind.protocol[0] == "5"
    if kind.layout is None:
        return ParsedNas(kind, kind.name, nr, plain, (), _NO_OPTIONS)
    fields, end, length = [], _HEADER_OCTETS[kind.protocol], len(plain)
    for form in kind.layout:
        start = end + (form == "L") + 2 * (form == "E")
        end = start + (int.from_bytes(plain[end:start]) if start > end else 1)
        fields.append(plain[start:end] if end <= length else b"")
    options = _optional(plain, end, _FIXED[kind.protocol], nr) if end != length else _NO_OPTIONS
    return ParsedNas(kind, kind.name, nr, plain, tuple(fields), options)


def _optional(plain: bytes, end: int, fixed: dict[int, int], nr: bool) -> dict[int, bytes]:
    """Of an element that is repeated, the first counts."""
    found: dict[int, bytes] = {}
    length, first_long = len(plain), 0x70 if nr else 0x78
    while end < length:
        tag = plain[end]
        if tag & 0x80:
            found.setdefault(tag & 0xF0, bytes([tag & 0x0F]))
            end += 1
            continue
        if tag in fixed:
            start = end + 1
            end = start + fixed[tag]
        else:
            start = end + (3 if tag >= first_long else 2)
            end = start + int.from_bytes(plain[end + 1 : start])
        if end <= length:
            found.setdefault(tag, plain[start:end])
    if end > length:
        found[BROKEN] = b""
    return found
