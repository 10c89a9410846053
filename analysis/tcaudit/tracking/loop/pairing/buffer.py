"""The queue of one bearer's DL SDUs that have not been looped back yet."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import NamedTuple

from tcaudit.model.clock import NEVER
from tcaudit.model.events import Bearer, Sdu
from tcaudit.tracking.loop.scaling import Scaling

ENTRY_OVERHEAD = 256  # octets of memory, so that tiny SDUs count too
_CANDIDATES = 8


class Waiting:
    """A DL SDU in the queue, and the UL SDU that is expected for it."""

    __slots__ = ("expected", "octets", "sdu")

    def __init__(self, sdu: Sdu, expected: bytes, octets: int) -> None:
        self.sdu = sdu
        self.expected = expected
        self.octets = octets  # what it may take of the UE's buffer


@dataclass(slots=True)
class Backlog:
    """The SDUs that waited in the UE together, and the last UL SDU that looped one of them back."""

    sent_by: int
    last_return: Sdu | None


class Overtaken(NamedTuple):
    """A DL SDU that was passed over when a later one was looped back."""

    entry: Waiting
    by: Sdu
    previous: Sdu | None  # the UL SDU before that one
    link_worked: int  # when the last SDU that had been looped back by then was sent
    backlog: Backlog | None = None


@dataclass(slots=True)
class Ambiguity:
    """Paired SDUs of one content that were free to vanish, so that their UL SDUs may be later ones'."""

    candidates: deque[Overtaken] = field(default_factory=deque)
    # Entry n is the last UL SDU after which at most n of this content waited. Missing SDU n came after it.
    floor: deque[Sdu | None] = field(default_factory=deque)
    last_return: Sdu | None = None
    passed_over: tuple[Sdu | None, Sdu | None] = (None, None)  # the last SDU to overtake any, and their floor


class Suspect(NamedTuple):
    """A wrong UL SDU, unless the right one still comes."""

    entry: Waiting
    ul: Sdu
    since: int  # the frame of the DL SDU that was paired before


class LoopBuffer:
    """The queue is `indexed`, then `fresh`. SDUs are hashed only once an UL SDU has come out of turn."""

    def __init__(
        self, bearer: Bearer, scaling: Scaling, ambiguous: dict[bytes, Ambiguity] | None = None
    ) -> None:
        """Buffers whose SDUs can be taken for each other share `ambiguous`."""
        self.bearer = bearer
        self.scaling = scaling
        self.fresh: deque[Waiting] = deque()
        self.indexed: deque[Waiting] = deque()
        self.octets = 0
        self.overtaken: dict[bytes, deque[Overtaken]] = {}
        self.overtaken_octets = 0  # of our memory
        self.skipped_octets = 0  # ever overtaken, and not looped back since
        self.backlog: Backlog | None = None
        self.suspects: deque[Suspect] = deque()
        self.returned: deque[Waiting] = deque(maxlen=16)
        self.last_return: Sdu | None = None
        self.ambiguous = {} if ambiguous is None else ambiguous  # by content
        self.ambiguous_through = 0  # frame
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

    @property
    def link_worked(self) -> int:
        return self.returned[-1].sdu.time if self.returned else -NEVER

    def overtake(self, by: Sdu, overdue: int) -> None:
        """Passes over the oldest SDU, which is overdue at the given time."""
        entry = self.pop()
        if self.backlog is None or entry.sdu.time > self.backlog.sent_by:
            self.backlog = Backlog(overdue, self.last_return)
        passed = Overtaken(entry, by, self.last_return, self.link_worked, self.backlog)
        self.overtaken.setdefault(entry.expected, deque()).append(passed)
        self.skipped_octets += entry.octets
        self.overtaken_octets += entry.octets + ENTRY_OVERHEAD

    def oldest_overtaken(self) -> Overtaken:
        return next(iter(self.overtaken.values()))[0]

    def pop_overtaken(self, data: bytes) -> Overtaken:
        passed = self.overtaken[data].popleft()
        if not self.overtaken[data]:
            del self.overtaken[data]
        self.overtaken_octets -= passed.entry.octets + ENTRY_OVERHEAD
        return passed

    def restore(self, data: bytes) -> bool:
        """Puts back the SDUs that were passed over for an identical one. False if there are none."""
        passed, before = self.overtaken[data], len(self)
        while passed and passed[-1].by.data == data:
            entry = passed.pop().entry
            self.indexed.appendleft(entry)
            self._counts[data] = self._counts.get(data, 0) + 1
            self.octets, self.skipped_octets = self.octets + entry.octets, self.skipped_octets - entry.octets
            self.overtaken_octets -= entry.octets + ENTRY_OVERHEAD
        if not passed:
            del self.overtaken[data]
        return len(self) > before

    def rescale(self, scaling: Scaling) -> None:
        self.scaling, self._counts = scaling, {}
        self.fresh.extendleft(reversed(self.indexed))
        self.indexed.clear()
        for entry in (*self.fresh, *(suspect.entry for suspect in self.suspects)):
            entry.expected = scaling.apply(entry.sdu.data)
