"""Turns DL SDUs that RLC never acknowledged into exemptions or capture gaps."""

from collections.abc import Callable, Iterable

from tcaudit.model.events import Ue
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import RADIO_STALL
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.rlc.flush import MAX_HELD
from tcaudit.protocols.rlc.upper import Sent
from tcaudit.protocols.sink import EventSink


class UnacknowledgedSdus:
    """The DL SDUs of one bearer that the UE is not known to have received.

    Those in flight when the link broke are exempt. If the link went on and the UE ignored a poll, the capture
    cannot show who is at fault. If the UE was never polled it is presumed to have them, since test runs are
    cabled.
    """

    def __init__(self, sink: EventSink, ue: Callable[[], Ue], bearer: str | None) -> None:
        self._sink = sink
        self._ue = ue
        self._bearer = bearer
        self._in_flight: list[Sent] = []
        self._ignored: list[Sent] = []
        self._first_sent: Recent[int, Sent] = Recent(MAX_HELD)  # of those that were sent again, by PDCP COUNT
        self._sent_again: list[int] = []  # the times of their first and second transmissions

    def __bool__(self) -> bool:
        return bool(self._in_flight or self._ignored or self._sent_again)

    def add(self, sdus: Iterable[Sent], *, polled: bool, last_ul: int, broke: int) -> None:
        for one in sdus:
            time, first = one[2], self._first_sent.pop(one[3], one)
            if broke - time <= RADIO_STALL:
                self._in_flight.append(first)
            elif polled or last_ul < time:
                self._ignored.append(first)

    def confirm(self, has: Callable[[int], bool]) -> None:
        """Forgets the SDUs that a PDCP status report acknowledges."""
        self._in_flight = [one for one in self._in_flight if not has(one[3])]
        self._ignored = [one for one in self._ignored if not has(one[3])]

    def on_sent_again(self, count: int, time: int) -> None:
        """The new RLC entity now tracks this SDU. It may be late, but is no longer excused as lost."""
        for waiting in (self._in_flight, self._ignored):
            if first := next((one for one in waiting if one[3] == count), None):
                waiting.remove(first)
                self._first_sent.keep(count, first)
                self._sent_again += first[2], time

    def forget_counts(self) -> None:
        """PDCP's COUNT starts anew."""
        self._first_sent.clear()

    def emit(self, delivered: int = 0) -> None:
        """Emits the exemptions and the gap. `delivered` is when the last SDU may have left reordering."""
        sink, affects = self._sink, Scope.DL_DATA if self._bearer else Scope.DL_SIGNALLING
        what = f"the DL data on {self._bearer}" if self._bearer else "the DL signalling"
        in_flight = [one[2] for one in self._in_flight]
        lost = f"the UE had not acknowledged {what} when the link was reset or ended"
        for kind, times, reason in (
            (ExemptionKind.UNACKNOWLEDGED, in_flight, lost),
            (ExemptionKind.SENT_AGAIN, self._sent_again, f"{what} was sent again after the link was reset"),
        ):
            if times:
                since, until = min(times), max(*times, delivered)
                ue, bearer = self._ue(), self._bearer
                sink.exempt(kind, reason, ue, bearer=bearer, since=since, until=until, affects=affects)
        if frames := [one[1] for one in self._ignored]:
            reason = f"the UE's RLC never acknowledged {what} from frame {min(frames)} on"
            advice = "Look at the UE's own log: it may have lost the cell, or stopped."
            sink.gap(
                GapKind.UNCOVERED,
                reason,
                affects,
                self._ue(),
                self._bearer,
                since=min(frames) - 1,
                certain=False,
                advice=advice,
            )
        self._in_flight, self._ignored, self._sent_again = [], [], []
