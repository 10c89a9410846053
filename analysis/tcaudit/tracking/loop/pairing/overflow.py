"""Detects that more data waited in the UE than its loop buffer must hold (TS 36.509 5.4.2.1a)."""

from collections.abc import Collection
from itertools import chain

from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.events import Sdu
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.timers import LONGEST_T_DELAY_MODE_B
from tcaudit.tracking.context import Context
from tcaudit.tracking.loop.exemptions import LoopExemptions
from tcaudit.tracking.loop.expectation import Expectation
from tcaudit.tracking.loop.pairing.buffer import LoopBuffer, Waiting


class BufferOverflow:
    """Starts an exemption for the SDUs that waited together, once it is shown that they did.

    T_delay_modeB shows it, and so does an UL SDU with that much queued behind its DL SDU. If the UL SDU may
    be a later, identical one's, or the data is another bearer's, the UE may have lost it instead. Then it
    has to loop back most of a full buffer first.
    """

    def __init__(
        self,
        context: Context,
        expectation: Expectation,
        exemptions: LoopExemptions,
        buffers: Collection[LoopBuffer],
    ) -> None:
        self._capacity = context.settings.ue_buffer_octets
        self.crowded_above = self._capacity * 3 // 4  # octets
        self._context = context
        self._expectation = expectation
        self._exemptions = exemptions
        self._buffers = buffers
        self._crowded = (0, 0)  # the frames of the first and the last SDU that waited then
        self._exempt_through = 0  # frame
        self._suspected: tuple[int, int] | None = None  # when the SDUs of an overflow not yet shown were sent
        self._peak = 0  # of the octets that were not looped back, during that overflow

    def was_crowded(self, dl: Sdu) -> bool:
        return self._crowded[0] <= dl.frame <= self._crowded[1]

    def on_buffering(self, dl: Sdu) -> None:
        """T_delay_modeB runs."""
        if span := self._overflow():
            self._exempt(dl, *span)

    def on_return(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu) -> None:
        """Before `entry`, and any that it overtakes, leave the queue."""
        span = self._overflow()
        if span and self._surely_waiting(buffer, entry, ul) > self._capacity:
            self._exempt(ul, *span)
        elif span:
            earlier = self._suspected if self._suspected and self._suspected[1] >= span[0] else None
            self._suspected = (earlier or span)[0], span[1]
            self._peak = max(self._peak if earlier else 0, self._outstanding())
            self._exemptions.add(self, *span)
        if self._suspected and self._peak - self._outstanding() + entry.octets > self.crowded_above:
            self._exempt(ul, *self._suspected)
            self._suspected = None

    def _overflow(self) -> tuple[int, int] | None:
        """When the SDUs in the queues were sent, if they are too many and some are not exempt yet."""
        octets = 0
        for buffer in self._buffers:
            octets += buffer.octets if buffer.scaling.bits != 0 else 0
        if octets <= self.crowded_above:
            return None
        busy = [buffer for buffer in self._buffers if buffer.scaling.bits != 0 and buffer]
        oldest = [next(chain(buffer.forgotten, buffer)).sdu for buffer in busy]
        newest = [next(buffer.newest_first()).sdu for buffer in busy]
        first, last = min(sdu.frame for sdu in oldest), max(sdu.frame for sdu in newest)
        self._crowded = self._crowded[0] or first, last
        if octets <= self._capacity or last <= self._exempt_through:
            return None
        since, until = min(sdu.time for sdu in oldest), max(sdu.time for sdu in newest)
        if first < self._context.last_clock_jump:  # their times are no guide
            since = min(since, until - LONGEST_T_DELAY_MODE_B)
        return since, until

    def _surely_waiting(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu) -> int:
        due, overdue = self._expectation.due, ul.time - self._expectation.allowance
        if buffer.holds(entry.expected) > 1:  # only a burst that no UE could have looped back by now
            queue, place = buffer.indexed, self._capacity // max(1, entry.octets) + 1
            took = queue[-1].sdu.time - queue[-place].sdu.time if place <= len(queue) else NEVER
            return buffer.octets if took <= self._expectation.round_trip else 0
        served = (one for one in self._buffers if one.last_return and one.last_return.time >= overdue)
        octets = sum(one.octets for one in {buffer, *served} if one.scaling.bits != 0)
        for skipped in buffer if due(entry.sdu) >= overdue else ():  # a prompt UE has lost what it skipped
            if due(skipped.sdu) >= overdue:
                break
            octets -= skipped.octets
        return octets

    def _outstanding(self) -> int:
        return sum(one.octets + one.skipped_octets for one in self._buffers if one.scaling.bits != 0)

    def _exempt(self, at: Sdu, since: int, until: int) -> None:
        self._exempt_through = at.frame
        reason = f"more than the UE's buffer of {self._capacity:,} octets waited"
        self._exemptions.exempt(ExemptionKind.BUFFER, reason, Mark(at.frame, at.time), since, until)
