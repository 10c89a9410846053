"""A modem's RRC connection, as its messages show it: when it is up, its DRBs, and its changes of cell."""

from tcaudit.carriers.nas.device_log import DeviceLog
from tcaudit.carriers.radio.rrc import Kind, Rrc
from tcaudit.carriers.tap import Tap
from tcaudit.model.doubts import Obstacle
from tcaudit.model.events import Bearer, Bearers, Connected, Leaving, Released

_LEAVING = {Kind.RELEASE: Leaving.RELEASED, Kind.LEAVE: Leaving.OUT_OF_SIGHT, Kind.SUSPEND: Leaving.POSSIBLE}


class RrcConnection:
    def __init__(self, tap: Tap, nas: DeviceLog) -> None:
        self.complete = False  # all of its DRBs are known
        self.has_drbs = True  # a simulator's data goes without them
        self.released = False
        self._up = False
        self._tap = tap
        self._nas = nas
        self._drbs: set[int] = set()
        self._request: Connected | None = None
        self._interruption: Obstacle | None = None
        self._last_sent: int | None = None

    def follow(self, rrc: Rrc, *, nr: bool, from_ue: bool) -> None:
        """`from_ue` is for a message on the uplink DCCH."""
        tap, kind, ue = self._tap, rrc.kind, self._nas.context.ue
        if from_ue:
            self._last_sent = tap.time
            if kind is not Kind.REESTABLISHED:  # the other bearers run again only with a reconfiguration
                self._end_interruption()
        if kind in (Kind.REQUEST, Kind.RESUME_REQUEST):
            self._request = Connected(ue, tap.frame, tap.time, rrc.for_data, rrc.paged)
        elif kind is Kind.REJECT:
            self._request = None
        elif kind in (Kind.SETUP, Kind.RESUME):
            self._open(anew=kind is Kind.SETUP)
        elif kind in _LEAVING:
            self._close(_LEAVING[kind])
            return
        elif kind is Kind.REESTABLISH_REJECT:
            self._close(Leaving.INFERRED)
        elif kind is Kind.REESTABLISH_REQUEST:
            reason = f"the UE lost its link and asks to re-establish it, with cause {rrc.cause}"
            self._interrupt(Obstacle.LINK_FAILURE, reason, self._last_sent)
        elif rrc.new_rnti is not None:
            self._interrupt(Obstacle.HANDOVER, "the UE is handed over to another cell", None)
        if rrc.drbs or kind in (Kind.SECURITY, Kind.RESUME):
            self._nas.connection.served = True
        self._drbs = self._drbs - set(rrc.drbs_released) | {change.drb for change in rrc.drbs}
        if self.has_drbs and (kind in (Kind.SETUP, Kind.RESUME) or rrc.drbs or rrc.drbs_released):
            bearers = tuple(
                Bearer(ue, f"DRB {drb}", True, drb=drb, nr=nr or None) for drb in sorted(self._drbs)
            )
            tap.emit(Bearers(ue, tap.frame, tap.time, bearers, self.complete))

    def _open(self, *, anew: bool) -> None:
        tap = self._tap
        if self._up:
            self._close(Leaving.INFERRED)
        self._nas.flush()
        self._end_interruption()
        tap.emit(self._request or Connected(self._nas.context.ue, tap.frame, tap.time, for_data=False))
        self._request, self._up, self.released = None, True, False
        if anew:
            self._drbs, self.complete = set(), True

    def _close(self, how: Leaving) -> None:
        tap, nas = self._tap, self._nas
        nas.flush()
        self._end_interruption()
        nas.context.left(nas.connection)
        tap.emit(Released(nas.context.ue, tap.frame, tap.time, how))
        self._up, self.released, nas.connection.served = False, True, False
        if how is Leaving.OUT_OF_SIGHT:  # the other system's bearers come in a container
            self._drbs, self.complete = set(), False

    def _interrupt(self, kind: Obstacle, reason: str, since: int | None) -> None:
        self._end_interruption()
        self._interruption = kind
        self._tap.hinder(kind, reason, self._nas.context.ue, since=since)

    def _end_interruption(self) -> None:
        if self._interruption:
            self._tap.end_doubt(self._interruption, self._nas.context.ue)
            self._interruption = None
