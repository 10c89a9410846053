"""Lays out an SDU's expected and seen octets, around their first difference."""

from collections.abc import Sequence
from dataclasses import dataclass

from tcaudit.model.result import SduComparison

_BLOCK = 8
_BLOCKS_SHOWN = 3


@dataclass(frozen=True, slots=True)
class Column:
    """One octet in hex; past an SDU's end it is empty."""

    offset: int
    downlink: str
    expected: str
    seen: str


def blocks(comparison: SduComparison) -> list[Sequence[Column]]:
    sdus = comparison.downlink, comparison.expected, comparison.seen
    start = max(0, comparison.first_difference // _BLOCK - 1) * _BLOCK
    stop = min(start + _BLOCK * _BLOCKS_SHOWN, max(map(len, sdus)) // 2)
    return [
        [Column(at, *(sdu[2 * at : 2 * at + 2] for sdu in sdus)) for at in range(first, first + _BLOCK)]
        for first in range(start, stop, _BLOCK)
    ]
