"""Finds the DL SDU that a wrong UL SDU was most likely made from."""

from collections.abc import Sequence
from itertools import islice

from tcaudit.tracking.loop.pairing.buffer import LoopBuffer, Waiting

_OCTETS_COMPARED = 128
_NEWEST_TRIED = 32
ALIKE = 0.25
DISTINCTIVE_OCTETS = 8  # a shorter start in common could be any IP header's


def xor(first: bytes, second: bytes) -> bytes:
    """As long as the shorter one."""
    size = min(len(first), len(second))
    return (int.from_bytes(first[:size]) ^ int.from_bytes(second[:size])).to_bytes(size)


def share_differing(source: bytes, seen: bytes) -> float:
    """The share of the first octets that differ."""
    difference = xor(source[:_OCTETS_COMPARED], seen)
    return 1 - difference.count(0) / len(difference) if difference else 1


def source_in(buffer: LoopBuffer, seen: bytes) -> tuple[Waiting, float] | None:
    """The oldest SDUs first. They may all be lost, so if none is like it, the newest are tried too."""
    oldest = buffer.first_few()
    source = _source_among(oldest, seen)
    if (source is None or source[1] > ALIKE) and len(buffer) > len(oldest):
        newest = _source_among([*islice(buffer.newest_first(), _NEWEST_TRIED)][::-1], seen)
        return newest if newest and newest[1] <= ALIKE else source
    return source


def _source_among(candidates: Sequence[Waiting], seen: bytes) -> tuple[Waiting, float] | None:
    """The oldest SDU, unless a later one fits far better. None if `seen` is like none of them."""
    if not candidates:
        return None
    best, least = candidates[0], share_differing(candidates[0].sdu.data, seen)
    for entry in candidates[1:] if least else ():
        share = share_differing(entry.sdu.data, seen)
        only_its_size = len(entry.expected) == len(seen) != len(best.expected)
        if share <= ALIKE and (share <= least / 2 or (only_its_size and share < least)):
            best, least = entry, share
            if not share:
                break
    source = best.sdu.data
    same_size = len(seen) in (len(best.expected), len(source))
    shifted = min(len(source), len(seen)) >= 16 and (seen[:16] in source or source[:16] in seen)
    return (best, least) if least <= ALIKE or same_size or shifted else None
