"""SN-UNITDATA, and the joining of its segments (TS 44.065 6.7 and 7.2)."""

from typing import NamedTuple

from tcaudit.protocols.bounded import Reservation
from tcaudit.protocols.cursor import Cursor
from tcaudit.protocols.sink import MalformedError

_FIRST, _UNACKNOWLEDGED, _MORE = 0x40, 0x20, 0x10


class SndcpSegment(NamedTuple):
    """One SN-UNITDATA PDU."""

    nsapi: int
    packet: int  # the N-PDU's number
    place: int
    last: bool
    compressed: bool  # only the first one says so
    data: bytes


def read_segment(information: bytes) -> SndcpSegment:
    cursor = Cursor(information, "SNDCP segment")
    flags = cursor.number()
    compressed = bool(flags & _FIRST and cursor.number())
    place, packet = divmod(cursor.number(2), 4096)
    if not flags & _UNACKNOWLEDGED or bool(flags & _FIRST) != (place == 0):
        raise MalformedError("SNDCP segment")
    return SndcpSegment(flags & 0x0F, packet, place, not flags & _MORE, compressed, cursor.rest())


class NPdu:
    """An N-PDU. Its segments may come in any order."""

    def __init__(self, number: int, frame: int) -> None:
        self.number = number
        self.frame = frame
        self.compressed = False
        self._parts: dict[int, tuple[bytes, Reservation]] = {}
        self._count = 0

    def add(self, segment: SndcpSegment) -> bytes | None:
        """The whole, once it is."""
        parts = self._parts
        parts[segment.place] = segment.data, Reservation(len(segment.data))
        self.compressed |= segment.compressed
        self._count = segment.place + 1 if segment.last else self._count
        if self._count and all(place in parts for place in range(self._count)):
            return b"".join(parts[place][0] for place in range(self._count))
        return None
