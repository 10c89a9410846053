"""What mobility management carries for others: session management, user data and short messages."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from tcaudit.protocols.cursor import Cursor
from tcaudit.protocols.nas.codec.messages import BROKEN, Message
from tcaudit.protocols.sink import MalformedError

Content = Literal["session", "data", "sms"]

# TS 24.501 9.11.3.40 and 9.11.3.18B
_PAYLOAD_TYPES: dict[int, Content] = {1: "session", 2: "sms", 8: "data"}
_MULTIPLE = 15
_SESSION_ID, _CAUSE = 0x12, 0x58
_SMALL_USER_DATA, _SMALL_SMS = 0, 1
_ESM_FIELDS = {"ATTACH REQUEST": 3, "ATTACH ACCEPT": 3, "ATTACH COMPLETE": 0}


class Payload(NamedTuple):
    content: Content
    octets: bytes
    session: int | None = None


def payloads_in(message: Message) -> list[Payload]:
    """Of an EMM or 5GMM message."""
    name, options = message.name, message.options
    if name in _ESM_FIELDS:
        return [Payload("session", message.fields[_ESM_FIELDS[name]])]
    if name in ("DOWNLINK NAS TRANSPORT", "UPLINK NAS TRANSPORT"):
        return [Payload("sms", message.fields[0])]
    if name in ("DL NAS TRANSPORT", "UL NAS TRANSPORT"):
        # With a cause, the network gives back what it could not forward.
        kind, session = message.number(0) & 0x0F, options.get(_SESSION_ID)
        return [] if _CAUSE in options else list(_in_container(kind, message.fields[1], session))
    if name not in ("ATTACH REJECT", "CONTROL PLANE SERVICE REQUEST"):
        return []
    if BROKEN in options and name != "ATTACH REJECT":
        raise MalformedError(name)
    if not message.nr:
        tags: tuple[tuple[int, Content], ...] = ((0x78, "session"), (0x67, "sms"))
        return [Payload(content, options[tag]) for tag, content in tags if tag in options]
    if small := options.get(0x6F):
        if small[0] >> 5 == _SMALL_USER_DATA:
            return [Payload("data", small[1:], small[0] & 7)]
        return [Payload("sms", small[1:])] if small[0] >> 5 == _SMALL_SMS else []
    kind = int.from_bytes(options.get(0x80, b""))
    return list(_in_container(kind, options.get(0x7B, b""), options.get(_SESSION_ID)))


def _in_container(kind: int, container: bytes, session: bytes | None) -> Iterator[Payload]:
    if kind in _PAYLOAD_TYPES:
        if not container:
            raise MalformedError("payload container")
        yield Payload(_PAYLOAD_TYPES[kind], container, session[0] if session else None)
    elif kind == _MULTIPLE:  # TS 24.501 9.11.3.39
        entries = Cursor(container, "payload container")
        for _ in range(entries.number()):
            entry = Cursor(entries.sized(2), "payload container")
            head = entry.number()
            options = {entry.number(): entry.sized() for _ in range(head >> 4)}
            if head & 0x0F != _MULTIPLE and _CAUSE not in options:
                yield from _in_container(head & 0x0F, entry.rest(), options.get(_SESSION_ID))
