"""Match the records of one NAS message: a modem may log it plain, protected, and inside RRC."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from tcaudit.model.events import Direction, Protection
from tcaudit.model.timers import NAS_COPY_WINDOW, NAS_DECIPHERING_TIME
from tcaudit.protocols.nas.codec.header import read_protected
from tcaudit.protocols.nas.codec.messages import is_service_request
from tcaudit.protocols.nas.security.counts import Opened

Form = Literal["in RRC", "protected", "plain"]

MODEM_PADDING = bytes(6)  # Qualcomm's plain uplink record leaves room for the security header
_REMEMBERED = 16


@dataclass(eq=False, slots=True)
class Logged:
    """One message, with the frame and time of its first record that can be read."""

    frame: int
    time: int
    opened: Opened
    length: int  # without the security header
    records: dict[Form, bytes]
    protection: Protection = "not-shown"

    @property
    def ciphered(self) -> bool:
        return self.opened.payload is None or self.opened.container_ciphered

    def deciphered_record(self) -> bytes | None:
        """The plain text, if a record has the header and the length that RRC carried, but another body."""
        sent, record = self.records.get("in RRC", b""), self.records.get("protected", b"")
        message = read_protected(record) if len(record) == len(sent) and record != sent else None
        return message.plain_message(message.body) if message and record.startswith(sent[:6]) else None


class Copies:
    """The latest logged messages, among which a new record's message is searched."""

    def __init__(self) -> None:
        self.recent: deque[Logged] = deque(maxlen=_REMEMBERED)

    def with_octets(self, form: Form, pdu: bytes, now: int) -> Logged | None:
        """The message that has a record of another form with these octets, or with this security header."""
        compared = _identifying_octets(pdu)
        for earlier in self._without(form, now):
            if any(one[:compared] == pdu[:compared] for one in earlier.records.values()):
                return earlier
        return None

    def with_content(self, new: Logged, form: Form, waiting: deque[Logged]) -> Logged | None:
        way, candidates = new.opened.direction, self._without(form, new.time)
        for earlier in candidates:
            if earlier.opened.payload == b"" or (way and earlier.opened.direction not in (None, way)):
                continue
            if not new.ciphered and not earlier.ciphered:
                same = (new.opened.payload or b"").rstrip(b"\0") == (earlier.opened.payload or b"").rstrip(
                    b"\0"
                )
            elif new.ciphered:
                same = earlier.opened.direction != "dl" or new.time - earlier.time <= NAS_DECIPHERING_TIME
                same = same and _could_be_plain_of(earlier, new)
            else:  # one that no longer waits has been passed by other messages
                same = earlier in waiting and _could_be_plain_of(new, earlier)
            if same:
                return earlier
        return None

    def holding(self, inner: bytes, now: int) -> Logged | None:
        """The downlink message that has just brought this ESM or 5GSM message."""
        last = self.recent[-1] if self.recent else None
        fits = last and last.opened.direction == "dl" and abs(now - last.time) <= NAS_DECIPHERING_TIME
        return last if last and fits and holds(last, inner) else None

    def plain_only(self, direction: Direction | None, since: int) -> int | None:
        """How many messages after a frame have no record with a count. None where that is forgotten."""
        if len(self.recent) == _REMEMBERED and self.recent[0].frame > since:
            return None
        return sum(
            one.frame > since and set(one.records) == {"plain"} and one.opened.direction in (direction, None)
            for one in self.recent
        )

    def _without(self, form: Form, now: int) -> Iterator[Logged]:
        """The last message counts at any distance, since a single record may have a wrong time stamp."""
        for one in self.recent:
            if form not in one.records and (abs(now - one.time) <= NAS_COPY_WINDOW or one is self.recent[-1]):
                yield one


def holds(outer: Logged, inner: bytes) -> bool:
    payload, inner = outer.opened.payload or b"", inner.removesuffix(MODEM_PADDING)
    return payload.find(inner) > 0


def _identifying_octets(pdu: bytes) -> int | None:
    """How many of a record's first octets are the same in every form of its message. None is all."""
    if is_service_request(pdu):  # its plain record is written before its short MAC is known
        return 2
    message = read_protected(pdu)
    if message and any(message.mac):  # an nRF91 logs the deciphered body under the header as it was sent
        return len(pdu) - len(message.body)
    return None


def _could_be_plain_of(plain: Logged, ciphered: Logged) -> bool:
    """Length alone pairs nothing: the caller sees to direction and order, and the time must fit too."""
    return (
        set(plain.records) == {"plain"}
        and "plain" not in ciphered.records
        and plain.length - ciphered.length in (0, len(MODEM_PADDING))
        and abs(plain.time - ciphered.time) <= NAS_COPY_WINDOW
    )
