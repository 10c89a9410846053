"""Reassemble IPv4 and IPv6 fragments, and report a capture gap for a datagram that stays incomplete."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from tcaudit.model.events import Ue
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import IP_REASSEMBLY_TIME
from tcaudit.protocols.ip.headers import IpPacket
from tcaudit.protocols.sink import EventSink, MalformedError

MAX_DATAGRAMS = 256
MAX_FRAGMENTS = 128


class Owner(NamedTuple):
    """Whose traffic an incomplete datagram may hold."""

    hides: Scope
    ue: Ue | None = None


_ANYBODY = Owner(Scope.TRAFFIC)


@dataclass(slots=True)
class _Datagram:
    """The fragments of one datagram that have arrived so far."""

    frame: int
    time: int
    owner: Owner | None = _ANYBODY
    pieces: dict[int, bytes] = field(default_factory=dict)
    length: int | None = None
    done: bool = False


class Fragments:
    """The datagrams that are being reassembled."""

    def __init__(self, sink: EventSink, owner_of: Callable[[IpPacket], Owner | None]) -> None:
        self.incomplete = 0
        self._sink = sink
        self._owner_of = owner_of
        self._datagrams: dict[object, _Datagram] = {}

    def add(self, packet: IpPacket) -> bytes | None:
        offset, piece = packet.offset, packet.payload
        if offset + len(piece) > 0xFFFF:
            raise MalformedError("IP fragment")
        self.expire(self._sink.time)
        key = (packet.source, packet.destination, packet.protocol, packet.id)
        datagram = self._datagrams.get(key)
        if datagram and datagram.done and datagram.pieces.get(offset) == piece:
            return None  # seen twice
        if datagram is None or datagram.done:
            self._datagrams.pop(key, None)
            datagram = self._datagrams[key] = _Datagram(self._sink.frame, self._sink.time)
            self.incomplete += 1
        if len(datagram.pieces) >= MAX_FRAGMENTS or sum(map(len, datagram.pieces.values())) > 2 * 0xFFFF:
            raise MalformedError("IP fragment")
        datagram.pieces[offset] = piece
        if not offset:
            datagram.owner = self._owner_of(packet)
        if not packet.more:
            datagram.length = offset + len(piece)
        if datagram.length is None:
            return None
        whole = b""
        for start in sorted(datagram.pieces):
            if start > len(whole):
                return None
            whole += datagram.pieces[start][len(whole) - start :]
        datagram.done, datagram.pieces = True, {offset: piece}
        self.incomplete -= 1
        return whole[: datagram.length]

    def expire(self, now: int | None) -> None:
        """None is the end of the capture."""
        while self._datagrams:
            key, oldest = next(iter(self._datagrams.items()))
            young = now is not None and abs(now - oldest.time) < IP_REASSEMBLY_TIME
            if young and len(self._datagrams) < MAX_DATAGRAMS:
                return
            del self._datagrams[key]
            if not oldest.done:
                self.incomplete -= 1
                self._give_up(oldest)

    def _give_up(self, datagram: _Datagram) -> None:
        self._sink.count("IP datagram that lacks a fragment")
        if owner := datagram.owner:
            advice = "Record again, with a capture filter that keeps IP fragments."
            self._sink.emit(
                CaptureGap(
                    datagram.frame,
                    datagram.time,
                    GapKind.LOST,
                    "an IP datagram lacks a fragment",
                    *owner,
                    count=1,
                    certain=owner.ue is not None,
                    advice=advice,
                )
            )
