"""Finds random access that gets no further than the preamble (TS 36.321 5.1, TS 38.321 5.1)."""

from typing import Literal

from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.handles import Handle
from tcaudit.model.scope import Scope
from tcaudit.model.timers import PREAMBLE_RETRY_TIME
from tcaudit.protocols.sink import EventSink

Sign = Literal["preamble", "response"]


class RandomAccess:
    """A preamble names no UE. So a repeated one postpones every UE's data, until the log's next UL PDU."""

    def __init__(self, sink: EventSink) -> None:
        self.attempts: dict[Sign, int] = {}  # the time of the latest of each, since the last UL PDU
        self._sink = sink
        self._failing: Handle | None = None

    def on_attempt(self, sign: Sign) -> None:
        last, now = self.attempts.get(sign), self._sink.time
        self.attempts[sign] = now
        if last is not None and now - last <= PREAMBLE_RETRY_TIME and not self._failing:
            reason = "random access gets no further than the preamble"
            self._failing = self._sink.exempt(
                ExemptionKind.NO_BEARER, reason, None, since=last, affects=Scope.UL_DATA
            )

    def on_ul_pdu(self) -> None:
        if self._failing:
            self._failing.end(self._sink.now)
        self.attempts, self._failing = {}, None
