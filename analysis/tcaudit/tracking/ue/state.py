"""The state of a UE's test function. It starts unknown, not off."""

from dataclasses import dataclass, field
from operator import attrgetter
from typing import Literal

from tcaudit.model.events import Bearer, NasMessage, Sdu, Session, Ue
from tcaudit.tracking.layer_2.derived_rules import DerivedRules
from tcaudit.tracking.layer_2.flow_mapping import FlowMapping
from tcaudit.tracking.procedures.messages import FUNCTION_COMMANDS
from tcaudit.tracking.ue.access import UplinkAccess
from tcaudit.tracking.ue.round_trips import RoundTrips

# "unspecified": the SS did something after which the specification lets the UE do anything.
TestMode = Literal["on", "off", "unknown", "unspecified"]
LoopState = Literal["closed", "open", "unknown", "unspecified"]

_IS_TWO_WAY = attrgetter("two_way")
_NO_FUNCTION_ACTIVE = {name: False for name, _ in FUNCTION_COMMANDS.values()}


@dataclass(slots=True)
class SduRun:
    """The SDUs since the UE's last other event. `Tracker.feed` has `add` inline."""

    first: Sdu | None = None
    last: Sdu | None = None
    counts: list[int] = field(default_factory=lambda: [0, 0])  # UL, DL

    def add(self, sdu: Sdu) -> None:
        self.first, self.last = self.first or sdu, sdu
        self.counts[sdu.downlink] += 1


@dataclass(slots=True)
class UeState:
    """One UE's test mode, loop, sessions and bearers, as far as the capture has shown them."""

    ue: Ue
    access: UplinkAccess
    test_mode: TestMode = "unknown"
    test_mode_frame: int = 0  # the frame that made it so
    switch_on_assumed: bool = False
    loop: LoopState = "unknown"
    loop_frame: int = 0
    mode: str = ""  # of the closed loop, or of the last one
    closed_in_this_case: bool = False
    functions: dict[str, bool] = field(default_factory=dict)  # beamlock, power limit; left out if unknown
    sessions: tuple[Session, ...] = ()
    sessions_complete: bool = False
    session_frame: int = 0
    bearers: tuple[Bearer, ...] = ()
    bearers_complete: bool = False
    bearer_proven: bool = False  # UMTS: a completed CLOSE shows that a bearer is up
    supports_en_dc: bool = False
    seen_from_start: bool = False  # every command to which the UE could still respond was seen
    case: int = 0  # counts the test cases, so that each has findings of its own
    completed: int = 0  # procedures
    last_uplink: NasMessage | None = None
    last_downlink: NasMessage | None = None
    has_downlink_data: bool = False
    sdus: int = 0
    on_air: bool = False  # its user data is seen there
    flow_mapping: FlowMapping | None = None  # while it has NR DRBs
    derived_rules: DerivedRules | None = None  # once a DL packet had RQI
    round_trips: RoundTrips = field(default_factory=RoundTrips)

    @property
    def looped_bearers(self) -> list[Bearer]:
        return list(filter(_IS_TWO_WAY, self.bearers))

    def set_test_mode(self, value: TestMode, frame: int) -> None:
        self.test_mode, self.test_mode_frame, self.switch_on_assumed = value, frame, False

    def set_loop(self, value: LoopState, frame: int) -> None:
        self.loop, self.loop_frame = value, frame

    def switch_off(self, frame: int) -> None:
        self.set_test_mode("off", frame)
        self.set_loop("open", frame)
        self.end_functions(surely=True)
        self.seen_from_start = True
        self.next_case()

    def end_functions(self, *, surely: bool) -> None:
        """The UE has left RRC_CONNECTED, or may have (TS 38.509 5.4.3.3, 5.11.3.3)."""
        if surely:
            self.functions = dict(_NO_FUNCTION_ACTIVE)
        elif any(self.functions.values()):
            self.functions = {name: False for name, active in self.functions.items() if not active}

    def next_case(self) -> None:
        self.case += 1
        self.closed_in_this_case = False

    def lose_track(self) -> None:
        """An error of the SS stays on record: the gap does not make the UE's behaviour specified again."""
        if self.test_mode != "unspecified":
            self.set_test_mode("unknown", 0)
        if self.loop != "unspecified":
            self.set_loop("unknown", 0)
        self.functions = {}
        self.bearers_complete = self.seen_from_start = self.bearer_proven = False
