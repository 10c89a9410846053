"""What the reader of a file format yields: frames, damage, and the silences of a live input."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

MAX_RECORD_OCTETS = 16 * 1024 * 1024
NO_PACKET = -1  # the link type of a record that has a frame number and holds no packet
FILTERED = -2  # ... of a frame that Wireshark knows as a protocol that is of no use to us
UNDISSECTED = -3  # ... and of one whose protocol Wireshark does not know
COPY = -9  # ... and of a second record of a packet
EXPORTED_PDU = 252
USER_RANGE = range(147, 163)
# srsRAN's use of the user link types, under the names that exported PDUs give the same content.
USER_LINK_TYPES = {
    147: "mac-lte-framed",
    148: "nas-eps",
    149: "udp",
    150: "s1ap",
    151: "nas-5gs",
    152: "ngap",
    153: "e1ap",
    154: "f1ap",
    155: "e2ap",
    156: "gtp",
    157: "mac-nr-framed",
}


@dataclass(frozen=True, slots=True)
class Interface:
    """Where frames were recorded: one interface of one file."""

    link_type: int
    index: int = 0
    device: str = ""  # the UE or node, where the file names it beside the packet
    has_clock: bool = True  # if not, a frame takes the time of the one before
    recording: int = 0  # which of the merged files; the pieces of one ring buffer are one recording


Packet = tuple[Interface, bytes]


class Drop(NamedTuple):
    """What is missing between two frames of one interface: dropped packets, or a piece of a ring buffer."""

    packets: int
    since: int  # the number of the earlier frame, or 0
    pieces: tuple[int, ...] = ()  # their numbers


class DropCount(NamedTuple):
    """Further packets that the recorder lost on one interface, at some time before this place."""

    interface: Interface
    packets: int


@dataclass(slots=True)
class Frames:
    """One or more consecutive frames of one interface.

    They are in columns, since an object for each frame would cost a third of an audit.
    """

    interface: Interface
    first: int  # Wireshark's number of the first frame; after sorting, its position in time order
    times: list[int] = field(default_factory=list)  # nanoseconds since 1970
    packets: list[bytes] = field(default_factory=list)
    cut: dict[int, int] = field(default_factory=dict)  # frame number -> octets that the snap length took
    dropped_before: dict[int, Drop] = field(default_factory=dict)  # by frame number

    def __iter__(self) -> Iterator[tuple[int, int, bytes]]:
        return zip(range(self.first, self.first + len(self.times)), self.times, self.packets, strict=True)

    def part(self, start: int, stop: int) -> "Frames":
        times, packets = self.times[start:stop], self.packets[start:stop]
        return Frames(self.interface, self.first + start, times, packets, self.cut, self.dropped_before)


@dataclass(frozen=True, slots=True)
class Damage:
    """The place where a file stops being readable."""

    offset: int | None  # Wireshark does not give it
    reason: str
    file: str = ""
    advice: str = ""  # where copying the file again is no way out

    def __str__(self) -> str:
        place = "to its end" if self.offset is None else f"past offset {self.offset}"
        return f"{self.file or 'the file'} cannot be read {place}: {self.reason}"


class MalformedFileError(Exception):
    """A format's reader refuses the whole file. The text gives the place, the cause and the way out."""


@dataclass(frozen=True, slots=True)
class Silence:
    """A live input has nothing more for now."""

    inside_record: bool  # so its writer holds something back
    waited: int = 0  # nanoseconds that are taken to have passed since the last frame


Reading = Iterator[Frames | DropCount | Damage | Silence]
