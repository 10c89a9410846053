"""Connects the stages after the decoders: tracking, rules and verdict."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

from tcaudit.capture.octets import Progress
from tcaudit.model.clock import Mark
from tcaudit.model.events import Dormant, Event, SameUe, Ue
from tcaudit.model.exemptions import Exemption
from tcaudit.model.gaps import CaptureGap
from tcaudit.model.handles import Ended
from tcaudit.model.result import CaptureResult, Finding, Message, SduPair, Seen
from tcaudit.model.settings import Settings
from tcaudit.protocols.sink import RadioKeys
from tcaudit.rules.catalog import violations_about
from tcaudit.rules.rule import Violation
from tcaudit.tracking.clock_offset import ClockOffset
from tcaudit.tracking.context import Context
from tcaudit.tracking.procedures.messages import Control
from tcaudit.tracking.tracker import Tracker
from tcaudit.verdict.conclusion import conclude, message_of
from tcaudit.verdict.evaluator import Evaluator
from tcaudit.verdict.finding_log import FindingLog
from tcaudit.verdict.findings import Tally
from tcaudit.verdict.views import labels
from tcgen.model import Schema

_FOR_THE_EVALUATOR = (Exemption, Ended, CaptureGap, SameUe, Dormant)


@dataclass(frozen=True, slots=True)
class Listeners:
    """The callbacks through which a caller watches an audit."""

    progress: Progress | None = None  # octets read from the files
    pair: Callable[[SduPair], None] | None = None  # every SDU's pairing, not only the result's samples
    radio_keys: Callable[[RadioKeys], None] | None = None
    # With these the audit is live: each message comes as it is read, and each finding once it is settled.
    message: Callable[[Message], None] | None = None
    finding: Callable[[Finding], None] | None = None
    # Each further occurrence of a finding: its rule, its first frame, and the frame of this one.
    repeat: Callable[[str, int, int], None] | None = None


class Stages:
    """Takes the events of one capture, and gives its result."""

    def __init__(
        self, schema: Schema, settings: Settings, listeners: Listeners, protocols: Collection[str] = ()
    ) -> None:
        self.context = Context(settings, self._emit, protocols, listeners.pair, listeners.repeat)
        self._listeners = listeners
        self._tracker = Tracker(schema, self.context)
        self._finding_log = FindingLog(self.context, self._tracker.case_boundaries)
        self._evaluator = Evaluator(self.context, self._finding_log)
        self.clock_offset = ClockOffset()
        self._live_labels: dict[Ue, str] = {}
        if listeners.message:
            self._tracker.on_message = self._announce_message
        if listeners.finding:
            self._finding_log.on_finding = self._announce_finding

    def feed(self, events: Iterable[Event], now: int) -> None:
        self._tracker.feed(events)
        self.context.radio_positions.forget_old()
        if self._listeners.finding:
            self._tracker.emit_settled(now)
            self._evaluator.settle_ripe(now)

    def conclude(self, end: Mark, path: str, seen: Seen) -> CaptureResult:
        self._finding_log.on_finding = None  # the result has the rest
        self._tracker.finish(end)
        loops = (loop for ue in self._tracker.ues.values() for loop in ue.loop_sessions.listed)
        for gap in self.clock_offset.gaps(loops):
            self._evaluator.on_event(gap)
        self._evaluator.settle_all()
        return conclude(self._tracker, self._finding_log, path, seen)

    def _emit(self, emitted: object) -> None:
        if isinstance(emitted, _FOR_THE_EVALUATOR):
            self._evaluator.on_event(emitted)
        else:
            positions = self.context.radio_positions
            for violation in violations_about(emitted):
                if positions and isinstance(violation, Violation):
                    for frame in violation.radio_frames():
                        positions.keep(frame)
                self._evaluator.on_violation(violation)

    def _announce_message(self, message: Control) -> None:
        ue = message.event.ue
        if self._listeners.message and not self._evaluator.twins_of(ue) & self._live_labels.keys():
            self._listeners.message(message_of(message, self._label(ue), self.context.clock))

    def _announce_finding(self, tally: Tally) -> None:
        """A finding waits for the end if its UE has several views, or may not be under test."""
        ue = tally.ue
        sure = ue is None or (not self._evaluator.twins_of(ue) and self._tracker.ues[ue].has_control)
        if self._listeners.finding and (sure or tally.finding.rule == "ciphered"):
            self._listeners.finding(tally.counted(self._label(ue) if ue else None))

    def _label(self, ue: Ue) -> str:
        if ue not in self._live_labels:
            self._live_labels[ue] = labels(self._tracker, ()).get(ue) or f"UE {len(self._live_labels) + 1}"
        return self._live_labels[ue]
