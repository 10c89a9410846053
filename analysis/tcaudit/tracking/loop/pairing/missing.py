"""Emits each DL SDU that was not looped back, with the times of the wait for it."""

from collections.abc import Collection
from dataclasses import replace
from heapq import merge
from itertools import chain, repeat
from typing import NamedTuple

from tcaudit.model.clock import NEVER, Mark, duration
from tcaudit.model.events import Sdu
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import MILLISECOND
from tcaudit.tracking.intervals import Intervals
from tcaudit.tracking.loop.expectation import NO_FILTER, Expectation
from tcaudit.tracking.loop.pairing.buffer import ENTRY_OVERHEAD, LoopBuffer, Overtaken, Waiting
from tcaudit.tracking.loop.pairing.identical import IdenticalSdus
from tcaudit.tracking.loop.pairing.overflow import BufferOverflow
from tcaudit.tracking.loop.sdu_log import Pairing
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.observations import Unreturned

MAX_WAITING_OCTETS = 16 * 1024 * 1024  # of DL SDUs that await their UL SDU, over all loops
_FORGOTTEN_NAMED = 8
_CHECK_EVERY_OCTETS = 8192


class Ending(NamedTuple):
    """The end of a wait. With `cut_short` the capture shows no more, and the loop may continue."""

    at: Mark
    cut_short: CaptureGap | None = None
    patience: int = NEVER


