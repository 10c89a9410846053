"""Uplink SDUs with no downlink SDU before them. Each waits, since RLC may deliver that SDU late."""

from collections import deque
from collections.abc import Callable
from itertools import takewhile

from tcaudit.model.events import Sdu
from tcaudit.story.facts import StrayUplink
from tcaudit.story.resemblance import TELLING_OCTETS, share_differing

_MAX_HELD = 4096
_TRIED = 8


class Strays:
    def __init__(self, tell: Callable[[StrayUplink], None]) -> None:
        self.held: dict[int, StrayUplink] = {}  # in the order of their coming
        self.first_told: int | None = None  # frame
        self.repeats_told = False
        self._tell = tell
        self._by_content: dict[bytes, deque[int]] = {}
        self._count = 0

    def hold(self, stray: StrayUplink) -> None:
        self._count += 1
        self.held[self._count] = stray
        self._by_content.setdefault(stray.up.data, deque()).append(self._count)
        if len(self.held) > _MAX_HELD:
            self._tell_oldest()

    def return_of(self, down: Sdu, expected: bytes) -> Sdu | None:
        """Takes the one that came after `down`, although it was told first. It may have a wrong size."""
        alike = self._by_content.get(expected, ())
        if alike and self.held[alike[-1]].up.frame > down.frame:
            return self._take(next(key for key in alike if self.held[key].up.frame > down.frame)).up
        later = list(takewhile(lambda key: self.held[key].up.frame > down.frame, reversed(self.held)))
        for key in later[: -_TRIED - 1 : -1]:
            data = self.held[key].up.data
            if len(data) >= TELLING_OCTETS and not share_differing(down.data, data):
                return self._take(key).up
        return None

    def tell_before(self, time: int) -> None:
        while self.held and next(iter(self.held.values())).up.time < time:
            self._tell_oldest()

    def _tell_oldest(self) -> None:
        stray = self._take(next(iter(self.held)))
        self.first_told = self.first_told or stray.up.frame
        self.repeats_told |= stray.repeats is not None
        self._tell(stray)

    def _take(self, key: int) -> StrayUplink:
        stray = self.held.pop(key)
        alike = self._by_content[stray.up.data]
        alike.remove(key)
        if not alike:
            del self._by_content[stray.up.data]
        return stray
