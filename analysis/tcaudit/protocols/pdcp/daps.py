"""The RLC leg that a DAPS handover keeps in the source cell."""

from tcaudit.protocols.pdcp.drb import DataBearer
from tcaudit.protocols.rlc.reorder import Hole
from tcaudit.protocols.rlc.upper import Upper


class SourceCell(Upper):
    """Feeds the source cell's PDUs to the DRB's one PDCP entity, under the source cell's keys."""

    carries_data = True

    def __init__(self, drb: DataBearer) -> None:
        self._drb = drb
        self._protection = drb.keep_protection()

    def receive(self, downlink: bool, pdu: bytes, frame: int, time: int, rlc_sn: int, began: int) -> int:
        drb = self._drb
        in_the_target, drb.protection = drb.protection, self._protection
        try:
            return drb.receive(downlink, pdu, frame, time, rlc_sn, began)
        finally:
            drb.protection = in_the_target

    def skipping(self, downlink: bool, hole: Hole) -> None:
        self._drb.skipping(downlink, hole)

    def lost(self, downlink: bool, hole: Hole) -> None:
        self._drb.lost(downlink, hole)

    def invalid(self, downlink: bool, what: str) -> None:
        self._drb.invalid(downlink, what)

    def dropped(self, pdu: bytes | None, reason: str) -> None:
        self._drb.dropped(None, reason)

    def on_timer_race(self, since: int, until: int) -> None:
        self._drb.on_timer_race(since, until)
