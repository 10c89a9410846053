"""The temporary identities in GPRS mobility management (TS 24.008 9.4)."""

from tcaudit.protocols.cursor import Cursor
from tcaudit.protocols.sink import MalformedError

ATTACH_REQUEST, UPDATE_REQUEST, SERVICE_REQUEST = b"\x08\x01", b"\x08\x08", b"\x08\x0c"
_REALLOCATION = b"\x08\x10"
_OPTIONS_OF_ACCEPTS = {b"\x08\x02": 11, b"\x08\x09": 10}  # of an attach and an update -> where they start
_SIGNATURE, _P_TMSI = 0x19, 0x18
_FIXED_OCTETS = {_SIGNATURE: 3, 0x17: 1, 0x25: 1, 0x27: 2}
_WHAT = "GMM message"

SHARED_BITS = 0x3FFF_FFFF  # of a P-TMSI, and its local and foreign TLLI (TS 23.003 2.6)


def p_tmsi_in(message: bytes) -> int | None:
    """The one that the UE gives, or that the network assigns."""
    kind = message[:2]
    try:
        if kind in (SERVICE_REQUEST, _REALLOCATION):
            identity = Cursor(message, _WHAT, 2 + (kind == SERVICE_REQUEST)).sized()
        else:
            identity = _options(message).get(_P_TMSI, b"")
    except MalformedError:
        return None
    return int.from_bytes(identity[1:]) if len(identity) == 5 and identity[0] & 7 == 4 else None


def assigned(message: bytes) -> int | None:
    return None if message[:2] in (UPDATE_REQUEST, SERVICE_REQUEST) else p_tmsi_in(message)


def m_tmsis(request: bytes, p_tmsi: int) -> list[int]:
    """Those from which the identity of an update request may have been mapped (TS 23.003 2.8.2.1.2).

    The MME code takes the place of eight bits, which go into the signature. The two highest are lost.
    """
    try:
        signature = _options(request).get(_SIGNATURE)
    except MalformedError:
        return []
    if signature is None:
        return []
    return [highest << 30 | p_tmsi & 0x3F00_FFFF | signature[0] << 16 for highest in (3, 2, 1, 0)]


def service_type(message: bytes) -> int | None:
    return message[2] >> 4 & 7 if message[:2] == SERVICE_REQUEST and len(message) > 2 else None


def _options(message: bytes) -> dict[int, bytes]:
    """As far as the P-TMSI."""
    kind, found = message[:2], dict[int, bytes]()
    cursor = Cursor(
        message, _WHAT, 9 if kind == UPDATE_REQUEST else _OPTIONS_OF_ACCEPTS.get(kind, len(message))
    )
    if kind == UPDATE_REQUEST:
        cursor.sized()  # the radio access capability
    while cursor.left and _P_TMSI not in found:
        if (tag := cursor.number()) < 0x80:
            found[tag] = cursor.take(_FIXED_OCTETS[tag]) if tag in _FIXED_OCTETS else cursor.sized()
    return found
