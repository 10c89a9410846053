"""The base-station keys that a connection could be using (TS 33.401 7.2, TS 33.501 6.9)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product

from tcaudit.crypto import kdf
from tcaudit.crypto.algorithms import NULL
from tcaudit.crypto.kdf import KeyUse
from tcaudit.protocols.nas.security.selection import NasSecurity
from tcaudit.protocols.sink import EventSink

_EARFCNS = range(0x10000)
_EARFCN_SEARCHES = 3


@dataclass(frozen=True, slots=True)
class AsKeys:
    """The AS algorithms and their root key.

    `station` is K_eNB or K_gNB. It is None when the key file gives the algorithm keys themselves.
    """

    nr: bool
    ciphering: int
    integrity: int
    station: bytes | None = field(repr=False)
    given: tuple[bytes | None, ...] = field(default=(None,) * 4, repr=False)

    def key(self, use: KeyUse) -> bytes | None:
        if self.station is None:
            return self.given[use - KeyUse.RRC_ENC]
        algorithm = self.ciphering if use in (KeyUse.RRC_ENC, KeyUse.UP_ENC) else self.integrity
        return kdf.algorithm_key(self.station, use, algorithm, self.nr)


class KnownCells:
    """The PCIs and ARFCNs to try in a key change, since RRC often does not name the target cell's."""

    def __init__(self, sink: EventSink) -> None:
        self._given = sink.settings.cells
        self._pcis = dict.fromkeys(pci for pci, _ in self._given)
        self._arfcns = dict.fromkeys(arfcn for _, arfcn in self._given)
        self._searches = _EARFCN_SEARCHES

    def note(self, pci: int | None, arfcns: list[int]) -> None:
        if pci is not None and len(self._pcis) < 32:
            self._pcis[pci] = None
        if len(self._arfcns) < 32:
            self._arfcns.update(dict.fromkeys(arfcns))

    def likely(self, pci: int | None) -> list[tuple[int, int]]:
        return sorted(product(self._pcis, self._arfcns), key=lambda cell: cell[0] != pci)

    def every_earfcn(self, pci: int) -> Iterator[tuple[int, int]]:
        """Every EARFCN with this PCI. That takes seconds, so it is done only a few times in a capture."""
        if self._searches:
            self._searches -= 1
            yield from ((pci, earfcn) for earfcn in _EARFCNS)


def first_keys(
    sink: EventSink, nas: NasSecurity | None, nr: bool, ciphering: int, integrity: int
) -> Iterator[AsKeys]:
    stations = list(sink.station_keys)
    if nas and nas.keys and nas.keys.root:
        derive = kdf.k_gnb if nas.keys.nr else kdf.k_enb
        stations = [derive(nas.keys.root, count) for count in reversed(nas.uplink_counts)] + stations
    yield from (AsKeys(nr, ciphering, integrity, station) for station in stations)
    for session in sink.keyring.sessions:
        if station := (session.k_gnb if nr else session.k_enb):
            yield AsKeys(nr, ciphering, integrity, station)
        elif session.k_rrc_enc or session.k_up_enc:
            given = (session.k_rrc_enc, session.k_rrc_int, session.k_up_enc, session.k_up_int)
            yield AsKeys(nr, ciphering, integrity, None, given)


def stated_keys(sink: EventSink, nr: bool) -> AsKeys | None:
    """Keys that no MAC-I can prove, from a key file that names the algorithm. Their output must decode."""
    for session in sink.keyring.sessions:
        if session.as_ciphering and (session.as_integrity == NULL or session.k_rrc_int is None):
            station = session.k_gnb if nr else session.k_enb
            if session.k_rrc_enc or (station and session.as_integrity == NULL):
                given = (session.k_rrc_enc, None, session.k_up_enc, None)
                return AsKeys(nr, session.as_ciphering, NULL, station, given)
    return None
