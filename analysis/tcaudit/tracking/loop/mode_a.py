"""Mode A (TS 36.509 5.4.3), and UMTS mode 1: each SDU returns on its own bearer, scaled."""

from collections.abc import Sequence

from tcaudit.model.clock import Mark
from tcaudit.model.events import Bearer, Sdu
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.tracking.loop.buffer import LoopBuffer, Overtaken, Suspect, Waiting
from tcaudit.tracking.loop.loopback import Loopback
from tcaudit.tracking.loop.resemblance import DISTINCTIVE_OCTETS
from tcaudit.tracking.loop.scaling import fill
from tcaudit.tracking.loop.session import LoopSession, Pairing
from tcaudit.tracking.loop.size_choice import SizeChoice
from tcaudit.tracking.observations import ReturnedElsewhere
from tcaudit.tracking.ue.state import UeState


class ModeA(Loopback):
    def __init__(self, loop_session: LoopSession, state: UeState) -> None:
        super().__init__(loop_session, state)
        self._sizes = SizeChoice(loop_session)
        self._steady: dict[str, tuple[LoopBuffer, int | None]] = {}  # fit for the hot path; their octets
        self._set_up_later: set[str] = set()
        self._paths: dict[str, list[LoopBuffer]] = {}
        self._buffer_share = 0  # no bearer above it, and the UE's buffer is not crowded
        self._latency = 0
        self._held_unmatched = self._unmatched.held
        for bearer in state.looped_bearers:
            self._open_buffer(bearer)

    def take(self, sdu: Sdu) -> None:
        """The hot path: an SDU in its turn. All else takes the general path, which defines the behaviour."""
        bearer, downlink, data, _, _, _ = sdu
        loop_session = self.loop_session
        steady = self._steady.get(bearer.name)
        if downlink:
            loop_session.dl_sdus += 1
            if steady is None or self._held_unmatched:
                self._queue(sdu)
                return
            buffer, octets = steady
            size = len(data)
            if octets is not None:
                if size < octets:
                    data, size = data * (octets // size + 1), octets
                data = data[:octets]
            buffer.fresh.append(Waiting(sdu, data, size))
            buffer.octets += size
            if buffer.octets > buffer.check_at:
                self._backlog.make_room(buffer)
            return
        loop_session.ul_sdus += 1
        if steady is not None and loop_session.skip > 0:
            buffer = steady[0]
            fresh = buffer.fresh
            if fresh and not buffer.indexed and not buffer.doubtful:
                entry = fresh[0]
                if entry.expected == data and entry.sdu.time > self.disturbances.end:
                    if buffer.octets > self._buffer_share:
                        self._backlog.note_backlog(sdu)
                    buffer.returned.append(fresh.popleft())
                    buffer.octets -= entry.octets
                    buffer.last_return = sdu
                    loop_session.skip -= 1
                    return
        if bearer.name in self._sizes.open:
            self._settle(self.buffers[bearer.name], sdu)
        self._uplink(sdu)

    def allowance(self) -> int:
        return max(self._state.round_trips.allowance, 2 * self._latency)

    def bearers_changed(self, at: Mark) -> bool:
        ul = {bearer.name for bearer in self._state.looped_bearers}
        if not self.loop_session.all_bearers_known:
            for name in sorted(ul - self.buffers.keys() - self._set_up_later):
                self._set_up_later.add(name)
                reason = f"{name} may have been set up after CLOSE"
                self.disturbances.exempt(ExemptionKind.TRANSITION, reason, at, at.time, None, name)
        for name, buffer in self.buffers.items():
            if name not in ul and not buffer.ended:
                buffer.ended = True
                self._steady.pop(name, None)
                self.disturbances.exempt(
                    ExemptionKind.TRANSITION, f"{name} was released", at, at.time, at.time, name
                )
        return not self.buffers or any(not buffer.ended for buffer in self.buffers.values())

    def _open_buffer(self, bearer: Bearer) -> LoopBuffer:
        doubtful = next((one.doubtful for one in self.buffers.values() if _same_path(one.bearer, bearer)), {})
        buffer = self._sizes.new_buffer(bearer, self._state.looped_bearers or [bearer], doubtful)
        self.buffers[bearer.name] = buffer
        self._paths.clear()
        self._buffer_share = self._backlog.crowded_above // len(self.buffers)
        return buffer

    def _settle(self, buffer: LoopBuffer, ul: Sdu) -> None:
        settled = self._sizes.settles(buffer, ul)
        if settled and buffer.scaling.is_simple and not buffer.ended and not self._context.on_pair:
            bits = buffer.scaling.bits
            self._steady[buffer.bearer.name] = (buffer, None if bits is None else bits // 8)

    def _queue(self, sdu: Sdu) -> None:
        buffer = self.buffers.get(sdu.bearer.name)
        if buffer is None and not self.loop_session.all_bearers_known and sdu.bearer.two_way:
            buffer = self._open_buffer(sdu.bearer)  # for all we know, it was up at CLOSE
        if buffer is None or buffer.ended:
            reason = f"{sdu.bearer.name} is not looped"
            self.loop_session.sample(
                Pairing("discarded", sdu, b"", None, reason, self.loop_session.close.event.frame)
            )
        else:
            self._add(buffer, sdu)

    def _buffers_for(self, ul: Sdu) -> Sequence[LoopBuffer]:
        name = ul.bearer.name
        if name not in self._paths:
            path = (one for one in self.buffers.values() if _same_path(one.bearer, ul.bearer))
            self._paths[name] = sorted(path, key=lambda one: one.bearer.name != name)
        return self._paths[name]

    def _returned(self, buffer: LoopBuffer, entry: Waiting, ul: Sdu, overtaken: Overtaken | None) -> None:
        dl = entry.sdu
        if overtaken:
            self._out_of_order(buffer, overtaken, ul)
        elif not buffer and not buffer.overtaken and ul.time - dl.time > self._latency:
            disturbed = self._state.round_trips.outages.touch(dl.time, ul.time)
            if not disturbed and self._context.last_clock_jump <= dl.frame:
                self._latency = ul.time - dl.time

    def _misplaced(self, ul: Sdu) -> bool:
        own = self._buffers_for(ul)
        others = [buffer for buffer in self.buffers.values() if buffer not in own]
        sent_here = (entry.sdu.data for buffer in own for entry in buffer.first_few())
        if not others or any(data.startswith(ul.data[: len(data)]) for data in sent_here):
            return False
        for buffer in others:
            overtaken = buffer.last_overtaken()
            for entry in (*overtaken, *buffer.first_few()):
                distinctive = ul.data == entry.expected or len(ul.data) >= DISTINCTIVE_OCTETS
                if (
                    distinctive
                    and entry.sdu.frame < ul.frame
                    and ul.data == fill(entry.sdu.data, len(ul.data))
                ):
                    if entry in overtaken:
                        buffer.pop_overtaken(entry.expected)
                    else:
                        self._reach(buffer, entry, ul)
                    self._paired(buffer, entry, ul)
                    self._context.emit(ReturnedElsewhere(self.loop_session, entry.sdu, entry.expected, ul))
                    return True
        return False

    def _changed(self, buffer: LoopBuffer, suspect: Suspect) -> None:
        observed, sizes = self._changed_observed(suspect), self._sizes
        observed.bits, observed.entries = buffer.scaling.bits, sizes.entries
        observed.inferred_drb = sizes.sizings[buffer].inferred
        self._context.emit(observed)

    def _conclude(self) -> None:
        if inferred := self._sizes.conclude():
            self._context.emit(inferred)


def _same_path(first: Bearer, second: Bearer) -> bool:
    """On N3 the QoS flows of a session share a tunnel, and the DRB between them is not seen."""
    return first.name == second.name or (not first.on_air and first.session == second.session)
