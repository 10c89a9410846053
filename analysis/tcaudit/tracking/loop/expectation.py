"""When a loop's DL SDUs are due in the uplink, and which of them the UE must or may discard."""

from tcaudit.model.events import Sdu
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.tracking.loop.routes import Routes
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.observations import Wait
from tcaudit.tracking.ue.state import UeState
from tcaudit.tracking.ue.timeline import Access

NO_FILTER = "no UL TFT or QoS rule takes it"


class Expectation:
    """Each SDU is due at once, on its own bearer. The modes with a delay or with filters refine that."""

    def __init__(self, loop_session: LoopSession, state: UeState, routes: Routes | None = None) -> None:
        self.routes = routes
        self.several_routes = False  # the SDUs of one DL bearer need not keep their order
        self.data_round_trip = 0  # the longest of this loop's SDUs
        self._loop_session = loop_session
        self._state = state

    @property
    def round_trip(self) -> int:
        return max(self._state.round_trips.longest, self.data_round_trip)

    @property
    def allowance(self) -> int:
        return self._state.round_trips.allowance_for(self.data_round_trip)

    def window(self, dl: Sdu) -> tuple[int, int]:
        """The earliest and the latest moment at which the loop hands this SDU to the uplink."""
        return dl.time, dl.time

    def due(self, dl: Sdu) -> int:
        return self.window(dl)[1]

    def wait_for(self, dl: Sdu, until: int, previous: Sdu | None) -> Wait:
        """`previous` is the last UL SDU that was ahead of it in the UE's queue."""
        (ready, due), allowance, bearer = self.window(dl), self.allowance, dl.bearer
        return Wait(
            sent=dl.time,
            ready=ready,
            due=max(due, previous.time if previous else 0),
            until=until,
            allowance=allowance,
            receipted=bearer.shows_receipts and bool(bearer.acknowledged),
            access=self._access(dl, ready, due, until),
        )

    def _access(self, dl: Sdu, ready: int, due: int, until: int) -> Access | None:
        return self._state.access.window(self._loop_session.history, dl, ready, due, until, self.allowance)

    def filter_exemption(self, dl: Sdu, wait: Wait) -> Exemption | None:
        """Where no UL TFT or QoS rule took the packet, or perhaps none."""
        routes, span = self.routes, (dl.data, wait.ready, min(wait.overdue, wait.handed_on))
        if routes is None or not routes.matter:
            return None
        if routes.between(*span) == set():
            reason = NO_FILTER
        elif routes.may_drop(*span):
            reason = "perhaps no UL TFT or QoS rule took it"
        else:
            return None
        return Exemption(dl.frame, dl.time, ExemptionKind.ROUTE, reason, self._loop_session.ue)

    def keeps_order(self, dl: Sdu, ul: Sdu) -> bool:
        """Whether `dl` had to be looped back before `ul`, since both take the same UL bearer."""
        if not self.several_routes:
            return True
        return self.routes is not None and self.routes.is_only_way(dl, self.window(dl)[0], ul)
