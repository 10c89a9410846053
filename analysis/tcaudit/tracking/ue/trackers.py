"""Keeps a tracker for each UE, but only a short record of most UEs that have no test control."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

from tcaudit.model import limits
from tcaudit.model.events import Sdu, Ue
from tcaudit.model.result import Step
from tcaudit.tracking.context import Context
from tcaudit.tracking.ue.tracker import UeTracker
from tcgen.model import Schema

# What a dormant UE keeps of its state. The rest is unknown afterwards, as at the start of a capture.
_KEPT = (
    *("test_mode", "test_mode_frame", "switch_on_assumed", "loop", "loop_frame", "seen_from_start"),
    *("bearers", "bearers_complete", "supports_en_dc"),
)
_kept_of = attrgetter(*_KEPT)


@dataclass(slots=True)
class DormantUe:
    """What is left of the tracker of a UE without test control."""

    nas_messages: int
    ciphered: int
    unreadable_sdus: int
    sdus: int
    steps: list[Step] | None
    state: tuple[object, ...]


class UeTrackers(dict[Ue, UeTracker]):
    """Creates a UE's tracker at its first event, and again at the next event of a dormant UE."""

    def __init__(self, schema: Schema, context: Context, on_dormant: Callable[[Ue], None]) -> None:
        self.seen: dict[Ue, DormantUe | None] = {}  # every UE, in the order of their first events
        self._schema = schema
        self._context = context
        self._on_dormant = on_dormant
        self._oldest_first: deque[UeTracker] = deque()

    def __missing__(self, ue: Ue) -> UeTracker:
        if len(self._oldest_first) >= limits.UNTESTED_UES_FOLLOWED:
            self._make_dormant(self._oldest_first.popleft())
        tracker = self[ue] = UeTracker(ue, self._schema, self._context)
        if dormant := self.seen.get(ue):
            _restore(tracker, dormant)
        self.seen[ue] = None
        self._oldest_first.append(tracker)
        return tracker

    def on_sdu_without_tracker(self, sdu: Sdu) -> UeTracker | None:
        """Creates the tracker of a new UE. A dormant UE's SDU is only counted."""
        if dormant := self.seen.get(sdu.bearer.ue):
            dormant.sdus += 1
            return None
        return self[sdu.bearer.ue]

    def _make_dormant(self, tracker: UeTracker) -> None:
        if not tracker.has_control:
            del self[tracker.ue]
            tracker.discard()
            self._on_dormant(tracker.ue)
            self.seen[tracker.ue] = DormantUe(
                tracker.nas_messages,
                tracker.ciphered,
                tracker.unreadable_sdus,
                tracker.state.sdus + sum(tracker.run.counts),
                tracker.ladder.recorded or None,
                _kept_of(tracker.state),
            )


def _restore(tracker: UeTracker, dormant: DormantUe) -> None:
    tracker.nas_messages, tracker.ciphered = dormant.nas_messages, dormant.ciphered
    tracker.unreadable_sdus, tracker.state.sdus = dormant.unreadable_sdus, dormant.sdus
    tracker.ladder.recorded = dormant.steps or []
    for name, value in zip(_KEPT, dormant.state, strict=True):
        setattr(tracker.state, name, value)
