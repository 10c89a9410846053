"""What mobility management carries for others: session management, user data and short messages."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from tcaudit.protocols.cursor import Cursor
from tcaudit.protocols.nas.codec.messages import BROKEN, ParsedNas
from tcaudit.protocols.sink import MalformedError

Content = Literal["session", "data", "sms"]

# TS 24.501 9.11.3.40 and 9.11.3.18B
_PAYLOAD_TYPES: dict[int, Content] = {1: "session", 2: "sms", 8: "data"}
_MULTIPLE = 15
_SESSION_ID, _CAUSE = 0x12, 0x58
_SMALL_USER_DATA, _SMALL_SMS = 0, 1
_BEARER_OFFSET = 4  # a data container codes EPS bearer 5 as 1 (TS 24.301 9.9.3.74)
_ESM_FIELDS = {"ATTACH REQUEST": 3, "ATTACH ACCEPT": 3, "ATTACH COMPLETE": 0}


class Payload(NamedTuple):
    """A message or user data that an EMM or 5GMM message carries."""

    content: Content
    octets: bytes
    session: int | None = None


def payloads_in(message: ParsedNas) -> list[Payload]:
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
    if name == "EMM TRANSPORT":
        return _in_small_container(message.fields[0], _BEARER_OFFSET)
    if name not in ("ATTACH REJECT", "CONTROL PLANE SERVICE REQUEST"):
        return []
    if BROKEN in options and name != "ATTACH REJECT":
        raise MalformedError(name)
    if not message.nr:
        tags: tuple[tuple[int, Content], ...] = ((0x78, "session"), (0x67, "sms"))
        return [Payload(content, options[tag]) for tag, content in tags if tag in options]
    if small := options.get(0x6F):
        return _in_small_container(small, 0)
    kind = int.from_bytes(options.get(0x80, b""))
    return list(_in_container(kind, options.get(0x7B, b""), options.get(_SESSION_ID)))


def _in_small_container(container: bytes, session_offset: int) -> list[Payload]:
    """The CIoT small data container of 5GS and the data container of EPS have one layout."""
    data_type = container[0] >> 5 if container else None
    if data_type == _SMALL_USER_DATA:
        return [Payload("data", container[1:], (container[0] & 7) + session_offset)]
    return [Payload("sms", container[1:])] if data_type == _SMALL_SMS else []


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
