"""Tells identical SDUs apart by their times, and says which of them may be the one that is missing."""

from collections.abc import Callable, Collection, Iterator
from itertools import repeat

from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.events import Sdu
from tcaudit.tracking.intervals import Intervals
from tcaudit.tracking.loop.expectation import Expectation
from tcaudit.tracking.loop.pairing.buffer import Ambiguity, LoopBuffer, Overtaken, Waiting

_MAX_CANDIDATES = 4096


class IdenticalSdus:
    """Identical SDUs are paired in order, so those left over need not be those that the UE lost.

    A pause in the uplink sets the pairing right again. Between pauses, each SDU that was paired during an
    exemption or a gap is a candidate, and the evaluator tries it in place of one that is left over.
    """

    def __init__(
        self, expectation: Expectation, exemptions: Intervals, buffers: Collection[LoopBuffer]
    ) -> None:
        self._expectation = expectation
        self._exemptions = exemptions
        self._buffers = buffers

    def presumed_lost(self, buffer: LoopBuffer, ul: Sdu) -> list[LoopBuffer]:
        """The buffers whose oldest SDU to pass over, once for each, since a later one fits `ul` better."""
        allowance, previous, timer = self._expectation.allowance, buffer.last_return, ul.bearer.discard_timer
        lost: list[LoopBuffer] = []
        if (previous is None or ul.time - previous.time > allowance) and self._follows_a_pause(buffer, ul):
            lost = self._due_before(buffer, ul.time - allowance)
        return self._due_before(buffer, ul.time - timer) if timer and previous and not lost else lost

    def on_pair(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu) -> None:
        if self._exemptions.touch(entry.sdu.time, ul.time) or self.may_be_unrouted(buffer, entry, ul):
            self._add_candidate(buffer, entry, ul)
        if buffer.ambiguous and (ambiguity := buffer.ambiguous.get(entry.expected)):
            floor, waiting = ambiguity.floor, self._waiting_like(buffer, entry.expected)
            while len(floor) > waiting:
                floor.pop()
            floor += repeat(ambiguity.last_return, waiting - len(floor))
            ambiguity.last_return = ul
            if not waiting:
                del buffer.ambiguous[entry.expected]

    def reconsider(self, since: int = -NEVER) -> None:
        """An exemption or a gap that shows late makes candidates of the SDUs that were paired meanwhile."""
        for buffer in self._buffers:
            through, last = buffer.ambiguous_through, buffer.last_return
            if last is None:
                continue
            heads = (next(iter(one)) for one in self._fellows(buffer) if one)
            if any(head.sdu.time <= last.time for head in heads):  # or else all was back by then
                for entry in buffer.returned:
                    if entry.sdu.time >= since and entry.sdu.frame > through:
                        self._add_candidate(buffer, entry, last)

    def may_be_unrouted(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu) -> bool:
        """Perhaps no UL TFT took this SDU, and `ul` belongs to an identical one."""
        expectation = self._expectation
        if not (
            expectation.routes and expectation.routes.matter and self._waiting_like(buffer, entry.expected)
        ):
            return False
        return bool(expectation.filter_exemption(entry.sdu, expectation.wait_for(entry.sdu, ul.time, None)))

    def candidates_for(
        self, buffer: LoopBuffer, data: bytes, dl: Sdu, by: Sdu | None
    ) -> tuple[Iterator[Overtaken], Sdu | None] | None:
        """Those that may be missing in place of `dl`, and the UL SDU that they follow."""
        ambiguity = buffer.ambiguous.get(data)
        if ambiguity is None:
            return None
        floor = next(iter(ambiguity.floor), ambiguity.last_return)
        if by is None:
            return _drawn_at_the_end(ambiguity), floor
        _next_floor(ambiguity)
        if ambiguity.passed_over[0] is not by:  # those passed over together may be missing in any order
            ambiguity.passed_over = by, floor
        floor = ambiguity.passed_over[1]
        # What happened after `dl` was overtaken does not excuse it.
        drawn = _drawn(
            ambiguity,
            floor,
            lambda one: one.by.frame < by.frame or one.entry.sdu.time <= dl.time,
        )
        return drawn, floor

    def _follows_a_pause(self, buffer: LoopBuffer, ul: Sdu) -> bool:
        """Whether the UE was silent for the round-trip allowance, with an SDU due and no exemption."""
        due, allowance, touch = self._expectation.due, self._expectation.allowance, self._exemptions.touch
        fellows, overdue = self._fellows(buffer), ul.time - allowance
        returns = [one.last_return.time for one in fellows if one.last_return]
        since = max([min(due(next(iter(one)).sdu) for one in fellows if one), *returns])
        return (
            bool(returns)
            and since < overdue
            and not (touch(since, since + allowance) and touch(overdue, ul.time))
        )

    def _due_before(self, buffer: LoopBuffer, time: int) -> list[LoopBuffer]:
        """The buffer of each SDU like the oldest that was due before `time`, if one like it is due later."""
        data, earlier, any_later = next(iter(buffer)).expected, [], False
        for fellow in self._fellows(buffer):
            for entry in fellow:
                if entry.expected != data:
                    break
                if self._expectation.due(entry.sdu) >= time:
                    any_later = True
                    break
                earlier.append(fellow)
        return earlier if any_later else []

    def _add_candidate(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu) -> None:
        buffer.ambiguous_through = entry.sdu.frame
        if self._waiting_like(buffer, entry.expected):
            candidates = buffer.ambiguous.setdefault(entry.expected, Ambiguity()).candidates
            if len(candidates) < _MAX_CANDIDATES:
                candidates.append(Overtaken(entry, ul, buffer.last_return, -NEVER))

    def _waiting_like(self, buffer: LoopBuffer, data: bytes) -> int:
        count = 0
        for one in self._fellows(buffer):
            count += one.holds(data) + len(one.overtaken.get(data, ()))
        return count

    def _fellows(self, buffer: LoopBuffer) -> list[LoopBuffer]:
        """This buffer, and those whose SDUs an UL SDU cannot tell from its own."""
        return [one for one in self._buffers if one.ambiguous is buffer.ambiguous]


def may_follow(dl: Sdu | Mark, ul: Sdu | None) -> bool:
    """RLC may deliver an SDU long after its frame, and the clock may step back."""
    return ul is None or dl.frame > ul.frame or dl.time >= ul.time


def _next_floor(ambiguity: Ambiguity) -> Sdu | None:
    return ambiguity.floor.popleft() if ambiguity.floor else ambiguity.last_return


def _drawn_at_the_end(ambiguity: Ambiguity) -> Iterator[Overtaken]:
    """An SDU that has an exemption of its own never gets here, and leaves its place to the next."""
    yield from _drawn(ambiguity, _next_floor(ambiguity), lambda _: True)


def _drawn(
    ambiguity: Ambiguity, floor: Sdu | None, early_enough: Callable[[Overtaken], bool]
) -> Iterator[Overtaken]:
    """Each candidate is tried once, for all missing SDUs together."""
    candidates = ambiguity.candidates
    while candidates and early_enough(candidates[0]):
        candidate = candidates.popleft()
        if may_follow(candidate.entry.sdu, floor):
            yield candidate
