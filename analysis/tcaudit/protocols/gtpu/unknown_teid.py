"""Classify GTP-U data whose TEID no signalling gave: a harmless copy (S5-U, N9), or a capture gap."""

from collections import Counter, deque
from dataclasses import dataclass
from ipaddress import ip_address
from typing import NamedTuple

from tcaudit.model.events import Bearer, Sdu, Ue
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import (
    BACKHAUL_ROUND_TRIP,
    INTERFACE_DISORDER,
    UNKNOWN_TEID_BATCH,
    UNKNOWN_TEID_WAIT,
)
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.gtpu.tunnels import Endpoint, Tunnel, Tunnels
from tcaudit.protocols.sink import EventSink

MAX_WAITING = 8192
_REMEMBERED = 8192
_FRAMES_BETWEEN_HOPS = 16
_KEPT_BY_SCALING = 20  # octets: an IP header
_BETWEEN_STATIONS, _UNKNOWN_TUNNEL = "F1-U or X2-U", "GTP-U in a tunnel that the capture does not set up"
_WITH_SIGNALLING = "Record from before the attach, or add the signalling with --merge."


@dataclass(eq=False, slots=True)
class _UnknownPacket:
    """A packet with an unknown TEID."""

    frame: int
    time: int
    endpoint: Endpoint
    content: int
    follows: Bearer | None  # it starts like an SDU that was sent DL there
    unrelated: bool  # it is known to be no N3 or S1-U packet
    copy_of: Bearer | None = None


class _GapCause(NamedTuple):
    """Why packets with an unknown TEID are a capture gap, and what they may hide."""

    reason: str
    hides: Scope = Scope.DATA
    ue: Ue | None = None
    certain: bool = False
    advice: str = ""
    kind: GapKind = GapKind.UNTIED
    lag: int = 0  # frames by which what is hidden may come earlier


_OF_NOBODY = _GapCause(
    "data flows in a tunnel that the capture does not set up", certain=True, advice=_WITH_SIGNALLING
)


