"""CONTROL PLANE SERVICE REQUEST is sent plain, but for the value of its container.

TS 24.301 4.4.5; TS 24.501 4.4.6.
"""

from tcaudit.crypto.algorithms import NULL
from tcaudit.protocols.nas.codec import messages
from tcaudit.protocols.nas.codec.header import INTEGRITY_ONLY, PARTLY_CIPHERED, Protected
from tcaudit.protocols.nas.security.context import SecurityContext
from tcaudit.protocols.nas.security.counts import Opened

_ESM_MESSAGE, _SHORT_MESSAGE, _SMALL_DATA, _NAS_CONTAINER = 0x78, 0x67, 0x6F, 0x71
_FIVEG_REQUEST = b"\x7e\x00\x4f"
_NON_CLEARTEXT_IES = frozenset({0x6F, 0x80, 0x7B, 0x12, 0x50, 0xF0, 0x40, 0x24, 0x25, 0x29, 0x28})  # 8.2.30


def has_ciphered_container(message: Protected) -> bool:
    if message.kind == INTEGRITY_ONLY:
        return message.body[:3] == _FIVEG_REQUEST
    return message.kind == PARTLY_CIPHERED


def open_container(opened: Opened, context: SecurityContext, *, may_be_plain: bool) -> None:
    """The message is counted already. A container that stays ciphered is left out."""
    request = messages.read(opened.payload or b"")
    if request is None or request.name != "CONTROL PLANE SERVICE REQUEST":
        return
    tags = (_SMALL_DATA, _NAS_CONTAINER) if request.nr else (_ESM_MESSAGE, _SHORT_MESSAGE)
    tag = next((tag for tag in tags if request.options.get(tag)), None)
    if tag is None:
        return
    value, keys, count = request.options[tag], context.keys, context.counts.ways["ul"].count
    header, plain = request.octets[: 4 if request.nr else 3], None
    if context.ciphering == NULL:
        plain = value
    elif keys and keys.enc and (opened.mac_correct or _is_sound(tag, keys.decipher(value, count, False))):
        plain, opened.deciphered = keys.decipher(value, count, False), True
    elif (may_be_plain or context.ciphering is None) and _is_sound(tag, value):
        plain = value
    if plain is None:
        opened.payload, opened.container_ciphered = header, True
    elif tag == _NAS_CONTAINER:
        opened.payload = _with_elements(header, plain)
    else:
        start = bytes([tag]) + len(value).to_bytes(2 if tag == _ESM_MESSAGE else 1)
        opened.payload = request.octets.replace(start + value, start + plain, 1)


def _is_sound(tag: int, value: bytes) -> bool:
    """Small data has no form by which it could be told from noise."""
    if tag == _ESM_MESSAGE:
        message = messages.read(value)
        return message is not None and message.name == "ESM DATA TRANSPORT" and bool(message.fields[0])
    if tag == _SHORT_MESSAGE:
        return len(value) > 3 and value[0] & 0x0F == 9 and value[1:3] == bytes([1, len(value) - 3 & 0xFF])
    request = messages.read(_with_elements(_FIVEG_REQUEST + b"\0", value)) if tag == _NAS_CONTAINER else None
    return request is not None and request.options.keys() <= _NON_CLEARTEXT_IES


def _with_elements(header: bytes, container: bytes) -> bytes:
    """The container holds the non-cleartext IEs. Some UEs put in the whole message, as other requests do."""
    return container if container.startswith(_FIVEG_REQUEST) else header + container
