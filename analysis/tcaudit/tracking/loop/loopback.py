"""Pairs uplink with downlink SDUs in a loop that returns data. Each mode adds what is its own."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.events import DroppedSdu, Sdu
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import RIGHT_UL_SDU_WAIT
from tcaudit.tracking.loop import resemblance
from tcaudit.tracking.loop.backlog import Backlog, Ending
from tcaudit.tracking.loop.buffer import LoopBuffer, Overtaken, Suspect, Waiting
from tcaudit.tracking.loop.session import LoopSession, Pairing
from tcaudit.tracking.loop.unmatched_ul import UnmatchedUlSdus
from tcaudit.tracking.observations import LoopEnded, ReturnedChanged, ReturnedOvertaken, Wait
from tcaudit.tracking.ue.disturbances import Disturbances
from tcaudit.tracking.ue.state import UeState

_SUSPECTS = 16


class Loopback(ABC):
    def __init__(self, loop_session: LoopSession, state: UeState) -> None:
        self.loop_session = loop_session
        self.buffers: dict[str, LoopBuffer] = {}
        self.predecessor: Loopback | None = None  # its last SDUs may still be coming back
        self.disturbances = Disturbances(loop_session)
        self._context = loop_session.context
        self._state = state
        self._backlog = Backlog(loop_session, self, self.buffers.values(), self.disturbances)
        self._identical = self._backlog.identical
        self._unmatched = UnmatchedUlSdus(loop_session, state)
        self._stopped: Mark | None = None
        self._in_doubt_since = NEVER
        self._hole: int | None = None  # the frame of a downlink blind spot whose SDUs may be coming back
        loop_session.returns_data = True
        self._context.running_loops += 1
        at = loop_session.close.at
        reason = "it went down while the loop was being closed"
        self.disturbances.exempt(
            ExemptionKind.TRANSITION, reason, at, at.time - state.round_trips.allowance // 2, None
        )

    @abstractmethod
    def take(self, sdu: Sdu) -> None: ...

    @abstractmethod
    def bearers_changed(self, at: Mark) -> bool:
        """False when the loop has lost its last bearer."""

    @abstractmethod
    def _queue(self, sdu: Sdu) -> None: ...

    @abstractmethod
    def _returned(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu, overtaken: Overtaken | None) -> None:
        """Also for a wrong return."""

    @abstractmethod
    def _conclude(self) -> None:
        """What the mode has left to tell."""

    def _buffers_for(self, ul: Sdu) -> Sequence[LoopBuffer]:
        """Those whose SDUs may come back on this bearer."""
        return list(self.buffers.values())

    def _changed(self, buffer: LoopBuffer, suspect: Suspect) -> None:
        self._context.emit(self._changed_observed(suspect))

    def _changed_observed(self, suspect: Suspect) -> ReturnedChanged:
        entry, ul, since = suspect
        disturbed = self.disturbances.touch(entry.sdu.time, ul.time)
        return ReturnedChanged(self.loop_session, entry.sdu, entry.expected, ul, since, disturbed)

    def _misplaced(self, ul: Sdu) -> bool:
        return False

    def _window(self, dl: Sdu) -> tuple[int, int]:
        """The earliest and the latest moment at which the loop hands this SDU on."""
        return dl.time, dl.time

    def handed_on_by(self, dl: Sdu) -> int:
        return self._window(dl)[1]

    def not_looped(self, entry: Waiting, wait: Wait) -> Pairing | None:
        return None if entry.expected else Pairing("discarded", entry.sdu, b"", None)

    def overtaking_is_normal(self) -> bool:
        return False

    def filters_matter(self) -> bool:
        return False

    def shared_its_way(self, passed: Overtaken) -> bool:
        """Whether the SDU that overtook it is known to have gone up on the same bearer."""
        return False

    def allowance(self) -> int:
        return self._state.round_trips.allowance

    def wait_for(self, dl: Sdu, until: int, previous: Sdu | None) -> Wait:
        (ready, due), allowance, bearer = self._window(dl), self.allowance(), dl.bearer
        return Wait(
            sent=dl.time,
            ready=ready,
            due=max(due, previous.time if previous else 0),  # a queue that moves has lost nothing yet
            until=until,
            allowance=allowance,
            receipted=bearer.shows_receipts and bool(bearer.acknowledged),
            access=self.loop_session.access(dl.time, ready, due + allowance, until),
        )

    def seed(self, recent: Sequence[Sdu]) -> None:
        """CLOSE overtakes data that waits in the base station."""
        for sdu in recent:
            if abs(self.loop_session.close.event.time - sdu.time) <= self._state.round_trips.allowance // 2:
                self._queue(sdu)

    def completed(self, at: Mark) -> None:
        if not self._stopped:
            self.disturbances.lift(ExemptionKind.TRANSITION, at)

    def stop(self, at: Mark) -> None:
        """OPEN or the like is on its way."""
        if not self._stopped:
            self._stopped = at
            self.disturbances.exempt(
                ExemptionKind.TRANSITION, "the loop ended before it was due", at, at.time, None
            )

    def ended(self, at: Mark) -> None:
        """Its own hindrances end here, so that they excuse nothing of the next closing."""
        self.stop(at)
        self.disturbances.lift_all(at)

    def leave_unspecified(self, at: Mark, since: int, reason: str, *, for_good: bool = True) -> None:
        """Nothing is owed from here on, and what still comes back is paired.

        Unless it is `for_good`, a return shows that the loop has lived on.
        """
        self._in_doubt_since = NEVER if for_good else at.time
        self.disturbances.exempt(ExemptionKind.TRANSITION, reason, at, since, at.time)
        self.disturbances.exempt(ExemptionKind.UNSPECIFIED, reason, at, at.time, None)

    def on_exemption(self, exemption: Exemption) -> None:
        bearer, since, until = exemption.bearer, exemption.start, exemption.until
        if exemption.kind is ExemptionKind.DISCARD_TIMER and bearer and until is not None:
            self._identical.had_no_grant(bearer, since, until)
        self.disturbances.add(exemption, since, until)
        self._identical.doubt_since(since - self.allowance())

    def on_gap(self, gap: CaptureGap) -> None:
        if gap.hides & Scope.DL_DATA:
            self._hole = gap.frame
        if gap.hides & Scope.UL_DATA:
            self.disturbances.add(gap.kind, gap.time, gap.time)
            self._identical.returns_are_hidden()

    def dropped(self, event: DroppedSdu) -> None:
        self._unmatched.dropped.append(event)
        if event.data:
            dl = Sdu(event.bearer, True, event.data, event.frame, event.time, None)
            self.loop_session.sample(Pairing("discarded", dl, b"", None, event.reason, event.frame))

    def is_draining(self, time: int) -> bool:
        moments = [self.loop_session.end.time if self.loop_session.end else time]
        moments += (buffer.last_return.time for buffer in self.buffers.values() if buffer.last_return)
        return time - max(moments) <= self.allowance()

    def takes_late_return(self, ul: Sdu) -> bool:
        """After the loop's end: whether this is one of its last returns."""
        claimed = self.is_draining(ul.time) and (self._pair_exactly(ul) or self._pair_wrongly(ul))
        self.loop_session.ul_sdus += claimed
        return claimed

    def emit_settled(self, now: int) -> None:
        """For a live audit, which cannot wait for the loop's end."""
        for buffer in self.buffers.values():
            while buffer.suspects and now - buffer.suspects[0].ul.time > RIGHT_UL_SDU_WAIT:
                self._changed(buffer, buffer.suspects.popleft())
        self._backlog.give_up_overtaken(now - self._context.guard)
        if self.loop_session.dl_sdus:
            self._unmatched.emit_before(now - self._context.guard)

    def finish(self, ending: Ending) -> None:
        loop_session, at = self.loop_session, ending.at
        self._context.running_loops -= 1
        self.predecessor = None
        for buffer in self.buffers.values():
            while buffer.suspects:
                self._changed(buffer, buffer.suspects.popleft())
        self._unmatched.finish(at)
        self._conclude()
        if ending.cut_short is None:
            self.stop(at)
        elif ending.cut_short.kind is GapKind.ENDED and loop_session.checked:
            self.disturbances.exempt(
                ExemptionKind.TRANSITION, "it was in flight at the capture's end", at, at.time, None
            )
        self._backlog.close(ending)
        self.disturbances.lift_all(at)
        self._context.emit(LoopEnded(loop_session, at))

    def _add(self, buffer: LoopBuffer, sdu: Sdu) -> None:
        expected = buffer.scaling.apply(sdu.data)
        entry = Waiting(sdu, expected, max(len(expected), len(sdu.data)))
        buffer.fresh.append(entry)
        buffer.octets += entry.octets
        if self._unmatched.held and (ul := self._unmatched.return_of(sdu, expected)):
            self._uplink(ul)
        elif buffer.octets > buffer.check_at:
            self._backlog.make_room(buffer)

    def _uplink(self, ul: Sdu) -> None:
        if ul.flow is not None and ul.bearer.flows and not ul.bearer.on_air:
            self.loop_session.shows_unknown_flow |= ul.flow not in ul.bearer.flows
        if self._pair_exactly(ul):
            return
        if self.predecessor and self.predecessor.takes_late_return(ul):
            self.loop_session.ul_sdus -= 1
            return
        returned = (entry for buffer in self._buffers_for(ul) for entry in reversed(buffer.returned))
        repeats = next((entry.sdu for entry in returned if entry.expected == ul.data), None)
        forbidden = repeats or self._unmatched.dropped_source(ul, self._buffers_for(ul))
        if forbidden or not (self._misplaced(ul) or self._pair_wrongly(ul)):
            self._unmatched_ul(ul, repeats)

    def _pair_exactly(self, ul: Sdu) -> bool:
        buffers = self._buffers_for(ul)
        for buffer in buffers:
            if buffer.starts_with(buffer.scaling.trim(ul.data)):
                while self._identical.oldest_was_discarded(buffer, ul):
                    self._backlog.overtake(buffer, ul)
                return self._matched(buffer, None, ul)
        for buffer in buffers:
            data = buffer.scaling.trim(ul.data)
            if data in buffer.overtaken:
                return self._matched(buffer, buffer.pop_overtaken(data), ul)
            if buffer.holds(data):
                self._backlog.note_backlog(ul)
                while not buffer.starts_with(data):
                    self._backlog.overtake(buffer, ul)
                return self._matched(buffer, None, ul)
            for suspect in buffer.suspects:
                if suspect.entry.expected == data:  # so the earlier one was not this SDU's return
                    buffer.suspects.remove(suspect)
                    self._unmatched_ul(suspect.ul, None, suspect.since)
                    self.loop_session.sample(Pairing("returned", suspect.entry.sdu, data, ul))
                    return True
        return False

    def _matched(self, buffer: LoopBuffer, overtaken: Overtaken | None, ul: Sdu) -> bool:
        self._backlog.note_backlog(ul)
        entry = overtaken.entry if overtaken else buffer.pop()
        if self._hole is not None and entry.sdu.frame > self._hole:
            self._hole = None
        self.loop_session.sample(Pairing("returned", entry.sdu, entry.expected, ul))
        self._returned(buffer, entry, ul, overtaken)
        self._paired(buffer, entry, ul)
        buffer.returned.append(entry)
        return True

    def _pair_wrongly(self, ul: Sdu) -> bool:
        buffers = self._buffers_for(ul)
        sources = ((buffer, resemblance.source_in(buffer, ul.data)) for buffer in buffers)
        found = [(buffer, *source) for buffer, source in sources if source]
        if not found or any(buffer.forgotten for buffer in buffers):
            return False
        buffer, entry, share = min(found, key=lambda match: match[2])
        if share and self._hole is not None:  # it may as well be the return of an SDU that we lack
            return False
        if share > resemblance.ALIKE and self.disturbances.touch(entry.sdu.time, entry.sdu.time):
            return False  # only the size fits, and that SDU may not have been owed
        self._backlog.note_backlog(ul)
        buffer.suspects.append(Suspect(self._reach(buffer, entry, ul), ul, self._last_paired(buffer)))
        self._returned(buffer, entry, ul, None)
        self._paired(buffer, entry, ul)
        if len(buffer.suspects) > _SUSPECTS:
            self._changed(buffer, buffer.suspects.popleft())
        return True

    def _reach(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu) -> Waiting:
        """Takes `entry` from the queue. Those before it are overtaken."""
        while next(iter(buffer)) is not entry:
            self._backlog.overtake(buffer, ul)
        return buffer.pop()

    def _paired(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu) -> None:
        self._identical.paired(buffer, entry, ul)
        if entry.sdu.time > self._in_doubt_since:
            self._in_doubt_since = NEVER
            self.disturbances.lift(ExemptionKind.UNSPECIFIED, Mark(ul.frame, entry.sdu.time))
        stopped = self._stopped
        if stopped and not self.loop_session.end and entry.sdu.time > stopped.time + self.allowance():
            self._stopped = None  # the command did not reach the loop
            self.disturbances.lift(ExemptionKind.TRANSITION, Mark(ul.frame, stopped.time + self.allowance()))
        self.loop_session.checked, buffer.last_return = True, ul

    def _last_paired(self, buffer: LoopBuffer) -> int:
        return buffer.returned[-1].sdu.frame if buffer.returned else self.loop_session.close.event.frame

    def _out_of_order(self, buffer: LoopBuffer, overtaken: Overtaken, ul: Sdu) -> None:
        entry, by, previous = overtaken
        if by.data == ul.data:  # identical SDUs have no order
            return
        wait = replace(self.wait_for(entry.sdu, by.time, previous), overtaken=True)
        contents = [one.expected for one in buffer.returned]
        repeated = entry.expected in contents or contents.count(by.data) > 1 or buffer.holds(by.data)
        unique = not (repeated or self._unmatched.held or self._unmatched.first_emitted)
        self._context.emit(ReturnedOvertaken(self.loop_session, entry.sdu, ul, wait, unique))

    def _unmatched_ul(self, ul: Sdu, repeats: Sdu | None, since: int | None = None) -> None:
        buffers = self._buffers_for(ul)
        if any(buffer.forgotten for buffer in buffers):
            self._backlog.note_backlog(ul)
        if since is None and repeats is None and len(buffers) == 1 and not self.overtaking_is_normal():
            since = self._last_paired(buffers[0])
        self._unmatched.hold(ul, buffers, repeats, since)
