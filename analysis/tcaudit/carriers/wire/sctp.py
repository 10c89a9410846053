"""SCTP: bundled, fragmented and repeated DATA chunks -> whole messages, and word of lost ones."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from struct import Struct
from typing import Any

from tcaudit.carriers.bounded import Claim, Recent
from tcaudit.carriers.tap import MalformedError, Tap
from tcaudit.carriers.wire.duplicates import COPIES_WITHIN, Duplicates
from tcaudit.model.events import SECOND

MAX_MESSAGE_FRAGMENTS = 256
MAX_STREAMS = 20_000
_PORTS_AND_TAG = Struct("!HHI4x")
_DATA = Struct("!I4xI")
_FIRST, _LAST = 2, 1
_TSN_MODULUS = 1 << 32
_LONGEST_LOSS = 1 << 16
_TSNS_REMEMBERED = 1024
_RETRANSMISSION_WITHIN = 4 * SECOND


@dataclass(eq=False, slots=True)
class Association:
    addresses: tuple[bytes, bytes] = (b"", b"")
    ports: tuple[int, int] = (0, 0)
    protocol: str | None = None


@dataclass(slots=True)
class _Hole:
    first: int
    missing: int
    end: int
    since: int
    time: int


@dataclass(eq=False, slots=True)
class _Stream:
    """One direction of an association. TSNs are unwrapped."""

    association: Association
    first: int
    highest: int
    started: int
    frame: int = 0
    seen: Recent[int, tuple[int, int]] = field(default_factory=lambda: Recent(_TSNS_REMEMBERED))
    fragments: Recent[int, tuple[int, bytes, Claim]] = field(
        default_factory=lambda: Recent(MAX_MESSAGE_FRAGMENTS)
    )


Deliver = Callable[[Association, int, bytes, bytes], None]  # ..., PPID, source address, message
Lose = Callable[[Association, int, str], None]  # ..., the last frame before the loss, why


class Sctp:
    def __init__(self, tap: Tap, duplicates: Duplicates, deliver: Deliver, lose: Lose) -> None:
        self._tap = tap
        self._duplicates = duplicates
        self._deliver = deliver
        self._lose = lose
        # Streams go by ports and verification tag, since an association may have several addresses.
        self._streams: Recent[tuple[int, int, int], _Stream] = Recent(MAX_STREAMS)
        self._by_tag: Recent[tuple[bytes, bytes, int], _Stream] = Recent(MAX_STREAMS)
        self._associations: Recent[frozenset[tuple[bytes, int]], Association] = Recent(MAX_STREAMS)
        self._with_holes: dict[_Stream, _Hole] = {}  # the oldest first

    def receive(self, source: bytes, destination: bytes, data: bytes, *, cut: bool) -> None:
        if self._with_holes:
            self.expire(self._tap.time)
        for chunk in _data_chunks(data):
            if len(chunk.data) < _DATA.size:
                raise MalformedError("SCTP chunk")
            tsn, ppid = _DATA.unpack_from(chunk.data)
            stream = self._stream(source, destination, _PORTS_AND_TAG.unpack_from(data), tsn)
            if len(chunk.data) != chunk.len - 4:
                reason = "the snap length cut a signalling message" if cut else "an SCTP chunk is damaged"
                self._tap.harmless("SCTP chunk cut short")
                self._lose(stream.association, stream.frame, reason)
                return
            body = chunk.data[_DATA.size :]
            tsn = self._admit(stream, tsn, hash(body))
            if tsn is not None and (message := _assembled(stream, tsn, chunk.flags, body)):
                self._deliver(stream.association, ppid, source, message)

    def expire(self, now: int | None) -> None:
        """Reports the holes that no retransmission has filled. None is the end of the capture."""
        while self._with_holes:
            stream, hole = next(iter(self._with_holes.items()))
            if now is not None and abs(now - hole.time) <= _RETRANSMISSION_WITHIN:
                return
            del self._with_holes[stream]
            self._lose(stream.association, hole.since, "SCTP sequence numbers show lost signalling")

    def _stream(self, source: bytes, destination: bytes, key: tuple[int, int, int], tsn: int) -> _Stream:
        ends = frozenset({(source, key[0]), (destination, key[1])})
        stream = self._streams.get(key)
        if stream is None and (twin := self._by_tag.get((source, destination, key[2]))):
            stream = twin if key[2] and (twin.highest + 1) % _TSN_MODULUS == tsn else None  # a damaged port
        if stream is None:
            association = self._associations.get(ends) or Association((source, destination), key[:2])
            stream = self._streams.keep(key, _Stream(association, tsn, tsn - 1, self._tap.time))
            self._by_tag.keep((source, destination, key[2]), stream)
        if ends not in self._associations:
            self._associations.keep(ends, stream.association)
        return stream

    def _admit(self, stream: _Stream, tsn: int, digest: int) -> int | None:
        """The unwrapped TSN, or None for a chunk that was seen before."""
        tap = self._tap
        half = _TSN_MODULUS // 2
        tsn = stream.highest + (tsn - stream.highest + half) % _TSN_MODULUS - half
        earlier = stream.seen.get(tsn)
        long_after_start = tsn + 2 < stream.highest and tap.time - stream.started > _RETRANSMISSION_WITHIN
        again = tsn == stream.first and long_after_start
        if again or abs(tsn - stream.highest) > _LONGEST_LOSS or (earlier and earlier[0] != digest):
            # The association began anew with the same tag: a simulator restarted, or files were joined.
            stream.first, stream.highest, stream.started = tsn, tsn - 1, tap.time
            stream.seen.clear()
            stream.fragments.clear()
        elif earlier:
            if abs(tap.time - earlier[1]) <= COPIES_WITHIN:
                self._duplicates.signalling_doubled()
            return None
        stream.seen.keep(tsn, (digest, tap.time))
        hole = self._with_holes.get(stream)
        if tsn > stream.highest + 1:
            hole = self._with_holes[stream] = hole or _Hole(
                stream.highest + 1, 0, tsn, stream.frame, tap.time
            )
            hole.missing, hole.end = hole.missing + tsn - stream.highest - 1, tsn
        elif hole and hole.first <= tsn < hole.end:
            hole.missing -= 1
            if not hole.missing:
                del self._with_holes[stream]
        stream.highest, stream.frame = max(tsn, stream.highest), tap.frame
        return tsn


def _data_chunks(packet: bytes) -> Iterator[Any]:
    import dpkt  # it loads all its protocols, which a radio log need not wait for

    # Not dpkt's SCTP class: it forgets the padding of every chunk but DATA.
    position = _PORTS_AND_TAG.size
    while position < len(packet):
        length = int.from_bytes(packet[position + 2 : position + 4])
        try:
            chunk = dpkt.sctp.Chunk(packet[position : position + length])
        except dpkt.UnpackError as error:
            raise MalformedError("SCTP chunk") from error
        if chunk.type == dpkt.sctp.DATA:
            yield chunk
        position += length + -length % 4


def _assembled(stream: _Stream, tsn: int, flags: int, body: bytes) -> bytes | None:
    if flags & _FIRST and flags & _LAST:
        return body
    fragments = stream.fragments
    fragments.keep(tsn, (flags, body, Claim(len(body))))
    first = last = tsn
    while last in fragments and not fragments[last][0] & _LAST:
        last += 1
    while last in fragments and first in fragments and not fragments[first][0] & _FIRST:
        first -= 1
    if first not in fragments or last not in fragments:
        return None
    return b"".join(fragments.pop(number)[1] for number in range(first, last + 1))
