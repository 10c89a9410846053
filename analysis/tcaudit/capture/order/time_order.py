"""Turns what a reader yields into frames in time order, with capture gaps where order or time is unknown."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, compress, count, islice, pairwise, repeat
from operator import lt

from tcaudit.capture.frames import NO_PACKET, Damage, DropCount, Frames, Packet, Reading, Silence
from tcaudit.capture.order.clock import ClockJumps, Resolution
from tcaudit.capture.order.copies import LinkCopies
from tcaudit.capture.order.falls import Falls, is_written_again
from tcaudit.capture.order.numbers import FrameNumbers
from tcaudit.capture.order.sorter import Sorter, octets_of
from tcaudit.model.clock import duration
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import CLOCK_DISORDER, SORT_WINDOW

LOOK_AHEAD_OCTETS = 512 * 1024  # more would push the frames out of the processor's cache
_WRITTEN_AGAIN = -1  # in place of the depth of a fall

Ordered = Iterator[Frames | CaptureGap | DropCount | Damage | Silence]


class TimeOrder:
    """Each batch waits twice: first so that the falls after it are known, then in the sorter.

    A gap comes before the frame that shows it.
    """

    def __init__(self) -> None:
        self.numbers = FrameNumbers()
        self.resolution = Resolution()
        self._falls = Falls()
        self._copies = LinkCopies()
        self._jumps = ClockJumps()
        self._sorter = Sorter(self.numbers)
        self._ahead: deque[tuple[Frames, int, int]] = deque()  # with its octets, and the fall before it
        self._octets_ahead = 0
        self._last_time: int | None = None  # in the file's order
        self._last_number = 0
        self._last_parts: deque[Frames] = deque(maxlen=2)
        self._counts: deque[tuple[int, DropCount]] = deque()  # with the number of the frame before

    def frames(self, reading: Reading) -> Ordered:
        for item in reading:
            if isinstance(item, Frames):
                self._look_at(item)
                while self._octets_ahead - self._ahead[0][1] > LOOK_AHEAD_OCTETS:
                    yield from self._advance()
            elif isinstance(item, DropCount):
                if not self._last_number:
                    yield item
                else:
                    self._counts.append((self._last_number, item))
            else:
                # A live input is audited without delay, until it has shown a late frame.
                waits = isinstance(item, Silence) and not item.waited and self._falls.any_within_window
                yield from self._drain(keep_window=waits)
                yield item
        yield from self._drain(keep_window=False)

    def _look_at(self, frames: Frames) -> None:
        """Splits a batch wherever its time stamps fall."""
        self._last_number = frames.first + len(frames.times) - 1
        if frames.interface.link_type == NO_PACKET:
            frames.times = [self._last_time or 0] * len(frames.times)
        self.resolution.note(frames)
        self._copies.expect(frames.interface)
        times, parts = frames.times, [frames]
        if times != sorted(times):
            starts = compress(count(1), map(lt, islice(times, 1, None), times))
            parts = [frames.part(*ends) for ends in pairwise([0, *starts, len(times)])]
        for part in parts:
            fall = 0 if self._last_time is None else max(0, self._last_time - part.times[0])
            is_unusual = fall and not self._falls.is_usual(fall)
            if is_unusual and not self.resolution.tick and is_written_again(part, fall, self._last_parts):
                fall = _WRITTEN_AGAIN
            elif fall:
                self._falls.note(part.times[0], fall)
            self._last_parts.append(part)
            self._last_time, octets = part.times[-1], octets_of(part)
            self._ahead.append((part, octets, fall))
            self._octets_ahead += octets

    def _advance(self) -> Ordered:
        frames, octets, fall = self._ahead.popleft()
        self._octets_ahead -= octets
        sorter = self._sorter
        if fall == _WRITTEN_AGAIN:
            yield from self._keep_file_order()
        elif fall and (frames.times[0] < sorter.released_time or not self._falls.is_usual(fall)):
            yield from self._unusual_fall(frames, fall)
        sorter.add(frames, octets)
        yield from self._with_gaps(sorter.release_old())

    def _drain(self, *, keep_window: bool) -> Ordered:
        while self._ahead:
            yield from self._advance()
        if not keep_window:
            yield from self._with_gaps(self._sorter.release_all())
            while self._counts:
                yield self._counts.popleft()[1]

    def _unusual_fall(self, frames: Frames, fall: int) -> Ordered:
        sorter, time = self._sorter, frames.times[0]
        before, after = sorter.later_than(time), self._earlier_than(sorter.latest_time, frames)
        sort, certain = self._falls.decide(fall, before, after)
        too_late = time < sorter.released_time
        if too_late and sort:
            sort = certain = False
        if not certain:
            since = 0 if too_late and fall > SORT_WINDOW else frames.first - 1 - max(1, len(before))
            last = frames.first - 1 + len(after)
            reason = (
                f"the time stamps fall by {duration(fall)}: either the file's order or its clock is wrong"
            )
            hides = Scope.ORDER | Scope.TIME if sort and fall > CLOCK_DISORDER else Scope.ORDER
            yield CaptureGap(
                last, sorter.latest_time, GapKind.ORDER, reason, hides, since=since, certain=False
            )
        if not sort:
            yield from self._keep_file_order()

    def _keep_file_order(self) -> Ordered:
        yield from self._with_gaps(self._sorter.release_all())
        self._sorter.restart()

    def _earlier_than(self, time: int, first: Frames) -> list[Packet]:
        """The frames from `first` on, until the clock is at `time` again."""
        earlier: list[Packet] = []
        for frames in chain([first], (frames for frames, _, _ in self._ahead)):
            earlier += zip(repeat(frames.interface), frames.packets[: bisect_left(frames.times, time)])
            if frames.times[-1] >= time:
                break
        return earlier

    def _with_gaps(self, batches: Iterable[Frames]) -> Ordered:
        for frames in batches:
            if frames.dropped_before:
                frames.dropped_before = {
                    position: drop._replace(since=min(self.numbers.position_of(drop.since), position - 1))
                    for position, _, _ in frames
                    if (drop := frames.dropped_before.get(position))
                }
            start = 0
            for gap in self._jumps.gaps_in(frames) if frames.interface.link_type != NO_PACKET else ():
                if (index := gap.frame - frames.first) > start:
                    yield from self._copies.marked(frames.part(start, index))
                    start = index
                yield gap
            yield from self._copies.marked(frames.part(start, len(frames.times)) if start else frames)
            while self._counts and self._counts[0][0] < frames.first + len(frames.times):
                yield self._counts.popleft()[1]
