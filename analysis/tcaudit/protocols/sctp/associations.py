"""Group SCTP packets into associations, also where each end has several addresses."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from tcaudit.model.clock import Mark
from tcaudit.model.events import Direction
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.gaps import GapKind
from tcaudit.protocols.bounded import Recent

MAX_STREAMS = 20_000
TSN_MODULUS = 1 << 32
_TSNS_REMEMBERED = 1024
_IN_FLIGHT = 64  # chunks by which an acknowledgement may lag
_UNPAIRED_REMEMBERED = 64

Key = tuple[int, int, int]  # source port, destination port, verification tag
_Path = tuple[bytes, int, bytes, int]


@dataclass(eq=False, slots=True)
class Association:
    """An SCTP association, or its stand-in in a log. A multi-homed end is known by its first address."""

    addresses: tuple[bytes, bytes] = (b"", b"")
    ports: tuple[int, int] = (0, 0)
    protocol: str | None = None
    streams: "dict[int, Stream]" = field(default_factory=dict)  # by the sender's place in `addresses`
    senders: dict[Direction, bytes] = field(default_factory=dict)  # as the messages show them
    core: bytes = b""
    from_start: bool = False  # the capture has its set-up, so no connection is older than the capture
    last_frame: int = 0  # of a message
    last_loss: int = 0  # the frame that last showed a message to be missing or unreadable

    def note_sender(self, direction: Direction, sender: bytes) -> None:
        """The core's ids are unique at its address, across base stations."""
        self.senders[direction] = sender
        first, second = self.addresses
        self.core = self.core or (sender if direction == "dl" else second if sender == first else first)

    @property
    def has_tsns(self) -> bool:
        """Each direction has numbers of its own. A log has none, and made-up headers have one stream."""
        return len(self.streams) == 2

    def is_intact_since(self, frame: int) -> bool:
        """Whether TSNs prove that no message is missing after a frame."""
        return self.has_tsns and self.last_loss <= frame

    @property
    def is_acknowledged(self) -> bool:
        """The capture has SACKs, so even the loss of a direction's last message would show."""
        return all(stream.acknowledged is not None for stream in self.streams.values())

    @property
    def is_two_way(self) -> bool:
        return len(self.senders) == 2 or sum(stream.has_packets for stream in self.streams.values()) == 2


@dataclass(eq=False, slots=True)
class Stream:
    """One direction of an association. TSNs are unwrapped."""

    association: Association
    side: int
    has_packets: bool = False
    first: int = 0
    highest: int | None = None  # that is known to have been sent
    acknowledged: int | None = None
    peer_first: int | None = None  # from INIT, until INIT ACK names the other stream
    started: int = 0
    shares_key: bool = False  # the other direction has the same ports and tag, but TSNs of its own
    frame: int = 0
    seen: Recent[int, tuple[int, int]] = field(default_factory=lambda: Recent(_TSNS_REMEMBERED))  # hash, time

    @property
    def sender(self) -> bytes:
        return self.association.addresses[self.side]

    @property
    def peer(self) -> "Stream | None":
        return self.association.streams.get(1 - self.side)

    def unwrapped(self, tsn: int) -> int:
        near, half = tsn if self.highest is None else self.highest, TSN_MODULUS // 2
        return near + (tsn - near + half) % TSN_MODULUS - half

    def restart(self, tsn: int, time: int) -> None:
        self.first, self.highest, self.acknowledged, self.started = tsn, tsn - 1, None, time
        self.seen.clear()


class Loss(NamedTuple):
    """Messages of an association that the capture lacks, or that cannot be read."""

    since: int  # the last frame before
    reason: str
    kind: GapKind = GapKind.LOST
    sender: bytes | None = None
    messages: int | None = None
    shown: Mark | None = None  # by a later TSN or a SACK, where that was before the current frame


