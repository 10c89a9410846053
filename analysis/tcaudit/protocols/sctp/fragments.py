"""Reassemble SCTP messages that were sent in several DATA or I-DATA chunks."""

from dataclasses import dataclass, field
from typing import NamedTuple

from tcaudit.model.gaps import GapKind
from tcaudit.model.timers import SCTP_RETRANSMISSION_TIME
from tcaudit.protocols.bounded import Reservation
from tcaudit.protocols.sctp.associations import Loss, Report, Stream
from tcaudit.protocols.sink import EventSink

MAX_MESSAGE_FRAGMENTS = 256


class Fragment(NamedTuple):
    """One chunk's part of a message."""

    first: bool
    last: bool
    ppid: int
    data: bytes


@dataclass(slots=True)
class _Incomplete:
    """The fragments of one stream that wait for the rest of their message."""

    since: int
    time: int
    pieces: dict[tuple[object, int], tuple[Fragment, Reservation]] = field(default_factory=dict)


class SctpReassembly:
    """The messages that are being reassembled."""

    def __init__(self, sink: EventSink, report: Report) -> None:
        self.incomplete: dict[Stream, _Incomplete] = {}  # the oldest first
        self._sink = sink
        self._report = report

    def add(self, stream: Stream, message: object, number: int, fragment: Fragment) -> tuple[int, bytes]:
        """The PPID and the message, which is empty until it is whole. DATA has no name for its `message`."""
        if stream in self.incomplete and len(self.incomplete[stream].pieces) >= MAX_MESSAGE_FRAGMENTS:
            reason = f"an SCTP message has more than {MAX_MESSAGE_FRAGMENTS} fragments"
            self._give_up(stream, reason, GapKind.UNREAD)
        pieces = self.incomplete.setdefault(stream, _Incomplete(self._sink.frame - 1, self._sink.time)).pieces
        pieces[message, number] = fragment, Reservation(len(fragment.data))
        first = last = number
        while not pieces[message, last][0].last:
            if (message, last := last + 1) not in pieces:
                return 0, b""
        while not pieces[message, first][0].first:
            if (message, first := first - 1) not in pieces:
                return 0, b""
        whole = [pieces.pop((message, place))[0] for place in range(first, last + 1)]
        if not pieces:
            del self.incomplete[stream]
        return whole[0].ppid, b"".join(piece.data for piece in whole)

    def expire(self, now: int | None) -> None:
        while self.incomplete:
            stream, waiting = next(iter(self.incomplete.items()))
            if now is not None and abs(now - waiting.time) <= SCTP_RETRANSMISSION_TIME:
                return
            self._give_up(stream, "an SCTP message lacks a fragment", GapKind.LOST)

    def _give_up(self, stream: Stream, reason: str, kind: GapKind) -> None:
        self._report(stream.association, Loss(self.incomplete.pop(stream).since, reason, kind, stream.sender))
