"""Holds frames back for a while, sorts them by time, and gives each its position."""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from itertools import groupby, repeat
from operator import attrgetter, itemgetter

from tcaudit.capture.frames import Frames, Packet
from tcaudit.capture.order.numbers import FrameNumbers
from tcaudit.model.clock import NEVER
from tcaudit.model.timers import SORT_WINDOW

MAX_HELD_OCTETS = 32 * 1024 * 1024
_OCTETS_OF_A_FRAME, _OCTETS_OF_A_BATCH = 128, 512  # Python's own, beside the packets

_Row = tuple[int, int, bytes, Frames]  # time, number in the file, packet, and the batch that it came in
_TIME = itemgetter(0)


def octets_of(frames: Frames) -> int:
    return sum(map(len, frames.packets)) + _OCTETS_OF_A_FRAME * len(frames.times) + _OCTETS_OF_A_BATCH


class Sorter:
    """Batches that come in order stay whole. Only those around a late frame are taken apart.

    Frames with equal time stamps keep the file's order.
    """

    def __init__(self, numbers: FrameNumbers) -> None:
        self.released = 0  # the position of the last frame given out
        self.released_time = -NEVER
        self.latest_time = -NEVER
        self._numbers = numbers
        self._rows: list[_Row] = []  # they come before the batches
        self._rows_sorted = True
        self._batches: deque[tuple[Frames, int]] = deque()
        self._octets = 0
        self._last_round = -NEVER  # the latest time when rows were last given out

    def add(self, frames: Frames, octets: int) -> None:
        """The times in `frames` do not fall, and none is before `released_time`."""
        self._batches.append((frames, octets))
        self._octets += octets
        if frames.times[0] < self.latest_time:
            self._take_apart()
        self.latest_time = max(self.latest_time, frames.times[-1])

    def later_than(self, time: int) -> list[Packet]:
        """The frames that are held and have a later time stamp."""
        rows = self._sorted_rows()
        later = [(row[3].interface, row[2]) for row in rows[bisect_right(rows, time, key=_TIME) :]]
        for frames, _ in self._batches:
            later += zip(repeat(frames.interface), frames.packets[bisect_right(frames.times, time) :])
        return later

    def release_old(self) -> Iterator[Frames]:
        """Gives out what no later frame can come before. Rows go in rounds, since each round sorts."""
        limit, is_full = self.latest_time - SORT_WINDOW, self._octets > MAX_HELD_OCTETS
        if self._rows:
            if not is_full and self.latest_time - self._last_round < SORT_WINDOW // 2:
                return
            self._last_round, rows = self.latest_time, self._sorted_rows()
            old = bisect_right(rows, limit, key=_TIME)
            yield from self._release_rows(max(old, len(rows) // 4 + 1) if is_full else old)
        while self._batches and not self._rows:
            if self._batches[0][0].times[-1] > limit and self._octets <= MAX_HELD_OCTETS:
                return
            yield self._release_batch()

    def release_all(self) -> Iterator[Frames]:
        yield from self._release_rows(len(self._sorted_rows()))
        while self._batches:
            yield self._release_batch()

    def restart(self) -> None:
        """After `release_all`: the clock has stepped back, so earlier times may follow."""
        self.released_time = self.latest_time = self._last_round = -NEVER

    def _take_apart(self) -> None:
        self._rows_sorted = False
        while self._batches:
            frames, _ = self._batches.popleft()
            numbers = range(frames.first, frames.first + len(frames.times))
            self._rows += zip(frames.times, numbers, frames.packets, repeat(frames))
            self._octets -= _OCTETS_OF_A_BATCH

    def _sorted_rows(self) -> list[_Row]:
        if not self._rows_sorted:
            self._rows.sort(key=_TIME)
            self._rows_sorted = True
        return self._rows

    def _release_batch(self) -> Frames:
        """All frames before it have gone, so its numbers are its positions."""
        frames, octets = self._batches.popleft()
        self._octets -= octets
        self.released, self.released_time = frames.first + len(frames.times) - 1, frames.times[-1]
        return frames

    def _release_rows(self, count: int) -> Iterator[Frames]:
        if not count:
            return
        times, numbers, packets, sources = map(list, zip(*self._rows[:count], strict=True))
        del self._rows[:count]
        self._octets -= sum(map(len, packets)) + _OCTETS_OF_A_FRAME * count
        first, start = self.released + 1, 0
        self._numbers.note(first, numbers)
        self.released, self.released_time = self.released + count, times[-1]
        cut, drops = {}, {}
        for position, number, source in zip(range(first, first + count), numbers, sources, strict=True):
            if number in source.cut:
                cut[position] = source.cut[number]
            if number in source.dropped_before:
                drops[position] = source.dropped_before[number]
        for interface, run in groupby(map(attrgetter("interface"), sources)):
            stop = start + len(list(run))
            yield Frames(interface, first + start, times[start:stop], packets[start:stop], cut, drops)
            start = stop
