"""Places in a capture, and times as a result gives them."""

from typing import NamedTuple

from tcaudit.model.timers import SECOND

NEVER = 1 << 80  # later than any time or frame


class Mark(NamedTuple):
    frame: int
    time: int


class Clock:
    def __init__(self) -> None:
        self.origin = 0  # the time of the first frame
        self.name = "the recorder's clock"

    def seconds(self, time: int) -> float:
        return (time - self.origin) / SECOND


def duration(nanoseconds: float) -> str:
    return f"{nanoseconds / SECOND:.3f} s"
