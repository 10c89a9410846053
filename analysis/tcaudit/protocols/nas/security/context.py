"""One NAS security context: what it can verify and decipher (TS 24.301 4.4, TS 24.501 4.4)."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

from tcaudit.crypto.algorithms import ALGORITHMS, NULL
from tcaudit.crypto.keyring import SessionKeys
from tcaudit.model.events import Direction
from tcaudit.protocols.bounded import LONGEST_SEARCHED
from tcaudit.protocols.nas.codec.header import Protected
from tcaudit.protocols.nas.security.counts import BOTH, Counts, Opened
from tcaudit.protocols.nas.security.keys import NasKeys, keys_from_root, keys_from_session
from tcaudit.protocols.nas.security.plaintext import PlainTextEvidence
from tcaudit.protocols.sink import Recognised

_OVERFLOWS_SEARCHED = 64
_SEARCHES = 4  # for a count or for keys, until one succeeds

Look = Callable[[bytes], Recognised | None]


@dataclass(slots=True)
class SecurityContext:
    """The keys, algorithms and COUNTs of a NAS security context, as far as they are known."""

    nr: bool | None  # None until a message shows the system
    counts: Counts = field(default_factory=Counts)
    keys: NasKeys | None = None
    ciphering: int | None = None
    eps_algorithms: tuple[int, int] | None = None  # ciphering and integrity, as 5GS chose them for EPS
    mapped_roots: Sequence[bytes] = field(default=(), repr=False)  # one may be its K_ASME or K_AMF
    evidence: PlainTextEvidence = field(default_factory=PlainTextEvidence)
    searches: int = _SEARCHES

    def proves(self, message: Protected, direction: Direction | None) -> bool:
        """The MAC is right under the count that is next. Nothing changes."""
        keys, ways = self.keys, self.counts.ways
        return keys is not None and any(
            keys.verifies(message, ways[way].count_of(message.sequence), way == "dl")
            for way in _ways(direction)
        )

    def verified(self, message: Protected, direction: Direction | None, frame: int) -> Opened | None:
        keys = self.keys
        if keys is None or not keys.can_verify or not any(message.mac):
            return None
        for way, count in self._counts(message, direction):
            if keys.verifies(message, count, way == "dl"):
                self.counts.ways[way].shows_true_mac, self.searches = True, _SEARCHES
                self.mapped_roots = ()
                hidden = message.says_ciphered and keys.ciphering != NULL
                payload = keys.decipher(message.body, count, way == "dl") if hidden else message.body
                return self.counts.count(Opened(payload, way, True, hidden), count, frame)
        return None

    def deciphered(self, message: Protected, direction: Direction | None, look_at: Look) -> Opened | None:
        """Deciphering that no MAC backs counts only when a known message comes out."""
        for way in _ways(direction):
            if self.keys and self.keys.enc:
                count = self.counts.ways[way].count_of(message.sequence)
                payload = self.keys.decipher(message.body, count, way == "dl")
                look = look_at(payload)
                if look and look.well_formed and (direction or look.direction == way):
                    return Opened(payload, way, deciphered=True)
        return None

    def adopt_session(
        self, sessions: Iterable[SessionKeys], message: Protected, direction: Direction | None, look_at: Look
    ) -> None:
        """Without a security mode command, the algorithms and the count's upper part must be found."""
        if not self._may_search_for_keys(message):
            return
        counts = range(message.sequence, _OVERFLOWS_SEARCHED << 8, 256)
        for session, way in product(sessions, _ways(direction)):
            cipherings = ALGORITHMS if session.nas_ciphering is None else (session.nas_ciphering,)
            integrities = ALGORITHMS[1:] if session.nas_integrity is None else (session.nas_integrity,)
            for integrity, ciphering in product(integrities, cipherings):
                keys = keys_from_session(session, message.nr, ciphering, integrity)
                if keys and self._adopt(keys, message, way, counts, look_at):
                    return

    def adopt_mapped(self, message: Protected, direction: Direction | None, look_at: Look) -> None:
        """A mapped context starts with no command either. The MAC finds its root and integrity algorithm."""
        if self.proves(message, direction) or not self._may_search_for_keys(message):
            return
        for root, integrity, way in product(self.mapped_roots, ALGORITHMS[1:], _ways(direction)):
            count = self.counts.ways[way].count_of(message.sequence)
            if keys_from_root(root, message.nr, NULL, integrity).verifies(message, count, way == "dl"):
                for ciphering in sorted(ALGORITHMS, key=lambda one: one != self.ciphering):
                    keys = keys_from_root(root, message.nr, ciphering, integrity)
                    if self._adopt(keys, message, way, range(count, count + 1), look_at):
                        return

    def _adopt(self, keys: NasKeys, message: Protected, way: Direction, counts: range, look_at: Look) -> bool:
        for count in counts if keys.can_verify else counts[:1]:
            look = look_at(keys.decipher(message.body, count, way == "dl"))
            known = look is not None and look.well_formed
            if known and (not keys.can_verify or keys.verifies(message, count, way == "dl")):
                self.keys, self.ciphering, self.searches = keys, keys.ciphering, _SEARCHES
                self.counts.ways[way].count = count
                return True
        return False

    def _counts(self, message: Protected, direction: Direction | None) -> Iterator[tuple[Direction, int]]:
        sequence, ways = message.sequence, self.counts.ways
        for way in _ways(direction):
            yield way, ways[way].count_of(sequence)
        if self._spend_a_search(message):  # hundreds of messages may be lost, or lie before the capture
            for way in _ways(direction):
                start = max(0, (ways[way].count & ~0xFF) - 256) | sequence
                yield from ((way, count) for count in range(start, start + (_OVERFLOWS_SEARCHED << 8), 256))

    def _may_search_for_keys(self, message: Protected) -> bool:
        return message.says_ciphered and any(message.mac) and self._spend_a_search(message)

    def _spend_a_search(self, message: Protected) -> bool:
        affordable = self.searches > 0 and len(message.body) <= LONGEST_SEARCHED
        self.searches -= affordable
        return affordable


def _ways(direction: Direction | None) -> tuple[Direction, ...]:
    return (direction,) if direction else BOTH
