"""Turns UL SDUs with wrong octets into observations, and counts a long run of them as one."""

from collections import defaultdict

from tcaudit.tracking.intervals import Intervals
from tcaudit.tracking.loop.pairing.buffer import LoopBuffer, Suspect
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.observations import ReturnedChanged

_ONE_BY_ONE = 256  # of each kind: more than a result lists
_LONGEST_RUN = 256

_WrongKind = tuple[LoopBuffer, bool]  # and whether the size is right


class WrongSdus:
    """A finding names only its first SDUs. Later ones of the same kind just add to its count."""

    def __init__(self, loop_session: LoopSession, exemptions: Intervals) -> None:
        self._loop_session = loop_session
        self._exemptions = exemptions
        self._seen: dict[_WrongKind, int] = defaultdict(int)
        self._runs: dict[_WrongKind, ReturnedChanged] = {}

    def add(self, buffer: LoopBuffer, suspect: Suspect) -> ReturnedChanged | None:
        """Returns an observation when one is complete."""
        entry, ul, since = suspect
        kind = buffer, len(entry.expected) == len(ul.data)
        if run := self._runs.get(kind):
            run.count += 1
            return self._runs.pop(kind) if run.count == _LONGEST_RUN else None
        exempt = self._exemptions.touch(entry.sdu.time, ul.time)
        observed = ReturnedChanged(self._loop_session, entry.sdu, entry.expected, ul, since, exempt)
        self._seen[kind] += 1
        if self._seen[kind] <= _ONE_BY_ONE or self._loop_session.context.on_pair:
            return observed
        self._runs[kind] = observed
        return None

    def take_runs(self) -> list[tuple[LoopBuffer, ReturnedChanged]]:
        runs, self._runs = self._runs, {}
        return [(buffer, observed) for (buffer, _), observed in runs.items()]
