"""The leg that a DAPS handover keeps in the source cell: it feeds the same PDCP, under the old keys."""

from tcaudit.protocols.pdcp.drb import DataBearer
from tcaudit.protocols.rlc.reorder import Hole
from tcaudit.protocols.rlc.upper import Upper


class SourceCell(Upper):
    carries_data = True

    def __init__(self, drb: DataBearer) -> None:
        self._drb = drb
        self._protection = drb.keep_protection()

    def receive(self, downlink: bool, pdu: bytes, frame: int, time: int) -> int:
        drb = self._drb
        in_the_target, drb.protection = drb.protection, self._protection
        try:
            return drb.receive(downlink, pdu, frame, time)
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

    def doubtful(self, since: int, until: int) -> None:
        self._drb.doubtful(since, until)
