"""Recognises the pieces of a ring buffer by their names, and finds those that are missing."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

_PACKED = r"(?:\.(?:gz|zst|lz4|xz|bz2))?"
# A piece's name -> the number of the first piece
_NAMES = {
    # dumpcap -b, and editcap -c
    re.compile(r"(?P<stem>.*)_(?P<number>\d{5})_\d{14}(?:\..*)?"): 1,
    re.compile(r"(?P<stem>.*)_\d{14}_(?P<number>\d{5})(?:\..*)?"): 1,
    # tcpdump -C
    re.compile(rf"(?P<stem>.*\.(?:pcap|pcapng|cap|dump))(?P<number>\d{{0,4}}){_PACKED}"): 0,
}


class _RingFile(NamedTuple):
    """One file of a ring buffer."""

    ring: tuple[Path, str, int]  # folder, stem, and the number of the first piece
    number: int


class RingBuffers:
    """Groups files into recordings: the pieces of one ring buffer are one, and any other file is its own."""

    def __init__(self, paths: Sequence[str]) -> None:
        self.recordings: list[int] = []  # for each file: the index of its recording's first file
        self._pieces = [_piece_of(Path(path)) for path in paths]
        self._numbers: dict[int, set[int]] = defaultdict(set)  # by recording
        self._last_begun: dict[int, int] = {}
        firsts: dict[object, int] = {}
        for index, piece in enumerate(self._pieces):
            recording = firsts.setdefault(piece.ring, index) if piece else index
            if piece and piece.number in self._numbers[recording]:  # another recorder's, with the same name
                recording = index
            self.recordings.append(recording)
            if piece:
                self._numbers[recording].add(piece.number)

    def missing_before(self, index: int) -> list[int]:
        """The numbers of the pieces between this file and the one that began before it. Ask in time order."""
        piece, recording = self._pieces[index], self.recordings[index]
        if piece is None:
            return []
        last, self._last_begun[recording] = self._last_begun.get(recording), piece.number
        if last is None:
            return []
        first = last + 1 if last < piece.number else piece.ring[2]  # the ring may have come round
        return [number for number in range(first, piece.number) if number not in self._numbers[recording]]


def _piece_of(path: Path) -> _RingFile | None:
    for pattern, first in _NAMES.items():
        if match := pattern.fullmatch(path.name):
            return _RingFile((path.parent, match["stem"], first), int(match["number"] or 0))
    return None
