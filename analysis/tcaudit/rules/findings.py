"""Notes -> findings: the rule's defaults, the user's settings, and one line for what all UEs share."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import replace

from tcaudit.result import Finding
from tcaudit.rules import visibility
from tcaudit.rules.delay_timer import MODE_B_EARLY, MODE_B_LATE
from tcaudit.rules.ledger import MAX_RELATED_FRAMES, Note
from tcaudit.rules.record import LoopRecord
from tcaudit.rules.sdu_rules import SDU_MISSING, SDU_UNEXPECTED
from tcaudit.rules.shared import MAX_DAMAGED_PACKETS, Shared
from tcaudit.rules.size_choice import BEARER_INFERRED
from tcaudit.rules.ue_model import UeModel
from tcgen.text import counted

_SIGNS_OF_A_LOSS, _TIMING = (SDU_MISSING, SDU_UNEXPECTED), (MODE_B_EARLY, MODE_B_LATE)


def weigh_damage(model: UeModel, shared: Shared, last_frame: int) -> None:
    """A damaged packet could be any UE's SDU. A lost fragment shows late, so count up to the next CLOSE."""
    records, damaged = _closings(model), shared.damaged
    for record, following in zip(records, [*records[1:], None], strict=False):
        close, end = record.close.event, following.close.event.frame if following else last_frame
        start = bisect_left(damaged, close.frame)
        count = bisect_right(damaged, end) - start
        if len(damaged) >= MAX_DAMAGED_PACKETS and end > damaged[-1]:  # the rest were not kept
            count, start = last_frame, min(start, len(damaged) - 1)
        if count <= 0:  # RLC may deliver a CLOSE after one that the log holds later
            continue
        withdrawn = [model.ledger.withdraw(rule, record, count) for rule in (*_SIGNS_OF_A_LOSS, *_TIMING)]
        unseen = not record.dl_sdus and damaged[start] <= (record.end[0] if record.end else end)
        if any(withdrawn) or unseen:
            reason = "the loop's SDUs may be in damaged packets, which were passed over"
            note = visibility.gap(close.frame, close.time, reason, since=damaged[start], loop=record)
            model.ledger.report((record, "damage"), note)


def weigh_drops(model: UeModel, shared: Shared) -> None:
    """A dropped SDU shows as a missing or an unexpected one. Only then may it also have misled the timer."""
    ledger = model.ledger
    for record in _closings(model) if shared.dropped else ():
        withdrawn = [ledger.withdraw(rule, record, shared.dropped) for rule in _SIGNS_OF_A_LOSS]
        if any(withdrawn):
            for rule in _TIMING:
                ledger.withdraw(rule, record)
            close, dropped = record.close.event, counted(shared.dropped, "packet")
            reason = f"the loop lacks SDUs, and the file says that the recorder dropped {dropped}"
            ledger.report((record, "drops"), visibility.gap(close.frame, close.time, reason, loop=record))


def _closings(model: UeModel) -> list[LoopRecord]:
    """Those that the result lists, and past its limit those with a finding."""
    with_findings = (note.loop for note in model.ledger.notes.values() if isinstance(note.loop, LoopRecord))
    return list(dict.fromkeys([*model.loops.records, *with_findings]))


def finding(note: Note, ue: str | None, shared: Shared) -> Finding:
    rule, settings = note.rule, shared.settings
    found = Finding(
        rule=rule.id,
        severity=note.severity or rule.severity,
        party=note.party or ("capture" if rule.party == "sender" else rule.party),
        frame=note.frame,
        related_frames=tuple(sorted(set(note.related) - {0, note.frame})),
        clause=rule.clause if note.clause is None else note.clause,
        message=note.message,
        expected=note.expected,
        seen=note.seen,
        next_step=note.next_step or rule.next_step,
        count=note.count,
        time=None if note.time is None else shared.seconds(note.time),
        ue=ue,
        check=note.check or rule.check,
        inconclusive=rule.inconclusive if note.inconclusive is None else note.inconclusive,
        comparison=note.comparison,
    )
    if rule is visibility.NO_TEST_CONTROL:  # no setting turns an empty capture into a pass
        return found
    if rule.id in settings.ignore:
        return replace(found, severity="info", inconclusive=False, overridden="ignored")
    if rule.id in settings.warn and found.severity == "error":
        return replace(found, severity="warning", overridden="lowered")
    return found


def in_order(findings: Iterable[Finding]) -> list[Finding]:
    """Errors first. That a hundred UEs are ciphered is said once."""
    merged: dict[object, Finding] = {}
    for one in sorted(findings, key=lambda one: one.frame or 0):
        shared_cause = one.rule in (visibility.CIPHERED.id, visibility.KEY_MISMATCH.id, BEARER_INFERRED.id)
        words = (
            "".join(char for char in one.message if not char.isdigit())
            if one.rule != BEARER_INFERRED.id
            else one.message
        )
        key = (one.rule, words, one.check) if shared_cause else id(one)
        if first := merged.get(key):
            related = tuple(sorted({*first.related_frames, one.frame or 0} - {0, first.frame}))[
                :MAX_RELATED_FRAMES
            ]
            one = replace(
                first,
                count=first.count + one.count,
                related_frames=related,
                ue=first.ue if first.ue == one.ue else None,
            )
        merged[key] = one
    return sorted(
        merged.values(),
        key=lambda one: (one.severity != "error", not one.inconclusive, one.severity != "warning"),
    )
