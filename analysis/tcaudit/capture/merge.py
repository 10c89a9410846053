"""Merges several files of one run into one stream, by time."""

import heapq
from array import array
from bisect import bisect_right
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from itertools import islice

from tcaudit.capture.frames import Damage, Drop, DropCount, Frames, Interface, Reading, Silence
from tcaudit.capture.ring_buffer import RingBuffers


class Merge:
    """Frames are numbered as in the file that `mergecap` would write; `origin` leads back."""

    def __init__(self, paths: Sequence[str], read: Callable[[str], Reading], *, reopen: bool) -> None:
        self._paths = paths
        self._read_file = read
        self._rings = RingBuffers(paths)
        self._begun: set[int] = set()  # files
        self._last_numbers: dict[int, int] = {}  # by recording
        self._reopen = reopen  # so that a ring buffer's thousand pieces are not all open at once
        self._starts = array("q")  # for each run of frames from one file: merged number, file, own number
        self._files = array("I")
        self._own_numbers = array("q")

    def origin(self, frame: int) -> tuple[str, int]:
        run = bisect_right(self._starts, frame) - 1
        return self._paths[self._files[run]], self._own_numbers[run] + frame - self._starts[run]

    def frames(self) -> Reading:
        readers: dict[int, Reading] = {}
        try:
            yield from self._merged(readers)
        finally:
            readers.clear()  # a traceback would keep their files open, which on Windows locks them

    def _merged(self, readers: dict[int, Reading]) -> Reading:
        queue: list[tuple[int, int, Frames | None]] = []
        for index in range(len(self._paths)):
            if self._reopen and (time := _first_time(self._read(index))) is not None:
                queue.append((time, index, None))
                continue
            readers[index] = self._read(index)
            if first := (yield from _next_frames(readers[index])):
                queue.append((first.times[0], index, first))
        heapq.heapify(queue)
        number = 1
        while queue:
            _, index, frames = heapq.heappop(queue)
            if frames is None:
                readers[index] = self._read(index)
            else:
                count = _due(frames, queue[0][0]) if queue else len(frames.times)
                yield self._renumbered(frames.part(0, count), index, number)
                number += count
                if count < len(frames.times):
                    heapq.heappush(queue, (frames.times[count], index, frames.part(count, len(frames.times))))
                    continue
            if following := (yield from _next_frames(readers[index])):
                heapq.heappush(queue, (following.times[0], index, following))

    def _read(self, index: int) -> Reading:
        """Each interface gets its recording."""
        recording, own = self._rings.recordings[index], dict[Interface, Interface]()
        for item in self._read_file(self._paths[index]):
            if isinstance(item, Frames | DropCount):
                interface = own.get(item.interface)
                if interface is None:
                    interface = own[item.interface] = replace(item.interface, recording=recording)
                if isinstance(item, DropCount):
                    yield DropCount(interface, item.packets)
                    continue
                item.interface = interface
            yield item

    def _renumbered(self, frames: Frames, index: int, number: int) -> Frames:
        self._starts.append(number)
        self._files.append(index)
        self._own_numbers.append(frames.first)
        merged = Frames(frames.interface, number, frames.times, frames.packets)
        if frames.cut or frames.dropped_before:
            for at, own in enumerate(range(frames.first, frames.first + len(frames.times)), number):
                if own in frames.cut:
                    merged.cut[at] = frames.cut[own]
                if drop := frames.dropped_before.get(own):
                    merged.dropped_before[at] = Drop(drop.packets, self._merged_number(index, drop.since))
        recording = self._rings.recordings[index]
        if index not in self._begun and (missing := self._rings.missing_before(index)):
            merged.dropped_before[number] = Drop(0, self._last_numbers[recording], tuple(missing))
        self._begun.add(index)
        self._last_numbers[recording] = number + len(frames.times) - 1
        return merged

    def _merged_number(self, index: int, own: int) -> int:
        for run in reversed(range(len(self._starts) if own else 0)):
            if self._files[run] == index and self._own_numbers[run] <= own:
                return self._starts[run] + own - self._own_numbers[run]
        return 0


def _first_time(reader: Reading) -> int | None:
    return next((item.times[0] for item in reader if isinstance(item, Frames)), None)


def _next_frames(reader: Reading) -> Generator[DropCount | Damage | Silence, None, Frames | None]:
    """What has no place in time is passed on at once."""
    for item in reader:
        if isinstance(item, Frames):
            return item
        yield item
    return None


def _due(frames: Frames, limit: int) -> int:
    """How many of the frames come before another file's next one. The first always does."""
    later = (at for at, time in enumerate(islice(frames.times, 1, None), 1) if time > limit)
    return next(later, len(frames.times))
