"""Which downlink SDU a wrong uplink SDU was made from, and where the two differ."""

from collections.abc import Sequence

from tcaudit.model.result import SduComparison
from tcaudit.rules.lane import Waiting
from tcgen.text import counted

_OCTETS_COMPARED = 128
_OCTETS_SHOWN = 2048
_ALIKE = 0.25
TELLING_OCTETS = 8  # a shorter start in common could be any IP header's


def xor(first: bytes, second: bytes) -> bytes:
    """As long as the shorter one."""
    size = min(len(first), len(second))
    return (int.from_bytes(first[:size]) ^ int.from_bytes(second[:size])).to_bytes(size)


def first_difference(expected: bytes, seen: bytes) -> int:
    difference = xor(expected, seen)
    return len(difference) - len(difference.lstrip(b"\0"))


def sketch(data: bytes) -> str:
    return f"{counted(len(data), 'octet')}, starting {data[:8].hex()}"


def excerpt(data: bytes, at: int) -> str:
    return f"{data[at : at + 8].hex(' ')} at octet {at}"


def comparison(entry: Waiting, seen: bytes) -> SduComparison:
    return SduComparison(
        downlink=entry.sdu.data[:_OCTETS_SHOWN].hex(),
        expected=entry.expected[:_OCTETS_SHOWN].hex(),
        seen=seen[:_OCTETS_SHOWN].hex(),
        first_difference=first_difference(entry.expected, seen),
    )


def unlikeness(source: bytes, seen: bytes) -> float:
    """The share of the first octets that differ."""
    difference = xor(source[:_OCTETS_COMPARED], seen)
    return 1 - difference.count(0) / len(difference) if difference else 1


def source_of(candidates: Sequence[Waiting], seen: bytes) -> tuple[Waiting, float] | None:
    """The oldest SDU, unless a later one fits far better. None if `seen` is like none of them."""
    if not candidates:
        return None
    best, least = candidates[0], unlikeness(candidates[0].sdu.data, seen)
    for entry in candidates[1:] if least else ():
        share = unlikeness(entry.sdu.data, seen)
        only_its_size = len(entry.expected) == len(seen) != len(best.expected)
        if share <= _ALIKE and (share <= least / 2 or (only_its_size and share < least)):
            best, least = entry, share
            if not share:
                break
    source = best.sdu.data
    same_size = len(seen) in (len(best.expected), len(source))
    shifted = min(len(source), len(seen)) >= 16 and (seen[:16] in source or source[:16] in seen)
    return (best, least) if least <= _ALIKE or same_size or shifted else None
