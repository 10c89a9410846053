"""Holds UL SDUs that match no DL SDU, since RLC may still deliver that DL SDU late."""

from collections import deque
from collections.abc import Collection, Sequence
from itertools import takewhile

from tcaudit.model import ip
from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.events import DroppedSdu, Sdu
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope
from tcaudit.tracking.loop.pairing.buffer import LoopBuffer
from tcaudit.tracking.loop.pairing.resemblance import DISTINCTIVE_OCTETS, share_differing
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.observations import UnmatchedUlSdu, Wait
from tcaudit.tracking.ue.state import UeState

_MAX_HELD = 4096
_TRIED = 8


class UnmatchedUlSdus:
    """Emits each at the loop's end, with what it may be a copy of."""

    def __init__(self, loop_session: LoopSession, state: UeState, buffers: Collection[LoopBuffer]) -> None:
        self.held: dict[int, UnmatchedUlSdu] = {}  # in the order of their coming
        self.first_emitted: int | None = None  # frame
        self.repeat_emitted = False
        self.dropped: deque[DroppedSdu] = deque(maxlen=16)
        self.not_looped: deque[bytes] = deque(maxlen=64)  # DL SDUs from before CLOSE, or of other bearers
        self._loop_session = loop_session
        self._state = state
        self._buffers = buffers
        self._emit = loop_session.context.emit
        self._by_content: dict[bytes, deque[int]] = {}
        self._count = 0

    def hold(self, ul: Sdu, buffers: Sequence[LoopBuffer], repeats: Sdu | None, since: int | None) -> None:
        """`since` is the last frame that must lie before its DL SDU, where the caller knows that."""
        loop_session = self._loop_session
        since = since or _before_a_lost_twin(repeats, ul, buffers) or loop_session.close.event.frame
        # What the UE sent before it had CLOSE may still be on its way.
        wait = Wait.moment(
            ul.time - (0 if loop_session.sdus.checked else self._state.round_trips.longest), ul.time
        )
        unmatched = UnmatchedUlSdu(
            loop_session, ul, since, wait, repeats, None if repeats else self.dropped_source(ul, buffers)
        )
        self._count += 1
        self.held[self._count] = unmatched
        self._by_content.setdefault(unmatched.ul.data, deque()).append(self._count)
        if len(self.held) > _MAX_HELD:
            self._emit_oldest()

    def return_of(self, dl: Sdu, expected: bytes) -> Sdu | None:
        """Takes the one that came after `down`, although it was emitted first. It may have a wrong size."""
        alike = self._by_content.get(expected, ())
        if alike and self.held[alike[-1]].ul.frame > dl.frame:
            return self._take(next(key for key in alike if self.held[key].ul.frame > dl.frame)).ul
        later = list(takewhile(lambda key: self.held[key].ul.frame > dl.frame, reversed(self.held)))
        for key in later[: -_TRIED - 1 : -1]:
            data = self.held[key].ul.data
            if len(data) >= DISTINCTIVE_OCTETS and not share_differing(dl.data, data):
                return self._take(key).ul
        return None

    def may_include(self, *contents: bytes) -> bool:
        return self.first_emitted is not None or any(data in self._by_content for data in contents)

    def dropped_source(self, ul: Sdu, buffers: Sequence[LoopBuffer]) -> DroppedSdu | None:
        for event in self.dropped:
            if event.data and any(buffer.scaling.apply(event.data) == ul.data for buffer in buffers):
                return event
        return None

    def finish(self, at: Mark) -> None:
        loop_session, unmatched = self._loop_session, next(iter(self.held.values()), None)
        if unmatched and not (
            loop_session.sdus.dl or self._state.has_downlink_data or unmatched.ul.bearer.on_air
        ):
            reason = "the capture holds user data of the uplink only"
            advice = "Record where the downlink passes too. A UPF that forwards in XDP hides it from tcpdump."
            self._emit(
                CaptureGap(
                    *at,
                    GapKind.UNCOVERED,
                    reason,
                    Scope.DL_DATA,
                    loop_session.ue,
                    since=loop_session.close.event.frame,
                    advice=advice,
                )
            )
        self.emit_before(NEVER)

    def emit_before(self, time: int) -> None:
        while self.held and next(iter(self.held.values())).ul.time < time:
            self._emit_oldest()

    def _emit_oldest(self) -> None:
        unmatched = self._take(next(iter(self.held)))
        self.first_emitted = self.first_emitted or unmatched.ul.frame
        self.repeat_emitted |= unmatched.repeats is not None
        unmatched.gap = None if unmatched.repeats or unmatched.dropped else self._lost_dl_frame(unmatched.ul)
        self._emit(unmatched)

    def _lost_dl_frame(self, ul: Sdu) -> CaptureGap | None:
        """A UE does not make up a packet from the SS to itself. On the air, numbers show such a loss."""
        addresses = None if ul.bearer.on_air or ul.bearer.in_signalling else ip.addresses(ul.data)
        if addresses is None or any(data[: len(ul.data)] == ul.data[: len(data)] for data in self.not_looped):
            return None
        known = (entry for buffer in self._buffers for entry in (*buffer.returned, *buffer.first_few()))
        if all(ip.addresses(entry.sdu.data) != addresses for entry in known):
            return None
        reason = "an UL packet is addressed to the UE, so the capture lacks its DL SDU"
        return CaptureGap(ul.frame, ul.time, GapKind.LOST, reason, Scope.DL_DATA, self._loop_session.ue)

    def _take(self, key: int) -> UnmatchedUlSdu:
        unmatched = self.held.pop(key)
        alike = self._by_content[unmatched.ul.data]
        alike.remove(key)
        if not alike:
            del self._by_content[unmatched.ul.data]
        return unmatched


def _before_a_lost_twin(repeats: Sdu | None, ul: Sdu, buffers: Sequence[LoopBuffer]) -> int | None:
    """An SDU that is looped back twice may have been sent twice. Among identical ones, at any time."""
    returned = [entry for buffer in buffers for entry in buffer.returned]
    if repeats is None or sum(entry.expected == ul.data for entry in returned) > 1:
        return None
    return max((entry.sdu.frame for entry in returned if entry.sdu.frame < repeats.frame), default=None)
