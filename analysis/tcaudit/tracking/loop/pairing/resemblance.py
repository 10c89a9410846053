"""Finds the DL SDU that a wrong UL SDU was most likely made from."""

from collections.abc import Sequence
from itertools import islice

from tcaudit.model import ip
from tcaudit.model.events import Sdu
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


def is_another_packet(dl: Sdu, ul: Sdu, may_be_lost: bool) -> bool:
    """Whether `ul` is a sound IPv4 packet of the same sender, so that the capture may lack its DL frame.

    A UE's IP stack may change the identification alone, so the payload must differ, unless `dl` is exempt.
    """
    sent, seen = dl.data, ul.data
    if ul.bearer.on_air or sent[4:6] == seen[4:6] or ul.bearer.in_signalling or seen[:1] != b"\x45":
        return False
    same_ends = ip.addresses(seen) is not None and ip.addresses(seen) == ip.addresses(sent)
    return same_ends and not ip.has_wrong_checksum(seen) and (may_be_lost or any(xor(sent[20:], seen[20:])))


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
