"""A UE's closings: which one gets its data now, and what ends it."""

from collections.abc import Callable

from tcaudit.model.events import DataGap, Sdu, UnreadableData
from tcaudit.rules import visibility
from tcaudit.rules.control import Control
from tcaudit.rules.counters import Counting
from tcaudit.rules.echo import EchoLoop
from tcaudit.rules.ledger import Ledger, Note
from tcaudit.rules.losses import Ending
from tcaudit.rules.mode_a import ModeA
from tcaudit.rules.mode_b import ModeB
from tcaudit.rules.open_loop import OpenLoop
from tcaudit.rules.record import LoopRecord
from tcaudit.rules.rule import Rests, Rule
from tcaudit.rules.shared import Shared
from tcaudit.rules.state import UeState

RELEASE_AFTER_EXPIRY = Rule(
    id="release-after-expiry",
    party="ss",
    clause="TS 36.509 5.4.4.11",
    summary="The connection is released in mode B when the delay is no longer armed or running",
    explanation="UE behaviour is then unspecified. A warning, since many tests end so; an error once the SS "
    "sends more data into that loop.",
    next_step="Open the loop before the release, or close it anew with a delay.",
    severity="warning",
)
LOOP_NOT_EXERCISED = Rule(
    id="loop-not-exercised",
    party="ss",
    clause="TS 36.509 5.4.2.3",
    summary="A loop ended before any of its SDUs had to come back",
    explanation="All were in flight at its edges, or T_delay_modeB was still running. The loop counts as "
    "not checked.",
    next_step="Keep the loop closed for longer.",
    severity="info",
    check="loopback",
)

_ECHOES: dict[str, type[ModeA] | type[ModeB]] = {"A": ModeA, "1": ModeA, "B": ModeB, "4": ModeB}


class Loops:
    def __init__(self, shared: Shared, ledger: Ledger, state: UeState) -> None:
        self.records: list[LoopRecord] = []
        self.current: LoopRecord | None = None
        self.echo: EchoLoop | None = None
        self.counting: Counting | None = None
        self.take: Callable[[Sdu], None] = self._take_while_open
        self._shared = shared
        self._ledger = ledger
        self._state = state
        self._open = OpenLoop(ledger, state)
        self._draining: EchoLoop | None = None
        self._careless_release: Note | None = None

    def close(self, command: Control, *, judged: bool) -> None:
        event = command.event
        self.end(event.frame, event.time, Ending.SEEN)
        record = self.current = LoopRecord(command, self._shared)
        if self._shared.room_for("loops"):
            self.records.append(record)
        self.take = self._count
        if judged and command.mode in _ECHOES:
            echo = self.echo = _ECHOES[command.mode](record, self._ledger, self._state)
            echo.predecessor, self.take = self._draining, echo.take
            echo.seed(self._open.recent)
        elif judged:
            self.counting = Counting(command, record, self._shared, self._ledger, self._state)
        self._open.recent.clear()

    def end(self, frame: int, time: int, ending: Ending) -> None:
        record = self.current
        if record is None:  # one that we did not follow may have been closed, with data still in flight
            if self._state.loop != "open":
                self._open.quiet_after = max(self._open.quiet_after, time + self._state.flight_time)
            return
        record.end = None if ending is Ending.CAPTURE_END else (frame, time)
        record.checked = record.checked or bool(self.counting and self.counting.checked)
        self._finish_draining()
        if self.echo is None:
            self._open.quiet_after = time + self._shared.guard
        elif ending is Ending.SEEN:
            self.echo.stop(time)
            self._draining = self.echo
            self._open.recent.extend(
                entry.sdu for lane in self.echo.lanes.values() for entry in lane.first_few()
            )
        else:
            self._finish(self.echo, ending, frame, time)
        self.current = self.echo = self.counting = self._careless_release = None
        self.take = self._take_while_open

    def stop_judging(self, ending: Ending, frame: int, time: int) -> None:
        """The closing goes on, and its SDUs are only counted."""
        if self.echo:
            self._finish(self.echo, ending, frame, time)
            self.echo, self.take = None, self._count
        self.counting = None

    def released_after_expiry(self, frame: int, time: int) -> None:
        record = self.current
        message = "The connection was released in mode B with the delay neither armed nor running."
        note = Note(
            rule=RELEASE_AFTER_EXPIRY,
            frame=frame,
            time=time,
            message=message,
            related=[self._state.loop_frame],
        )
        self._careless_release = self._ledger.report(record, note)

    def tick(self, time: int) -> None:
        if self._draining and not self._draining.is_draining(time):
            self._finish_draining()

    def gap(self, event: DataGap) -> None:
        self._open.quiet_after = event.time + self._shared.guard
        withdrawn = self._ledger.withdraw_since(event.since, Rests.ON_DATA)
        echoes = [echo for echo in (self.echo, self._draining) if echo]
        for echo in echoes:
            echo.gap(event)
        record = echoes[0].record if echoes else None
        if record is None and self.records:
            last = self.records[-1]
            record = last if withdrawn or (last.end and last.end[0] > event.since) else None
        if record:
            note = visibility.gap(event.frame, event.time, event.reason, since=event.since, loop=record)
            self._ledger.report(record, note)

    def unreadable(self, event: UnreadableData) -> None:
        self._open.quiet_after = event.time + self._shared.guard
        record = self.current
        if record is None or record.close.mode not in _ECHOES:
            return
        if event.obstacle != "unconfigured":
            record.dl_sdus += event.downlink
            record.ul_sdus += not event.downlink
        if self.echo or record.doubted:
            record.doubted = True
            self.stop_judging(Ending.LOST_SIGHT, event.frame, event.time)
            self._ledger.report((record, event.obstacle), visibility.unreadable_data(event, record))

    def finish(self, frame: int, time: int) -> None:
        self.end(frame, time, Ending.CAPTURE_END)
        self._finish_draining()

    def _finish_draining(self) -> None:
        echo, self._draining = self._draining, None
        if echo and echo.record.end:
            if self.echo:
                self.echo.predecessor = None
            self._finish(echo, Ending.SEEN, *echo.record.end)

    def _finish(self, echo: EchoLoop, ending: Ending, frame: int, time: int) -> None:
        echo.finish(ending, frame, time)
        record = echo.record
        if record.dl_sdus and ending is Ending.SEEN and not record.checked and not record.doubted:
            note = record.close.note(
                LOOP_NOT_EXERCISED, "The loop ended before any of its SDUs had to come back.", "", "", frame
            )
            self._ledger.report(record, note)

    def _count(self, sdu: Sdu) -> None:
        if self.current:
            self.current.dl_sdus += sdu.downlink
            self.current.ul_sdus += not sdu.downlink
        if sdu.downlink and (note := self._careless_release):
            note.message += f" The SS then sent data into the loop, in frame {sdu.frame}."
            note.severity, self._careless_release = "error", None
            note.add((sdu.frame,), 0)

    def _take_while_open(self, sdu: Sdu) -> None:
        if sdu.downlink:
            self._open.recent.append(sdu)
        elif not (self._draining and self._draining.claim(sdu)):
            self._open.uplink(sdu)
