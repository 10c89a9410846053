"""Tracks the loops that count or transmit instead of returning data: C to F, and UMTS mode 3."""

from tcaudit.model.events import SidelinkSdu
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.observations import CountsReported, FinalCount, SidelinkSent
from tcaudit.tracking.procedures.messages import Control
from tcaudit.tracking.ue.state import UeState

MODE_E_PAYLOAD = bytes(40)  # TS 36.509 table 5.4.4c.1-1


class Counting:
    """Follows the counter reports and sidelink transmissions of one closed loop."""

    def __init__(self, loop_session: LoopSession, state: UeState) -> None:
        close = loop_session.close
        self._loop_session = loop_session
        self._multicast = multicast = loop_session.context.multicast
        self._last: Control | None = None
        self._final: FinalCount | None = None
        # The MTCH is read only from LTE's MCH.
        self._channel = (
            -1 if close.event.system == "5gs" else close.decoded.fields.get("logical_channel_id", -1)
        )
        since = close.event.time - state.round_trips.allowance
        self._in_flight = sum(time >= since and one == self._channel for time, one in multicast.recent)
        self._sent_before, self._losses_before = multicast.sdus[self._channel], multicast.losses

    @property
    def transmits(self) -> bool:
        """On LTE's sidelink. No format that we read has NR's."""
        close = self._loop_session.close
        return close.decoded.fields.get("communication") == "transmit" and close.event.system != "5gs"

    def reported(self, response: Control) -> None:
        loop_session, multicast = self._loop_session, self._multicast
        whole = multicast.losses == self._losses_before
        sent = (multicast.sdus[self._channel] - self._sent_before if whole else 0) or None
        if self._last or sent:
            loop_session.sdus.mark_checked()
        loop_session.context.emit(CountsReported(loop_session, response, self._last, sent, self._in_flight))
        self._last, count = response, response.decoded.fields.get("mbms_packet_count")
        if sent and count is not None:
            self._final = (
                FinalCount(loop_session, response, count, sent) if count <= sent + self._in_flight else None
            )

    def sidelink(self, sdu: SidelinkSdu) -> None:
        if sdu.data == MODE_E_PAYLOAD:
            self._loop_session.sdus.mark_checked()
        self._loop_session.context.emit(SidelinkSent(self._loop_session, sdu))

    def finish(self) -> None:
        if self._final:
            self._loop_session.context.emit(self._final)
