"""What the models of all UEs in a capture share: settings, limits, and what belongs to no one UE."""

from array import array
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Callable

from tcaudit.model.events import SECOND
from tcaudit.model.result import SduPair
from tcaudit.model.settings import Settings

# Past these, everything is still judged and counted, and the result says how much it leaves out.
KEPT = {"findings": 20_000, "messages": 100_000, "loops": 20_000, "steps": 20_000, "samples": 20_000}
MAX_WAITING_OCTETS = 16 * 1024 * 1024  # of SDUs that await their return, over all loops
MAX_DAMAGED_PACKETS = 100_000
MAX_CLOCK_JUMPS = 100_000


class Shared:
    def __init__(self, settings: Settings, on_pair: Callable[[SduPair], None] | None) -> None:
        self.settings = settings
        self.guard = round(settings.guard_time_s * SECOND)
        self.on_pair = on_pair
        self.origin = 0
        self.omitted: Counter[str] = Counter()
        self.running_loops = 0
        self.untied = 0
        self.dropped = 0
        self.damaged = array("q")  # frames
        self._clock_jumps = array("q")  # frames
        self.multicast_channels: int | None = None
        self.multicast_sdus: Counter[int] = Counter()
        self.multicast_recent: deque[tuple[int, int]] = deque(maxlen=1024)  # time, channel
        self.multicast_losses = 0
        self._room = dict(KEPT)

    def seconds(self, time: int) -> float:
        return round((time - self.origin) / SECOND, 9)

    def room_for(self, kind: str) -> bool:
        if self._room[kind]:
            self._room[kind] -= 1
            return True
        self.omitted[kind] += 1
        return False

    def note_clock_jump(self, frame: int) -> None:
        if len(self._clock_jumps) < MAX_CLOCK_JUMPS:
            self._clock_jumps.append(frame)

    def clock_jumped(self, after: int, through: int) -> bool:
        """Between two frames. A clock that has jumped too often to keep count is never trusted again."""
        jumps = self._clock_jumps
        if len(jumps) == MAX_CLOCK_JUMPS and through > jumps[-1]:
            return True
        return bisect_right(jumps, after) < bisect_right(jumps, through)


def duration(nanoseconds: float) -> str:
    return f"{nanoseconds / SECOND:.3f} s"
