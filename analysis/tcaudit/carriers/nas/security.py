"""One UE's NAS security context: counts, integrity and deciphering (TS 24.301 4.4, TS 24.501 4.4)."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from tcaudit.carriers.bounded import LONGEST_SEARCHED
from tcaudit.carriers.nas import messages
from tcaudit.carriers.nas.header import NEW_CONTEXT, Protected
from tcaudit.carriers.nas.identity import Names
from tcaudit.carriers.nas.keys import Authentication, NasKeys, keys_from_root, keys_from_session
from tcaudit.carriers.nas.plaintext import PlainTextEvidence
from tcaudit.carriers.tap import Recognised, Tap
from tcaudit.crypto.algorithms import ALGORITHMS, NULL
from tcaudit.model.events import Direction

_LONGEST_LOSS = 64  # a longer step of the sequence number is a restart, unless a MAC proves the count
_OVERFLOWS_SEARCHED = 64
_SEARCHES = 4  # for a count or a session's keys, until one succeeds
_BOTH: tuple[Direction, ...] = ("dl", "ul")


@dataclass(slots=True)
class Opened:
    payload: bytes | None  # None when it stays ciphered
    direction: Direction | None
    mac_correct: bool | None = None
    deciphered: bool = False
    lost: int = 0  # messages that the sequence number skipped ...
    lost_since: int = 0  # ... after this frame


@dataclass(slots=True)
class _Way:
    count: int = 0
    frame: int = 0  # of the last message; 0 while a step of the count proves nothing
    shows_true_mac: bool = False
    unprotected_attach: int = 0  # its frame, until a security mode command or a protected message follows

    def step_to(self, sequence: int, modulus: int = 256) -> int:
        step = (sequence - self.count) % modulus
        return step - modulus if step > modulus * 3 // 4 and self.count + step >= modulus else step


class NasSecurity:
    def __init__(self, tap: Tap, names: Names) -> None:
        self.keys: NasKeys | None = None
        self.uplink_counts: deque[int] = deque(maxlen=8)  # the base station's key comes from one of them
        self._tap = tap
        self._names = names
        self._ciphering: int | None = None
        self._authentication: Authentication | None = None
        self._unused_authentication = False
        self._ways = {direction: _Way() for direction in _BOTH}
        self._evidence = PlainTextEvidence()
        self._searches = _SEARCHES

    def why_no_keys(self) -> str:
        if self.keys:
            return "the keys do not open it"
        if self._authentication:
            return self._authentication.why_no_keys()
        if self._tap.keyring.sessions:
            return "no session key in the key file opens it"
        return "the capture lacks the authentication, so only session keys (--keys) can open it"

    def authenticate(self, request: bytes) -> Authentication:
        self._authentication = Authentication(self._tap, self._names, request)
        self._unused_authentication = True
        return self._authentication

    def attach_unprotected(self) -> None:
        """The UE has no context, so a security mode procedure comes first and takes count 0."""
        self._forget_counts()
        for way in self._ways.values():
            way.unprotected_attach = self._tap.frame

    def _forget_counts(self) -> None:
        for way in self._ways.values():
            way.frame = 0

    def could_have_sent(self, sequence: int, modulus: int) -> bool:
        way = self._ways["ul"]
        return not way.frame or 1 <= way.step_to(sequence, modulus) <= 8

    def open_service_request(self, pdu: bytes) -> Opened:
        return self._counted(Opened(pdu, "ul"), self._ways["ul"].count + self._ways["ul"].step_to(pdu[1], 32))

    def open(self, message: Protected, direction: Direction | None, *, may_be_plain: bool) -> Opened:
        kind = messages.mobility_type(message.body)
        if message.kind == NEW_CONTEXT and kind == messages.SECURITY_MODE_COMMAND:
            self._start(message)
        elif self.keys is None and self._tap.keyring.sessions and self._ciphering != NULL:
            self._adopt_session(message, direction)
        if verified := self._verified(message, direction):
            return verified
        look = self.look_at(message.body)
        likely = may_be_plain or self._ciphering is None
        if not message.says_ciphered or self._ciphering == NULL:
            opened = Opened(message.body, direction or (look.direction if look else None))
        elif (unverified := self._deciphered(message, direction)) and not (look and may_be_plain):
            opened = unverified
        elif self._evidence.reads_plain(message, look, direction, likely=likely):
            opened = Opened(message.body, direction or (look.direction if look else None))
            return self._placed(opened, message.sequence)  # its MAC is over other octets
        else:
            return self._placed(Opened(None, direction), message.sequence)
        if opened.direction and any(message.mac):
            way = self._ways[opened.direction]
            if way.shows_true_mac and way.frame and way.step_to(message.sequence) == 1:
                opened.mac_correct = False
        return self._placed(opened, message.sequence)

    def look_at(self, plain: bytes) -> Recognised | None:
        return messages.recognise(plain) or self._tap.recognise(plain)

    def _start(self, command: Protected) -> None:
        selected = command.body[3 if command.nr else 2 :][:1]
        if not selected:
            return
        mask = 0x0F if command.nr else 0x07
        ciphering, integrity = selected[0] >> 4 & mask, selected[0] & mask
        step = self._ways["dl"].step_to(command.sequence)
        fresh = self._unused_authentication or not 0 <= step < _LONGEST_LOSS
        if fresh:
            self._ways = {"dl": _Way(command.sequence), "ul": _Way()}
            self.uplink_counts.clear()
        for way in self._ways.values():
            way.unprotected_attach = 0
        self._ciphering, self._evidence, self._searches = ciphering, PlainTextEvidence(), _SEARCHES
        candidates = list(self._candidates(command.nr, ciphering, integrity, fresh))
        count = self._ways["dl"].count + self._ways["dl"].step_to(command.sequence)
        proven = (keys for keys in candidates if keys.verifies(command, count, downlink=True))
        unprovable = (keys for keys in candidates if not keys.can_verify or not any(command.mac))
        self.keys = next(proven, None) or next(unprovable, None)
        self._unused_authentication = False

    def _candidates(self, nr: bool, ciphering: int, integrity: int, fresh: bool) -> Iterator[NasKeys]:
        if ciphering not in ALGORITHMS or integrity not in ALGORITHMS:
            return
        current = [self.keys.root] if self.keys and self.keys.root else []
        derived = list(self._authentication.roots()) if self._authentication else []
        for root in derived + current if fresh else current + derived:
            yield keys_from_root(root, nr, ciphering, integrity)
        for session in self._tap.keyring.sessions:
            if keys := keys_from_session(session, nr, ciphering, integrity):
                yield keys

    def _adopt_session(self, message: Protected, direction: Direction | None) -> None:
        """Without a security mode command, the algorithms and the count's upper part must be found."""
        if not message.says_ciphered or not any(message.mac) or not self._spend_a_search(message):
            return
        counts = range(message.sequence, _OVERFLOWS_SEARCHED << 8, 256)
        for session, way in product(self._tap.keyring.sessions, (direction,) if direction else _BOTH):
            cipherings = ALGORITHMS if session.nas_ciphering is None else (session.nas_ciphering,)
            integrities = ALGORITHMS[1:] if session.nas_integrity is None else (session.nas_integrity,)
            for integrity, ciphering in product(integrities, cipherings):
                keys = keys_from_session(session, message.nr, ciphering, integrity)
                if keys and (count := self._count_that_opens(keys, message, way, counts)) is not None:
                    self.keys, self._ciphering, self._searches = keys, ciphering, _SEARCHES
                    self._ways[way].count = count
                    return

    def _count_that_opens(
        self, keys: NasKeys, message: Protected, way: Direction, counts: range
    ) -> int | None:
        for count in counts if keys.can_verify else counts[:1]:
            look = self.look_at(keys.decipher(message.body, count, way == "dl"))
            known = look is not None and look.well_formed
            if known and (not keys.can_verify or keys.verifies(message, count, way == "dl")):
                return count
        return None

    def _verified(self, message: Protected, direction: Direction | None) -> Opened | None:
        keys = self.keys
        if keys is None or not keys.can_verify or not any(message.mac):
            return None
        for way, count in self._counts(message, direction):
            if keys.verifies(message, count, way == "dl"):
                self._ways[way].shows_true_mac, self._searches = True, _SEARCHES
                hidden = message.says_ciphered and keys.ciphering != NULL
                payload = keys.decipher(message.body, count, way == "dl") if hidden else message.body
                return self._counted(Opened(payload, way, mac_correct=True, deciphered=hidden), count)
        return None

    def _counts(self, message: Protected, direction: Direction | None) -> Iterator[tuple[Direction, int]]:
        sequence, ways = message.sequence, (direction,) if direction else _BOTH
        for way in ways:
            yield way, self._ways[way].count + self._ways[way].step_to(sequence)
        if self._spend_a_search(message):  # hundreds of messages may be lost, or lie before the capture
            for way in ways:
                start = max(0, (self._ways[way].count & ~0xFF) - 256) | sequence
                yield from ((way, count) for count in range(start, start + (_OVERFLOWS_SEARCHED << 8), 256))

    def _spend_a_search(self, message: Protected) -> bool:
        affordable = self._searches > 0 and len(message.body) <= LONGEST_SEARCHED
        self._searches -= affordable
        return affordable

    def _deciphered(self, message: Protected, direction: Direction | None) -> Opened | None:
        """Deciphering that no MAC backs counts only when a known message comes out."""
        for way in (direction,) if direction else _BOTH:
            if self.keys and self.keys.enc:
                count = self._ways[way].count + self._ways[way].step_to(message.sequence)
                payload = self.keys.decipher(message.body, count, way == "dl")
                look = self.look_at(payload)
                if look and look.well_formed and (direction or look.direction == way):
                    return Opened(payload, way, deciphered=True)
        return None

    def _placed(self, opened: Opened, sequence: int) -> Opened:
        if opened.direction is None:
            fitting = [way for way in _BOTH if self._ways[way].step_to(sequence) == 1]
            if len(fitting) == 1:
                self._counted(Opened(None, fitting[0]), self._ways[fitting[0]].count + 1)
            else:
                self._forget_counts()
            return opened
        way = self._ways[opened.direction]
        return self._counted(opened, way.count + way.step_to(sequence))

    def _counted(self, opened: Opened, count: int) -> Opened:
        way = self._ways[opened.direction or "ul"]
        if way.frame and count > way.count + 1 and (opened.mac_correct or count - way.count <= _LONGEST_LOSS):
            opened.lost, opened.lost_since = count - way.count - 1, way.frame
        elif way.unprotected_attach and 1 < count % 256 <= _LONGEST_LOSS:
            opened.lost, opened.lost_since = count % 256, way.unprotected_attach
        way.count, way.frame, way.unprotected_attach = count, self._tap.frame, 0
        if opened.direction == "ul":
            self.uplink_counts.append(count)
        return opened
