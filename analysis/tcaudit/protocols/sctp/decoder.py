"""Decode SCTP (RFC 9260): deliver whole messages, and report those that were lost or refused."""

from collections.abc import Callable
from struct import Struct

from tcaudit.model.gaps import GapKind
from tcaudit.protocols.ip.duplicates import Duplicates
from tcaudit.protocols.sctp.associations import Association as Association
from tcaudit.protocols.sctp.associations import AssociationEnd, Associations, Key, Loss, Report, Stream
from tcaudit.protocols.sctp.fragments import Fragment, SctpReassembly
from tcaudit.protocols.sctp.numbers import TsnTracker
from tcaudit.protocols.sink import EventSink, MalformedError

_PORTS_AND_TAG = Struct("!HHI4x")
_CHUNK = Struct("!BBH")  # type, flags, length
_DATA, _INIT, _INIT_ACK, _SACK, _ABORT, _SHUTDOWN, _NR_SACK, _I_DATA = 0, 1, 2, 3, 6, 7, 16, 64
_DATA_HEADER = Struct("!I4xI")  # TSN, PPID
_I_DATA_HEADER = Struct("!IH2xII")  # TSN, stream, message, and PPID or fragment number (RFC 8260 2.1)
_INIT_HEADER = Struct("!I8xI")  # tag, first TSN
# Heartbeats, errors, cookies, congestion, the end of a shutdown, AUTH, ASCONF, RE-CONFIG, PAD, FORWARD TSN
_WITHOUT_MESSAGES = frozenset({4, 5, *range(8, 16), 0x80, 0x81, 0x82, 0x84, 0xC0, 0xC1, 0xC2})
_SHORTEST = {_DATA: 12, _I_DATA: 16, _INIT: 16, _INIT_ACK: 16, _SACK: 4, _NR_SACK: 4, _SHUTDOWN: 4}
_LAST, _FIRST, _UNORDERED, _TAG_REFLECTED = 1, 2, 4, 1


Deliver = Callable[[Association, int, bytes, bytes], None]  # ..., PPID, sender, message


