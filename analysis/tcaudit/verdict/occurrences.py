"""Keeps where the violations of one finding lie, as exactly as is needed to tell their test cases."""

from tcaudit.model.clock import NEVER, Clock
from tcaudit.model.result import Occurrence
from tcaudit.rules.rule import Violation
from tcaudit.tracking.test_cases import CaseBoundaries


class OccurrenceLog:
    """One entry for all violations between two attaches, so that memory stays flat."""

    def __init__(self, boundaries: CaseBoundaries, clock: Clock) -> None:
        self._boundaries = boundaries
        self._clock = clock
        self._entries: dict[int, Occurrence] = {}

    def add(self, violation: Violation) -> None:
        at = violation.at
        if violation.loop_session:  # it belongs to the loop's test case, wherever it shows
            first = last = violation.loop_session.close.event.frame
        else:
            first, last = violation.reach or ((at.frame, at.frame) if at else (0, NEVER))
        section = self._boundaries.section_of(last)
        if known := self._entries.get(section):
            reach = min(first, known.reach[0]), max(last, known.reach[1])
            entry = Occurrence(None, known.frame, known.time, reach, known.violations + violation.count)
        else:
            frame, time = (at.frame, self._clock.seconds(at.time)) if at else (None, None)
            entry = Occurrence(None, frame, time, (first, last), violation.count)
        self._entries[section] = entry

    def of(self, ue: str | None) -> tuple[Occurrence, ...]:
        return tuple(entry._replace(ue=ue) for entry in self._entries.values())
