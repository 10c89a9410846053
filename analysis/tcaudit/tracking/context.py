"""What the trackers of all UEs in a capture share."""

from collections import Counter, deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from tcaudit.model.clock import Clock
from tcaudit.model.limits import Room
from tcaudit.model.radio_positions import RadioPositions
from tcaudit.model.result import SduPair
from tcaudit.model.settings import Settings
from tcaudit.model.timers import SECOND
from tcaudit.tracking.ue.state_machine import StateMachine


@dataclass(slots=True)
class Multicast:
    """The MTCHs, which belong to no one UE."""

    announced: int | None = None
    sdus: Counter[int] = field(default_factory=Counter)  # by logical channel
    recent: deque[tuple[int, int]] = field(default_factory=lambda: deque(maxlen=1024))  # time, channel
    losses: int = 0


@dataclass(slots=True)
class Context:
    """The settings, the clock, and the way to the rules and the evaluator."""

    settings: Settings
    emit: Callable[[object], None]  # takes each observation, exemption and capture gap
    protocols: Collection[str] = ()  # those met so far
    on_pair: Callable[[SduPair], None] | None = None
    on_repeat: Callable[[str, int, int], None] | None = None
    clock: Clock = field(default_factory=Clock)
    room: Room = field(default_factory=Room)
    multicast: Multicast = field(default_factory=Multicast)
    radio_positions: RadioPositions = field(default_factory=RadioPositions)
    lists_sdus: bool = False  # each loop keeps a table of all its SDUs
    running_loops: int = 0
    last_clock_jump: int = 0  # frame
    cell: StateMachine = field(init=False)  # the uplink access state that holds for every UE

    def __post_init__(self) -> None:
        self.cell = StateMachine(self.emit, self.settings.tolerance_percent)

    @property
    def guard(self) -> int:
        return round(self.settings.guard_time_s * SECOND)
