"""The downlink SDUs of one bearer that await their return. Every operation takes constant time on average."""

from collections import deque
from collections.abc import Iterator
from enum import Enum, auto
from itertools import chain, islice

from tcaudit.model.events import Bearer, Sdu
from tcaudit.rules.scaling import Scaling

ENTRY_OVERHEAD = 256  # octets of memory, so that tiny SDUs count too
_CANDIDATES = 8


class Excuse(Enum):
    EDGE = auto()  # in flight at a closing, an opening, a release or a handover
    GAP = auto()
    OVERFLOW = auto()


class Waiting:
    __slots__ = ("excuse", "expected", "octets", "sdu")

    def __init__(self, sdu: Sdu, expected: bytes, octets: int, excuse: Excuse | None) -> None:
        self.sdu = sdu
        self.expected = expected
        self.octets = octets  # what it may take of the UE's buffer
        self.excuse = excuse


class Lane:
    """The queue is `indexed`, then `fresh`. SDUs are hashed only once one has failed to come in its turn."""

    def __init__(self, bearer: Bearer, scaling: Scaling) -> None:
        self.bearer = bearer
        self.scaling = scaling
        self.fresh: deque[Waiting] = deque()
        self.indexed: deque[Waiting] = deque()
        self.octets = 0
        self.overtaken: dict[bytes, deque[Waiting]] = {}
        self.overtaken_octets = 0
        self.suspects: deque[tuple[Waiting, Sdu]] = deque()  # wrong returns, unless the right one still comes
        self.returned: deque[Waiting] = deque(maxlen=16)
        self.last_return = 0
        self.forgotten: list[Waiting] = []  # the first of those that had to make room ...
        self.forgotten_count = 0  # ... and how many they are
        self.ended: int | None = None
        self.check_at = 0  # with this many octets waiting, see whether room must be made
        self._overflowed_through = 0  # frame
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
        return [queue[0] for queue in islice(reversed(self.overtaken.values()), _CANDIDATES)]

    def starts_with(self, data: bytes) -> bool:
        queue = self.indexed or self.fresh
        return bool(queue) and queue[0].expected == data

    def holds(self, data: bytes) -> bool:
        counts = self._counts
        for entry in self.fresh:
            counts[entry.expected] = counts.get(entry.expected, 0) + 1
        self.indexed += self.fresh
        self.fresh.clear()
        return data in counts

    def pop(self) -> Waiting:
        if self.indexed:
            entry = self.indexed.popleft()
            if left := self._counts.pop(entry.expected) - 1:
                self._counts[entry.expected] = left
        else:
            entry = self.fresh.popleft()
        self.octets -= entry.octets
        return entry

    def pop_unreturned(self) -> Waiting:
        entry = self.pop()
        if self._overflowed_through and entry.excuse is None:
            # Among identical SDUs, the ones that an overflow took show only as the queue's tail.
            alike = any(entry.expected == other.expected for other in self.returned)
            if alike or entry.sdu.frame <= self._overflowed_through:
                entry.excuse = Excuse.OVERFLOW
        return entry

    def overflowed(self) -> None:
        """All that waits now is free to vanish."""
        if queue := self.fresh or self.indexed:
            self._overflowed_through = queue[-1].sdu.frame

    def overtake(self) -> None:
        entry = self.pop_unreturned()
        self.overtaken.setdefault(entry.expected, deque()).append(entry)
        self.overtaken_octets += entry.octets + ENTRY_OVERHEAD

    def pop_overtaken(self, data: bytes | None = None) -> Waiting:
        """The one with this content, or else the oldest."""
        data = next(iter(self.overtaken)) if data is None else data
        entry = self.overtaken[data].popleft()
        if not self.overtaken[data]:
            del self.overtaken[data]
        self.overtaken_octets -= entry.octets + ENTRY_OVERHEAD
        return entry

    def excuse(self, excuse: Excuse, since: int | None = None) -> None:
        """The waiting SDUs, or those of them from the time `since` on."""
        for entry in self.newest_first():
            if entry.excuse is excuse or (since is not None and entry.sdu.time < since):
                return
            entry.excuse = excuse

    def rescale(self, scaling: Scaling) -> None:
        self.scaling, self._counts = scaling, {}
        self.fresh.extendleft(reversed(self.indexed))
        self.indexed.clear()
        for entry in self.fresh:
            entry.expected = scaling.apply(entry.sdu.data)
