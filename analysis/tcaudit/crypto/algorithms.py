"""EEA/NEA 0-3 and EIA/NIA 0-3 by number. 5GS uses the algorithms of EPS unchanged (TS 33.501 annex D)."""

from collections.abc import Callable

from tcaudit.crypto import snow3g, zuc
from tcaudit.crypto.readahead import ReadAhead

NULL, SNOW_3G, AES, ZUC = ALGORITHMS = range(4)


class Cipher:
    """Ciphers or deciphers the packets of one bearer in one direction (0 is uplink)."""

    def __init__(self, algorithm: int, key: bytes, bearer: int, direction: int) -> None:
        _check(algorithm, key, bearer, direction)
        self._apply: Callable[[int, bytes], bytes] = _unchanged
        if algorithm == SNOW_3G:
            self._apply = ReadAhead(snow3g.keystream, _snow3g_keystreams, key, bearer, direction).apply
        elif algorithm == AES:
            from tcaudit.crypto import aes  # keeps `cryptography` out of a run that needs none

            self._apply = aes.CounterMode(key, bearer, direction).apply
        elif algorithm == ZUC:
            self._apply = ReadAhead(zuc.keystream, _zuc_keystreams, key, bearer, direction).apply

    def apply(self, count: int, data: bytes) -> bytes:
        """`count` wraps at 32 bits. Counts may come in any order; consecutive ones are fastest."""
        return self._apply(count & 0xFFFFFFFF, data)


def integrity_tag(algorithm: int, key: bytes, count: int, bearer: int, direction: int, data: bytes) -> bytes:
    """The 4 octets of MAC-I or NAS-MAC."""
    _check(algorithm, key, bearer, direction)
    count &= 0xFFFFFFFF
    if algorithm == SNOW_3G:
        return snow3g.tag(key, count, bearer, direction, data, 8 * len(data))
    if algorithm == AES:
        from tcaudit.crypto import aes

        return aes.tag(key, count, bearer, direction, data)
    if algorithm == ZUC:
        return zuc.tag(key, count, bearer, direction, data, 8 * len(data))
    return bytes(4)


def _check(algorithm: int, key: bytes, bearer: int, direction: int) -> None:
    if algorithm not in ALGORITHMS:
        raise ValueError(f"algorithm {algorithm} is not one of 0 to 3")
    if algorithm != NULL and len(key) != 16:
        raise ValueError(f"the key has {len(key)} octets, not 16")
    if bearer not in range(32) or direction not in (0, 1):
        raise ValueError(f"bearer {bearer} must fit 5 bits, and direction {direction} one")


def _unchanged(count: int, data: bytes) -> bytes:
    return data


# NumPy takes longer to import than most captures take to decipher, so it waits for the first batch.
def _snow3g_keystreams(key: bytes, ivs: bytes, words: int) -> bytes:
    from tcaudit.crypto.keystream_batches import snow3g_keystreams

    return snow3g_keystreams(key, ivs, words)


def _zuc_keystreams(key: bytes, ivs: bytes, words: int) -> bytes:
    from tcaudit.crypto.keystream_batches import zuc_keystreams

    return zuc_keystreams(key, ivs, words)
