"""Follow SCTP's TSNs, to find chunks that came twice, that the capture lacks, or that got no SACK."""

from dataclasses import dataclass

from tcaudit.model.clock import Mark, duration
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.gaps import clock_offset
from tcaudit.model.scope import Scope
from tcaudit.model.timers import PACKET_COPY_WINDOW, SCTP_RETRANSMISSION_TIME, SCTP_UNACKNOWLEDGED_TIME
from tcaudit.protocols.ip.duplicates import Duplicates
from tcaudit.protocols.sctp.associations import Loss, Refusal, Report, Stream
from tcaudit.protocols.sink import EventSink

_LONGEST_LOSS = 1 << 16


@dataclass(slots=True)
class _Hole:
    """A range of TSNs that the capture lacks so far. A retransmission may still fill it."""

    first: int
    missing: int
    end: int
    since: int
    time: int
    reason: str
    shown: Mark  # the latest frame that showed a part of it
    acknowledged_in: int | None = None  # the recording of the SACK that showed it


class TsnTracker:
    """Checks each DATA chunk and SACK against the TSNs seen before."""

    def __init__(self, sink: EventSink, duplicates: Duplicates, report: Report) -> None:
        self.holes: dict[Stream, _Hole] = {}  # the oldest first
        self._sink = sink
        self._duplicates = duplicates
        self._report = report
        self._clocks_differ = False

    def expire(self, now: int | None) -> None:
        """Reports the holes that no retransmission has filled. None is the end of the capture."""
        while self.holes:
            stream, hole = next(iter(self.holes.items()))
            if now is not None and abs(now - hole.time) <= SCTP_RETRANSMISSION_TIME:
                return
            del self.holes[stream]
            loss = Loss(
                hole.since, hole.reason, sender=stream.sender, messages=hole.missing, shown=hole.shown
            )
            self._report(stream.association, loss)

    def admit(self, stream: Stream, tsn: int, digest: int) -> int | None:
        """The unwrapped TSN, or None for a chunk that was seen before."""
        sink, tsn = self._sink, stream.unwrapped(tsn)
        earlier, highest = stream.seen.get(tsn), stream.highest
        if (
            highest is None
            or abs(tsn - highest) > _LONGEST_LOSS
            or (earlier and earlier[0] != digest)
            or (
                tsn == stream.first
                and tsn + 2 < highest
                and sink.time - stream.started > SCTP_RETRANSMISSION_TIME
            )
        ):
            # The association began anew with the same tag: a simulator restarted, or files were joined.
            stream.restart(tsn, sink.time)
            highest, stream.association.last_loss = tsn - 1, sink.frame
        elif earlier:
            if abs(sink.time - earlier[1]) <= PACKET_COPY_WINDOW:
                self._duplicates.signalling_doubled()
            elif stream.acknowledged is not None and tsn > stream.acknowledged:
                reason = "SCTP had to send the message again"
                self._report(
                    stream.association,
                    Refusal(earlier[1], reason, stream.sender, ExemptionKind.UNACKNOWLEDGED),
                )
            return None
        stream.seen.keep(tsn, (digest, sink.time))
        if tsn > highest + 1:
            self._missed(stream, tsn, "SCTP sequence numbers show lost signalling")
        elif (hole := self.holes.get(stream)) and hole.first <= tsn < hole.end:
            if hole.acknowledged_in not in (None, sink.interface.recording):
                self._acknowledged_early(hole)
            hole.missing -= 1
            if not hole.missing:
                del self.holes[stream]
        stream.highest, stream.frame = max(tsn, highest), sink.frame
        return tsn

    def acknowledge(self, stream: Stream, tsn: int) -> None:
        tsn = stream.unwrapped(tsn)
        if stream.highest is None:
            stream.restart(tsn + 1, self._sink.time)
        elif abs(tsn - stream.highest) > _LONGEST_LOSS:
            return
        elif tsn > stream.highest:
            self._missed(stream, tsn + 1, "an SCTP acknowledgement shows signalling that the capture lacks")
            stream.highest, self.holes[stream].acknowledged_in = tsn, self._sink.interface.recording
        stream.acknowledged = tsn if stream.acknowledged is None else max(tsn, stream.acknowledged)

    def refuse(self, stream: Stream, reason: str) -> None:
        """Where the capture has no acknowledgements, what was sent a moment ago counts as having none."""
        times = [
            time
            for tsn, (_, time) in stream.seen.items()
            if (
                tsn > stream.acknowledged
                if stream.acknowledged is not None
                else self._sink.time - time < SCTP_UNACKNOWLEDGED_TIME
            )
        ]
        if times:
            self._report(stream.association, Refusal(min(times), reason, stream.sender))

    def _acknowledged_early(self, hole: _Hole) -> None:
        sink = self._sink
        if not self._clocks_differ and sink.time > hole.time:
            self._clocks_differ, early = True, duration(sink.time - hole.time)
            sign = f"SCTP acknowledges the message of frame {sink.frame} too early, by {early}"
            sink.emit(clock_offset(Mark(sink.frame, sink.time), sign, Scope.TRAFFIC))

    def _missed(self, stream: Stream, end: int, reason: str) -> None:
        """Everything after the highest TSN, and before `end`."""
        first = (stream.highest or 0) + 1
        now = self._sink.now
        hole = self.holes.setdefault(stream, _Hole(first, 0, end, stream.frame, now.time, reason, now))
        hole.missing, hole.end, hole.shown = hole.missing + end - first, end, now
        stream.association.last_loss = now.frame
