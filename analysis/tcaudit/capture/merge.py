"""Several files of one run as one stream, in the order of time."""

import heapq
from array import array
from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import islice

from tcaudit.capture.frames import Damage, Frames, Reading


class Merge:
    """Frames are numbered as in the file that `mergecap` would write; `origin` leads back."""

    def __init__(self, paths: Sequence[str], read: Callable[[str], Reading], *, reopen: bool) -> None:
        self._paths = paths
        self._read = read
        self._reopen = reopen  # so that a ring buffer's thousand pieces are not all open at once
        self._starts = array("q")  # for each run of frames from one file: merged number, file, own number
        self._files = array("I")
        self._own_numbers = array("q")

    def origin(self, frame: int) -> tuple[str, int]:
        run = bisect_right(self._starts, frame) - 1
        return self._paths[self._files[run]], self._own_numbers[run] + frame - self._starts[run]

    def frames(self) -> Reading:
        queue: list[tuple[int, int, Frames | None]] = []
        readers: dict[int, Reading] = {}
        for index, path in enumerate(self._paths):
            reader = self._read(path)
            first = next(reader, None)
            if isinstance(first, Damage):
                yield first
            elif first and self._reopen:
                queue.append((first.times[0], index, None))
            elif first:
                readers[index] = reader
                queue.append((first.times[0], index, first))
        heapq.heapify(queue)
        number = 1
        while queue:
            _, index, frames = heapq.heappop(queue)
            if frames is None:
                readers[index] = self._read(self._paths[index])
            else:
                count = _due(frames, queue[0][0]) if queue else len(frames.times)
                yield self._renumbered(frames.part(0, count), index, number)
                number += count
                if count < len(frames.times):
                    heapq.heappush(queue, (frames.times[count], index, frames.part(count, len(frames.times))))
                    continue
            following = next(readers[index], None)
            if isinstance(following, Frames):
                heapq.heappush(queue, (following.times[0], index, following))
            elif following:
                del readers[index]
                yield following

    def _renumbered(self, frames: Frames, index: int, number: int) -> Frames:
        self._starts.append(number)
        self._files.append(index)
        self._own_numbers.append(frames.first)
        own = range(frames.first, frames.first + len(frames.times)) if frames.cut else ()
        cut = {at - frames.first + number: frames.cut[at] for at in own if at in frames.cut}
        return Frames(frames.interface, number, frames.times, frames.packets, cut, frames.dropped)


def _due(frames: Frames, limit: int) -> int:
    """How many of the frames come before another file's next one. The first always does."""
    later = (at for at, time in enumerate(islice(frames.times, 1, None), 1) if time > limit)
    return next(later, len(frames.times))
