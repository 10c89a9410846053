"""One connection's PDCP security. A key counts only once a MAC-I has proven it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, product

from tcaudit.crypto import kdf
from tcaudit.crypto.algorithms import ALGORITHMS, NULL, Cipher, integrity_tag
from tcaudit.crypto.kdf import KeyUse
from tcaudit.protocols.bounded import LONGEST_SEARCHED
from tcaudit.protocols.nas.security.selection import NasSecurity
from tcaudit.protocols.pdcp.keys import AsKeys, KnownCells, first_keys, stated_keys
from tcaudit.protocols.rrc.message import Rrc
from tcaudit.protocols.sink import EventSink

MAC_I_OCTETS = 4
_HYPER_FRAMES_SEARCHED = 32
_SEARCHES = 2
_LONGEST_FOR_EVERY_EARFCN = 128  # octets; the first message in a new cell has about ten


@dataclass(slots=True)  # never changed; a frozen one costs three times as much
class SignallingPdu:
    """A PDCP PDU of an SRB, still protected."""

    srb: int
    downlink: bool
    count: int
    header: bytes
    body: bytes  # with its MAC-I


class AsSecurity:
    """Follows one connection's AS keys through every key change, and deciphers its RRC messages."""

    def __init__(
        self,
        sink: EventSink,
        cells: KnownCells,
        nas: Callable[[], NasSecurity | None],
        proven: Callable[[AsKeys], None],
        *,
        nr: bool,
        from_start: bool,
    ) -> None:
        self.ciphering: int | None = NULL if from_start else None
        self.keys: AsKeys | None = None
        self.secondary_counter: int | None = None
        self._counts_known = from_start
        self._hyper_frames: dict[tuple[int, bool], int] = {}  # found by search, where the start was not seen
        self._sink = sink
        self._cells = cells
        self._nas = nas
        self._proven = proven
        self._nr = nr
        self._integrity = NULL
        self._next_hop: tuple[int, bytes] | None = None
        self._change: tuple[AsKeys, int | None, int | None] | None = None  # old keys, hop count, PCI
        self._searches = _SEARCHES
        self._last_verified = False

    def why_no_keys(self) -> str:
        nas = self._nas()
        if self.keys:
            return "the keys do not open it"
        if self._change:
            return "the keys changed with the cell; give the cell's PCI and ARFCN with --cell"
        if nas is None or (nas.keys and nas.keys.root):
            return "the capture lacks the start of this connection; give K_eNB or K_gNB with --keys"
        return nas.why_no_keys()

    def start(self, algorithms: tuple[int, int], command: SignallingPdu) -> None:
        """Finds the keys by the security mode command, which is signed with them and not ciphered."""
        self.ciphering, self._integrity = algorithms
        self.keys, self._change, self._counts_known = None, None, True
        if self.ciphering not in ALGORITHMS or self._integrity not in ALGORITHMS:
            return
        candidates = list(first_keys(self._sink, self._nas(), self._nr, *algorithms))
        keys = next((keys for keys in candidates if _verifies(keys, command, command.body)), None)
        keys = keys or next((keys for keys in candidates if not _can_verify(keys)), None)
        if keys:
            self._adopt(keys)
            self._next_hop = (0, keys.station) if keys.station else None

    def change_keys(self, rrc: Rrc, pci: int | None) -> None:
        """Handover, re-establishment or resume. The next PDU shows which of the candidates is right."""
        old = self.keys or (self._change[0] if self._change else None)
        if rrc.algorithms:
            self.ciphering, self._integrity = rrc.algorithms
        self.keys, self._searches, self._last_verified = None, _SEARCHES, False
        if old and self.ciphering and self.ciphering in ALGORITHMS[1:] and self._integrity in ALGORITHMS:
            self._change = (
                replace(old, ciphering=self.ciphering, integrity=self._integrity),
                rrc.next_hop_count,
                pci,
            )

    def open(self, pdu: SignallingPdu, *, keys_may_change: bool) -> tuple[bytes, bool] | None:
        """The RRC message, and whether that is sure. If not, it may as well be ciphertext.

        None is a DL PDU with a wrong MAC-I under keys that fitted the PDU before it.
        """
        if self.ciphering == NULL:
            return pdu.body[:-MAC_I_OCTETS], True
        keys_fitted, self._last_verified = self._last_verified and not keys_may_change, False
        if self.keys is None and self._searches and len(pdu.body) <= LONGEST_SEARCHED:
            self._searches -= 1
            self._search(pdu)
        if self.keys:
            for count in self._counts(pdu):
                trial = replace(pdu, count=count)
                for body in (_deciphered(self.keys, trial), pdu.body):  # some go unciphered, or are logged so
                    if _verifies(self.keys, trial, body):
                        self._hyper_frames[pdu.srb, pdu.downlink] = count - pdu.count
                        self._last_verified = True
                        return body[:-MAC_I_OCTETS], True
            if not _can_verify(self.keys):
                return _deciphered(self.keys, pdu)[:-MAC_I_OCTETS], False
            if keys_fitted and pdu.downlink and any(pdu.body[-MAC_I_OCTETS:]):
                return None
        return pdu.body[:-MAC_I_OCTETS], False

    def user_keys(self, ciphering: int | None, *, foreign_pdcp: bool) -> tuple[list[tuple[int, bytes]], bool]:
        """Each (algorithm, key) that a DRB could use, and whether the first is sure."""
        algorithm = self.ciphering if ciphering is None else ciphering
        plain = (NULL, b"")
        if algorithm == NULL:
            return [plain], True
        keys = self.keys
        if keys is None or algorithm is None or algorithm not in ALGORITHMS:
            return [plain], False
        if foreign_pdcp and keys.station:
            counter = self.secondary_counter
            stations = [keys.station]
            if counter is not None:
                stations.append(kdf.secondary_key(keys.station, counter, self._nr))
            found = [
                kdf.algorithm_key(station, KeyUse.UP_ENC, algorithm, nr)
                for station, nr in product(stations, (True, False))
            ]
            return [*((algorithm, key) for key in found), plain], False
        key = keys.key(KeyUse.UP_ENC)
        return ([(algorithm, key), plain] if key else [plain]), bool(keys.station) and _can_verify(keys)

    def user_integrity(self) -> tuple[int, bytes] | None:
        """The algorithm and key of a DRB's MAC-I, where signalling has proven their root."""
        keys = self.keys
        key = keys.key(KeyUse.UP_INT) if keys and keys.station and _can_verify(keys) else None
        return (keys.integrity, key) if keys and key else None

    def _counts(self, pdu: SignallingPdu) -> Iterator[int]:
        yield pdu.count + self._hyper_frames.get((pdu.srb, pdu.downlink), 0)
        unknown = not self._counts_known and (pdu.srb, pdu.downlink) not in self._hyper_frames
        if unknown and len(pdu.body) <= LONGEST_SEARCHED:
            step = 1 << (12 if len(pdu.header) == 2 else 5)
            yield from range(pdu.count + step, pdu.count + _HYPER_FRAMES_SEARCHED * step, step)

    def _search(self, pdu: SignallingPdu) -> None:
        for keys, cell, hop in self._changed_keys(pdu) if self._change else self._given_keys():
            for count in (pdu.count,) if self._change else self._counts(pdu):
                trial = replace(pdu, count=count)
                if _verifies(keys, trial, _deciphered(keys, trial)):
                    self._next_hop = hop or self._next_hop
                    self.ciphering, self._integrity = keys.ciphering, keys.integrity
                    self._adopt(keys)
                    if cell:
                        self._cells.note(cell[0], [cell[1]])
                    return
        if self.ciphering is None and (stated := stated_keys(self._sink, self._nr)):
            self.ciphering = stated.ciphering
            self._adopt(stated)

    def _given_keys(self) -> Iterator[tuple[AsKeys, None, None]]:
        """Session keys, for a capture that lacks the security mode command."""
        if self.ciphering is None and self._sink.keyring.sessions:
            for ciphering, integrity in product(ALGORITHMS[1:], ALGORITHMS[1:]):
                for keys in first_keys(self._sink, None, self._nr, ciphering, integrity):
                    yield keys, None, None

    def _changed_keys(
        self, pdu: SignallingPdu
    ) -> Iterator[tuple[AsKeys, tuple[int, int] | None, tuple[int, bytes] | None]]:
        if self._change is None:
            return
        old, hop_count, pci = self._change
        fresh = list(first_keys(self._sink, self._nas(), self._nr, old.ciphering, old.integrity))
        yield from ((keys, None, None) for keys in fresh)
        hop, nas = self._next_hop, self._nas()
        base = old.station
        while hop and hop_count not in (None, hop[0]) and nas and nas.keys and nas.keys.root:
            hop = ((hop[0] + 1) % 8, kdf.next_hop(nas.keys.root, hop[1], self._nr))
            base = hop[1]
        if base is None:
            return
        searchable = not self._nr and _can_verify(old) and len(pdu.body) <= _LONGEST_FOR_EVERY_EARFCN
        search = self._cells.every_earfcn(pci) if searchable and pci is not None else ()
        for cell in self._cells.likely(pci):
            for keys in fresh[:2]:  # a new K_ASME or K_AMF taken into use by an intra-cell handover
                if keys.station:
                    station = kdf.handover_key(keys.station, *cell, self._nr)
                    yield replace(old, station=station), cell, (0, keys.station)
        for cell in chain(self._cells.likely(pci), search):
            yield replace(old, station=kdf.handover_key(base, *cell, self._nr)), cell, hop

    def _adopt(self, keys: AsKeys) -> None:
        self.keys, self._change = keys, None
        self._proven(keys)


def _can_verify(keys: AsKeys) -> bool:
    return keys.integrity != NULL and (keys.station is not None or keys.key(KeyUse.RRC_INT) is not None)


def _deciphered(keys: AsKeys, pdu: SignallingPdu) -> bytes:
    key = keys.key(KeyUse.RRC_ENC)
    if key is None:
        return pdu.body
    return Cipher(keys.ciphering, key, pdu.srb - 1, pdu.downlink).apply(pdu.count, pdu.body)


def _verifies(keys: AsKeys, pdu: SignallingPdu, plain: bytes) -> bool:
    key = keys.key(KeyUse.RRC_INT)
    if key is None or keys.integrity == NULL:
        return False
    signed = pdu.header + plain[:-MAC_I_OCTETS]
    return plain[-MAC_I_OCTETS:] == integrity_tag(
        keys.integrity, key, pdu.count, pdu.srb - 1, pdu.downlink, signed
    )
