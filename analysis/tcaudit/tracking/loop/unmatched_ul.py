"""Uplink SDUs with no downlink SDU before them. Each waits, since RLC may deliver that SDU late."""

from collections import deque
from collections.abc import Sequence
from itertools import takewhile

from tcaudit.model.clock import NEVER, Mark
from tcaudit.model.doubts import CaptureGap, GapKind, Scope
from tcaudit.model.events import DroppedSdu, Sdu
from tcaudit.tracking.loop.buffer import LoopBuffer
from tcaudit.tracking.loop.resemblance import TELLING_OCTETS, share_differing
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.observations import UnmatchedUlSdu, Wait
from tcaudit.tracking.ue.state import UeState

_MAX_HELD = 4096
_TRIED = 8


class UnmatchedUlSdus:
    def __init__(self, loop_session: LoopSession, state: UeState) -> None:
        self.held: dict[int, UnmatchedUlSdu] = {}  # in the order of their coming
        self.first_told: int | None = None  # frame
        self.repeats_told = False
        self.dropped: deque[DroppedSdu] = deque(maxlen=16)
        self._loop_session = loop_session
        self._state = state
        self._tell = loop_session.context.tell
        self._by_content: dict[bytes, deque[int]] = {}
        self._count = 0

    def hold(self, up: Sdu, buffers: Sequence[LoopBuffer], repeats: Sdu | None, since: int | None) -> None:
        """`since` is the last frame that must lie before its downlink SDU, where the caller knows that."""
        loop_session = self._loop_session
        since = since or _before_a_lost_twin(repeats, up, buffers) or loop_session.close.event.frame
        # What the UE sent before it had CLOSE may still be on its way.
        wait = Wait.moment(up.time - (0 if loop_session.checked else self._state.round_trip), up.time)
        stray = UnmatchedUlSdu(
            loop_session, up, since, wait, repeats, None if repeats else self.dropped_source(up, buffers)
        )
        self._count += 1
        self.held[self._count] = stray
        self._by_content.setdefault(stray.up.data, deque()).append(self._count)
        if len(self.held) > _MAX_HELD:
            self._tell_oldest()

    def return_of(self, down: Sdu, expected: bytes) -> Sdu | None:
        """Takes the one that came after `down`, although it was told first. It may have a wrong size."""
        alike = self._by_content.get(expected, ())
        if alike and self.held[alike[-1]].up.frame > down.frame:
            return self._take(next(key for key in alike if self.held[key].up.frame > down.frame)).up
        later = list(takewhile(lambda key: self.held[key].up.frame > down.frame, reversed(self.held)))
        for key in later[: -_TRIED - 1 : -1]:
            data = self.held[key].up.data
            if len(data) >= TELLING_OCTETS and not share_differing(down.data, data):
                return self._take(key).up
        return None

    def dropped_source(self, up: Sdu, buffers: Sequence[LoopBuffer]) -> DroppedSdu | None:
        for event in self.dropped:
            if event.data and any(buffer.scaling.apply(event.data) == up.data for buffer in buffers):
                return event
        return None

    def finish(self, at: Mark) -> None:
        loop_session, stray = self._loop_session, next(iter(self.held.values()), None)
        if stray and not (loop_session.dl_sdus or self._state.has_downlink_data or stray.up.bearer.on_air):
            reason = "the capture holds user data of the uplink only"
            advice = "Record where the downlink passes too. A UPF that forwards in XDP hides it from tcpdump."
            self._tell(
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
        self.tell_before(NEVER)

    def tell_before(self, time: int) -> None:
        while self.held and next(iter(self.held.values())).up.time < time:
            self._tell_oldest()

    def _tell_oldest(self) -> None:
        stray = self._take(next(iter(self.held)))
        self.first_told = self.first_told or stray.up.frame
        self.repeats_told |= stray.repeats is not None
        self._tell(stray)

    def _take(self, key: int) -> UnmatchedUlSdu:
        stray = self.held.pop(key)
        alike = self._by_content[stray.up.data]
        alike.remove(key)
        if not alike:
            del self._by_content[stray.up.data]
        return stray


def _before_a_lost_twin(repeats: Sdu | None, up: Sdu, buffers: Sequence[LoopBuffer]) -> int | None:
    """An SDU that comes back twice may have gone down twice. Among identical SDUs, that may be anywhere."""
    returned = [entry for buffer in buffers for entry in buffer.returned]
    if repeats is None or sum(entry.expected == up.data for entry in returned) > 1:
        return None
    return max((entry.sdu.frame for entry in returned if entry.sdu.frame < repeats.frame), default=None)
