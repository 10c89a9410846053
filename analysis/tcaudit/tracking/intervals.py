"""A short memory of spans of time, such as those of recent exemptions."""

from collections import deque
from collections.abc import Hashable

from tcaudit.model.clock import NEVER

_REMEMBERED = 64


class Intervals:
    """The latest spans, ended or running. Says whether any overlaps a given span."""

    def __init__(self) -> None:
        self.end = -NEVER  # of the one that ends last
        self.changes = 0  # so that a caller can tell whether an earlier answer still holds
        self._latest = -NEVER  # of those that have ended
        self._ended: deque[tuple[int, int]] = deque(maxlen=_REMEMBERED)
        self._running: dict[Hashable, int] = {}

    def add(self, key: Hashable, since: int, until: int | None) -> None:
        """With no `until` it runs until `close` gets its key."""
        self.changes += 1
        if until is None:
            self._running[key] = min(since, self._running.get(key, since))
            self.end = NEVER
            return
        ended = self._ended
        first, last = ended[-1] if ended else (NEVER, NEVER)
        if ended and since <= last and until >= first:
            ended[-1] = (min(since, first), max(until, last))
        else:
            ended.append((since, until))
        if until > self._latest:
            self._latest = until
        self.end = NEVER if self._running else self._latest

    def close(self, key: Hashable, time: int) -> None:
        if key in self._running:
            self.add(key, self._running.pop(key), time)

    def touch(self, start: int, end: int) -> bool:
        if start > self.end:
            return False
        if start <= self._latest:
            for since, until in reversed(self._ended):
                if start <= until and since <= end:
                    return True
        return bool(self._running) and min(self._running.values()) <= end