class UnknownTeids:
    """Holds each packet with an unknown TEID until it is clear whether it copies an SDU that was read."""

    def __init__(self, sink: EventSink, tunnels: Tunnels) -> None:
        self.waiting: deque[_UnknownPacket] = deque()
        self._sink = sink
        self._tunnels = tunnels
        self._unmatched: dict[int, list[_UnknownPacket]] = {}  # by content
        self._read: Recent[int, tuple[Bearer, bool, int]] = Recent(_REMEMBERED)  # content -> way and time
        self._starts: Recent[int, Bearer] = Recent(_REMEMBERED)  # of downlink SDUs
        self._first_seen: Recent[Endpoint, tuple[int, bool]] = Recent(_REMEMBERED)  # frame, and seen again
        self._related: Recent[Endpoint, Bearer] = Recent(_REMEMBERED)  # a further hop, or a released tunnel
        self._uplink_seen = 0  # when such a packet last went to a core's address

    def note(self, sdu: Sdu) -> None:
        """On S5-U or N9 a downlink SDU shows before the base station's tunnel has it, an uplink one after."""
        content = hash(sdu.data)
        self._read.keep(content, (sdu.bearer, sdu.downlink, sdu.time))
        if sdu.downlink:
            self._starts.keep(hash(sdu.data[:_KEPT_BY_SCALING]), sdu.bearer)
        for packet in self._unmatched.pop(content, ()):
            if sdu.time - packet.time <= (BACKHAUL_ROUND_TRIP if sdu.downlink else INTERFACE_DISORDER):
                self._copied(packet, sdu.bearer)

    def released(self, endpoint: Endpoint, bearer: Bearer) -> None:
        self._related.keep(endpoint, bearer)

    def hold(self, endpoint: Endpoint, data: bytes, *, unrelated: bool = False) -> None:
        sink, follows = self._sink, self._starts.get(hash(data[:_KEPT_BY_SCALING]))
        packet = _UnknownPacket(sink.frame, sink.time, endpoint, hash(data), follows, unrelated)
        first = self._first_seen.get(endpoint)
        self._first_seen.keep(endpoint, (first[0], True) if first else (sink.frame, False))
        directions = self._directions_to(endpoint[0])
        further_hop = unrelated or directions != {True}  # of S5-U or N9, none of which ends at a base station
        read = self._read.get(packet.content) if further_hop else None
        if read and sink.time - read[2] <= (INTERFACE_DISORDER if read[1] else BACKHAUL_ROUND_TRIP):
            self._copied(packet, read[0])
            return
        if directions == {False}:
            self._uplink_seen = sink.time
        if further_hop:
            self._unmatched.setdefault(packet.content, []).append(packet)
        self.waiting.append(packet)
        if len(self.waiting) > MAX_WAITING:
            self._settle([self.waiting.popleft() for _ in range(MAX_WAITING // 4)])

    def expire(self, now: int | None) -> None:
        """In rounds, so that a busy tunnel gives few capture gaps. None is the end of the capture."""
        waiting, due = self.waiting, []
        if waiting and (now is None or abs(now - waiting[0].time) > UNKNOWN_TEID_WAIT + UNKNOWN_TEID_BATCH):
            while waiting and (now is None or abs(now - waiting[0].time) > UNKNOWN_TEID_WAIT):
                due.append(waiting.popleft())
            self._settle(due)

    def _copied(self, packet: _UnknownPacket, bearer: Bearer) -> None:
        self._sink.harmless(_BETWEEN_STATIONS if packet.unrelated else "copy of an SDU on S5-U or N9")
        packet.copy_of = self._related.keep(packet.endpoint, bearer)

    def _settle(self, packets: list[_UnknownPacket]) -> None:
        first: dict[_GapCause, _UnknownPacket] = {}
        last: dict[_GapCause, _UnknownPacket] = {}
        counts: Counter[_GapCause] = Counter()
        known: dict[tuple[Endpoint, Bearer | None, bool], list[_GapCause]] = {}
        for packet in packets:
            self._unmatched.pop(packet.content, None)
            if packet.copy_of is None:
                self._sink.count(_BETWEEN_STATIONS if packet.unrelated else _UNKNOWN_TUNNEL)
                alike = packet.endpoint, packet.follows, packet.unrelated
                if alike not in known:
                    known[alike] = [*([] if packet.unrelated else self._causes_of(packet)), _OF_NOBODY]
                for cause in known[alike]:
                    first.setdefault(cause, packet)
                    last[cause] = packet
                    counts[cause] += 1
        for cause, packet in last.items():
            since = max(0, first[cause].frame - 1 - cause.lag)
            self._sink.emit(
                CaptureGap(
                    packet.frame,
                    packet.time,
                    cause.kind,
                    cause.reason,
                    cause.hides,
                    cause.ue,
                    since=since,
                    count=counts[cause],
                    certain=cause.certain,
                    advice=cause.advice,
                )
            )

    def _causes_of(self, packet: _UnknownPacket) -> list[_GapCause]:
        """The causes that apply even to a UE all of whose bearers are known."""
        (address, teid), directions = packet.endpoint, self._directions_to(packet.endpoint[0])
        place = f"TEID 0x{teid:08x}" + (f" at {ip_address(address)}" if len(address) in (4, 16) else "")
        began, seen_again = self._first_seen.get(packet.endpoint, (0, True))
        if bearer := self._related.get(packet.endpoint):
            return [
                _GapCause(
                    f"data of {bearer.name} shows only under {place}, outside its tunnels",
                    ue=bearer.ue,
                    lag=_FRAMES_BETWEEN_HOPS,
                )
            ]
        if unused := [one for one in self._tunnels.with_teid(teid) if not one.packets and one.frame < began]:
            reason = f"data goes to {place}, but signalling gave that TEID with another address"
            advice = "Record on the side of the NAT where the signalled addresses hold."
            return [
                _GapCause(reason, Scope.data(one.downlink), one.bearer.ue, True, advice) for one in unused
            ]
        if packet.follows and directions == {True}:
            return []  # forwarded to the target of a handover
        if packet.follows:
            reason = f"what looks like looped data goes to {place}, which signalling never gave"
            advice = "Check which TEID the base station has for the uplink."
            return [_GapCause(reason, Scope.UL_DATA, packet.follows.ue, advice=advice)]
        if causes := self._misdirected(packet, place, began):
            return causes
        if directions and not seen_again:
            reason = f"a single packet goes to {place}, and may be a known tunnel's with a wrong TEID"
            hides = Scope.DATA if len(directions) == 2 else Scope.data(True in directions)
            return [_GapCause(reason, hides, kind=GapKind.UNREAD)]
        return []

    def _misdirected(self, packet: _UnknownPacket, place: str, began: int) -> list[_GapCause]:
        """One-way data for a base station, which starts while a UE's new tunnel there stays empty."""
        if packet.time - self._uplink_seen < UNKNOWN_TEID_WAIT:
            return []
        empty: dict[int, Tunnel] = {
            teid: tunnel
            for teid, tunnel in self._tunnels.at(packet.endpoint[0]).items()
            if tunnel.downlink and tunnel.among_known and not tunnel.packets and tunnel.frame < began
            if not 0 < tunnel.ended < packet.frame
        }
        one_ue = len({tunnel.bearer.ue for tunnel in empty.values()}) == 1
        advice = "Check which TEID the core was given for the downlink."
        return [
            _GapCause(
                f"DL data goes to {place}, but the base station gave TEID 0x{teid:08x} for "
                f"{tunnel.bearer.name}",
                *(Scope.DL_DATA, tunnel.bearer.ue, one_ue, advice),
            )
            for teid, tunnel in empty.items()
        ]

    def _directions_to(self, address: bytes) -> set[bool]:
        """True if it is a base station's, False if a core's."""
        return {tunnel.downlink for tunnel in self._tunnels.at(address).values()}
