"""What can go wrong in any loop that returns data: an SDU is missing, out of order, or from nowhere."""

from dataclasses import dataclass

from tcaudit.model.events import Sdu
from tcaudit.rules.lane import Excuse, Waiting
from tcaudit.rules.ledger import Ledger, Note
from tcaudit.rules.likeness import sketch
from tcaudit.rules.record import LoopRecord
from tcaudit.rules.rule import Rests, Rule
from tcgen.text import counted

SDU_MISSING = Rule(
    id="sdu-missing",
    party="ue",
    clause="TS 36.509 5.4.3, 5.4.4",
    summary="A downlink SDU does not come back",
    explanation="Not raised for an SDU sent between CLOSE and its COMPLETE, for one in flight at the loop's "
    "end or at a handover, when sequence numbers show a loss, or when more was waiting than the UE's buffer "
    "holds. In flight is twice the run's longest round trip, and at least 0.25 s. One lost SDU does not "
    "shift the later pairs.",
    next_step="Look in the UE's log for the SDU's arrival at PDCP.",
    check="loopback",
    rests=Rests.ON_DATA,
)
SDU_ORDER = Rule(
    id="sdu-order",
    party="ue",
    clause="TS 36.509 5.4.3, 5.4.4.3",
    summary="SDUs come back in another order",
    explanation="Order holds for each bearer, not across bearers. Identical SDUs are paired by order and "
    "count.",
    next_step="Check the UE's loop queue: it must be first in, first out.",
    check="loopback",
    rests=Rests.ON_DATA,
)
SDU_UNEXPECTED = Rule(
    id="sdu-unexpected",
    party="ue",
    clause="TS 36.509 5.4.2.1",
    summary="The UE sends data that is no loopback while a loop is closed",
    explanation="That includes an SDU returned twice, and data on a DRB that was set up after a mode A "
    "CLOSE. Retransmissions, and packets that the tap saw twice, do not count.",
    next_step="Open the frame: if it is an application's traffic, the UE's IP stack is still attached to "
    "the bearer.",
    check="loopback",
    rests=Rests.ON_DATA,
)
BUFFER_EXCEEDED = Rule(
    id="buffer-exceeded",
    party="capture",
    clause="TS 36.509 5.4.2.1a",
    summary="SDUs are lost while more is waiting than the UE must hold",
    explanation="Nobody's error: the least buffer differs by release and category. We take 60,000 octets, "
    "that of categories 1 to 5 in Release 12. Category 0 has 4,000, Release 8 has 2,000 to 40,000, and NR "
    "far more.",
    next_step="Send less at a time, or give this UE's buffer with --ue-buffer.",
    severity="warning",
    check="loopback",
    rests=Rests.ON_ITSELF,
    inconclusive=True,
)


@dataclass(frozen=True, slots=True)
class SduFindings:
    """Reports on one loop. Each rule gives it one finding, whatever the number of SDUs."""

    record: LoopRecord
    ledger: Ledger
    clause: str

    def repeats(self, rule: Rule, frame: int, count: int = 1) -> bool:
        return self.ledger.repeat(rule, self.record, frame, count)

    def report(
        self, rule: Rule, at: Sdu, message: str, expected: str = "", seen: str = "", *related: int
    ) -> Note:
        frames = list(
            dict.fromkeys(frame for frame in (self.record.close.event.frame, *related) if frame != at.frame)
        )
        note = Note(
            rule=rule,
            frame=at.frame,
            time=at.time,
            message=message,
            expected=expected,
            seen=seen,
            related=frames,
        )
        note.loop, note.proven_at = self.record, at.frame
        note.clause = self.clause if self.record.close.is_umts and rule.party == "ue" else None
        return self.ledger.report(self.record, note)

    def missing(self, entry: Waiting, proven_at: int, count: int = 1) -> None:
        sdu = entry.sdu
        self.record.pair("missing", sdu, entry.expected, None)
        if self.repeats(SDU_MISSING, sdu.frame, count):
            return
        message = f"A downlink SDU on {sdu.bearer.name} did not come back."
        if not sdu.bearer.on_air:
            message += " This tap cannot show a loss on the radio."
        elif sdu.bearer.acknowledged is False:
            message += " On a UM bearer, a tap at the base station cannot show a downlink radio loss."
        note = self.report(
            SDU_MISSING, sdu, message, f"{counted(len(entry.expected), 'octet')} in the uplink", "nothing"
        )
        note.count, note.proven_at, note.clause = count, proven_at, self.clause

    def out_of_order(self, entry: Waiting, up: Sdu) -> None:
        if entry.excuse is Excuse.OVERFLOW:
            self.overflowed(entry)
        elif entry.excuse is None and not self.repeats(SDU_ORDER, up.frame):
            message = f"The SDU of frame {entry.sdu.frame} came back after one that was sent later."
            self.report(
                SDU_ORDER, up, message, "first in, first out", "overtaken", entry.sdu.frame
            ).clause = self.clause

    def unexpected(self, up: Sdu, why: str, *related: int) -> None:
        self.record.pair("unexpected", None, None, up)
        if not self.repeats(SDU_UNEXPECTED, up.frame):
            seen = sketch(up.data)
            self.report(
                SDU_UNEXPECTED,
                up,
                f"An uplink SDU on {up.bearer.name} {why}.",
                "only looped data",
                seen,
                *related,
            )

    def overflowed(self, entry: Waiting, count: int = 1) -> None:
        if not self.repeats(BUFFER_EXCEEDED, entry.sdu.frame, count):
            limit = self.record.shared.settings.ue_buffer_octets
            message = f"An SDU was lost or late while more than the UE's buffer of {limit:,} octets waited."
            self.report(BUFFER_EXCEEDED, entry.sdu, message).count = count
