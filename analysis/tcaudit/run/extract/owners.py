"""Decodes a capture once more, and notes which UE and connection each frame belongs to."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntFlag, auto
from typing import NamedTuple

from tcaudit.capture.frames import Frames
from tcaudit.capture.order.time_order import Ordered
from tcaudit.model import events
from tcaudit.model.events import Event, Ue
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import CaptureGap
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.dispatch import Decoders
from tcaudit.protocols.ip.headers import IpPacket
from tcaudit.protocols.sctp.associations import Stream
from tcaudit.protocols.sink import EventSink
from tcaudit.protocols.trace import OfUe
from tcgen.model import DISCRIMINATOR

DATA_CHUNKS = (0, 64)  # DATA and I-DATA
_LAST_FRAGMENT = 1  # a flag of theirs


class FrameKind(IntFlag):
    """What a frame is, beside whose it is."""

    HARMLESS = auto()
    SYSTEM_INFORMATION = auto()
    PAGING = auto()
    OF_ANY_UE = auto()  # multicast, sidelink, or a capture gap that may hide anybody's traffic
    OF_THE_TEST = auto()  # a test-control message or user data


@dataclass(eq=False, slots=True)
class FrameOwner:
    """A connection, a modem's log or a UE, with the first and the last of its frames."""

    of: OfUe | Ue
    first: int
    last: int

    @property
    def ue(self) -> Ue | None:
        if isinstance(self.of, Ue):
            return self.of
        return self.of.context.ue if self.of.context else None


@dataclass(eq=False, slots=True)
class Numbering:
    """The TSNs of one direction of an SCTP association, from one start to the next."""

    first_frame: int
    started: int
    chunks: dict[int, "Chunk"] = field(default_factory=dict)  # the first with each TSN
    unfinished: list["Chunk"] = field(default_factory=list)  # fragments of a message


@dataclass(eq=False, slots=True)
class Chunk:
    """One SCTP chunk. `tsn` is its own, or the one that it acknowledges."""

    at: int
    kind: int
    numbering: Numbering | None = None
    tsn: int = 0
    owner: FrameOwner | None = None
    same_as: "Chunk | None" = None  # its first transmission, or the last fragment of its message

    @property
    def final_owner(self) -> FrameOwner | None:
        return self.owner or (self.same_as.final_owner if self.same_as else None)


class PacketPiece(NamedTuple):
    """Where a frame holds a part of an SCTP packet."""

    frame: int
    in_frame: int
    in_packet: int
    length: int


class SctpPacket(NamedTuple):
    """`data` is kept only where it lies in several frames."""

    pieces: list[PacketPiece]
    chunks: list[Chunk]
    data: bytes | None


