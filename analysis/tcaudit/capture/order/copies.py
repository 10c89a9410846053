"""Finds the packets that were recorded at both ends of a link, and keeps only the first record of each.

Copies that one host makes within microseconds, also with other addresses, are left to the decoders.
"""

from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import groupby
from typing import TypeVar

from tcaudit.capture.frames import COPY, Frames, Interface
from tcaudit.capture.link_types import LINK_LAYERS, ip_start
from tcaudit.model.timers import LINK_COPY_WINDOW, PACKET_COPY_WINDOW

_REMEMBERED = 32_768  # packets; fewer than the IP identification counts
_PROBATION = 4096  # frames of an interface with no copy, after which it is no longer searched
_DOUBLED_SIGNALLING = 3  # so many SCTP packets, and every second one, show that one interface has both ends
_UDP, _SCTP, _IPV6_FRAGMENT = 17, 132, 44
_HANDSHAKE = (b"\x01", b"\x02", b"\x0a", b"\x0b")  # INIT and COOKIE ECHO, and their ACKs
_GTPU_PORT = (2152).to_bytes(2)

Value = TypeVar("Value")


class _Traffic(Enum):
    """The packets that are compared."""

    HANDSHAKE = auto()  # of SCTP. A late copy would start the association anew.
    SIGNALLING = auto()
    DATA = auto()  # GTP-U, and any IP fragment


@dataclass(slots=True)
class _Sightings:
    """How often each interface has shown one content lately."""

    time: int
    counts: dict[Interface, int]


@dataclass(slots=True)
class _Watch:
    """What one interface has shown so far."""

    frames_left: int = _PROBATION
    sctp_packets: int = 0
    sctp_repeats: int = 0
    longest_lag: int = 0  # of such a repeat
    unpaired: OrderedDict[int, int] = field(default_factory=OrderedDict)  # content -> time

    @property
    def has_both_ends(self) -> bool:
        """As in a file that mergecap made. SCTP sends a packet again only now and then."""
        return self.sctp_repeats >= max(_DOUBLED_SIGNALLING, self.sctp_packets // 4)


class LinkCopies:
    """Compares SCTP and GTP-U packets by their addresses, IP identification and content.

    Test systems send identical SDUs, and some give them all one identification. So the n-th sighting of a
    content on one interface is a copy only if another interface has shown that content n times.
    """

    def __init__(self) -> None:
        self._watches: dict[Interface, _Watch] = {}
        self._sightings: OrderedDict[int, _Sightings] = OrderedDict()

    def expect(self, interface: Interface) -> None:
        """Call it before the sorter has given out the frames that a new interface may repeat."""
        if interface not in self._watches and interface.link_type in LINK_LAYERS:
            self._watches[interface] = _Watch()
            self._search_all()

    def marked(self, frames: Frames) -> Iterator[Frames]:
        """The same frames, with the link type COPY for each copy."""
        watch = self._watches.get(frames.interface)
        if watch is None or watch.frames_left <= 0:
            yield frames
            return
        watch.frames_left -= len(frames.times)
        copies = [self._is_copy(frames.interface, watch, time, packet) for _, time, packet in frames]
        if any(copies):
            self._search_all()
        start = 0
        for is_copy, run in groupby(copies):
            part = frames.part(start, start := start + len(list(run)))
            if is_copy:
                part.interface = replace(frames.interface, link_type=COPY)
            yield part

    def _search_all(self) -> None:
        for watch in self._watches.values():
            watch.frames_left = _PROBATION

    def _is_copy(self, interface: Interface, watch: _Watch, time: int, frame: bytes) -> bool:
        found = _content(interface.link_type, frame)
        if found is None:
            return False
        kind, content = found
        seen = self._sightings.pop(content, None)
        if seen is None or abs(time - seen.time) > LINK_COPY_WINDOW:
            seen = _Sightings(time, {})
        most = max(seen.counts.values(), default=0)
        seen.time, seen.counts[interface] = time, seen.counts.get(interface, 0) + 1
        _keep(self._sightings, content, seen)
        if seen.counts[interface] <= most:
            return True
        return (kind is not _Traffic.DATA or watch.has_both_ends) and _is_second(watch, kind, content, time)


def _is_second(watch: _Watch, kind: _Traffic, content: int, time: int) -> bool:
    """On an interface that has both ends, every second sighting of a content is a copy."""
    earlier = watch.unpaired.pop(content, None)
    lag = LINK_COPY_WINDOW + 1 if earlier is None else abs(time - earlier)
    if kind is not _Traffic.DATA:
        watch.sctp_packets += 1
        if PACKET_COPY_WINDOW < lag <= LINK_COPY_WINDOW:
            watch.sctp_repeats, watch.longest_lag = watch.sctp_repeats + 1, max(lag, watch.longest_lag)
    is_paired = watch.has_both_ends or kind is _Traffic.HANDSHAKE
    if is_paired and lag <= min(2 * watch.longest_lag, LINK_COPY_WINDOW):
        return True
    _keep(watch.unpaired, content, time)
    return False


def _keep(table: OrderedDict[int, Value], content: int, value: Value) -> None:
    table[content] = value
    if len(table) > _REMEMBERED:
        table.popitem(last=False)


def _content(link_type: int, frame: bytes) -> tuple[_Traffic, int] | None:
    """What it is, and a hash of what a link leaves unchanged. The sender's checksums may be unset."""
    start = ip_start(link_type, frame)
    head = frame[start : start + 40]
    if len(head) < 28:
        return None
    if head[0] >> 4 == 4:
        protocol, identity = head[9], head[2:6] + head[12:20]
        payload = frame[start + (head[0] & 0x0F) * 4 : start + (int.from_bytes(head[2:4]) or len(frame))]
        if int.from_bytes(head[6:8]) & 0x3FFF:  # a fragment
            return _Traffic.DATA, hash((identity, head[6:8], payload[12:]))
    elif head[0] >> 4 == 6:
        protocol, identity = head[6], head[8:40]
        payload = frame[start + 40 : start + 40 + int.from_bytes(head[4:6])]
        if protocol == _IPV6_FRAGMENT:
            return _Traffic.DATA, hash((identity, payload[:8], payload[20:]))
    else:
        return None
    if protocol == _SCTP:
        kind = _Traffic.HANDSHAKE if payload[12:13] in _HANDSHAKE else _Traffic.SIGNALLING
        return kind, hash((identity, payload[:8], payload[12:]))
    if protocol == _UDP and _GTPU_PORT in (payload[:2], payload[2:4]):
        return _Traffic.DATA, hash((identity, payload[8:]))
    return None
