"""One UE's findings: one for each cause, and open to withdrawal when the capture later shows a loss."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from tcaudit.model.result import Check, Party, SduComparison, Severity
from tcaudit.rules.rule import Rests, Rule
from tcaudit.rules.shared import Shared

MAX_RELATED_FRAMES = 8


@dataclass(slots=True, kw_only=True)
class Note:
    """A finding in the making. What is None comes from the rule."""

    rule: Rule
    frame: int | None
    time: int | None
    message: str
    expected: str = ""
    seen: str = ""
    related: list[int] = field(default_factory=list)
    party: Party | None = None
    severity: Severity | None = None
    clause: str | None = None
    next_step: str | None = None
    check: Check | None = None
    inconclusive: bool | None = None
    comparison: SduComparison | None = None
    loop: object = None
    count: int = 1
    proven_at: int = 0  # the frame that completes the evidence; 0 is the current one
    made_at: int = 0

    def add(self, frames: Iterable[int | None], count: int = 1) -> None:
        self.count += count
        for frame in frames:
            if (
                frame
                and frame != self.frame
                and frame not in self.related
                and len(self.related) < MAX_RELATED_FRAMES
            ):
                self.related.append(frame)


class Ledger:
    def __init__(self, shared: Shared) -> None:
        self.notes: dict[Hashable, Note] = {}
        self.frame = 0  # the latest of this UE
        self._shared = shared

    def find(self, rule: Rule, cause: Hashable) -> Note | None:
        return self.notes.get((rule.id, cause))

    def repeat(self, rule: Rule, cause: Hashable, frame: int, count: int = 1) -> bool:
        """Counts one more, if this cause already has its finding."""
        note = self.find(rule, cause)
        if note:
            note.add((frame,), count)
        return note is not None

    def report(self, cause: Hashable, note: Note) -> Note:
        key = (note.rule.id, cause)
        if key not in self.notes and not self._shared.room_for("findings"):
            key = (note.rule.id, note.severity)  # one finding a rule from here on, so no verdict is lost
        if known := self.notes.get(key):
            known.add((note.frame,), note.count)
            return known
        note.made_at = max(self.frame, note.frame or 0)
        note.proven_at = note.proven_at or note.made_at
        self.notes[key] = note
        return note

    def withdraw_since(self, frame: int, *resting: Rests | Rule) -> int:
        """The findings proven after `frame` that are of these rules, or rest on these grounds."""
        recent = []
        for key, note in reversed(self.notes.items()):
            if note.made_at <= frame:
                break
            if note.proven_at > frame and (note.rule.rests in resting or note.rule in resting):
                recent.append(key)
        for key in recent:
            del self.notes[key]
        return len(recent)

    def withdraw(self, rule: Rule, cause: Hashable, up_to: int | None = None) -> bool:
        """Unless it has happened more often than `up_to`."""
        note = self.find(rule, cause)
        if note is None or (up_to is not None and note.count > up_to):
            return False
        del self.notes[rule.id, cause]
        return True
