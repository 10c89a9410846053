"""Puts IPv4 and IPv6 fragments together."""

from dataclasses import dataclass, field

from tcaudit.carriers.tap import MalformedError, Tap
from tcaudit.model.doubts import Blindness, BlindSpot
from tcaudit.model.events import SECOND

MAX_DATAGRAMS = 256
MAX_FRAGMENTS = 128
_PATIENCE = 2 * SECOND


@dataclass(slots=True)
class _Datagram:
    frame: int
    time: int
    pieces: dict[int, bytes] = field(default_factory=dict)
    length: int | None = None
    done: bool = False


class Fragments:
    def __init__(self, tap: Tap) -> None:
        self._tap = tap
        self._datagrams: dict[object, _Datagram] = {}

    def add(self, key: object, offset: int, piece: bytes, *, more: bool) -> bytes | None:
        if offset + len(piece) > 0xFFFF:
            raise MalformedError("IP fragment")
        self.expire(self._tap.time)
        datagram = self._datagrams.setdefault(key, _Datagram(self._tap.frame, self._tap.time))
        if datagram.done:
            if not more and datagram.pieces.get(offset) == piece:
                return None  # the last fragment, seen twice
            del self._datagrams[key]
            datagram = self._datagrams[key] = _Datagram(self._tap.frame, self._tap.time)
        if len(datagram.pieces) >= MAX_FRAGMENTS or sum(map(len, datagram.pieces.values())) > 2 * 0xFFFF:
            raise MalformedError("IP fragment")
        datagram.pieces[offset] = piece
        if not more:
            datagram.length = offset + len(piece)
        if datagram.length is None:
            return None
        whole = b""
        for start in sorted(datagram.pieces):
            if start > len(whole):
                return None
            whole += datagram.pieces[start][len(whole) - start :]
        datagram.done, datagram.pieces = True, {offset: piece}
        return whole[: datagram.length]

    def expire(self, now: int | None) -> None:
        """None is the end of the capture."""
        while self._datagrams:
            key, oldest = next(iter(self._datagrams.items()))
            young = now is not None and abs(now - oldest.time) < _PATIENCE
            if young and len(self._datagrams) < MAX_DATAGRAMS:
                return
            del self._datagrams[key]
            if not oldest.done:
                self._tap.harmless("IP datagram that lacks a fragment")  # the tally; its frame is long past
                reason = "an IP datagram lacks a fragment"
                self._tap.emit(BlindSpot(oldest.frame, oldest.time, Blindness.LOST, reason, count=1))