class Owners:
    """The decoders' trace. Frames are positions in time order."""

    def __init__(self, sink: EventSink) -> None:
        self.all: list[FrameOwner] = []
        self.kinds = bytearray(1)
        self.sctp: dict[int, SctpPacket] = {}  # by its last frame
        self.fragments: dict[int, list[int]] = {}  # the frames of a datagram, by the last of them
        self.mentions: dict[int, set[Ue]] = defaultdict(set)  # the UEs that a frame of nobody bears on
        self.broadcasts: dict[int, int] = {}  # a hash of each frame's system information
        self.messages: dict[tuple[int, str], list[Ue]] = defaultdict(list)  # test control, by frame and hex
        self.twins: list[tuple[Ue, Ue]] = []
        self.requests: list[tuple[int, Ue]] = []  # for a connection
        self.authentications: list[tuple[int, Ue]] = []
        self._sink = sink
        self._numbers = array("I", [0])  # for each frame: its owner's place in `all`, from 1
        self._places: dict[int, int] = {}  # by the id of what owns
        self._numberings: dict[Stream, Numbering] = {}
        self._datagrams: Recent[object, list[PacketPiece]] = Recent(4096)
        self._reassembled: tuple[int, list[PacketPiece], int] = (0, [], 0)  # frame, pieces and length
        self._chunk: tuple[int, Chunk, int] | None = None  # the current one, with its frame and flags
        self._batch: Frames | None = None

    def read(self, ordered: Ordered, last: int) -> None:
        self._sink.trace = self
        for batch in Decoders(self._sink).events(self._up_to(ordered, last)):
            self._on_events(batch)

    def of(self, frame: int) -> FrameOwner | None:
        return self.all[number - 1] if (number := self._numbers[frame]) else None

    def on_connection(self, connection: OfUe | Ue) -> None:
        frame = self._sink.frame
        number = self._number_of(connection, frame)
        if self._chunk and self._chunk[0] == frame:
            self._chunk[1].owner = self.all[number - 1]
        else:
            self._numbers[frame] = number

    def on_harmless(self) -> None:
        if self._sink.frame not in self.sctp:
            self.kinds[self._sink.frame] |= FrameKind.HARMLESS

    def on_broadcast(self, channel: str, data: bytes) -> None:
        frame = self._sink.frame
        self.kinds[frame] |= {"pcch": FrameKind.PAGING, "mch": FrameKind.OF_ANY_UE}.get(
            channel, FrameKind.SYSTEM_INFORMATION
        )
        if channel in ("bch", "bcch"):  # a MIB differs each time, by its SFN
            self.broadcasts[frame] = hash((self._sink.interface, data if channel == "bcch" else b""))

    def on_ip_fragment(self, fragment: IpPacket, whole: bytes | None) -> None:
        key, frame = (fragment.source, fragment.destination, fragment.protocol, fragment.id), self._sink.frame
        pieces = self._datagrams.keep(key, self._datagrams.get(key, []))
        pieces.append(
            PacketPiece(frame, self._find(fragment.payload), fragment.offset, len(fragment.payload))
        )
        if whole is not None:
            self.fragments[frame] = [piece.frame for piece in self._datagrams.pop(key)]
            self._reassembled = frame, pieces, len(whole)

    def on_sctp_chunk(self, packet: bytes, at: int) -> None:
        frame, chunk = self._sink.frame, Chunk(at, packet[at])
        if frame not in self.sctp:
            last, pieces, length = self._reassembled
            if last == frame:  # a UDP header may come first
                pieces = [one._replace(in_packet=one.in_packet + len(packet) - length) for one in pieces]
                self.sctp[frame] = SctpPacket(pieces, [], packet)
            else:
                self.sctp[frame] = SctpPacket(
                    [PacketPiece(frame, self._find(packet), 0, len(packet))], [], None
                )
        self.sctp[frame].chunks.append(chunk)
        self._chunk = frame, chunk, packet[at + 1]

    def on_sctp_number(self, stream: Stream, tsn: int) -> None:
        assert self._chunk
        frame, chunk, flags = self._chunk
        numbering = self._numberings.get(stream)
        if numbering is None or numbering.started != stream.started:
            numbering = self._numberings[stream] = Numbering(frame, stream.started)
        chunk.numbering, chunk.tsn = numbering, stream.unwrapped(tsn)
        if chunk.kind not in DATA_CHUNKS:
            return
        if (first := numbering.chunks.setdefault(chunk.tsn, chunk)) is not chunk:
            chunk.same_as = first
        elif flags & _LAST_FRAGMENT:
            for fragment in numbering.unfinished:
                fragment.same_as = chunk
            numbering.unfinished.clear()
        else:
            numbering.unfinished.append(chunk)

    def _up_to(self, ordered: Ordered, last: int) -> Ordered:
        for item in ordered:
            if isinstance(item, Frames):
                if item.first > last:
                    return
                self._batch = item
                self._numbers.extend(bytes(len(item.times)))
                self.kinds += bytes(len(item.times))
            yield item

    def _find(self, part: bytes) -> int:
        """Its place in the current frame."""
        assert self._batch
        return self._batch.packets[self._sink.frame - self._batch.first].rfind(part)

    def _number_of(self, of: OfUe | Ue, frame: int) -> int:
        number = self._places.get(id(of))
        if number is None:
            self.all.append(FrameOwner(of, frame, frame))
            number = self._places[id(of)] = len(self.all)
        self.all[number - 1].last = frame
        return number

    def _on_events(self, batch: Iterable[Event]) -> None:
        for event in batch:
            if type(event) is events.Sdu:
                self.kinds[event.frame] |= FrameKind.OF_THE_TEST
                if not self._numbers[event.frame] and event.frame not in self.sctp:
                    self._numbers[event.frame] = self._number_of(event.bearer.ue, event.frame)
            elif isinstance(event, events.UeEvent | events.CaptureEvent | Exemption | CaptureGap):
                self._note_signalling(event)
                self._note_frame(event)

    def _note_signalling(self, event: object) -> None:
        if (
            isinstance(event, events.NasMessage)
            and event.payload[:1]
            and event.payload[0] & 15 == DISCRIMINATOR
        ):
            self.messages[event.frame, event.payload.hex()].append(event.ue)
            self.kinds[event.frame] |= FrameKind.OF_THE_TEST
        elif isinstance(event, events.SameUe):
            self.twins.append((event.ue, event.other))
        elif isinstance(event, events.Connected):
            self.requests.append((event.frame, event.ue))
        elif isinstance(event, events.Signal) and event.ue and event.name.startswith("AUTHENTICATION"):
            self.authentications.append((event.frame, event.ue))

    def _note_frame(self, event: events.UeEvent | events.CaptureEvent | Exemption | CaptureGap) -> None:
        """A timer that expires emits its event at any frame. Of harmless frames, only ICMP bears on a UE."""
        frame, ue = event.frame, getattr(event, "ue", None)
        is_refusal = isinstance(event, Exemption) and event.kind is ExemptionKind.REFUSED
        if frame >= len(self.kinds) or (self.kinds[frame] & FrameKind.HARMLESS and not is_refusal):
            return
        if ue and (self.kinds[frame] & FrameKind.PAGING or not all(self._owners_in(frame))):
            self.mentions[frame].add(ue)
        elif not ue and not isinstance(event, events.Signal):
            self.kinds[frame] |= FrameKind.OF_ANY_UE

    def _owners_in(self, frame: int) -> Iterator[FrameOwner | None]:
        if packet := self.sctp.get(frame):
            yield from (chunk.owner for chunk in packet.chunks)
        else:
            yield self.of(frame)