class MissingSdus:
    """Waits for overtaken SDUs until the loop ends, or until they would take too much memory."""

    def __init__(
        self,
        loop_session: LoopSession,
        expectation: Expectation,
        exemptions: Intervals,
        buffers: Collection[LoopBuffer],
        identical: IdenticalSdus,
        overflow: BufferOverflow,
    ) -> None:
        self._loop_session = loop_session
        self._context = loop_session.context
        self._expectation = expectation
        self._exemptions = exemptions
        self._buffers = buffers
        self._identical = identical
        self._overflow = overflow

    def overtake(self, buffer: LoopBuffer, by: Sdu) -> None:
        expectation = self._expectation
        buffer.overtake(by, expectation.due(next(iter(buffer)).sdu) + expectation.allowance)
        while buffer.overtaken_octets > self._memory():
            passed = buffer.pop_overtaken(buffer.oldest_overtaken().entry.expected)
            if expectation.several_routes:  # it may still come
                self._emit_memory_gap(passed.entry.sdu, by)
            self._emit_overtaken(buffer, passed, Ending(Mark(by.frame, by.time)))

    def emit_overtaken_before(self, time: int) -> None:
        for buffer in () if self._expectation.several_routes else self._buffers:
            while buffer.overtaken and (passed := buffer.oldest_overtaken()).by.time < time:
                self._emit_overtaken(buffer, buffer.pop_overtaken(passed.entry.expected), None)

    def make_room(self, buffer: LoopBuffer) -> None:
        """Forgets the oldest SDUs, but keeps as many as the UE must."""
        memory, least = self._memory(), self._context.settings.ue_buffer_octets
        while buffer.octets + ENTRY_OVERHEAD * len(buffer) > memory and buffer.octets > least:
            entry = buffer.pop()
            if not entry.expected:
                self._discarded(entry.sdu, "")
                continue
            buffer.forgotten_count += 1
            if len(buffer.forgotten) < _FORGOTTEN_NAMED:
                buffer.forgotten.append(entry)
        buffer.check_at = buffer.octets + _CHECK_EVERY_OCTETS

    def on_uplink(self, ul: Sdu) -> None:
        """It may belong to an SDU that was forgotten."""
        for buffer in self._buffers:
            if buffer.forgotten:
                self._emit_memory_gap(buffer.forgotten[0].sdu, ul)
                self._emit_forgotten(buffer, Ending(Mark(ul.frame, ul.time)))

    def finish(self, ending: Ending) -> None:
        if not any(one or one.overtaken or one.forgotten for one in self._buffers):
            return
        overtaken = [(passed, one) for one in self._buffers for passed in chain(*one.overtaken.values())]
        for passed, buffer in sorted(overtaken, key=lambda pair: pair[0].entry.sdu.frame):
            self._emit_overtaken(buffer, passed, ending)
        for buffer in self._buffers:
            buffer.overtaken.clear()
            self._emit_forgotten(buffer, ending)
        last_sent = {buffer: next(buffer.newest_first()).sdu.time for buffer in self._buffers if buffer}
        tails = (zip(buffer, repeat(buffer)) for buffer in last_sent)
        for entry, buffer in merge(*tails, key=lambda pair: pair[0].sdu.time):
            observed = self._observed(entry, ending, buffer.last_return, last_sent[buffer])
            observed.wait.link_worked = buffer.link_worked
            self._emit(buffer, observed, None)
        for buffer in last_sent:
            buffer.clear()

    def _emit_forgotten(self, buffer: LoopBuffer, ending: Ending) -> None:
        for entry in buffer.forgotten:
            last_sent = next(buffer.newest_first(), entry).sdu.time
            observed = self._observed(entry, ending, buffer.last_return, last_sent)
            if entry is buffer.forgotten[-1]:
                observed.count += buffer.forgotten_count - len(buffer.forgotten)
            self._emit(buffer, observed, None)
        buffer.forgotten, buffer.forgotten_count = [], 0

    def _emit_overtaken(self, buffer: LoopBuffer, passed: Overtaken, ending: Ending | None) -> None:
        dl, by, backlog = passed.entry.sdu, passed.by, passed.backlog
        if ending and backlog and by.data != dl.data and not self._expectation.keeps_order(dl, by):
            observed = self._observed(passed.entry, ending, backlog.last_return, dl.time)
            observed.wait.handed_on = by.time
        else:
            observed = self._overtaken_observed(passed)
        self._emit(buffer, observed, by)

    def _overtaken_observed(self, passed: Overtaken) -> Unreturned:
        entry, by = passed.entry, passed.by
        observed = self._observed(entry, Ending(Mark(by.frame, by.time)), passed.previous, entry.sdu.time)
        observed.wait.overtaken, observed.wait.link_worked = True, passed.link_worked
        return observed

    def _observed(self, entry: Waiting, ending: Ending, previous: Sdu | None, last_sent: int) -> Unreturned:
        dl, gap = entry.sdu, ending.cut_short
        wait = self._expectation.wait_for(dl, ending.at.time, previous)
        if gap:
            if gap.kind is GapKind.ENDED:
                waited = duration(max(0, ending.at.time - dl.time))
                reason = f"the capture ends {waited} after a DL SDU that has not been looped back yet"
                gap = replace(gap, frame=dl.frame, time=dl.time, reason=reason)
            wait.cut_short, wait.patience = gap, ending.patience
        crowded = self._overflow.was_crowded(dl)
        return Unreturned(
            self._loop_session, dl, entry.expected, wait, ending.at.frame, previous, last_sent, crowded
        )

    def _emit(self, buffer: LoopBuffer, observed: Unreturned, by: Sdu | None) -> None:
        dl, wait = observed.dl, observed.wait
        wait.exemption = self._expectation.filter_exemption(dl, wait) or self._queued_too_long(observed)
        others = self._identical.candidates_for(buffer, observed.expected, dl, by)
        if not observed.expected or (wait.exemption and wait.exemption.reason == NO_FILTER):
            self._discarded(dl, NO_FILTER if observed.expected else "")
            return
        if others:
            observed.identical, observed.identical_after = map(self._as_candidate, others[0]), others[1]
        self._context.emit(observed)

    def _as_candidate(self, passed: Overtaken) -> Unreturned:
        observed = self._overtaken_observed(passed)
        observed.wait.exemption = self._expectation.filter_exemption(observed.dl, observed.wait)
        return observed

    def _queued_too_long(self, observed: Unreturned) -> Exemption | None:
        previous, timer = observed.previous, observed.dl.bearer.discard_timer
        if not (timer and previous and previous.time - self._expectation.due(observed.dl) >= timer // 2):
            return None
        reason = f"the UE still sent older data when the discardTimer of {timer // MILLISECOND} ms expired"
        return Exemption(previous.frame, previous.time, ExemptionKind.DISCARD_TIMER, reason)

    def _discarded(self, dl: Sdu, reason: str) -> None:
        """The UE had to discard it, and did."""
        if not self._exemptions.touch(dl.time, dl.time):
            self._loop_session.sdus.mark_checked()
        self._loop_session.sdus.sample(Pairing("discarded", dl, b"", None, reason))

    def _emit_memory_gap(self, first: Sdu, at: Sdu) -> None:
        reason = f"more than {MAX_WAITING_OCTETS >> 20} MiB of SDUs awaited their return, which is our limit"
        gap = CaptureGap(at.frame, at.time, GapKind.UNREAD, reason, Scope.DATA, self._loop_session.ue)
        self._context.emit(replace(gap, since=first.frame - 1, advice="Send less at a time."))

    def _memory(self) -> int:
        share = MAX_WAITING_OCTETS // max(1, self._context.running_loops) // len(self._buffers)
        return max(self._context.settings.ue_buffer_octets, share)
