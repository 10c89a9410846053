"""A test-control message in a capture, and the type octets that the procedures depend on."""

from enum import Enum, auto

from tcaudit.model.clock import Mark
from tcaudit.model.events import Direction, NasMessage
from tcgen.codec import Decoded

CLOSE, OPEN, ACTIVATE, DEACTIVATE = 0x80, 0x82, 0x84, 0x86
UMTS_CLOSE, UMTS_OPEN, UMTS_ACTIVATE, UMTS_DEACTIVATE, UMTS_COUNTER = 0x40, 0x42, 0x44, 0x46, 0x49
ACTIVATE_BEAMLOCK, DEACTIVATE_BEAMLOCK, BEAMLOCK_RELEASED = 0xA0, 0xA2, 0xA3
ACTIVATE_POWER_LIMIT, DEACTIVATE_POWER_LIMIT, NR_SIDELINK_COUNTER = 0xAE, 0xB0, 0xAA
COUNTER_MODES = {
    0x89: ("C",),
    0x8C: ("D", "E"),
    0x8E: ("F",),
    NR_SIDELINK_COUNTER: ("E",),
    UMTS_COUNTER: ("3",),
}
# The test functions that end when the UE leaves RRC_CONNECTED: command -> the function, and its new state
FUNCTION_COMMANDS: dict[int | None, tuple[str, bool]] = {
    ACTIVATE_BEAMLOCK: ("beamlock", True),
    DEACTIVATE_BEAMLOCK: ("beamlock", False),
    ACTIVATE_POWER_LIMIT: ("power limit", True),
    DEACTIVATE_POWER_LIMIT: ("power limit", False),
}
UMTS_TYPES = frozenset(range(0x40, 0x50))


class ResponseDuty(Enum):
    """Whether the UE must respond to a command."""

    REQUIRED = auto()
    OPTIONAL = auto()  # the UE's behaviour is unspecified, or we are not sure of the message
    UNSURE = auto()  # required or forbidden, by a state that the capture does not show
    FORBIDDEN = auto()


class Validity(Enum):
    """How far a message is correct, and so whether it changes the UE's state."""

    SOUND = auto()
    DOUBTFUL = auto()  # it may be right in a release that we do not know
    BROKEN = auto()  # the receiver may act on it, or not
    VOID = auto()  # it changes no state


class Control:
    """A test-control message in a capture: the NAS event and its decoded content."""

    __slots__ = ("at", "decoded", "direction", "event", "is_umts", "mode", "type")

    def __init__(self, event: NasMessage, decoded: Decoded) -> None:
        message = decoded.message
        self.event = event
        self.decoded = decoded
        self.type = message.type if message else None
        self.mode = str(decoded.fields.get("mode", "?"))
        self.at = Mark(event.frame, event.time)
        self.is_umts = self.type in UMTS_TYPES
        self.direction: Direction | None = event.direction or (
            message.direction if message and message.direction != "both" else None
        )

    @property
    def name(self) -> str:
        return self.decoded.name

    @property
    def is_standard(self) -> bool:
        """False where a user's schema gives the type octet a meaning of its own."""
        return bool(self.decoded.message and self.decoded.message.spec.startswith("TS "))

    @property
    def closes_on_multicast(self) -> bool:
        return self.decoded.fields.get("mbs_broadcast") is False

    @property
    def may_be_answered_twice(self) -> bool:
        """SET MUSIM UAI REQUEST: once for the state, and once for the gaps (TS 38.509 5.13.3)."""
        return "musim_gaps" in self.decoded.fields

    @property
    def is_skipped(self) -> bool:
        return any(problem.kind == "skip-indicator" for problem in self.decoded.problems)

    @property
    def goes_the_wrong_way(self) -> bool:
        message = self.decoded.message
        return message is not None and message.direction != self.direction and message.direction != "both"

    @property
    def is_insecure(self) -> bool:
        return self.event.mac_correct is False or self.event.protection in ("none", "integrity-only")

    @property
    def form(self) -> Validity:
        message, problems = self.decoded.message, self.decoded.problems
        if (problems and self.is_skipped) or self.goes_the_wrong_way:
            return Validity.VOID
        if message is None:
            return Validity.VOID if len(self.event.payload) > 1 else Validity.BROKEN
        if self.is_insecure or (problems and any(problem.certain for problem in problems)):
            return Validity.BROKEN
        return Validity.DOUBTFUL if problems or not message.certain else Validity.SOUND
