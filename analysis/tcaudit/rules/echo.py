"""Pairs uplink with downlink SDUs in a loop that returns data. Modes A and B add what is their own."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from tcaudit.model.events import DataGap, Sdu
from tcaudit.model.ip import is_address_set_up
from tcaudit.rules import likeness, visibility
from tcaudit.rules.lane import Excuse, Lane, Waiting
from tcaudit.rules.ledger import Ledger
from tcaudit.rules.losses import Ending, Losses
from tcaudit.rules.record import LoopRecord
from tcaudit.rules.sdu_rules import SDU_MISSING, SDU_UNEXPECTED, SduFindings
from tcaudit.rules.state import UeState

NEVER = 1 << 80
_SUSPECTS = 16
_FROM_NOWHERE = "is not the return of any downlink SDU"


class EchoLoop(ABC):
    def __init__(self, record: LoopRecord, ledger: Ledger, state: UeState, clause: str) -> None:
        self.record = record
        self.lanes: dict[str, Lane] = {}
        self.predecessor: EchoLoop | None = None  # its last SDUs may still be coming back
        self.misaddressed = False
        self._shared = record.shared
        self._state = state
        self._findings = SduFindings(record, ledger, clause)
        self._losses = Losses(self._findings, self, self.lanes.values())
        self._completed: int | None = None
        self._edge_until: int | None = NEVER  # downlink SDUs before this time may or may not return
        self._stopped: int | None = None
        self._gap_frame: int | None = None  # of a downlink gap whose SDUs may still be coming back
        self._sees_all_bearers = state.bearers_complete
        self._untied_before = record.shared.untied
        self._shared.running_loops += 1

    @abstractmethod
    def take(self, sdu: Sdu) -> None: ...

    @abstractmethod
    def bearers_changed(self, time: int) -> bool:
        """False when the loop has lost its last bearer."""

    @abstractmethod
    def _queue(self, sdu: Sdu, excuse: Excuse | None) -> None: ...

    @abstractmethod
    def _lanes_for(self, up: Sdu) -> Sequence[Lane]:
        """The lanes whose SDUs may come back on this bearer."""

    @abstractmethod
    def _returned(self, lane: Lane, entry: Waiting, up: Sdu, *, overtaken: bool) -> None:
        """Also for a wrong return."""

    @abstractmethod
    def _judge_wrong(self, lane: Lane, entry: Waiting, up: Sdu) -> None: ...

    @abstractmethod
    def _conclude(self) -> None:
        """The mode's own last checks."""

    def _misplaced(self, up: Sdu) -> bool:
        return False

    def due(self, entry: Waiting) -> int:
        return entry.sdu.time

    def is_owed(self, entry: Waiting) -> bool:
        return bool(entry.expected)

    def overtaking_is_normal(self) -> bool:
        return False

    def flight_time(self) -> int:
        return self._state.flight_time

    def seed(self, recent: Sequence[Sdu]) -> None:
        """CLOSE overtakes data that waits in the base station."""
        for sdu in recent:
            if self.record.close.event.time - sdu.time <= self._state.flight_time // 2:
                self._queue(sdu, Excuse.EDGE)

    def completed(self, time: int) -> None:
        if self._stopped is None:
            self._completed, self._edge_until = time, None

    def stop(self, time: int) -> None:
        """OPEN or the like is on its way."""
        if self._stopped is None:
            self._stopped, self._edge_until = time, NEVER

    def disturbed(self, time: int) -> None:
        """A handover, or a bearer's release: what is in flight may be lost on the way."""
        flight = self.flight_time()
        flowing = any(time - lane.last_return <= flight for lane in self.lanes.values())
        for lane in self.lanes.values():
            lane.excuse(Excuse.EDGE, None if flowing else time - flight // 2)
        self._edge_until = max(self._edge_until or 0, time + flight)

    def gap(self, event: DataGap) -> None:
        self.record.doubted = True
        if event.downlink:
            self._gap_frame, self._losses.sees_all_sent = event.frame, False
        for lane in self.lanes.values():
            lane.excuse(Excuse.GAP)
            self._losses.excuse_overtaken(lane)
            while lane.suspects and lane.suspects[-1][1].frame > event.since:
                lane.suspects.pop()

    def is_draining(self, time: int) -> bool:
        moments = [self.record.end[1] if self.record.end else time]
        moments += (lane.last_return for lane in self.lanes.values())
        return time - max(moments) <= self.flight_time()

    def claim(self, up: Sdu) -> bool:
        """After the loop's end: whether this is one of its last returns."""
        claimed = self.is_draining(up.time) and (self._pair_exactly(up) or self._pair_wrongly(up))
        self.record.ul_sdus += claimed
        return claimed

    def finish(self, ending: Ending, frame: int, time: int) -> None:
        self._shared.running_loops -= 1
        self.predecessor = None
        for lane in self.lanes.values():
            while lane.suspects:
                self._convict(lane)
        self._conclude()
        self._losses.close(ending, time if self._stopped is None else min(time, self._stopped), frame, time)
        self._weigh_untied_data()

    def _arrival_excuse(self, time: int) -> Excuse | None:
        if self._edge_until is not None and time > self._edge_until:
            self._edge_until = None
        return None if self._edge_until is None else Excuse.EDGE

    def _add(self, lane: Lane, sdu: Sdu, excuse: Excuse | None) -> None:
        expected = lane.scaling.apply(sdu.data)
        entry = Waiting(sdu, expected, max(len(expected), len(sdu.data)), excuse)
        lane.fresh.append(entry)
        lane.octets += entry.octets
        if lane.octets > lane.check_at:
            self._losses.make_room(lane)

    def _uplink(self, up: Sdu) -> None:
        if self._pair_exactly(up):
            return
        if self.predecessor and self.predecessor.claim(up):
            self.record.ul_sdus -= 1
            return
        returned = (entry for lane in self._lanes_for(up) for entry in lane.returned)
        if original := next((entry.sdu.frame for entry in returned if entry.expected == up.data), None):
            self._unexpected(up, f"repeats the SDU of frame {original}, which had come back", original)
        elif not self._misplaced(up) and (self._gap_frame is not None or not self._pair_wrongly(up)):
            self._unexpected(up, _FROM_NOWHERE)

    def _pair_exactly(self, up: Sdu) -> bool:
        lanes = self._lanes_for(up)
        for lane in lanes:
            if lane.starts_with(lane.scaling.trim(up.data)):
                return self._matched(lane, None, up)
        for lane in lanes:
            data = lane.scaling.trim(up.data)
            if data in lane.overtaken:
                return self._matched(lane, lane.pop_overtaken(data), up)
            if lane.holds(data):
                self._losses.note_backlog(lane)
                while not lane.starts_with(data):
                    self._losses.overtake(lane, up.frame)
                return self._matched(lane, None, up)
            for entry, suspect in lane.suspects:
                if entry.expected == data:  # so the earlier one was not this SDU's return
                    lane.suspects.remove((entry, suspect))
                    self._unexpected(suspect, _FROM_NOWHERE)
                    self.record.pair("returned", entry.sdu, entry.expected, up)
                    return True
        return False

    def _matched(self, lane: Lane, overtaken: Waiting | None, up: Sdu) -> bool:
        self._losses.note_backlog(lane)
        entry = overtaken or lane.pop()
        if self._gap_frame is not None and entry.sdu.frame > self._gap_frame:
            self._gap_frame = None
        self.record.pair("returned", entry.sdu, entry.expected, up)
        self._returned(lane, entry, up, overtaken=overtaken is not None)
        self._paired(lane, entry, up)
        lane.returned.append(entry)
        return True

    def _pair_wrongly(self, up: Sdu) -> bool:
        lanes = self._lanes_for(up)
        found = [(lane, *match) for lane in lanes if (match := likeness.source_of(lane.first_few(), up.data))]
        if not found or any(lane.forgotten_count for lane in lanes):
            return False
        lane, entry, _ = min(found, key=lambda match: match[2])
        self._losses.note_backlog(lane)
        lane.suspects.append((self._reach(lane, entry, up), up))
        self._returned(lane, entry, up, overtaken=False)
        self._paired(lane, entry, up)
        if len(lane.suspects) > _SUSPECTS:
            self._convict(lane)
        return True

    def _reach(self, lane: Lane, entry: Waiting, up: Sdu) -> Waiting:
        """Takes `entry` from the queue. Those before it are overtaken."""
        while next(iter(lane)) is not entry:
            self._losses.overtake(lane, up.frame)
        return lane.pop()

    def _paired(self, lane: Lane, entry: Waiting, up: Sdu) -> None:
        self.record.checked, lane.last_return = True, up.time
        self._losses.paired(entry)

    def _convict(self, lane: Lane) -> None:
        entry, up = lane.suspects.popleft()
        self.record.pair("wrong", entry.sdu, entry.expected, up)
        self._judge_wrong(lane, entry, up)

    def _unexpected(self, up: Sdu, why: str, *related: int) -> None:
        for lane in self._lanes_for(up):
            if lane.forgotten_count:
                self._losses.note_backlog(lane)
        since_closing = 0 if self._completed is None else up.time - self._completed
        from_before = self._completed is None or (
            since_closing <= self._state.round_trip and not self.record.checked
        )
        from_after = self._stopped is not None and is_address_set_up(up.data)
        if from_before or from_after or not self._losses.sees_all_sent or self._is_blind():
            self.record.pair("excused", None, None, up)
        else:
            self._findings.unexpected(up, why, *related)

    def _is_blind(self) -> bool:
        return not self._sees_all_bearers and self._shared.untied > self._untied_before

    def _weigh_untied_data(self) -> None:
        record, ledger = self.record, self._findings.ledger
        if self._is_blind():
            reason = "the loop is not checked, because data flows in tunnels whose set-up the capture lacks"
        elif self.misaddressed and not (record.ul_sdus and record.dl_sdus):
            reason = "user data has the UE's TEID, but not the address in the signalling, as behind NAT"
        else:
            return
        for rule in (SDU_MISSING, SDU_UNEXPECTED):
            ledger.withdraw(rule, record)
        close = record.close.event
        ledger.report(record, visibility.gap(close.frame, close.time, reason, loop=record))
