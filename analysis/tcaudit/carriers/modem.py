"""A modem's own log: one UE's RRC and NAS as whole messages, with no user plane."""

from tcaudit.carriers.nas.device_log import DeviceLog
from tcaudit.carriers.nas.layer import NasLayer
from tcaudit.carriers.radio.link import is_of_no_use, read_rrc
from tcaudit.carriers.radio.rrc import Kind, Rrc
from tcaudit.carriers.radio.rrc_umts import UmtsRrc
from tcaudit.carriers.tap import MalformedError, Tap
from tcaudit.model.events import Bearer, Bearers, Connected, Handover, Leaving, Released

_LEAVING = {Kind.RELEASE: Leaving.RELEASED, Kind.LEAVE: Leaving.OUT_OF_SIGHT, Kind.SUSPEND: Leaving.POSSIBLE}


class Modem:
    def __init__(self, tap: Tap, layer: NasLayer) -> None:
        self.nas = DeviceLog(tap, layer)
        self._umts = UmtsRrc(tap, self.nas)
        self._tap = tap
        self._drbs: set[int] = set()
        self._complete = False
        self._connected = False

    def require_whole(self, message: bytes, *, cut: bool) -> None:
        if cut or not message:
            self._gap("the snap length cut a signalling message" if cut else "a logged message is empty")
            raise MalformedError("logged message")

    def receive_umts(self, data: bytes, *, downlink: bool) -> None:
        try:
            self._umts.receive(data, downlink=downlink)
        except MalformedError as error:
            self._undecodable(error)

    def receive_rrc(
        self, data: bytes, *, nr: bool, downlink: bool, dedicated: bool, narrowband: bool = False
    ) -> None:
        tap = self._tap
        tap.carriers["NR RRC" if nr else "LTE RRC"] = None
        if dedicated and not narrowband and is_of_no_use(data, nr=nr, downlink=downlink):
            return
        try:
            rrc = read_rrc(data, nr=nr, downlink=downlink, dedicated=dedicated, narrowband=narrowband)
        except MalformedError as error:
            self._undecodable(error)
            return
        self.nas.shows_rrc = True
        if rrc.kind is not Kind.OTHER:
            self._follow(rrc, nr)
        for pdu in filter(None, rrc.nas):
            self.nas.receive(pdu, "dl" if downlink else "ul", "in RRC")

    def _undecodable(self, error: MalformedError) -> None:
        self._tap.pass_over(f"damaged {error}")
        self._gap(f"one {error} cannot be decoded")

    def _gap(self, reason: str) -> None:
        self._complete = False
        self.nas.layer.gap(self.nas.connection, self._tap.frame - 1, reason)

    def _follow(self, rrc: Rrc, nr: bool) -> None:
        tap = self._tap
        here = (self.nas.layer.directory.context_of(self.nas.connection).ue, tap.frame, tap.time)
        if rrc.kind is Kind.SETUP:
            if self._connected:
                tap.emit(Released(*here, Leaving.INFERRED))
            tap.emit(Connected(*here, for_data=False))
            self._drbs, self._complete, self._connected = set(), True, True
        elif rrc.kind in _LEAVING:
            tap.emit(Released(*here, _LEAVING[rrc.kind]))
            self._connected = False
            return
        elif rrc.new_rnti is not None or rrc.kind is Kind.REESTABLISH:
            tap.emit(Handover(*here))
        self._drbs = self._drbs - set(rrc.drbs_released) | {change.drb for change in rrc.drbs}
        if rrc.kind is Kind.SETUP or rrc.drbs or rrc.drbs_released:
            bearers = tuple(
                Bearer(here[0], f"DRB {drb}", True, drb=drb, nr=nr or None) for drb in sorted(self._drbs)
            )
            tap.emit(Bearers(*here, bearers, self._complete))
