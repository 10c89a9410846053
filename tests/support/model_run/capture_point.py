"""What the model tells a capture point. Each writes what it can see of that, and ignores the rest."""

from dataclasses import dataclass
from typing import NamedTuple


class Drb(NamedTuple):
    """DRB n carries EPS bearer n + 4, or QoS flow n of PDU session 1."""

    number: int
    acknowledged: bool
    rlc_sn: int
    pdcp_sn: int
    discard_ms: int | None = None
    sdap_down: bool = False
    sdap_up: bool = False


@dataclass
class Frame:
    time: float
    data: bytes
    down: bool
    holds: str  # "data", "signalling" or "other"
    stream: object = None  # the frames of one stream are numbered in a row
    needed: bool = False  # no audit can pass without it
    cut: int = 0
    dropped_before: int = 0


class CapturePoint:
    def __init__(self, clock, chance, nr):
        self.clock, self.chance, self.nr = clock, chance, nr
        self.frames = []
        self.area = 1  # the code of the UE's tracking area

    def write(self, data, down, holds, stream=None, needed=False):
        time = max(self.clock.now, self.frames[-1].time + 2e-6 if self.frames else 0)
        self.frames.append(Frame(time, data, down, holds, stream, needed))

    def unseen(self, *_, **__):
        pass

    # Only on the air.
    broadcast = request = reject = secure = pdu = status = padding = undeliverable = unseen
    command_handover = reestablish = take_up = unseen
    # Only on the wire.
    packet = refuse = not_delivered = unseen
