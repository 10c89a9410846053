"""Finds the spans in which a UE had no UL grant, and so may have discarded SDUs (TS 36.323 5.4)."""

from collections.abc import Iterable

from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import LOOP_PROCESSING_TIME
from tcaudit.protocols.mac import pdu as mac
from tcaudit.protocols.pdcp.drb import DataBearer
from tcaudit.protocols.rlc.timers import RadioTimer
from tcaudit.protocols.sink import EventSink


class Grants:
    """Emits an exemption where one UE had no UL grant for as long as a DRB's discardTimer."""

    def __init__(self, sink: EventSink) -> None:
        self.last_block: tuple[bool, bytes, int] | None = None  # is NR, the frame, and its MAC PDU's place
        self._sink = sink
        self._emitted_until = 0
        self._shows_padding = False

    def emit_lack(self, drbs: Iterable[DataBearer], granted: int, until: int) -> None:
        """The UE used no grant from `granted` to `until`."""
        if until == self._emitted_until:
            return
        self._emitted_until = until
        for drb in drbs:
            timer = RadioTimer.of(drb.bearer.discard_timer) if drb.bearer.discard_timer else None
            if timer and until - timer.shortest > granted:
                drb.ungranted = until
                reason = f"the UE had no UL grant for as long as its discardTimer of {timer}"
                self._sink.exempt(
                    ExemptionKind.DISCARD_TIMER,
                    reason,
                    drb.bearer.ue,
                    bearer=drb.bearer.name,
                    since=self._waiting_since(drb, granted, timer),
                    until=until - timer.shortest,
                    affects=Scope.UL_DATA,
                )

    def _waiting_since(self, drb: DataBearer, granted: int, timer: RadioTimer) -> int:
        """The last grant may have been too small, unless it was padded, or too early for the loop."""
        if self.last_block and mac.is_padded(*self.last_block):
            self._shows_padding = True
            return granted if drb.last_return >= granted else granted - LOOP_PROCESSING_TIME
        earliest = granted - timer.longest
        return earliest if self._shows_padding else min(granted, max(earliest, drb.last_return))
