"""The loops that count or transmit instead of returning data: C to F, and UMTS mode 3."""

from tcaudit.model.events import SidelinkSdu
from tcaudit.rules.control import Control
from tcaudit.rules.ledger import Ledger, Note
from tcaudit.rules.likeness import sketch
from tcaudit.rules.rule import Rests, Rule
from tcaudit.rules.shared import Shared
from tcaudit.rules.state import UeState

COUNTER_DECREASED = Rule(
    id="counter-decreased",
    party="ue",
    clause="TS 36.509 5.4.4a.1",
    summary="A packet counter falls within one closing",
    explanation="The counters of mode C and of UMTS mode 3 only rise until the loop is closed anew. "
    "For mode F, whose report's layout is not confirmed, this is a warning.",
    next_step="Look for a release between the two reports: the count must survive it.",
    check="loopback",
)
COUNTER_EXCEEDS_SENT = Rule(
    id="counter-exceeds-sent",
    party="ue",
    clause="TS 36.509 5.4.2.3, 5.4.4a.1",
    summary="The MBMS counter is higher than the packets sent",
    explanation="Checked only where the capture holds the selected MTCH without a gap.",
    next_step="Check that the UE sets the counter to zero at CLOSE, and counts only the selected channel.",
    check="loopback",
)
COUNTER_RATIO = Rule(
    id="counter-ratio",
    party="ue",
    clause="TS 36.509 5.6.1",
    summary="The share of MBMS packets that the UE did not count",
    explanation="Reported where the capture holds the selected MTCH. The test case sets the limit.",
    next_step="Compare the ratio with the test case's limit.",
    severity="info",
    check="loopback",
)
SIDELINK_PAYLOAD = Rule(
    id="sidelink-payload",
    party="ue",
    clause="TS 36.509 5.4.4c.1",
    summary="A mode E transmission is not 40 zero octets",
    explanation="Checked where a MAC capture holds the sidelink and one UE is transmitting in mode E. "
    "A warning, since V2X uses mode E with other contents.",
    next_step="Check whether the test is ProSe or V2X, and whether the sidelink is ciphered.",
    severity="warning",
    check="loopback",
    rests=Rests.ON_ITSELF,
)

_MODE_E_PAYLOAD = bytes(40)  # TS 36.509 table 5.4.4c.1-1


class Counting:
    def __init__(self, close: Control, loop: object, shared: Shared, ledger: Ledger, state: UeState) -> None:
        self.checked = False
        self._close = close
        self._loop = loop
        self._shared = shared
        self._ledger = ledger
        self._last: tuple[int, int] | None = None  # count, frame
        self._channel = close.decoded.fields.get("logical_channel_id", -1)
        since = close.event.time - state.flight_time
        in_flight = sum(
            time >= since and channel == self._channel for time, channel in shared.multicast_recent
        )
        self._sent_before, self._in_flight = shared.multicast_sdus[self._channel], in_flight
        self._losses_before = shared.multicast_losses

    @property
    def transmits(self) -> bool:
        return self._close.decoded.fields.get("communication") == "transmit"

    def report_of(self, response: Control) -> None:
        count = next((value for value in response.decoded.fields.values() if isinstance(value, int)), None)
        if count is None or len(response.event.payload) != 6 or self._close.mode not in ("C", "F", "3"):
            return
        if self._last:
            self.checked = True
            if count < self._last[0]:
                message = f"The packet counter fell from {self._last[0]:,} to {count:,}."
                note = response.note(
                    COUNTER_DECREASED, message, f"at least {self._last[0]:,}", f"{count:,}", self._last[1]
                )
                note.severity = "warning" if self._close.mode == "F" else None
                note.clause = "TS 34.109 5.3.2.8a" if response.is_umts else None
                self._report(note)
        self._last = (count, response.event.frame)
        self._compare_with_sent(response, count)

    def sidelink(self, sdu: SidelinkSdu) -> None:
        self.checked = True
        if sdu.data != _MODE_E_PAYLOAD:
            message = "A sidelink SDU of mode E is not the fixed payload."
            seen = sketch(sdu.data)
            self._report(
                Note(
                    rule=SIDELINK_PAYLOAD,
                    frame=sdu.frame,
                    time=sdu.time,
                    message=message,
                    expected="40 zero octets",
                    seen=seen,
                )
            )

    def _compare_with_sent(self, response: Control, count: int) -> None:
        sent = self._shared.multicast_sdus[self._channel] - self._sent_before
        if not sent or self._shared.multicast_losses != self._losses_before:
            return
        self.checked, close = True, self._close.event.frame
        if count > sent + self._in_flight:
            message = f"The UE counted {count:,} MBMS packets, and {sent:,} were sent since CLOSE."
            self._report(
                response.note(COUNTER_EXCEEDS_SENT, message, f"at most {sent:,}", f"{count:,}", close)
            )
        else:
            self._ledger.withdraw(COUNTER_RATIO, self._loop)  # the last report has the final figure
            ratio = max(0, 1 - count / sent)
            message = f"The UE counted {count:,} of {sent:,} MBMS packets: an error ratio of {ratio:.2%}."
            self._report(response.note(COUNTER_RATIO, message, "", "", close))

    def _report(self, note: Note) -> None:
        note.loop = self._loop
        self._ledger.report(self._loop, note)
