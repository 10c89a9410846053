"""Finds the spans in which a UE had no UL grant, and so may have discarded SDUs (TS 36.323 5.4)."""

from collections.abc import Iterable
from functools import cache

from tcaudit.model.timers import LOOP_PROCESSING_TIME
from tcaudit.protocols.pdcp.drb import DataBearer
from tcaudit.protocols.rlc.timers import RadioTimer
from tcaudit.protocols.rlc.ul_buffer import UlBuffer


@cache
def _reason(timer: RadioTimer) -> str:
    return f"the UE had no UL grant for as long as its discardTimer of {timer}"


class Grants:
    """Emits an exemption where one UE had no UL grant for as long as a DRB's discardTimer."""

    def __init__(self, buffer: UlBuffer) -> None:
        self._buffer = buffer
        self._emitted_until = 0

    def emit_lack(self, drbs: Iterable[DataBearer], granted: int, until: int) -> None:
        """The UE used no grant from `granted` to `until`."""
        if until == self._emitted_until:
            return
        self._emitted_until = until
        for drb in drbs:
            timer = RadioTimer.of(drb.bearer.discard_timer) if drb.bearer.discard_timer else None
            if timer and until - timer.shortest > granted:
                drb.ungranted = until
                span = self._waiting_since(drb, granted, timer), until - timer.shortest
                drb.exempt_discarded(_reason(timer), *span, cause_span=(granted, until))

    def _waiting_since(self, drb: DataBearer, granted: int, timer: RadioTimer) -> int:
        """The last grant may have been too small, unless it was padded, or too early for the loop."""
        if self._buffer.padded >= granted:
            return max(granted - LOOP_PROCESSING_TIME, min(granted, drb.last_return) + 1)
        earliest = granted - timer.longest
        return earliest if self._buffer.padded else min(granted, max(earliest, drb.last_return))
