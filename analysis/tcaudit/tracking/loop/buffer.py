"""The downlink SDUs of one bearer that await their return. Every operation takes constant time on average."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import NamedTuple

from tcaudit.model.events import Bearer, Sdu
from tcaudit.tracking.loop.scaling import Scaling

ENTRY_OVERHEAD = 256  # octets of memory, so that tiny SDUs count too
_CANDIDATES = 8


class Waiting:
    __slots__ = ("expected", "octets", "sdu")

    def __init__(self, sdu: Sdu, expected: bytes, octets: int) -> None:
        self.sdu = sdu
        self.expected = expected
        self.octets = octets  # what it may take of the UE's buffer


class Overtaken(NamedTuple):
    entry: Waiting
    by: Sdu
    previous: Sdu | None  # the return before that one


@dataclass(slots=True)
class Alike:
    """SDUs of one content that were paired although they were free to vanish."""

    paired: deque[Overtaken] = field(default_factory=deque)
    unrouted: int = 0  # further ones, which no uplink filter took
    at_most: int = 0  # can have vanished: no more than have waited ever since
    calm_since: int | None = None  # nothing was amiss after this time ...
    from_before: int = 0  # ... and so many of those sent until then had not come back


class Suspect(NamedTuple):
    """A wrong return, unless the right one still comes."""

    entry: Waiting
    ul: Sdu
    since: int  # the frame of the downlink SDU that was paired before


class LoopBuffer:
    """The queue is `indexed`, then `fresh`. SDUs are hashed only once one has failed to come in its turn."""

    def __init__(self, bearer: Bearer, scaling: Scaling, doubtful: dict[bytes, Alike] | None = None) -> None:
        """Buffers whose SDUs can be taken for each other share `doubtful`."""
        self.bearer = bearer
        self.scaling = scaling
        self.fresh: deque[Waiting] = deque()
        self.indexed: deque[Waiting] = deque()
        self.octets = 0
        self.overtaken: dict[bytes, deque[Overtaken]] = {}
        self.overtaken_octets = 0
        self.suspects: deque[Suspect] = deque()
        self.returned: deque[Waiting] = deque(maxlen=16)
        self.last_return: Sdu | None = None
        self.doubtful = {} if doubtful is None else doubtful  # by content, while its like still waits
        self.doubtful_through = 0  # frame
        self.forgotten: list[Waiting] = []  # the first of those that had to make room ...
        self.forgotten_count = 0  # ... and how many they are
        self.ended = False
        self.check_at = 0  # with this many octets waiting, see whether room must be made
        self._counts: dict[bytes, int] = {}

    def __iter__(self) -> Iterator[Waiting]:
        return chain(self.indexed, self.fresh)

    def __len__(self) -> int:
        return len(self.indexed) + len(self.fresh)

    def newest_first(self) -> Iterator[Waiting]:
        return chain(reversed(self.fresh), reversed(self.indexed))

    def first_few(self) -> list[Waiting]:
        return list(islice(self, _CANDIDATES))

    def last_overtaken(self) -> list[Waiting]:
        return [queue[0].entry for queue in islice(reversed(self.overtaken.values()), _CANDIDATES)]

    def starts_with(self, data: bytes) -> bool:
        queue = self.indexed or self.fresh
        return bool(queue) and queue[0].expected == data

    def holds(self, data: bytes) -> int:
        """How many of this content."""
        counts = self._counts
        for entry in self.fresh:
            counts[entry.expected] = counts.get(entry.expected, 0) + 1
        self.indexed += self.fresh
        self.fresh.clear()
        return counts.get(data, 0)

    def pop(self) -> Waiting:
        if self.indexed:
            entry = self.indexed.popleft()
            if left := self._counts.pop(entry.expected) - 1:
                self._counts[entry.expected] = left
        else:
            entry = self.fresh.popleft()
        self.octets -= entry.octets
        return entry

    def clear(self) -> None:
        while self:
            self.pop()

    def overtake(self, by: Sdu) -> None:
        entry = self.pop()
        self.overtaken.setdefault(entry.expected, deque()).append(Overtaken(entry, by, self.last_return))
        self.overtaken_octets += entry.octets + ENTRY_OVERHEAD

    def oldest_overtaken(self) -> Overtaken:
        return next(iter(self.overtaken.values()))[0]

    def pop_overtaken(self, data: bytes) -> Overtaken:
        passed = self.overtaken[data].popleft()
        if not self.overtaken[data]:
            del self.overtaken[data]
        self.overtaken_octets -= passed.entry.octets + ENTRY_OVERHEAD
        return passed

    def rescale(self, scaling: Scaling) -> None:
        self.scaling, self._counts = scaling, {}
        self.fresh.extendleft(reversed(self.indexed))
        self.indexed.clear()
        for entry in self.fresh:
            entry.expected = scaling.apply(entry.sdu.data)
