"""A modem's RRC connection, as its messages show it: when it is up, its DRBs, and its changes of cell."""

from tcaudit.model.events import Bearer, Bearers, Connected, Leaving, Released
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.handles import Handle
from tcaudit.protocols.nas.device_log import DeviceLog
from tcaudit.protocols.rrc.message import Kind, Rrc
from tcaudit.protocols.sink import EventSink

LEAVING = {Kind.RELEASE: Leaving.RELEASED, Kind.LEAVE: Leaving.OUT_OF_SIGHT, Kind.SUSPEND: Leaving.POSSIBLE}


class RrcConnection:
    """Emits the connection, bearer and mobility events that a modem's RRC messages show."""

    def __init__(self, sink: EventSink, nas: DeviceLog) -> None:
        self.complete = False  # all of its DRBs are known
        self.has_drbs = True  # a simulator's data goes without them
        self.released = False
        self._up = False
        self._sink = sink
        self._nas = nas
        self._drbs: set[int] = set()
        self._request: Connected | None = None
        self._interruption: Handle | None = None
        self._last_sent: int | None = None

    def follow(self, rrc: Rrc, *, nr: bool, from_ue: bool) -> None:
        """`from_ue` is for a message on the uplink DCCH."""
        sink, kind, ue = self._sink, rrc.kind, self._nas.context.ue
        if from_ue:
            self._last_sent = sink.time
            if kind is not Kind.REESTABLISHED:  # the other bearers run again only with a reconfiguration
                self._end_interruption()
        if kind in (Kind.REQUEST, Kind.RESUME_REQUEST):
            self._request = Connected(ue, sink.frame, sink.time, rrc.for_data, rrc.paged)
        elif kind is Kind.REJECT:
            self._request = None
        elif kind in (Kind.SETUP, Kind.RESUME):
            self._open(anew=kind is Kind.SETUP)
        elif kind in LEAVING:
            self._close(LEAVING[kind])
            return
        elif kind is Kind.REESTABLISH_REJECT:
            self._close(Leaving.INFERRED)
        elif kind is Kind.REESTABLISH_REQUEST:
            reason = f"the UE lost its link and requests re-establishment, with cause {rrc.cause}"
            self._interrupt(ExemptionKind.LINK_FAILURE, reason, self._last_sent)
        elif rrc.new_rnti is not None:
            self._interrupt(ExemptionKind.HANDOVER, "the UE is handed over to another cell", None)
        self._drbs = self._drbs - set(rrc.drbs_released) | {change.drb for change in rrc.drbs}
        if self.has_drbs and (kind in (Kind.SETUP, Kind.RESUME) or rrc.drbs or rrc.drbs_released):
            bearers = tuple(
                Bearer(ue, f"DRB {drb}", True, drb=drb, nr=nr or None) for drb in sorted(self._drbs)
            )
            sink.emit(Bearers(ue, sink.frame, sink.time, bearers, self.complete))

    def _open(self, *, anew: bool) -> None:
        sink = self._sink
        if self._up:
            self._close(Leaving.INFERRED)
        self._nas.flush()
        self._end_interruption()
        sink.emit(self._request or Connected(self._nas.context.ue, sink.frame, sink.time, for_data=False))
        self._request, self._up, self.released = None, True, False
        if anew:
            self._drbs, self.complete = set(), True

    def _close(self, how: Leaving) -> None:
        sink, nas = self._sink, self._nas
        nas.flush()
        self._end_interruption()
        nas.context.left()
        sink.emit(Released(nas.context.ue, sink.frame, sink.time, how))
        self._up, self.released = False, True
        if how is Leaving.OUT_OF_SIGHT:  # the other system's bearers come in a container
            self._drbs, self.complete = set(), False

    def _interrupt(self, kind: ExemptionKind, reason: str, since: int | None) -> None:
        self._end_interruption()
        self._interruption = self._sink.exempt(kind, reason, self._nas.context.ue, since=since)

    def _end_interruption(self) -> None:
        if self._interruption:
            self._interruption.end(self._sink.now)
            self._interruption = None
