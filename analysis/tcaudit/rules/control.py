"""A test-control message in a capture, and the type octets that the procedures turn on."""

from dataclasses import dataclass
from enum import Enum, auto

from tcaudit.model.events import Direction, NasMessage
from tcaudit.rules.ledger import Note
from tcaudit.rules.rule import Rule
from tcgen.codec import Decoded

CLOSE, OPEN, ACTIVATE, DEACTIVATE = 0x80, 0x82, 0x84, 0x86
UMTS_CLOSE, UMTS_OPEN, UMTS_ACTIVATE, UMTS_DEACTIVATE, UMTS_COUNTER = 0x40, 0x42, 0x44, 0x46, 0x49
ACTIVATE_BEAMLOCK, DEACTIVATE_BEAMLOCK, BEAMLOCK_RELEASED = 0xA0, 0xA2, 0xA3
COUNTER_MODES = {0x89: ("C",), 0x8C: ("D", "E"), 0x8E: ("F",), UMTS_COUNTER: ("3",)}
UMTS_TYPES = range(0x40, 0x50)


class Answer(Enum):
    REQUIRED = auto()
    OPTIONAL = auto()  # the SS erred, or we are not sure of the message
    UNSURE = auto()  # required or forbidden, by a state that the capture does not show
    FORBIDDEN = auto()


@dataclass(frozen=True, slots=True)
class Control:
    event: NasMessage
    decoded: Decoded
    direction: Direction | None

    @property
    def type(self) -> int | None:
        return self.decoded.message.type if self.decoded.message else None

    @property
    def name(self) -> str:
        return self.decoded.name

    @property
    def mode(self) -> str:
        return str(self.decoded.fields.get("mode", "?"))

    @property
    def is_umts(self) -> bool:
        return self.type in UMTS_TYPES

    def note(self, rule: Rule, message: str, expected: str = "", seen: str = "", *related: int) -> Note:
        frames = [frame for frame in related if frame]
        return Note(
            rule=rule,
            frame=self.event.frame,
            time=self.event.time,
            message=message,
            expected=expected,
            seen=seen,
            related=frames,
        )