class Sctp:
    """Reads the chunks of each SCTP packet."""

    def __init__(self, sink: EventSink, duplicates: Duplicates, deliver: Deliver, report: Report) -> None:
        self._sink = sink
        self._duplicates = duplicates
        self._deliver = deliver
        self._report = report
        self._associations = Associations()
        self._numbers = TsnTracker(sink, duplicates, report)
        self._messages = SctpReassembly(sink, report)

    @property
    def is_waiting(self) -> bool:
        return bool(self._numbers.holes or self._messages.incomplete)

    def expire(self, now: int | None) -> None:
        self._numbers.expire(now)
        self._messages.expire(now)

    def receive(self, source: bytes, destination: bytes, data: bytes, *, cut: bool) -> None:
        if len(data) < _PORTS_AND_TAG.size + (_CHUNK.size if cut else 0):
            raise MalformedError("SCTP header")
        key, at = _PORTS_AND_TAG.unpack_from(data), _PORTS_AND_TAG.size
        while at < len(data):
            kind, flags, length = _CHUNK.unpack_from(data[at : at + _CHUNK.size].ljust(_CHUNK.size, b"\0"))
            value = data[at + _CHUNK.size : at + length]
            if len(value) != length - _CHUNK.size:
                break
            if self._sink.trace:
                self._sink.trace.on_sctp_chunk(data, at)
            self._read_chunk(source, destination, key, kind, flags, value)
            at += length + -length % 4
        if at < len(data) or cut:
            stream = self._associations.stream(source, destination, key)
            self._sink.count("SCTP chunk cut short")
            why = (
                ("the snap length cut signalling", GapKind.CUT)
                if cut
                else ("an SCTP chunk is damaged", GapKind.DAMAGED)
            )
            self._report(stream.association, Loss(self._sink.frame - 1, *why, stream.sender))

    def undelivered(self, head: bytes, why: str) -> None:
        """ICMP quotes the start of a packet."""
        if stream := self._associations.by_key.get(_PORTS_AND_TAG.unpack(head[:8].ljust(12, b"\0"))):
            self._numbers.refuse(stream, f"ICMP answered the signalling with {why}")

    def _read_chunk(
        self, source: bytes, destination: bytes, key: Key, kind: int, flags: int, value: bytes
    ) -> None:
        associations = self._associations
        if len(value) < _SHORTEST.get(kind, 0):
            raise MalformedError("SCTP chunk")
        if kind == _INIT:
            tag, tsn = _INIT_HEADER.unpack_from(value)
            associations.stream(destination, source, (key[1], key[0], tag), replaces=False).peer_first = tsn
            return
        if kind == _ABORT and flags & _TAG_REFLECTED:  # its sender knows no such association (8.4)
            if refused := associations.by_key.get((key[1], key[0], key[2])):
                self._end(refused.association, "the SCTP association was aborted")
            return
        number, stream = int.from_bytes(value[:4]), None
        if key[0] == key[1]:
            key = associations.key_of_direction(source, key, number if kind == _SACK else None)
        if kind in (_DATA, _I_DATA) and key not in associations.by_key:
            stream = associations.with_damaged_port(source, destination, key[2], number)
        stream = stream or associations.stream(source, destination, key, replaces=kind != _INIT_ACK)
        stream.has_packets = True
        if kind in (_DATA, _I_DATA):
            self._read_data(stream, source, kind, flags, value)
        elif kind in (_SACK, _NR_SACK, _SHUTDOWN):
            if stream.peer is None:
                associations.pair_by_acknowledgement(stream, key, number)
            if peer := stream.peer:
                self._numbers.acknowledge(peer, number)
                if self._sink.trace:
                    self._sink.trace.on_sctp_number(peer, number)
            if kind == _SHUTDOWN:
                self._report(stream.association, AssociationEnd("the SCTP association was shut down"))
        elif kind == _INIT_ACK:
            self._begin(stream, key, *_INIT_HEADER.unpack_from(value))
        elif kind == _ABORT:
            self._end(stream.association, "the SCTP association was aborted")
        elif kind not in _WITHOUT_MESSAGES:
            self._sink.count(f"SCTP chunk of type {kind}")
            reason = f"an SCTP chunk of type {kind} is not read"
            self._report(
                stream.association, Loss(self._sink.frame - 1, reason, GapKind.UNREAD, stream.sender)
            )

    def _begin(self, stream: Stream, key: Key, tag: int, tsn: int) -> None:
        if any(earlier.seen for earlier in stream.association.streams.values()):
            self._end(stream.association, "the SCTP association was restarted")
        peer = self._associations.peer_of(stream, (key[1], key[0], tag))
        stream.restart(tsn, self._sink.time)
        if stream.peer_first is not None:
            peer.has_packets = True
            peer.restart(stream.peer_first, self._sink.time)

    def _end(self, association: Association, reason: str) -> None:
        for stream in association.streams.values():
            self._numbers.refuse(stream, reason)
        self._report(association, AssociationEnd(reason))

    def _read_data(self, stream: Stream, source: bytes, kind: int, flags: int, value: bytes) -> None:
        if kind == _DATA:
            (tsn, ppid), body = _DATA_HEADER.unpack_from(value), value[_DATA_HEADER.size :]
        else:
            (tsn, *message, ppid), body = _I_DATA_HEADER.unpack_from(value), value[_I_DATA_HEADER.size :]
        number = self._numbers.admit(stream, tsn, hash(body))
        if self._sink.trace:
            self._sink.trace.on_sctp_number(stream, tsn)
        if number is None:
            return
        if ~flags & (_FIRST | _LAST):
            fragment = Fragment(bool(flags & _FIRST), bool(flags & _LAST), ppid, body)
            if kind == _DATA:
                ppid, body = self._messages.add(stream, None, number, fragment)
            else:
                place = 0 if fragment.first else ppid
                ppid, body = self._messages.add(stream, (*message, flags & _UNORDERED), place, fragment)
        if body:
            # Made-up headers have one stream for both directions, which only the addresses tell apart.
            association = stream.association
            self._deliver(
                association, ppid, source if source in association.addresses else stream.sender, body
            )
