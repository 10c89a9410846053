"""Finds UL SDUs that were first sent after their discardTimer had expired (TS 36.323 5.4, TS 38.323 5.3)."""

from collections import deque
from collections.abc import Collection
from itertools import islice

from tcaudit.model.events import Sdu, UlQueueing
from tcaudit.model.timers import LONGEST_LOOP_PROCESSING_TIME, RADIO_STALL
from tcaudit.tracking.loop.expectation import Expectation
from tcaudit.tracking.loop.pairing.buffer import LoopBuffer, Waiting
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.observations import NotDiscarded

_MAX_EVENTS = 4096
_IDENTICAL_SEARCHED = 4096


class DiscardCheck:
    """Times each UL SDU from its latest possible entry into UL PDCP, which no log shows directly."""

    def __init__(
        self, loop_session: LoopSession, expectation: Expectation, buffers: Collection[LoopBuffer]
    ) -> None:
        self.queued: deque[UlQueueing] = deque(maxlen=_MAX_EVENTS)  # until their SDUs are paired
        self._loop_session = loop_session
        self._expectation = expectation
        self._buffers = buffers
        self._used: deque[Waiting] = deque(maxlen=_MAX_EVENTS)  # each explained the return of one like it
        self._explained: deque[Sdu] = deque(maxlen=_MAX_EVENTS)  # those ones

    def on_pair(self, entry: Waiting, ul: Sdu) -> None:
        while self.queued and self.queued[0].time < ul.time - RADIO_STALL:
            self.queued.popleft()
        event = next(
            (one for one in self.queued if one.frame == ul.frame and one.data.endswith(ul.data)), None
        )
        if event is None:
            return
        self.queued.remove(event)
        dl = entry.sdu
        if entry in self._used and self._explained:  # an earlier UL SDU was its return
            dl = self._explained.popleft()
        observed = self._not_discarded(dl, ul, event)
        if observed and self._may_be_a_later_ones(entry, ul, event):
            self._explained.append(dl)
        elif observed:
            self._loop_session.context.emit(observed)

    def _not_discarded(self, dl: Sdu, ul: Sdu, event: UlQueueing) -> NotDiscarded | None:
        ready, due = self._expectation.window(dl)
        limit = event.longest_discard + self._loop_session.context.clock.resolution
        if event.reported and event.reported >= ready and event.first_sent - max(due, event.reported) > limit:
            return NotDiscarded(self._loop_session, dl, ul, max(due, event.reported), event.first_sent, True)
        entered, limit = max(due, event.buffer_empty), limit + LONGEST_LOOP_PROCESSING_TIME
        if event.first_sent - entered <= limit:
            return None
        # A UE that had a grant to spare after the SDU was due may only be slow in its loop.
        proven = event.buffer_empty <= ready and event.unsent_until - entered > limit
        return NotDiscarded(self._loop_session, dl, ul, entered, event.first_sent, proven)

    def _may_be_a_later_ones(self, entry: Waiting, ul: Sdu, event: UlQueueing) -> bool:
        """Of identical SDUs the oldest is paired first, though the UE may have discarded just that one."""
        used = set(self._used)
        waiting = (other for buffer in self._buffers for other in islice(buffer, _IDENTICAL_SEARCHED))
        for other in waiting:
            fits = other.expected == entry.expected and other.sdu.time <= event.first_sent
            if fits and other not in used and not self._not_discarded(other.sdu, ul, event):
                self._used.append(other)
                return True
        return False
