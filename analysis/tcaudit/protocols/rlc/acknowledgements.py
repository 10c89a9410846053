"""Turns DL SDUs that RLC never acknowledged into exemptions or capture gaps."""

from collections.abc import Callable, Iterable

from tcaudit.model.events import Ue
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import RADIO_STALL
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

    def __bool__(self) -> bool:
        return bool(self._in_flight or self._ignored)

    def add(self, sdus: Iterable[Sent], *, polled: bool, last_ul: int, broke: int) -> None:
        for one in sdus:
            time = one[2]
            if broke - time <= RADIO_STALL:
                self._in_flight.append(one)
            elif polled or last_ul < time:
                self._ignored.append(one)

    def confirm(self, has: Callable[[int], bool]) -> None:
        """Forgets the SDUs that a PDCP status report acknowledges."""
        self._in_flight = [one for one in self._in_flight if not has(one[3])]
        self._ignored = [one for one in self._ignored if not has(one[3])]

    def emit(self, delivered: int = 0) -> None:
        """Emits the exemption and the gap. `delivered` is when the last SDU may have left reordering."""
        sink, affects = self._sink, Scope.DL_DATA if self._bearer else Scope.DL_SIGNALLING
        what = f"the DL data on {self._bearer}" if self._bearer else "the DL signalling"
        if times := [one[2] for one in self._in_flight]:
            reason = f"the UE had not acknowledged {what} when the link was reset or ended"
            since, until = min(times), max(*times, delivered)
            sink.exempt(
                ExemptionKind.UNACKNOWLEDGED,
                reason,
                self._ue(),
                bearer=self._bearer,
                since=since,
                until=until,
                affects=affects,
            )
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
        self._in_flight, self._ignored = [], []
