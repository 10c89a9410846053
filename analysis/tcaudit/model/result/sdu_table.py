"""Keeps every SDU of one loop in little memory, for the CSV report."""

import heapq
from array import array
from collections.abc import Callable, Iterator
from itertools import groupby
from math import isnan, nan
from operator import itemgetter
from struct import Struct
from typing import NamedTuple

# Kind; the DL frame, time and size; the expected size; the UL frame, time and size. None is 0, NaN and -1.
_RECORD = Struct("<IIdiiIdi")
NOT_JUDGED = "not_judged"
_WORST_FIRST = ("wrong", "missing", "unexpected", "returned", "excused", "discarded", NOT_JUDGED)


class SduRow(NamedTuple):
    """A DL SDU with its UL SDU, or one of them alone."""

    outcome: str
    bearer: str
    reason: str
    dl_frame: int | None
    dl_time: float | None
    dl_size: int | None
    expected_size: int | None = None
    ul_frame: int | None = None
    ul_time: float | None = None
    ul_size: int | None = None


class _Rows:
    """Packed rows, which may come in any order."""

    def __init__(self) -> None:
        self._records = bytearray()
        self._frames = array("I")
        self._kinds: dict[tuple[str, str, str], int] = {}

    def add(self, row: SduRow) -> None:
        kind = self._kinds.setdefault(row[:3], len(self._kinds))
        dl_time, ul_time = (nan if time is None else time for time in (row.dl_time, row.ul_time))
        dl, expected, ul = (
            -1 if size is None else size for size in (row.dl_size, row.expected_size, row.ul_size)
        )
        self._records += _RECORD.pack(
            kind, row.dl_frame or 0, dl_time, dl, expected, row.ul_frame or 0, ul_time, ul
        )
        self._frames.append(row.dl_frame or row.ul_frame or 0)

    def by_frame(self) -> Iterator[tuple[int, SduRow]]:
        kinds = list(self._kinds)
        for place in sorted(range(len(self._frames)), key=self._frames.__getitem__):
            kind, dl_frame, dl_time, dl, expected, ul_frame, ul_time, ul = _RECORD.unpack_from(
                self._records, place * _RECORD.size
            )
            down = dl_frame or None, None if isnan(dl_time) else dl_time, None if dl < 0 else dl
            up = ul_frame or None, None if isnan(ul_time) else ul_time, None if ul < 0 else ul
            yield (
                self._frames[place],
                SduRow(*kinds[int(kind)], *down, None if expected < 0 else expected, *up),
            )


class SduTable:
    """Gives one row for each DL SDU, however often or seldom it was paired, and for each unmatched UL SDU."""

    def __init__(self) -> None:
        self._sent, self._paired = _Rows(), _Rows()

    def add_sent(self, bearer: str, frame: int, time: float, size: int | None, reason: str = "") -> None:
        self._sent.add(SduRow(NOT_JUDGED, bearer, reason, frame, time, size))

    def add_paired(self, row: SduRow) -> None:
        self._paired.add(row)

    def rows(self) -> Iterator[SduRow]:
        merged = heapq.merge(self._sent.by_frame(), self._paired.by_frame(), key=itemgetter(0))
        for _, group in groupby(merged, itemgetter(0)):
            yield from _of_one_frame([row for _, row in group])

    def renumbered(self, number_at: Callable[[int], int]) -> "SduTable":
        table = SduTable()
        for source, target in ((self._sent, table._sent), (self._paired, table._paired)):
            for _, row in source.by_frame():
                dl, ul = (frame and number_at(frame) for frame in (row.dl_frame, row.ul_frame))
                target.add(row._replace(dl_frame=dl, ul_frame=ul))
        return table


def _of_one_frame(rows: list[SduRow]) -> list[SduRow]:
    sent = [row for row in rows if row.outcome == NOT_JUDGED]
    paired = [row for row in rows if row.dl_frame and row.outcome != NOT_JUDGED]
    unmatched = [row for row in rows if not row.dl_frame]
    if not sent:  # sent before CLOSE, or dropped below the loop: it is the loop's only if it was looped back
        return [row for row in paired if row.ul_frame or row.outcome == "missing"] + unmatched
    if len(paired) > len(sent):  # such as the copies of modes G and H
        paired = sorted(paired, key=lambda row: _WORST_FIRST.index(row.outcome))[: len(sent)]
    for row in paired:
        sent.remove(next((one for one in sent if one.dl_size == row.dl_size), sent[0]))
    return paired + sent + unmatched
