"""Pairs each UL SDU with its DL SDU, in a loop that returns data. Each mode adds its own checks."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.events import CutSdu, DroppedSdu, Sdu
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import RIGHT_UL_SDU_WAIT
from tcaudit.tracking.layer_2.discard import DiscardCheck
from tcaudit.tracking.loop.exemptions import LoopExemptions
from tcaudit.tracking.loop.expectation import Expectation
from tcaudit.tracking.loop.pairing import resemblance
from tcaudit.tracking.loop.pairing.buffer import LoopBuffer, Overtaken, Suspect, Waiting
from tcaudit.tracking.loop.pairing.identical import IdenticalSdus
from tcaudit.tracking.loop.pairing.missing import Ending, MissingSdus
from tcaudit.tracking.loop.pairing.overflow import BufferOverflow
from tcaudit.tracking.loop.pairing.unmatched_ul import UnmatchedUlSdus
from tcaudit.tracking.loop.pairing.wrong import WrongSdus
from tcaudit.tracking.loop.sdu_log import Pairing
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.observations import LoopEnded, ReturnedChanged, ReturnedOvertaken
from tcaudit.tracking.ue.state import UeState

_SUSPECTS = 16


class Loopback(ABC):
    """Decides which DL SDU an UL SDU belongs to. It calls the parts in `pairing/`, and none calls back."""

    def __init__(
        self, loop_session: LoopSession, state: UeState, expectation: Expectation, exemptions: LoopExemptions
    ) -> None:
        self.loop_session = loop_session
        self.buffers: dict[str, LoopBuffer] = {}
        self.predecessor: Loopback | None = None  # the loop before, whose last UL SDUs may still come
        self.exemptions = exemptions
        self._context = context = loop_session.context
        self._state = state
        self._log = loop_session.sdus
        self._expectation = expectation
        buffers = self.buffers.values()
        self._identical = IdenticalSdus(expectation, exemptions, buffers)
        self._overflow = BufferOverflow(context, expectation, exemptions, buffers)
        self._missing = MissingSdus(
            loop_session, expectation, exemptions, buffers, self._identical, self._overflow
        )
        self._unmatched = UnmatchedUlSdus(loop_session, state, buffers)
        self.discard_check = DiscardCheck(loop_session, expectation, buffers)
        self._wrong = WrongSdus(loop_session, exemptions)
        self._dl_gap: int | None = None  # the frame of a gap whose DL SDUs may still be looped back
        context.running_loops += 1

    @abstractmethod
    def take(self, sdu: Sdu) -> None: ...

    @abstractmethod
    def bearers_changed(self, at: Mark) -> bool:
        """False when the loop has lost its last bearer."""

    @abstractmethod
    def _queue(self, sdu: Sdu) -> None: ...

    @abstractmethod
    def _returned(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu, overtaken: Overtaken | None) -> None:
        """The mode's checks of a pair, also of one whose UL SDU is wrong."""

    @abstractmethod
    def _conclude(self) -> None:
        """Emits what the mode knows only at the end."""

    def _buffers_for(self, ul: Sdu) -> Sequence[LoopBuffer]:
        """Those whose SDUs may be looped back on this UL bearer."""
        return list(self.buffers.values())

    def _pair_across_bearers(self, ul: Sdu) -> bool:
        return False

    def _emit_changed(self, buffer: LoopBuffer, observed: ReturnedChanged) -> None:
        self._context.emit(observed)

    def takes_cut(self, event: CutSdu) -> bool:
        """Queues a DL SDU of which the capture has only the start, or returns False."""
        return False

    def is_holding(self) -> bool:
        """Whether the UE has UL data pending."""
        return any(self.buffers.values())

    def queue_in_flight(self, recent: Sequence[Sdu]) -> None:
        """Queues the DL SDUs sent just before CLOSE: they may reach the UE after it."""
        for sdu in recent:
            if abs(self.loop_session.close.event.time - sdu.time) <= self._state.round_trips.allowance // 2:
                self._queue(sdu)
            else:
                self._unmatched.not_looped.append(sdu.data)

    def on_exemption(self, exemption: Exemption) -> None:
        start, cause_span = exemption.start, exemption.cause_span
        self.exemptions.add(exemption, start, cause_span[1] if cause_span else exemption.until)
        self._identical.reconsider(start - self._expectation.allowance)

    def on_gap(self, gap: CaptureGap) -> None:
        if gap.hides & Scope.DL_DATA:
            self._dl_gap = gap.frame
        if gap.hides & Scope.UL_DATA:
            self.exemptions.add(gap, gap.time, gap.time)
            self._identical.reconsider()

    def dropped(self, event: DroppedSdu) -> None:
        self._unmatched.dropped.append(event)
        if event.data:
            dl = Sdu(event.bearer, True, event.data, event.frame, event.time, None)
            self._log.sample(Pairing("discarded", dl, b"", None, event.reason, event.frame))

    def is_draining(self, time: int) -> bool:
        """After the loop's end: whether its last UL SDUs may still come."""
        latest = self.loop_session.end.time if self.loop_session.end else time
        for buffer in self.buffers.values():
            if buffer.last_return:
                latest = max(latest, buffer.last_return.time)
        return time - latest <= self._expectation.allowance

    def takes_late_return(self, ul: Sdu) -> bool:
        """After the loop's end: pairs one of its last UL SDUs, or returns False."""
        paired = self.is_draining(ul.time) and (self._pair_exactly(ul) or self._pair_wrongly(ul))
        self._log.count(False, paired)
        return paired

    def emit_settled(self, now: int) -> None:
        """For a live audit, which cannot wait for the loop's end."""
        self._emit_wrong(now - RIGHT_UL_SDU_WAIT)
        self._missing.emit_overtaken_before(now - self._context.guard)
        if self._log.dl:
            self._unmatched.emit_before(now - self._context.guard)

    def finish(self, ending: Ending) -> None:
        at = ending.at
        self._context.running_loops -= 1
        self.predecessor = None
        self._emit_wrong(NEVER)
        self._unmatched.finish(at)
        self._conclude()
        if ending.cut_short is None:
            self.exemptions.on_opening(at)
        elif ending.cut_short.kind is GapKind.ENDED and self._log.checked:
            reason = "it was in flight at the capture's end"
            self.exemptions.exempt(ExemptionKind.TRANSITION, reason, at, at.time, None)
        self._missing.finish(ending)
        self.exemptions.lift_all(at)
        self._context.emit(LoopEnded(self.loop_session, at))

    def _add(self, buffer: LoopBuffer, sdu: Sdu, size: int = 0) -> None:
        """`size` is the SDU's own, where the capture has only its start."""
        expected = buffer.scaling.apply(sdu.data)
        entry = Waiting(sdu, expected, max(len(expected), len(sdu.data), size))
        buffer.fresh.append(entry)
        buffer.octets += entry.octets
        if self._unmatched.held and (ul := self._unmatched.return_of(sdu, expected)):
            self._uplink(ul)
        elif buffer.octets > buffer.check_at:
            self._missing.make_room(buffer)

    def _uplink(self, ul: Sdu) -> None:
        self._log.note_flow(ul)
        if self._pair_exactly(ul):
            return
        if self.predecessor and self.predecessor.takes_late_return(ul):
            self._log.count(False, -1)
            return
        buffers = self._buffers_for(ul)
        returned = (entry for buffer in buffers for entry in reversed(buffer.returned))
        repeats = next((entry.sdu for entry in returned if entry.expected == ul.data), None)
        forbidden = repeats or self._unmatched.dropped_source(ul, buffers)
        if forbidden or not (self._pair_across_bearers(ul) or self._pair_wrongly(ul)):
            self._hold_unmatched(ul, repeats)

    def _pair_exactly(self, ul: Sdu) -> bool:
        buffers = self._buffers_for(ul)
        if len(buffers) > 1 and self._expectation.routes:  # mode B has one queue for all bearers
            buffers = sorted(buffers, key=lambda one: next(iter(one)).sdu.time if one else NEVER)
        for buffer in buffers:
            if buffer.starts_with(data := buffer.scaling.trim(ul.data)):
                self._on_return(buffer, next(iter(buffer)), ul)
                for one in self._identical.presumed_lost(buffer, ul):
                    self._missing.overtake(one, ul)
                if buffer.starts_with(data):
                    return self._matched(buffer, buffer.pop(), ul)
        for buffer in buffers:
            data = buffer.scaling.trim(ul.data)
            if data in buffer.overtaken and not buffer.restore(data):
                passed = buffer.pop_overtaken(data)
                self._on_return(buffer, passed.entry, ul)
                buffer.skipped_octets -= passed.entry.octets
                return self._matched(buffer, passed.entry, ul, passed)
            if buffer.holds(data):
                entry = next(entry for entry in buffer if entry.expected == data)
                return self._matched(buffer, self._reach(buffer, entry, ul), ul)
            for suspect in buffer.suspects:
                if suspect.entry.expected == data:  # so the earlier UL SDU was not made from it
                    buffer.suspects.remove(suspect)
                    self._hold_unmatched(suspect.ul, None, suspect.since)
                    self._log.sample(Pairing("returned", suspect.entry.sdu, data, ul))
                    return True
        return False

    def _matched(
        self, buffer: LoopBuffer, entry: Waiting, ul: Sdu, overtaken: Overtaken | None = None
    ) -> bool:
        if self._dl_gap is not None and entry.sdu.frame > self._dl_gap:
            self._dl_gap = None
        self._log.sample(Pairing("returned", entry.sdu, entry.expected, ul))
        self._returned(buffer, entry, ul, overtaken)
        if self.discard_check.queued:
            self.discard_check.on_pair(entry, ul)
        self._paired(buffer, entry, ul, overtaken)
        buffer.returned.append(entry)
        return True

    def _pair_wrongly(self, ul: Sdu) -> bool:
        best = None
        for buffer in self._buffers_for(ul):
            if buffer.forgotten:
                return False
            source = resemblance.source_in(buffer, ul.data)
            if source and (best is None or source[1] < best[2]):
                best = (buffer, *source)
        if best is None:
            return False
        buffer, entry, share = best
        if share and self._dl_gap is not None:  # it may as well belong to an SDU that the capture lacks
            return False
        if share > resemblance.ALIKE and self.exemptions.touch(entry.sdu.time, entry.sdu.time):
            return False  # only the size fits, and the UE may never have had that SDU
        if share and resemblance.is_another_packet(
            entry.sdu, ul, self.exemptions.touch(entry.sdu.time, ul.time)
        ):
            return False
        buffer.suspects.append(Suspect(self._reach(buffer, entry, ul), ul, self._last_paired(buffer)))
        self._returned(buffer, entry, ul, None)
        self._paired(buffer, entry, ul)
        if len(buffer.suspects) > _SUSPECTS:
            self._confirm_suspect(buffer)
        return True

    def _confirm_suspect(self, buffer: LoopBuffer) -> None:
        if observed := self._wrong.add(buffer, buffer.suspects.popleft()):
            self._emit_changed(buffer, observed)

    def _emit_wrong(self, before: int) -> None:
        for buffer in self.buffers.values():
            while buffer.suspects and buffer.suspects[0].ul.time < before:
                self._confirm_suspect(buffer)
        for buffer, observed in self._wrong.take_runs():
            self._emit_changed(buffer, observed)

    def _reach(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu) -> Waiting:
        """Takes `entry` from the queue. Those before it are overtaken."""
        self._on_return(buffer, entry, ul)
        while next(iter(buffer)) is not entry:
            self._missing.overtake(buffer, ul)
        return buffer.pop()

    def _on_return(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu) -> None:
        self._overflow.on_return(buffer, entry, ul)
        self._missing.on_uplink(ul)

    def _paired(
        self, buffer: LoopBuffer, entry: Waiting, ul: Sdu, overtaken: Overtaken | None = None
    ) -> None:
        self._identical.on_pair(buffer, entry, ul)
        if self.exemptions.end >= entry.sdu.time:
            self.exemptions.on_pair(entry.sdu, ul, self._expectation.allowance)
        self._log.mark_checked()
        buffer.last_return = ul
        backlog = overtaken.backlog if overtaken else buffer.backlog
        if backlog and entry.sdu.time <= backlog.sent_by:
            backlog.last_return = ul

    def _measure(self, dl: Sdu, ul: Sdu) -> None:
        """For an SDU that had the UE's queue to itself."""
        expectation = self._expectation
        if ul.time - dl.time > expectation.data_round_trip and self._context.last_clock_jump <= dl.frame:
            outages = self._state.round_trips.outages
            if not (self.exemptions.touch(dl.time, ul.time) or outages.touch(dl.time, ul.time)):
                expectation.data_round_trip = ul.time - dl.time

    def _last_paired(self, buffer: LoopBuffer) -> int:
        return buffer.returned[-1].sdu.frame if buffer.returned else self.loop_session.close.event.frame

    def _emit_out_of_order(self, buffer: LoopBuffer, overtaken: Overtaken, ul: Sdu) -> None:
        entry, by = overtaken.entry, overtaken.by
        if by.data == ul.data:  # identical SDUs have no order
            return
        wait = self._expectation.wait_for(entry.sdu, by.time, overtaken.previous)
        wait.overtaken = True
        contents = [one.expected for one in buffer.returned]
        repeated = entry.expected in contents or contents.count(by.data) > 1 or buffer.holds(by.data)
        unique = not (repeated or self._unmatched.may_include(ul.data, by.data))
        self._context.emit(ReturnedOvertaken(self.loop_session, entry.sdu, ul, wait, unique))

    def _hold_unmatched(self, ul: Sdu, repeats: Sdu | None, since: int | None = None) -> None:
        buffers = self._buffers_for(ul)
        for buffer in buffers:
            if buffer.forgotten:  # then it is most likely the oldest SDU's
                self._on_return(buffer, buffer.forgotten[0], ul)
        if since is None and repeats is None and len(buffers) == 1 and not self._expectation.several_routes:
            since = self._last_paired(buffers[0])
        self._unmatched.hold(ul, buffers, repeats, since)
