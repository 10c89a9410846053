"""Identical SDUs are paired by order, so the one left over need not be the one that is missing."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from tcaudit.model.clock import NEVER
from tcaudit.model.events import Sdu
from tcaudit.tracking.intervals import Intervals
from tcaudit.tracking.loop.buffer import Alike, LoopBuffer, Overtaken, Waiting
from tcaudit.tracking.loop.loop_mode import Mode
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.observations import Unreturned
from tcaudit.tracking.ue.disturbances import Disturbances

_MAX_DOUBTFUL = 4096


class IdenticalSdus:
    def __init__(
        self,
        loop_session: LoopSession,
        mode: Mode,
        buffers: Collection[LoopBuffer],
        disturbances: Disturbances,
    ) -> None:
        self._loop_session = loop_session
        self._mode = mode
        self._buffers = buffers
        self._disturbances = disturbances
        self._lacks_returns = False
        self._ungranted: dict[str, Intervals] = defaultdict(Intervals)  # by bearer

    def paired(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu) -> None:
        """Among identical SDUs, we cannot tell whether one that was free to vanish did so."""
        if self.may_be_unrouted(buffer, entry, ul):
            like = buffer.doubtful.setdefault(entry.expected, Alike())
            like.at_most, like.unrouted, like.calm_since = like.at_most + 1, like.unrouted + 1, None
        elif self._disturbances.touch(entry.sdu.time, ul.time):
            self._on_exemption_or_gap(buffer, entry, ul)
        if alike := buffer.doubtful.get(entry.expected):
            alike.at_most = min(alike.at_most, self._waiting_like(buffer, entry.expected))
            if not alike.at_most:
                del buffer.doubtful[entry.expected]
            elif alike.calm_since is None:
                self._note_calm(buffer, entry, alike)

    def doubt_since(self, time: int) -> None:
        """A disturbance that is told late bears on what was paired meanwhile."""
        for buffer in self._buffers:
            through, last = buffer.doubtful_through, buffer.last_return
            heads = (next(iter(one)) for one in self._fellows(buffer) if one)
            if last and any(head.sdu.time <= last.time for head in heads):  # or else all was back by then
                for entry in buffer.returned:
                    if entry.sdu.time >= time and entry.sdu.frame > through:
                        self._on_exemption_or_gap(buffer, entry, last)

    def returns_are_hidden(self) -> None:
        self._lacks_returns = True
        self.doubt_since(-NEVER)

    def had_no_grant(self, bearer: str, since: int, until: int) -> None:
        self._ungranted[bearer].add(bearer, since, until)

    def oldest_was_discarded(self, buffer: LoopBuffer, ul: Sdu) -> bool:
        """Its discardTimer has run out, and the next one is as good a match for this return."""
        ungranted = self._ungranted.get(buffer.bearer.name)
        if not (ungranted and buffer.last_return and len(buffer) > 1):
            return False
        oldest, following = buffer.first_few()[:2]
        due, timer = self._mode.handed_on_by(oldest.sdu), oldest.sdu.bearer.discard_timer or NEVER
        return following.expected == oldest.expected and ul.time - due > timer and ungranted.touch(due, due)

    def may_be_unrouted(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu) -> bool:
        """Perhaps no filter took it, and `up` is the return of one like it."""
        mode = self._mode
        if not (mode.filters_matter() and self._waiting_like(buffer, entry.expected)):
            return False
        return mode.not_looped(entry, mode.wait_for(entry.sdu, ul.time, None)) is not None

    def one_was_unrouted(self, buffer: LoopBuffer, data: bytes) -> bool:
        """Each such SDU stands for one that is missing."""
        alike = buffer.doubtful.get(data)
        if not (alike and alike.at_most and alike.unrouted):
            return False
        alike.at_most, alike.unrouted = alike.at_most - 1, alike.unrouted - 1
        return True

    def others_that_may_be_missing(
        self, buffer: LoopBuffer, observed: Unreturned
    ) -> Iterator[Overtaken] | None:
        alike, loop_session = buffer.doubtful.get(observed.expected), self._loop_session
        if alike is None:
            return None
        countable = (
            not self._lacks_returns and loop_session.context.last_clock_jump <= loop_session.close.event.frame
        )
        if countable and alike.calm_since is not None and not observed.wait.overtaken:
            alike.from_before -= 1
            if alike.from_before < 0:
                return None
        return _each_once(alike)

    def _on_exemption_or_gap(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu) -> None:
        buffer.doubtful_through = entry.sdu.frame
        if waiting := self._waiting_like(buffer, entry.expected):
            alike = buffer.doubtful.setdefault(entry.expected, Alike())
            if alike.calm_since is not None and self._disturbances.touch(alike.calm_since + 1, ul.time):
                alike.calm_since = None
            alike.at_most = min(alike.at_most + 1, waiting)
            if len(alike.paired) < _MAX_DOUBTFUL:
                alike.paired.append(Overtaken(entry, ul, buffer.last_return))

    def _note_calm(self, buffer: LoopBuffer, paired: Waiting, alike: Alike) -> None:
        """What is over can have taken only the SDUs that went down until then, and still wait."""
        end = self._disturbances.end
        fellows = [one for one in self._fellows(buffer) if one]
        if any(next(one.newest_first()).sdu.time > end for one in fellows):
            earlier = (entry for one in fellows for entry in one if entry.sdu.time <= end)
            alike.calm_since = end
            alike.from_before = sum(entry.expected == paired.expected for entry in (paired, *earlier))

    def _waiting_like(self, buffer: LoopBuffer, data: bytes) -> int:
        return sum(one.holds(data) + len(one.overtaken.get(data, ())) for one in self._fellows(buffer))

    def _fellows(self, buffer: LoopBuffer) -> Iterator[LoopBuffer]:
        """Those whose SDUs a return cannot tell from this one's, and itself."""
        return (one for one in self._buffers if one.doubtful is buffer.doubtful)


def _each_once(alike: Alike) -> Iterator[Overtaken]:
    """All missing SDUs of one content draw on the same ones."""
    alike.at_most -= 1
    while alike.paired and alike.at_most >= 0:
        yield alike.paired.popleft()
