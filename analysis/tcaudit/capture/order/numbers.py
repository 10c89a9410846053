"""Maps between a frame's position in time order and its number in the file."""

import zlib
from array import array
from collections.abc import Sequence
from functools import lru_cache
from itertools import count

_BLOCK = 4096  # positions


class FrameNumbers:
    """Keeps only the blocks in which a frame has moved, compressed: under an octet for each frame."""

    def __init__(self) -> None:
        self.any_moved = False
        self._packed: dict[int, bytes] = {}
        self._index = -1  # of the block that is being filled
        self._shifts = array("i")  # number minus position, in that block
        self._unpacked = lru_cache(maxsize=8)(self._unpack)

    def note(self, first_position: int, numbers: Sequence[int]) -> None:
        """Positions come in rising order. Those that are never noted have not moved."""
        for position, number in enumerate(numbers, first_position):
            if number != position:
                index, offset = divmod(position, _BLOCK)
                if index != self._index:
                    self._start_block(index)
                self._shifts[offset] = number - position

    def number_at(self, position: int) -> int:
        index, offset = divmod(position, _BLOCK)
        if index == self._index:
            return position + self._shifts[offset]
        return position + self._unpacked(index)[offset] if index in self._packed else position

    def position_of(self, number: int) -> int:
        """A frame seldom moves far, so the search starts at its number."""
        candidates = (number + sign * distance for distance in count() for sign in (-1, 1))
        return next(position for position in candidates if self.number_at(position) == number)

    def _start_block(self, index: int) -> None:
        if self.any_moved:
            self._packed[self._index] = zlib.compress(self._shifts, 1)
        self.any_moved, self._index, self._shifts = True, index, array("i", [0]) * _BLOCK

    def _unpack(self, index: int) -> Sequence[int]:
        return array("i", zlib.decompress(self._packed[index]))
