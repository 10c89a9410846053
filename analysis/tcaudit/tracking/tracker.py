"""Hands each event of a capture to the tracker of its UE."""

from collections.abc import Callable, Iterable
from functools import lru_cache, partial

from tcaudit.model import events
from tcaudit.model.access_events import AccessEvent, Trigger
from tcaudit.model.clock import Mark
from tcaudit.model.events import Event, Sdu, Ue
from tcaudit.model.exemptions import Exemption
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.handles import Ended
from tcaudit.model.scope import Scope
from tcaudit.tracking.context import Context
from tcaudit.tracking.procedures.messages import Control
from tcaudit.tracking.steps import Ladder
from tcaudit.tracking.test_cases import CaseBoundaries
from tcaudit.tracking.ue.access import UplinkAccess
from tcaudit.tracking.ue.state import UeState
from tcaudit.tracking.ue.tracker import UeTracker
from tcaudit.tracking.ue.trackers import UeTrackers
from tcgen.codec import decode
from tcgen.model import DISCRIMINATOR, Schema


class Tracker:
    """Follows all UEs of one capture."""

    def __init__(self, schema: Schema, context: Context) -> None:
        self.context = context
        self.ues = UeTrackers(schema, context, self._on_dormant)
        nobody = Ue()
        self.ladder = Ladder(
            context, UeState(nobody, UplinkAccess(context, nobody))
        )  # of the signals that name no UE
        self.same: dict[tuple[Ue, Ue], bool] = {}  # -> seen at another capture point
        self.case_boundaries = CaseBoundaries()
        self.on_message: Callable[[Control], None] | None = None
        self._unused_keys: dict[Ue, events.KeyMismatch] = {}  # of no interest until something is ciphered
        self._decode = lru_cache(maxsize=1024)(partial(decode, schema))
        self._busy: dict[UeTracker, None] = {}  # may have a closed loop, or a command without its response

    def feed(self, batch: Iterable[Event]) -> None:
        ues, tracker_of = self.ues, self.ues.get
        for event in batch:
            if type(event) is Sdu:  # inline, since a call more for each SDU costs a tenth of an audit
                tracker = tracker_of(event.bearer.ue) or ues.on_sdu_without_tracker(event)
                if tracker is None:
                    continue
                run = tracker.run
                if run.first is None:
                    run.first = event
                run.last = event
                run.counts[event.downlink] += 1
                tracker.loop_sessions.take(event)
            elif type(event) is events.NasMessage:
                self._nas(event)
            elif type(event) is events.Signal:
                (ues[event.ue].on_signal if event.ue else self.ladder.add_signal)(event)
            elif isinstance(event, AccessEvent):
                (ues[event.ue].on_access if event.ue else self._on_cell)(event)
            elif isinstance(event, events.SameUe):
                self.same[event.ue, event.other] = event.other_tap
                self.context.emit(event)
            elif isinstance(event, events.UeEvent):
                self._of_ue(event)
            elif isinstance(event, events.CaptureEvent):
                self._of_capture(event)
            else:
                self._on_exemption_or_gap(event)

    def emit_settled(self, now: int) -> None:
        """For a live audit: emits what is overdue, without waiting for the end of each loop."""
        for tracker in self._still_busy():
            tracker.emit_settled(now)

    def finish(self, at: Mark) -> None:
        for tracker in self.ues.values():
            tracker.finish(at)

    def _on_dormant(self, ue: Ue) -> None:
        self.case_boundaries.forget(ue)
        self._unused_keys.pop(ue, None)
        self.context.emit(events.Dormant(ue))

    def _of_ue(self, event: events.UeEvent) -> None:
        tracker = self.ues[event.ue]
        if isinstance(event, events.KeyMismatch):
            self._unused_keys[event.ue] = event
        else:
            self.case_boundaries.on_event(event)
            tracker.receive(event)

    def _nas(self, event: events.NasMessage) -> None:
        tracker, payload = self.ues[event.ue], event.payload
        if not payload or payload[0] & 0x0F != DISCRIMINATOR:
            tracker.on_nas(event, event.direction)
            return
        message = Control(event, self._decode(payload, event.system))
        tracker.on_nas(event, message.direction)
        if self.on_message:
            self.on_message(message)
        self.case_boundaries.on_message(message)
        tracker.on_control(message)
        self._busy[tracker] = None

    def _on_cell(self, event: AccessEvent) -> None:
        self.context.cell.fire(event)
        if event.trigger in (Trigger.CELL_CHANGE, Trigger.CELLS_INTERLEAVE):
            for tracker in self._still_busy():
                tracker.state.access.trigger(event.trigger, Mark(event.frame, event.time))

    def _on_exemption_or_gap(self, event: object) -> None:
        self.context.emit(event)
        if isinstance(event, Exemption) and event.ue:
            self.ues[event.ue].on_exemption(event)
        elif isinstance(event, Ended) and event.started.ue:
            self.ues[event.started.ue].on_ended(event)
        elif isinstance(event, CaptureGap):
            if event.kind is GapKind.CIPHERED and event.ue:
                self.case_boundaries.on_ciphered(event.ue, event.frame)
                if event.ue in self._unused_keys:
                    self.context.emit(self._unused_keys.pop(event.ue))
            if event.ue:
                self.ues[event.ue].on_gap(event)
            else:
                self._gap_for_all(event)

    def _gap_for_all(self, gap: CaptureGap) -> None:
        if gap.hides & Scope.TIME:
            self.context.last_clock_jump = gap.frame
            for tracker in self._still_busy() if gap.since is not None else ():
                tracker.clock_steps_back(gap.frame)
        if gap.kind is GapKind.TRUNCATED:
            self.finish(Mark(gap.frame, gap.time))
        elif gap.hides & Scope.DATA:
            for loopback in (one for tracker in self._still_busy() for one in tracker.loop_sessions.running):
                if gap.kind is not GapKind.UNTIED or not loopback.loop_session.all_bearers_known:
                    loopback.on_gap(gap)

    def _still_busy(self) -> list[UeTracker]:
        trackers = [one for one in self._busy if one.is_busy]
        self._busy = dict.fromkeys(trackers)
        return trackers

    def _of_capture(self, event: events.CaptureEvent) -> None:
        multicast = self.context.multicast
        if isinstance(event, events.MulticastChannels):
            multicast.announced = event.count
        elif isinstance(event, events.MulticastSdu):
            multicast.sdus[event.channel] += 1
            multicast.recent.append((event.time, event.channel))
            multicast.losses += event.after_loss
        elif isinstance(event, events.SidelinkSdu):  # the sidelink does not name its UE
            loops = (tracker.loop_sessions.counting for tracker in self._still_busy())
            sending = [loop for loop in loops if loop and loop.transmits]
            if len(sending) == 1:
                sending[0].sidelink(event)
