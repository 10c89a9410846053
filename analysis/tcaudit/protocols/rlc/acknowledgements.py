"""What went down and was never acknowledged: the UE is not known to have it."""

from collections.abc import Callable, Iterable

from tcaudit.model.doubts import ExemptionKind, GapKind, Scope
from tcaudit.model.events import Ue
from tcaudit.model.timers import RADIO_STALL
from tcaudit.protocols.rlc.upper import Sent
from tcaudit.protocols.sink import EventSink


class Receipts:
    """Only what was under way when the link broke is excused. If the link went on and the UE just did not
    acknowledge, the capture cannot tell whose fault that is; and if it was never asked to, it is presumed
    to have it, since test runs are cabled."""

    def __init__(self, sink: EventSink, ue: Callable[[], Ue], bearer: str | None) -> None:
        self._sink = sink
        self._ue = ue
        self._bearer = bearer
        self._under_way: list[Sent] = []
        self._ignored: list[Sent] = []

    def __bool__(self) -> bool:
        return bool(self._under_way or self._ignored)

    def add(self, sdus: Iterable[Sent], *, polled: bool, heard: int, broke: int) -> None:
        for one in sdus:
            time = one[2]
            if broke - time <= RADIO_STALL:
                self._under_way.append(one)
            elif polled or heard < time:
                self._ignored.append(one)

    def confirm(self, has: Callable[[int], bool]) -> None:
        """By a PDCP status report."""
        self._under_way = [one for one in self._under_way if not has(one[3])]
        self._ignored = [one for one in self._ignored if not has(one[3])]

    def tell(self, delivered: int = 0) -> None:
        """`delivered` is when the last of them may have left the UE's reordering."""
        sink, affects = self._sink, Scope.DL_DATA if self._bearer else Scope.DL_SIGNALLING
        what = f"what went down on {self._bearer}" if self._bearer else "the downlink signalling"
        if times := [one[2] for one in self._under_way]:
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
        self._under_way, self._ignored = [], []
