"""The NAS COUNTs of one security context, and the losses that they show (TS 24.301 4.4.3)."""

from dataclasses import dataclass

from tcaudit.model.events import Direction

LONGEST_LOSS = 64  # a longer step of the sequence number is a restart, unless a MAC proves the count
_EARLIER_UPLINK_COUNTS = slice(-7, None)  # that are kept beside the latest
BOTH: tuple[Direction, ...] = ("dl", "ul")


@dataclass(slots=True)
class Opened:
    """A NAS message after its security header was checked and removed."""

    payload: bytes | None  # None when it stays ciphered
    direction: Direction | None
    mac_correct: bool | None = None
    deciphered: bool = False
    lost: int = 0  # messages that the sequence number skipped ...
    lost_since: int = 0  # ... after this frame
    container_ciphered: bool = False  # and left out of the payload


@dataclass(slots=True)
class NasCount:
    """The NAS COUNT of one direction."""

    count: int = 0
    frame: int = 0  # of the last message; 0 while a step of the count proves nothing
    first_frame: int = 0  # from which on a missing message would show
    shows_true_mac: bool = False
    unprotected_attach: int = 0  # its frame, until a security mode command or a protected message follows

    def step_to(self, sequence: int, modulus: int = 256) -> int:
        step = (sequence - self.count) % modulus
        return step - modulus if step > modulus * 3 // 4 and self.count + step >= modulus else step

    def count_of(self, sequence: int, modulus: int = 256) -> int:
        following = self.count + 1
        return following if following % modulus == sequence else self.count + self.step_to(sequence, modulus)


class Counts:
    """The UL and DL NAS COUNTs of one security context."""

    __slots__ = ("recent_uplink", "ways")

    def __init__(self, downlink: int = 0, uplink: int = 0) -> None:
        self.ways: dict[Direction, NasCount] = {"dl": NasCount(downlink), "ul": NasCount(uplink)}
        self.recent_uplink: tuple[int, ...] = ()

    def forget(self) -> None:
        for way in self.ways.values():
            way.frame = 0

    def find_direction(self, opened: Opened, sequence: int, frame: int, on_a_tie: Direction | None) -> None:
        """A message that does not say its direction takes the one whose count it continues."""
        fitting = [way for way in BOTH if self.ways[way].step_to(sequence) == 1]
        certain = all(way.frame for way in self.ways.values())
        if len(fitting) == 1 and not certain:
            self.count(Opened(None, fitting[0]), self.ways[fitting[0]].count + 1, frame)
            return
        opened.direction = fitting[0] if len(fitting) == 1 else on_a_tie if fitting else None
        if opened.direction is None:
            self.forget()

    def count(self, opened: Opened, count: int, frame: int) -> Opened:
        way = self.ways[opened.direction or "ul"]
        step = count - way.count
        if step > 1 and way.frame and (opened.mac_correct or step <= LONGEST_LOSS):
            opened.lost, opened.lost_since = step - 1, way.frame
        elif way.unprotected_attach and 1 < count % 256 <= LONGEST_LOSS:
            opened.lost, opened.lost_since = count % 256, way.unprotected_attach
        elif step > 1 or not way.frame:
            way.first_frame = frame
        way.count, way.frame, way.unprotected_attach = count, frame, 0
        if opened.direction == "ul":
            self.recent_uplink = (*self.recent_uplink[_EARLIER_UPLINK_COUNTS], count)
        return opened
