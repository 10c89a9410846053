"""Packets that were damaged or dropped could be any UE's: withdraws what they would explain."""

from bisect import bisect_left, bisect_right

from tcaudit.model.events import Direction
from tcaudit.model.result import SduComparison
from tcaudit.rules import visibility
from tcaudit.rules.delay_timer import MODE_B_EARLY, MODE_B_LATE
from tcaudit.rules.ledger import Ledger
from tcaudit.rules.mode_a_faults import MODE_A_CONTENT, MODE_A_SIZE
from tcaudit.rules.mode_b import MODE_B_MODIFIED
from tcaudit.rules.record import LoopRecord
from tcaudit.rules.responses import NO_RESPONSE, UNSOLICITED_RESPONSE
from tcaudit.rules.sdu_rules import SDU_MISSING, SDU_UNEXPECTED
from tcaudit.rules.shared import MAX_DAMAGED_PACKETS, Shared
from tcaudit.rules.ue_model import UeModel
from tcgen.text import counted

_TIMING = (MODE_B_EARLY, MODE_B_LATE)
_WAY_OF_THE_MISSING_MESSAGE: dict[str, Direction] = {NO_RESPONSE.id: "ul", UNSOLICITED_RESPONSE.id: "dl"}


def weigh_damage(model: UeModel, shared: Shared, last_frame: int) -> None:
    """A lost fragment shows late, so count up to the next CLOSE."""
    records, damaged = _closings(model), shared.damaged
    for record, following in zip(records, [*records[1:], None], strict=False):
        close, end = record.close.event, following.close.event.frame if following else last_frame
        start = bisect_left(damaged, close.frame)
        count = bisect_right(damaged, end) - start
        if len(damaged) >= MAX_DAMAGED_PACKETS and end > damaged[-1]:  # the rest were not kept
            count, start = last_frame, min(start, len(damaged) - 1)
        if count <= 0:  # RLC may deliver a CLOSE after one that the log holds later
            continue
        withdrawn = [model.ledger.withdraw(rule, record, count) for rule in _TIMING]
        withdrawn.append(_excuse_sdus(model.ledger, record, count))
        unseen = not record.dl_sdus and damaged[start] <= (record.end[0] if record.end else end)
        if any(withdrawn) or unseen:
            reason = "the loop's SDUs may be in damaged packets, which were passed over"
            note = visibility.gap(close.frame, close.time, reason, since=damaged[start], loop=record)
            model.ledger.report((record, "damage"), note)


def weigh_drops(model: UeModel, shared: Shared) -> None:
    """Drops have no place in the file, so they excuse a timer only in a loop that lacks SDUs."""
    if not shared.dropped:
        return
    ledger, drops = (
        model.ledger,
        f"the file says that the recorder dropped {counted(shared.dropped, 'packet')}",
    )
    for record in _closings(model):
        if _excuse_sdus(ledger, record, shared.dropped):
            for rule in _TIMING:
                ledger.withdraw(rule, record)
            close, reason = record.close.event, f"the loop lacks SDUs, and {drops}"
            ledger.report((record, "drops"), visibility.gap(close.frame, close.time, reason, loop=record))
    # A lost message shows in the number of the next one that goes the same way, if there is one.
    for key, note in list(ledger.notes.items()):
        way = _WAY_OF_THE_MISSING_MESSAGE.get(note.rule.id)
        if way and note.frame and model.last_nas_frames.get(way, 0) < note.frame:
            del ledger.notes[key]
            reason = f"a request or its answer is missing, and {drops}"
            ledger.report("drops", visibility.gap(note.frame, note.time or 0, reason))


def _excuse_sdus(ledger: Ledger, record: LoopRecord, lost: int) -> bool:
    withdrawn = [ledger.withdraw(rule, record, lost) for rule in (SDU_MISSING, SDU_UNEXPECTED)]
    for rule in (MODE_A_SIZE, MODE_A_CONTENT, MODE_B_MODIFIED):
        note = ledger.find(rule, record)
        if note and note.comparison and _may_be_another_sdu(note.comparison):
            # It takes two losses to make a wrong pair: one SDU's return, and another SDU itself.
            withdrawn.append(ledger.withdraw(rule, record, lost // 2))
    return any(withdrawn)


def _may_be_another_sdu(comparison: SduComparison) -> bool:
    """Not if it starts with the downlink SDU, and only its size or its filling is wrong."""
    hex_digits = min(len(comparison.downlink), len(comparison.expected), len(comparison.seen))
    return comparison.first_difference < hex_digits // 2


def _closings(model: UeModel) -> list[LoopRecord]:
    """Those that the result lists, and past its limit those with a finding."""
    with_findings = (note.loop for note in model.ledger.notes.values() if isinstance(note.loop, LoopRecord))
    return list(dict.fromkeys([*model.loops.records, *with_findings]))
