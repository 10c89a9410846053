"""The SDUs that do not come back in their turn: how long each was waited for, and how many we can keep."""

from collections.abc import Collection
from dataclasses import replace
from heapq import merge
from itertools import chain, repeat
from typing import NamedTuple

from tcaudit.model.clock import NEVER, Mark, duration
from tcaudit.model.events import Sdu
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import LONGEST_T_DELAY_MODE_B, MILLISECOND
from tcaudit.tracking.loop.buffer import ENTRY_OVERHEAD, LoopBuffer, Overtaken, Waiting
from tcaudit.tracking.loop.identical import IdenticalSdus
from tcaudit.tracking.loop.loop_mode import Mode
from tcaudit.tracking.loop.session import LoopSession, Pairing
from tcaudit.tracking.observations import Unreturned
from tcaudit.tracking.ue.disturbances import Disturbances

MAX_WAITING_OCTETS = 16 * 1024 * 1024  # of SDUs that await their return, over all loops
_FORGOTTEN_NAMED = 8
_CHECK_EVERY_OCTETS = 8192


class Ending(NamedTuple):
    """With `cut_short`, it is our sight that ends, and the loop may go on."""

    at: Mark
    cut_short: CaptureGap | None = None
    patience: int = NEVER


class Backlog:
    def __init__(
        self,
        loop_session: LoopSession,
        mode: Mode,
        buffers: Collection[LoopBuffer],
        disturbances: Disturbances,
    ) -> None:
        self._loop_session = loop_session
        self._context = loop_session.context
        self._capacity = loop_session.context.settings.ue_buffer_octets
        self.crowded_above = self._capacity * 3 // 4  # octets
        self._crowded = (0, 0)  # the frames of the first and the last SDU that waited then
        self.identical = IdenticalSdus(loop_session, mode, buffers, disturbances)
        self._mode = mode
        self._buffers = buffers
        self._disturbances = disturbances
        self._overflowed_through = 0  # frame

    def note_backlog(self, at: Sdu) -> None:
        """The UE is at work, so all that waits is in its buffer, or on the way there."""
        busy = [buffer for buffer in self._buffers if buffer.scaling.bits != 0 and len(buffer)]
        octets = sum(buffer.octets for buffer in busy)
        if octets <= self.crowded_above:
            return
        oldest = [next(chain(buffer.forgotten, buffer)).sdu for buffer in busy]
        newest = [next(buffer.newest_first()).sdu for buffer in busy]
        first, last = min(sdu.frame for sdu in oldest), max(sdu.frame for sdu in newest)
        self._crowded = self._crowded[0] or first, last
        if octets <= self._capacity:
            return
        if last > self._overflowed_through:
            self._overflowed_through = last
            since, until = min(sdu.time for sdu in oldest), max(sdu.time for sdu in newest)
            if first < self._context.last_clock_jump:  # their times are no guide
                since = min(since, until - LONGEST_T_DELAY_MODE_B)
            reason = f"more than the UE's buffer of {self._capacity:,} octets waited"
            self._disturbances.exempt(ExemptionKind.BUFFER, reason, Mark(at.frame, at.time), since, until)
        for buffer in busy:
            if buffer.forgotten:
                self._lose_track(buffer.forgotten[0].sdu, at)
                self._close_forgotten(buffer, Ending(Mark(at.frame, at.time)))

    def overtake(self, buffer: LoopBuffer, by: Sdu) -> None:
        buffer.overtake(by)
        while buffer.overtaken_octets > self._memory():
            passed = buffer.pop_overtaken(buffer.oldest_overtaken().entry.expected)
            if self._mode.overtaking_is_normal():  # it may still come
                self._lose_track(passed.entry.sdu, by)
            self._emit_overtaken(buffer, passed, Ending(Mark(by.frame, by.time)))

    def give_up_overtaken(self, before: int) -> None:
        for buffer in () if self._mode.overtaking_is_normal() else self._buffers:
            while buffer.overtaken and (passed := buffer.oldest_overtaken()).by.time < before:
                self._emit_overtaken(buffer, buffer.pop_overtaken(passed.entry.expected), None)

    def make_room(self, buffer: LoopBuffer) -> None:
        """Never below the UE's buffer: past that, a loss is nobody's error anyway."""
        memory = self._memory()
        while buffer.octets + ENTRY_OVERHEAD * len(buffer) > memory and buffer.octets > self._capacity:
            entry = buffer.pop()
            if not entry.expected:
                self._discarded(Pairing("discarded", entry.sdu, b"", None))
                continue
            buffer.forgotten_count += 1
            if len(buffer.forgotten) < _FORGOTTEN_NAMED:
                buffer.forgotten.append(entry)
        buffer.check_at = buffer.octets + _CHECK_EVERY_OCTETS

    def close(self, ending: Ending) -> None:
        for buffer in self._buffers:
            overtaken = chain.from_iterable(buffer.overtaken.values())
            for passed in sorted(overtaken, key=lambda passed: passed.entry.sdu.frame):
                self._emit_overtaken(buffer, passed, ending)
            buffer.overtaken.clear()
            self._close_forgotten(buffer, ending)
        last_sent = {buffer: next(buffer.newest_first()).sdu.time for buffer in self._buffers if buffer}
        tails = (zip(buffer, repeat(buffer)) for buffer in last_sent)
        for entry, buffer in merge(*tails, key=lambda pair: pair[0].sdu.time):
            self._emit(buffer, self._observed(entry, ending, buffer.last_return, last_sent[buffer]))
        for buffer in last_sent:
            buffer.clear()

    def _close_forgotten(self, buffer: LoopBuffer, ending: Ending) -> None:
        unnamed = buffer.forgotten_count - len(buffer.forgotten)
        for entry in buffer.forgotten:
            observed = self._observed(
                entry, ending, buffer.last_return, next(buffer.newest_first(), entry).sdu.time
            )
            self._emit(
                buffer, replace(observed, count=1 + unnamed) if entry is buffer.forgotten[-1] else observed
            )
        buffer.forgotten, buffer.forgotten_count = [], 0

    def _emit_overtaken(self, buffer: LoopBuffer, passed: Overtaken, ending: Ending | None) -> None:
        if ending and self._mode.overtaking_is_normal() and not self._mode.shared_its_way(passed):
            observed = self._observed(passed.entry, ending, buffer.last_return, passed.entry.sdu.time)
            observed.wait.handed_on = passed.by.time
            self._emit(buffer, observed)
        else:
            self._emit(buffer, self._overtaken_observed(passed))

    def _overtaken_observed(self, passed: Overtaken) -> Unreturned:
        entry, by, previous = passed
        observed = self._observed(entry, Ending(Mark(by.frame, by.time)), previous, entry.sdu.time)
        observed.wait.overtaken = True
        return observed

    def _observed(self, entry: Waiting, ending: Ending, previous: Sdu | None, last_sent: int) -> Unreturned:
        dl, gap = entry.sdu, ending.cut_short
        wait = self._mode.wait_for(dl, ending.at.time, previous)
        if gap:
            if gap.kind is GapKind.ENDED:
                waited = duration(max(0, ending.at.time - dl.time))
                reason = f"the capture ends {waited} after a downlink SDU that has not come back yet"
                gap = replace(gap, frame=dl.frame, time=dl.time, reason=reason)
            wait = replace(wait, cut_short=gap, patience=ending.patience)
        crowded = self._crowded[0] <= dl.frame <= self._crowded[1]
        return Unreturned(
            self._loop_session, dl, entry.expected, wait, ending.at.frame, previous, last_sent, crowded
        )

    def _emit(self, buffer: LoopBuffer, observed: Unreturned) -> None:
        if pairing := self._mode.not_looped(Waiting(observed.dl, observed.expected, 0), observed.wait):
            self._discarded(pairing)
            return
        timer, previous, ready = observed.dl.bearer.discard_timer, observed.previous, observed.wait.ready
        if timer and previous and previous.time - self._mode.handed_on_by(observed.dl) >= timer // 2:
            reason = f"older data still went up when the discardTimer of {timer // MILLISECOND} ms ran out"
            at = Mark(previous.frame, previous.time)
            self._disturbances.exempt(
                ExemptionKind.DISCARD_TIMER, reason, at, ready, ready, observed.dl.bearer.name
            )
        if self.identical.one_was_unrouted(buffer, observed.expected):
            self._loop_session.sample(
                Pairing("discarded", observed.dl, b"", None, "no uplink filter took one like it")
            )
        elif (others := self.identical.others_that_may_be_missing(buffer, observed)) is not None:
            self._context.emit(replace(observed, identical=map(self._overtaken_observed, others)))
        else:
            self._context.emit(observed)

    def _discarded(self, pairing: Pairing) -> None:
        sent = pairing.dl.time if pairing.dl else 0
        self._loop_session.checked |= pairing.outcome == "discarded" and not self._disturbances.touch(
            sent, sent
        )
        self._loop_session.sample(pairing)

    def _lose_track(self, first: Sdu, at: Sdu) -> None:
        reason = f"more than {MAX_WAITING_OCTETS >> 20} MiB of SDUs awaited their return, which is our limit"
        advice = "Send less at a time."
        self._context.emit(
            CaptureGap(
                at.frame,
                at.time,
                GapKind.UNREAD,
                reason,
                Scope.DATA,
                self._loop_session.ue,
                None,
                since=first.frame - 1,
                advice=advice,
            )
        )

    def _memory(self) -> int:
        share = MAX_WAITING_OCTETS // max(1, self._context.running_loops) // len(self._buffers)
        return max(self._capacity, share)
