"""Notes -> findings: the rule's defaults, the user's settings, and one line for what all UEs share."""

from collections.abc import Iterable
from dataclasses import replace

from tcaudit.model.result import Finding
from tcaudit.rules import visibility
from tcaudit.rules.ledger import MAX_RELATED_FRAMES, Note
from tcaudit.rules.shared import Shared
from tcaudit.rules.size_choice import BEARER_INFERRED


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
