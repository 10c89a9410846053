"""Places in a capture, and times as a result gives them."""

from typing import NamedTuple

from tcaudit.model.timers import SECOND

NEVER = 1 << 80  # later than any time or frame


class Mark(NamedTuple):
    """A frame and its time."""

    frame: int
    time: int


class Clock:
    """The capture's clock: where its time starts, and how fine it is."""

    def __init__(self) -> None:
        self.origin = 0  # the time of the first frame
        self.name = "the recorder's clock"
        self.resolution = 0  # one tick of coarse time stamps; 0 where they are finer than a millisecond

    def seconds(self, time: int) -> float:
        return (time - self.origin) / SECOND


def duration(nanoseconds: float) -> str:
    return f"{nanoseconds / SECOND:.3f} s"
