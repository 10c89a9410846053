"""Derive the mapped security context of a UE that moves between 5GS and EPS (TS 33.501 8.6)."""

from collections.abc import Iterable, Iterator

from tcaudit.crypto import kdf
from tcaudit.crypto.algorithms import ALGORITHMS
from tcaudit.protocols.nas.codec.header import Protected
from tcaudit.protocols.nas.security.context import SecurityContext
from tcaudit.protocols.nas.security.counts import Counts
from tcaudit.protocols.nas.security.keys import keys_from_root

_UNSEEN_COUNTS = 4  # attempts and handover commands use up counts in messages that we do not see
_HOPS = 8
_AFTER_A_HANDOVER = 2**32 - 1  # the uplink count from which the first base station's key comes


def mapped_context(
    source: SecurityContext, first: Protected | None, station_keys: Iterable[bytes]
) -> SecurityContext:
    """`first` is the first message in the other system. A MAC must prove one of the candidate keys."""
    root, ways = source.keys.root if source.keys else None, source.counts.ways
    if not source.nr:
        roots = list(_roots_in_5gs(root, source.counts, station_keys)) if root else []
        return SecurityContext(nr=True, mapped_roots=roots)
    target = SecurityContext(nr=False, counts=Counts(ways["dl"].count, ways["ul"].count))
    target.counts.recent_uplink = (_AFTER_A_HANDOVER,)
    algorithms = source.eps_algorithms
    # In idle mode the UE protects its request with the 5GS context, and maps it by that request's count.
    if root and first and source.proves(first, "ul"):
        target.mapped_roots = [kdf.mapped_k_asme(root, ways["ul"].count_of(first.sequence), handover=False)]
        if algorithms and all(algorithm in ALGORITHMS for algorithm in algorithms):
            target.keys = keys_from_root(target.mapped_roots[0], False, *algorithms)
            target.ciphering = algorithms[0]
    elif root:
        target.mapped_roots = [
            kdf.mapped_k_asme(root, way.count + step, handover=direction == "dl")
            for direction, way in ways.items()
            for step in range(1, _UNSEEN_COUNTS + 1)
        ]
    return target


def _roots_in_5gs(k_asme: bytes, counts: Counts, station_keys: Iterable[bytes]) -> Iterator[bytes]:
    for step in range(1, _UNSEEN_COUNTS + 1):
        yield kdf.mapped_k_amf_in_idle_mode(k_asme, counts.ways["ul"].count + step)
    derived = [kdf.k_enb(k_asme, count) for count in reversed(counts.recent_uplink)]
    for key in dict.fromkeys([*derived, *list(station_keys)[-2:]]):
        hop = key
        for _ in range(_HOPS):
            hop = kdf.next_hop(k_asme, hop, nr=False)
            yield kdf.mapped_k_amf_at_handover(k_asme, hop)
