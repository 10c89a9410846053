"""Groups violations into findings, one for each cause, and applies the user's settings."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

from tcaudit.model.events import Ue
from tcaudit.model.radio_positions import SRB, RadioPosition
from tcaudit.model.result import Finding
from tcaudit.model.result.wall_clock import utc_of
from tcaudit.model.waivers import Waiver
from tcaudit.rules import capture
from tcaudit.rules.catalog import RULES
from tcaudit.rules.rule import Violation
from tcaudit.tracking.context import Context
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.test_cases import CaseBoundaries
from tcaudit.verdict import table
from tcaudit.verdict.occurrences import OccurrenceLog
from tcaudit.verdict.overrides import overridden, waiver_for
from tcaudit.verdict.summary import by_weight

MAX_RELATED_FRAMES = 8


@dataclass(eq=False, slots=True)
class Tally:
    """The finding of a cause's first violation, and how many violations share it."""

    finding: Finding
    ue: Ue | None
    loop_session: LoopSession | None
    count: int
    related: list[int]
    occurrences: OccurrenceLog

    def counted(self, label: str | None) -> Finding:
        related = tuple(sorted(set(self.related) - {0, self.finding.frame}))
        return replace(
            self.finding,
            count=self.count,
            related_frames=related,
            ue=label,
            occurrences=self.occurrences.of(label),
        )


class Findings:
    """The findings so far, by rule, UE and group."""

    def __init__(self, context: Context, boundaries: CaseBoundaries) -> None:
        self.tallies: dict[Hashable, Tally] = {}
        self._context = context
        self._boundaries = boundaries
        self._waived_by_cause = {waiver.rule for waiver in context.settings.waivers if waiver.cause}

    def add(self, violation: Violation) -> Tally | None:
        """Returns the tally if the violation starts one."""
        kind = (violation.rule.id, table.weight_of(violation), violation.ue, self._waiver_of(violation))
        key: Hashable = (*kind, violation.group)
        if key not in self.tallies and not self._context.room.take("findings"):
            if violation.rule is capture.CIPHERED:  # one finding for all further UEs, which prevents a pass
                violation.ue, kind = None, (*kind[:2], None, kind[3])
            key = kind  # so that no verdict is lost
        if known := self.tallies.get(key):
            known.count += violation.count
            known.occurrences.add(violation)
            if self._context.on_repeat and violation.at and known.finding.frame:
                self._context.on_repeat(violation.rule.id, known.finding.frame, violation.at.frame)
            if (
                violation.at
                and len(known.related) < MAX_RELATED_FRAMES
                and violation.at.frame not in known.related
            ):
                known.related.append(violation.at.frame)
            return None
        finding = self.finding_of(violation)
        tally = self.tallies[key] = Tally(
            finding,
            violation.ue,
            violation.loop_session,
            violation.count,
            [*finding.related_frames],
            OccurrenceLog(self._boundaries, self._context.clock),
        )
        tally.occurrences.add(violation)
        return tally

    def _waiver_of(self, violation: Violation) -> Waiver | None:
        """A waived cause must not take another cause of the same loop with it."""
        if violation.rule.id not in self._waived_by_cause:
            return None
        return waiver_for(violation.rule.id, violation.in_words().cause, self._context.settings)

    def finding_of(self, violation: Violation) -> Finding:
        rule, words, at, settings = violation.rule, violation.in_words(), violation.at, self._context.settings
        weight = table.weight_of(violation)
        found = Finding(
            rule=rule.id,
            severity=weight.severity,
            party=weight.party or violation.party or ("capture" if rule.party == "sender" else rule.party),
            frame=at.frame if at else None,
            related_frames=tuple(
                dict.fromkeys(one for one in words.related if one and (not at or one != at.frame))
            ),
            clause=rule.clause if violation.clause is None else violation.clause,
            message=words.message,
            expected=words.expected,
            seen=words.seen,
            next_step=words.next_step or rule.next_step,
            time=self._context.clock.seconds(at.time) if at else None,
            utc=utc_of(at.time) if at else None,
            check=violation.check or rule.check,
            inconclusive=weight.inconclusive,
            comparison=words.comparison,
            evidence=violation.evidence or rule.evidence,
            cause=words.cause,
            last_good_frame=words.last_good_frame,
            radio=self._radio_positions(violation),
        )
        return overridden(found, settings)

    def _radio_positions(self, violation: Violation) -> tuple[RadioPosition, ...]:
        positions, found = self._context.radio_positions, []
        for frame, sdu in violation.radio_frames().items() if positions else ():
            bearer = sdu.bearer if sdu else violation.bearer
            found += positions.of(frame, (bearer.drb if bearer else None) or SRB, sdu.data if sdu else None)
        return tuple(found)


def in_order(findings: Iterable[Finding]) -> list[Finding]:
    """Errors first. That a hundred UEs are ciphered is said once."""
    merged: dict[object, Finding] = {}
    for one in sorted(findings, key=lambda one: one.frame or 0):
        words = one.message if one.severity == "info" else "".join(filter(str.isalpha, one.message))
        key = (one.rule, words, one.check, one.inconclusive) if RULES[one.rule].once_for_all_ues else id(one)
        if first := merged.get(key):
            frames = sorted({*first.related_frames, one.frame or 0} - {0, first.frame})
            ue = first.ue if first.ue == one.ue else None
            related = tuple(frames[:MAX_RELATED_FRAMES])
            one = replace(
                first,
                count=first.count + one.count,
                related_frames=related,
                ue=ue,
                occurrences=first.occurrences + one.occurrences,
            )
        merged[key] = one
    return by_weight(merged.values())
