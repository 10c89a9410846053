"""User data in tunnels that no signalling names. It waits a little, since most turns out to be harmless."""

from collections import Counter, deque
from dataclasses import dataclass
from ipaddress import ip_address
from typing import NamedTuple

from tcaudit.model.doubts import CaptureGap, GapKind, Scope
from tcaudit.model.events import Bearer, Sdu, Ue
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
_WITH_SIGNALLING = "Record from before the attach, or add the signalling with --merge."


@dataclass(eq=False, slots=True)
class _Stray:
    frame: int
    time: int
    endpoint: Endpoint
    content: int
    follows: Bearer | None  # it starts like an SDU that went down there
    unrelated: bool  # it is known to be no N3 or S1-U packet
    copy_of: Bearer | None = None


class _Doubt(NamedTuple):
    reason: str
    hides: Scope = Scope.DATA
    ue: Ue | None = None
    certain: bool = False
    advice: str = ""
    kind: GapKind = GapKind.UNTIED
    lag: int = 0  # frames by which what is hidden may come earlier


_OF_NOBODY = _Doubt(
    "data flows in a tunnel that the capture does not set up", certain=True, advice=_WITH_SIGNALLING
)


class UnknownTeids:
    def __init__(self, sink: EventSink, tunnels: Tunnels) -> None:
        self.waiting: deque[_Stray] = deque()
        self._sink = sink
        self._tunnels = tunnels
        self._unmatched: dict[int, list[_Stray]] = {}  # by content
        self._read: Recent[int, tuple[Bearer, bool, int]] = Recent(_REMEMBERED)  # content -> way and time
        self._starts: Recent[int, Bearer] = Recent(_REMEMBERED)  # of downlink SDUs
        self._first_seen: Recent[Endpoint, tuple[int, bool]] = Recent(_REMEMBERED)  # frame, and seen again
        self._related: Recent[Endpoint, Bearer] = Recent(_REMEMBERED)  # a further hop, or a released tunnel
        self._uplink_seen = 0  # when a stray last went to a core's address

    def note(self, sdu: Sdu) -> None:
        """On S5-U or N9 a downlink SDU shows before the base station's tunnel has it, an uplink one after."""
        content = hash(sdu.data)
        self._read.keep(content, (sdu.bearer, sdu.downlink, sdu.time))
        if sdu.downlink:
            self._starts.keep(hash(sdu.data[:_KEPT_BY_SCALING]), sdu.bearer)
        for stray in self._unmatched.pop(content, ()):
            if sdu.time - stray.time <= (BACKHAUL_ROUND_TRIP if sdu.downlink else INTERFACE_DISORDER):
                self._copied(stray, sdu.bearer)

    def released(self, endpoint: Endpoint, bearer: Bearer) -> None:
        self._related.keep(endpoint, bearer)

    def hold(self, endpoint: Endpoint, data: bytes, *, unrelated: bool = False) -> None:
        sink, follows = self._sink, self._starts.get(hash(data[:_KEPT_BY_SCALING]))
        sink.harmless("F1-U or X2-U" if unrelated else "GTP-U in a tunnel that the capture does not set up")
        stray = _Stray(sink.frame, sink.time, endpoint, hash(data), follows, unrelated)
        first = self._first_seen.get(endpoint)
        self._first_seen.keep(endpoint, (first[0], True) if first else (sink.frame, False))
        ways = self._ways_to(endpoint[0])
        further_hop = unrelated or ways != {True}  # of S5-U or N9, none of which ends at a base station
        read = self._read.get(stray.content) if further_hop else None
        if read and sink.time - read[2] <= (INTERFACE_DISORDER if read[1] else BACKHAUL_ROUND_TRIP):
            self._copied(stray, read[0])
            return
        if ways == {False}:
            self._uplink_seen = sink.time
        if further_hop:
            self._unmatched.setdefault(stray.content, []).append(stray)
        self.waiting.append(stray)
        if len(self.waiting) > MAX_WAITING:
            self._settle([self.waiting.popleft() for _ in range(MAX_WAITING // 4)])

    def expire(self, now: int | None) -> None:
        """In rounds, so that a busy tunnel gives few blind spots. None is the end of the capture."""
        waiting, due = self.waiting, []
        if waiting and (now is None or abs(now - waiting[0].time) > UNKNOWN_TEID_WAIT + UNKNOWN_TEID_BATCH):
            while waiting and (now is None or abs(now - waiting[0].time) > UNKNOWN_TEID_WAIT):
                due.append(waiting.popleft())
            self._settle(due)

    def _copied(self, stray: _Stray, bearer: Bearer) -> None:
        stray.copy_of = self._related.keep(stray.endpoint, bearer)

    def _settle(self, strays: list[_Stray]) -> None:
        first: dict[_Doubt, _Stray] = {}
        last: dict[_Doubt, _Stray] = {}
        counts: Counter[_Doubt] = Counter()
        known: dict[tuple[Endpoint, Bearer | None, bool], list[_Doubt]] = {}
        for stray in strays:
            self._unmatched.pop(stray.content, None)
            if stray.copy_of is None:
                alike = stray.endpoint, stray.follows, stray.unrelated
                if alike not in known:
                    known[alike] = [*([] if stray.unrelated else self._doubts_from(stray)), _OF_NOBODY]
                for doubt in known[alike]:
                    first.setdefault(doubt, stray)
                    last[doubt] = stray
                    counts[doubt] += 1
        for doubt, stray in last.items():
            since = max(0, first[doubt].frame - 1 - doubt.lag)
            self._sink.emit(
                CaptureGap(
                    stray.frame,
                    stray.time,
                    doubt.kind,
                    doubt.reason,
                    doubt.hides,
                    doubt.ue,
                    since=since,
                    count=counts[doubt],
                    certain=doubt.certain,
                    advice=doubt.advice,
                )
            )

    def _doubts_from(self, stray: _Stray) -> list[_Doubt]:
        """Those that hold even for a UE all of whose bearers are known."""
        (address, teid), ways = stray.endpoint, self._ways_to(stray.endpoint[0])
        place = f"TEID 0x{teid:08x}" + (f" at {ip_address(address)}" if len(address) in (4, 16) else "")
        began, seen_again = self._first_seen.get(stray.endpoint, (0, True))
        if bearer := self._related.get(stray.endpoint):
            return [
                _Doubt(
                    f"data of {bearer.name} shows only under {place}, outside its tunnels",
                    ue=bearer.ue,
                    lag=_FRAMES_BETWEEN_HOPS,
                )
            ]
        if unused := [one for one in self._tunnels.with_teid(teid) if not one.packets and one.frame < began]:
            reason = f"data goes to {place}, but signalling gave that TEID with another address"
            advice = "Record on the side of the NAT where the signalled addresses hold."
            return [_Doubt(reason, Scope.data(one.downlink), one.bearer.ue, True, advice) for one in unused]
        if stray.follows and ways == {True}:
            return []  # forwarded to the target of a handover
        if stray.follows:
            reason = f"what looks like looped data goes to {place}, which signalling never gave"
            advice = "Check which TEID the base station has for the uplink."
            return [_Doubt(reason, Scope.UL_DATA, stray.follows.ue, advice=advice)]
        if doubts := self._misdirected(stray, place, began):
            return doubts
        if ways and not seen_again:
            reason = f"a single packet goes to {place}, and may be a known tunnel's with a wrong TEID"
            hides = Scope.DATA if len(ways) == 2 else Scope.data(True in ways)
            return [_Doubt(reason, hides, kind=GapKind.UNREAD)]
        return []

    def _misdirected(self, stray: _Stray, place: str, began: int) -> list[_Doubt]:
        """One-way data for a base station, which starts while a UE's new tunnel there stays empty."""
        if stray.time - self._uplink_seen < UNKNOWN_TEID_WAIT:
            return []
        empty: dict[int, Tunnel] = {
            teid: tunnel
            for teid, tunnel in self._tunnels.at(stray.endpoint[0]).items()
            if tunnel.downlink and tunnel.among_known and not tunnel.packets and tunnel.frame < began
            if not 0 < tunnel.ended < stray.frame
        }
        one_ue = len({tunnel.bearer.ue for tunnel in empty.values()}) == 1
        advice = "Check which TEID the core was given for the downlink."
        return [
            _Doubt(
                f"downlink data goes to {place}, but the base station gave TEID 0x{teid:08x} for "
                f"{tunnel.bearer.name}",
                *(Scope.DL_DATA, tunnel.bearer.ue, one_ue, advice),
            )
            for teid, tunnel in empty.items()
        ]

    def _ways_to(self, address: bytes) -> set[bool]:
        """True if it is a base station's, False if a core's."""
        return {tunnel.downlink for tunnel in self._tunnels.at(address).values()}
