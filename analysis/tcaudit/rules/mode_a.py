"""Mode A (TS 36.509 5.4.3), and UMTS mode 1: each SDU returns on its own bearer, scaled."""

from collections.abc import Sequence

from tcaudit.model.events import Bearer, Sdu
from tcaudit.rules import mode_a_faults
from tcaudit.rules.echo import EchoLoop
from tcaudit.rules.lane import Excuse, Lane, Waiting
from tcaudit.rules.ledger import Ledger
from tcaudit.rules.likeness import TELLING_OCTETS
from tcaudit.rules.record import LoopRecord
from tcaudit.rules.scaling import fill
from tcaudit.rules.size_choice import SizeChoice
from tcaudit.rules.state import UeState


class ModeA(EchoLoop):
    def __init__(self, record: LoopRecord, ledger: Ledger, state: UeState) -> None:
        clause = "TS 34.109 5.3.2.6" if record.close.is_umts else "TS 36.509 5.4.3"
        super().__init__(record, ledger, state, clause)
        self._sizes = SizeChoice(record)
        self._steady: dict[str, tuple[Lane, int | None]] = {}  # lanes fit for the hot path, and their octets
        self._set_up_later: set[str] = set()
        self._paths: dict[str, list[Lane]] = {}
        self._buffer_share = 0  # no lane above it, and the UE's buffer cannot be full
        self._latency = 0
        for bearer in state.looped_bearers:
            self._open_lane(bearer)

    def take(self, sdu: Sdu) -> None:
        """The hot path: an SDU in its turn. All else takes the general path, which defines the behaviour."""
        bearer, downlink, data, _, time, _ = sdu
        record = self.record
        steady = self._steady.get(bearer.name)
        if downlink:
            record.dl_sdus += 1
            if steady is None or self._edge_until is not None:
                self._queue(sdu, self._arrival_excuse(time))
                return
            lane, octets = steady
            size = len(data)
            if octets is not None:
                if size < octets:
                    data, size = data * (octets // size + 1), octets
                data = data[:octets]
            lane.fresh.append(Waiting(sdu, data, size, None))
            lane.octets += size
            if lane.octets > lane.check_at:
                self._losses.make_room(lane)
            return
        record.ul_sdus += 1
        if steady is not None and record.skip > 0:
            lane = steady[0]
            fresh = lane.fresh
            if fresh and not lane.indexed:
                entry = fresh[0]
                if entry.expected == data and entry.excuse is None:
                    if lane.octets > self._buffer_share:
                        self._losses.note_backlog(lane)
                    lane.returned.append(fresh.popleft())
                    lane.octets -= entry.octets
                    lane.last_return = time
                    record.skip -= 1
                    return
        if bearer.name in self._sizes.open:
            self._settle(self.lanes[bearer.name], sdu)
        self._uplink(sdu)

    def flight_time(self) -> int:
        return max(self._state.flight_time, 2 * self._latency)

    def bearers_changed(self, time: int) -> bool:
        up = {bearer.name for bearer in self._state.looped_bearers}
        self._set_up_later |= up - self.lanes.keys()
        for name, lane in self.lanes.items():
            if name not in up and lane.ended is None:
                lane.ended = time
                self._steady.pop(name, None)
        return not self.lanes or any(lane.ended is None for lane in self.lanes.values())

    def _open_lane(self, bearer: Bearer) -> Lane:
        bearers = self._state.looped_bearers or [bearer]
        lane = self.lanes[bearer.name] = self._sizes.new_lane(
            bearer, bearers, complete=self._sees_all_bearers
        )
        self._paths.clear()
        self._buffer_share = self._shared.settings.ue_buffer_octets // len(self.lanes)
        return lane

    def _settle(self, lane: Lane, up: Sdu) -> None:
        settled = self._sizes.settles(lane, up)
        if settled and lane.scaling.is_simple and lane.ended is None and not self._shared.on_pair:
            bits = lane.scaling.bits
            self._steady[lane.bearer.name] = (lane, None if bits is None else bits // 8)

    def _queue(self, sdu: Sdu, excuse: Excuse | None) -> None:
        name = sdu.bearer.name
        lane = self.lanes.get(name)
        if lane is None and not self._sees_all_bearers and sdu.bearer.two_way:
            lane = self._open_lane(sdu.bearer)  # for all we know, it was up at CLOSE
        if lane is None or lane.ended is not None:
            self.record.pair("discarded", sdu, b"", None)
        else:
            self._add(lane, sdu, Excuse.EDGE if name in self._set_up_later else excuse)

    def _lanes_for(self, up: Sdu) -> Sequence[Lane]:
        name = up.bearer.name
        if name not in self._paths:
            self._paths[name] = [lane for lane in self.lanes.values() if _same_path(lane.bearer, up.bearer)]
        return self._paths[name]

    def _returned(self, lane: Lane, entry: Waiting, up: Sdu, *, overtaken: bool) -> None:
        if overtaken:
            self._findings.out_of_order(entry, up)
        elif not lane and not lane.overtaken and not self._shared.clock_jumped(entry.sdu.frame, up.frame):
            self._latency = max(self._latency, up.time - entry.sdu.time)

    def _misplaced(self, up: Sdu) -> bool:
        own = self._lanes_for(up)
        others = [lane for lane in self.lanes.values() if lane not in own]
        sent_here = (entry.sdu.data for lane in own for entry in lane.first_few())
        if not others or any(data.startswith(up.data[: len(data)]) for data in sent_here):
            return False
        for lane in others:
            overtaken = lane.last_overtaken()
            for entry in (*overtaken, *lane.first_few()):
                telling = up.data == entry.expected or len(up.data) >= TELLING_OCTETS
                if telling and up.data == fill(entry.sdu.data, len(up.data)):
                    if entry in overtaken:
                        lane.pop_overtaken(entry.expected)
                    else:
                        self._reach(lane, entry, up)
                    self._paired(lane, entry, up)
                    self.record.pair("wrong", entry.sdu, entry.expected, up)
                    mode_a_faults.judge_bearer(self._findings, entry, up)
                    return True
        return False

    def _judge_wrong(self, lane: Lane, entry: Waiting, up: Sdu) -> None:
        sizes = self._sizes
        mode_a_faults.judge_wrong(
            self._findings, entry, up, lane.scaling.bits, sizes.entries, sizes.caveat(lane)
        )

    def _conclude(self) -> None:
        if note := self._sizes.conclude():
            self._findings.ledger.report(note.message, note)


def _same_path(first: Bearer, second: Bearer) -> bool:
    """On N3 the QoS flows of a session share a tunnel, and the DRB between them is not seen."""
    return first.name == second.name or (not first.on_air and first.session == second.session)
