"""A short memory of spans of time, such as those of recent exemptions."""

from collections import deque
from collections.abc import Hashable

from tcaudit.model.clock import NEVER

_REMEMBERED = 64


class Intervals:
    """The latest spans, ended or running. Says whether any overlaps a given span."""

    def __init__(self) -> None:
        self.end = -NEVER  # of the one that ends last
        self._latest = -NEVER  # of those that have ended
        self._ended: deque[tuple[int, int]] = deque(maxlen=_REMEMBERED)
        self._running: dict[Hashable, int] = {}

    def add(self, key: Hashable, since: int, until: int | None) -> None:
        """With no `until` it runs until `close` gets its key."""
        if until is None:
            self._running[key] = min(since, self._running.get(key, since))
            self.end = NEVER
            return
        if self._ended and since <= self._ended[-1][1] and until >= self._ended[-1][0]:
            self._ended[-1] = (min(since, self._ended[-1][0]), max(until, self._ended[-1][1]))
        else:
            self._ended.append((since, until))
        if until > self._latest:
            self._latest = until
        self.end = NEVER if self._running else self._latest

    def close(self, key: Hashable, time: int) -> None:
        if key in self._running:
            self.add(key, self._running.pop(key), time)

    def touch(self, start: int, end: int) -> bool:
        if start > self.end:
            return False
        for since, until in self._ended:
            if since <= end and start <= until:
                return True
        return bool(self._running) and min(self._running.values()) <= end
