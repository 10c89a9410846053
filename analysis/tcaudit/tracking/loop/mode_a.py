"""Mode A (TS 36.509 5.4.3) and UMTS mode 1: each SDU is looped back on its own bearer, scaled."""

from collections.abc import Sequence

from tcaudit.model.clock import Mark
from tcaudit.model.events import Bearer, CutSdu, Sdu
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.timers import SHORTEST_ROUND_TRIP_ALLOWANCE
from tcaudit.tracking.loop.exemptions import LoopExemptions
from tcaudit.tracking.loop.expectation import Expectation
from tcaudit.tracking.loop.loopback import Loopback
from tcaudit.tracking.loop.pairing.buffer import LoopBuffer, Overtaken, Waiting
from tcaudit.tracking.loop.pairing.resemblance import DISTINCTIVE_OCTETS
from tcaudit.tracking.loop.scaling import fill
from tcaudit.tracking.loop.sdu_log import Pairing
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.loop.size_choice import SizeChoice
from tcaudit.tracking.observations import ReturnedChanged, ReturnedElsewhere
from tcaudit.tracking.ue.state import UeState


class ModeA(Loopback):
    """Keeps one queue for each bearer that was up at CLOSE."""

    def __init__(self, loop_session: LoopSession, state: UeState) -> None:
        exemptions = LoopExemptions(loop_session, state.round_trips.allowance)
        super().__init__(loop_session, state, Expectation(loop_session, state), exemptions)
        self._sizes = SizeChoice(loop_session)
        self._steady: dict[str, tuple[LoopBuffer, int | None]] = {}  # fit for the hot path; their octets
        self._set_up_later: set[str] = set()
        self._paths: dict[str, list[LoopBuffer]] = {}
        self._buffer_share = 0  # no bearer above it, and the UE's buffer is not crowded
        self._held_unmatched = self._unmatched.held
        for bearer in state.looped_bearers:
            self._open_buffer(bearer)

    def take(self, sdu: Sdu) -> None:
        """The hot path: an SDU in its turn. All else takes the general path, which defines the behaviour."""
        bearer, downlink, data, _, time, _ = sdu
        log = self._log
        steady = self._steady.get(bearer.name)
        if downlink:
            log.dl += 1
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
                self._missing.make_room(buffer)
            return
        log.ul += 1
        if steady is not None and log.skip > 0 and not self.discard_check.queued:
            buffer = steady[0]
            fresh = buffer.fresh
            if fresh and not buffer.indexed and not buffer.ambiguous:
                entry = fresh[0]
                sent = entry.sdu.time
                if (
                    entry.expected == data
                    and sent > self.exemptions.end
                    and (
                        # Neither the first after a pause, nor the one with the longest round trip.
                        time - sent <= self._expectation.data_round_trip
                        or (
                            len(fresh) > 1
                            and buffer.last_return
                            and time - buffer.last_return.time <= SHORTEST_ROUND_TRIP_ALLOWANCE
                        )
                    )
                ):
                    if buffer.octets > self._buffer_share:
                        self._on_return(buffer, entry, sdu)
                        buffer.returned.append(buffer.pop())
                    else:
                        buffer.returned.append(fresh.popleft())
                        buffer.octets -= entry.octets
                    buffer.last_return = sdu
                    log.skip -= 1
                    statistics = log.statistics
                    statistics.delays.append(time - sent)
                    statistics.ul_octets += len(data)
                    statistics.last_ul = time
                    return
        if bearer.name in self._sizes.open:
            self._settle(self.buffers[bearer.name], sdu)
        self._uplink(sdu)

    def takes_cut(self, event: CutSdu) -> bool:
        """Scaling may drop all that the snap length cut off."""
        start, buffer = event.start, self.buffers.get(event.start.bearer.name)
        if buffer is None or buffer.ended:
            return False
        scalings = self._sizes.open.get(start.bearer.name, [buffer.scaling])
        if any(one.bits is None or one.bits > 8 * len(start.data) for one in scalings):
            return False
        self._log.count(True)
        self._add(buffer, start, event.size)
        return True

    def bearers_changed(self, at: Mark) -> bool:
        looped = {bearer.name for bearer in self._state.looped_bearers}
        if not self.loop_session.all_bearers_known:
            for name in sorted(looped - self.buffers.keys() - self._set_up_later):
                self._set_up_later.add(name)
                reason = f"{name} may have been set up after CLOSE"
                self.exemptions.exempt(ExemptionKind.TRANSITION, reason, at, at.time, None, name)
        for name, buffer in self.buffers.items():
            if name not in looped and not buffer.ended:
                buffer.ended = True
                self._steady.pop(name, None)
                self.exemptions.exempt(
                    ExemptionKind.TRANSITION, f"{name} was released", at, at.time, at.time, name
                )
        return not self.buffers or any(not buffer.ended for buffer in self.buffers.values())

    def _open_buffer(self, bearer: Bearer) -> LoopBuffer:
        ambiguous = next(
            (one.ambiguous for one in self.buffers.values() if _same_path(one.bearer, bearer)), {}
        )
        buffer = self._sizes.new_buffer(bearer, self._state.looped_bearers or [bearer], ambiguous)
        self.buffers[bearer.name] = buffer
        self._paths.clear()
        self._buffer_share = self._overflow.crowded_above // len(self.buffers)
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
            self._unmatched.not_looped.append(sdu.data)
            self._log.sample(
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
        if overtaken:
            self._emit_out_of_order(buffer, overtaken, ul)
        elif not buffer and not buffer.overtaken:
            self._measure(entry.sdu, ul)

    def _pair_across_bearers(self, ul: Sdu) -> bool:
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

    def _emit_changed(self, buffer: LoopBuffer, observed: ReturnedChanged) -> None:
        observed.bits, observed.entries = buffer.scaling.bits, self._sizes.entries
        observed.inferred_drb = self._sizes.sizings[buffer].inferred
        self._context.emit(observed)

    def _conclude(self) -> None:
        if inferred := self._sizes.conclude():
            self._context.emit(inferred)


def _same_path(first: Bearer, second: Bearer) -> bool:
    """On N3 the QoS flows of a session share a tunnel, and the DRB between them is not seen."""
    return first.name == second.name or (not first.on_air and first.session == second.session)
