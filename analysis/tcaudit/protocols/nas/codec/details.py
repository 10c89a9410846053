"""Describe a NAS message for the ladder: its session, cause, algorithms and timers."""

from tcaudit.protocols.nas.codec.catalog import Protocol
from tcaudit.protocols.nas.codec.causes import CAUSES
from tcaudit.protocols.nas.codec.messages import BROKEN, ParsedNas
from tcaudit.protocols.nas.codec.timers import Timers, timer_text
from tcaudit.protocols.nas.mm.requests import service_type, switches_off

_OPTIONAL_CAUSE: dict[Protocol, int] = {"EMM": 0x53, "ESM": 0x58, "5GMM": 0x58, "5GSM": 0x59, "GMM": 0x25}
_SESSION_WORDS = {"ESM": "EPS bearer", "5GSM": "PDU session"}


def cause_number(message: ParsedNas) -> int | None:
    if (message.kind.layout or "")[:1] == "C":
        value = message.fields[0]
    else:
        value = message.options.get(_OPTIONAL_CAUSE.get(message.kind.protocol, BROKEN), b"")
    return value[0] if value else None


def cause_of(message: ParsedNas) -> str:
    """As in `cause #22 (congestion)`; empty where there is none."""
    number = cause_number(message)
    if number is None:
        return ""
    name = CAUSES[message.kind.protocol].get(number)
    return f"cause #{number} ({name})" if name else f"cause #{number}"


def session_of(message: ParsedNas) -> int:
    """The EPS bearer or PDU session identity of an ESM or 5GSM message."""
    return message.octets[1] if message.nr else message.octets[0] >> 4


def detail_of(message: ParsedNas, timers: Timers) -> str:
    word = _SESSION_WORDS.get(message.kind.protocol)
    session = f"{word} {session_of(message)}" if word and session_of(message) else ""
    if message.kind.layout is None:
        return session
    parts = [session, _particulars(message), cause_of(message)]
    parts += [timer_text(*timer) for timer in timers.items()]
    return ", ".join(filter(None, parts))


def _particulars(message: ParsedNas) -> str:
    if message.name == "SECURITY MODE COMMAND" and message.fields[0]:
        selected, letter = message.number(0), "N" if message.nr else "E"
        return f"{letter}EA{selected >> 4}, {letter}IA{selected & 0x0F}"
    return "switch-off" if switches_off(message) else service_type(message)