class Refusal(NamedTuple):
    """The peer may not have received what `sender` sent since this time."""

    since: int
    reason: str
    sender: bytes
    kind: ExemptionKind = ExemptionKind.REFUSED


class AssociationEnd(NamedTuple):
    """The association was shut down, aborted or restarted."""

    reason: str


Report = Callable[[Association, Loss | Refusal | AssociationEnd], None]


class Associations:
    """Finds a packet's stream by ports and verification tag, since paths may differ (RFC 9260 6.4)."""

    def __init__(self) -> None:
        self.by_key: Recent[Key, Stream] = Recent(MAX_STREAMS)
        self._by_tag: Recent[tuple[bytes, bytes, int], Stream] = Recent(MAX_STREAMS)
        self._by_path: Recent[_Path, tuple[Association, int]] = Recent(MAX_STREAMS)
        self._unpaired: Recent[Stream, tuple[int, int]] = Recent(_UNPAIRED_REMEMBERED)  # -> its ports

    def stream(self, source: bytes, destination: bytes, key: Key, *, replaces: bool = True) -> Stream:
        """Without `replaces`, a new stream waits for the handshake before it takes an older one's place."""
        path, stream = (source, key[0], destination, key[1]), self.by_key.get(key)
        known = self._by_path.get(path)
        if stream is None:
            association, side = known or (Association((source, destination), key[:2]), 0)
            if path[:2] == path[2:]:  # both ends are one socket address, so only their order tells them apart
                side = len(association.streams) % 2
            stream = self.by_key.keep(key, Stream(association, side))
            self._by_tag.keep((source, destination, key[2]), stream)
            if replaces or side not in association.streams:
                association.streams[side] = stream
            if stream.peer is None:
                self._unpaired.keep(stream, key[:2])
        elif known and known[0] is not stream.association and (other := known[0].streams.get(1 - known[1])):
            self._pair(stream, other)
        if known is None:
            self._by_path.keep((*path[2:], *path[:2]), (stream.association, 1 - stream.side))
            self._by_path.keep(path, (stream.association, stream.side))
        return stream

    def key_of_direction(self, source: bytes, key: Key, acknowledged: int | None) -> Key:
        """Some simulators use one port and one tag at both ends. A SACK shows that there are two streams."""
        stream = self.by_key.get(key)
        if (
            stream is None
            or source != stream.association.addresses[1 - stream.side]
            or source == stream.sender
        ):
            return key
        if (
            acknowledged is not None
            and stream.peer is None
            and stream.highest == stream.unwrapped(acknowledged)
        ):
            stream.shares_key = True
        return (key[0], key[1], ~key[2]) if stream.shares_key else key

    def peer_of(self, stream: Stream, key: Key) -> Stream:
        """The other direction, which INIT ACK names."""
        peer = self.by_key.keep(key, Stream(stream.association, 1 - stream.side))
        stream.association.streams |= {stream.side: stream, peer.side: peer}
        return peer

    def with_damaged_port(self, source: bytes, destination: bytes, tag: int, tsn: int) -> Stream | None:
        stream = self._by_tag.get((source, destination, tag))
        return stream if tag and stream and stream.highest == stream.unwrapped(tsn) - 1 else None

    def pair_by_acknowledgement(self, stream: Stream, key: Key, tsn: int) -> None:
        acknowledged = [
            other
            for other, ports in self._unpaired.items()
            if other is not stream and other.peer is None and ports == (key[1], key[0])
            if other.seen
            and other.highest is not None
            and 0 <= other.highest - other.unwrapped(tsn) < _IN_FLIGHT
        ]
        if len(acknowledged) == 1:
            self._pair(stream, acknowledged[0])

    def _pair(self, one: Stream, other: Stream) -> None:
        if one.peer is None and other.peer is None and one is not other:
            kept, joining = (one, other) if one.seen and not other.seen else (other, one)
            joining.association, joining.side = kept.association, 1 - kept.side
            kept.association.streams[joining.side] = joining
