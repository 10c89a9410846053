"""GTP-U (TS 29.281): user data, tied to its UE and bearer by the tunnels that signalling sets up."""

from tcaudit.model.events import CutSdu, ReflectiveMark, Sdu, Ue
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.ip import has_header, is_address_set_up
from tcaudit.model.scope import Scope
from tcaudit.model.timers import (
    BACK_TO_BACK_COPY_WINDOW,
    BACKHAUL_ROUND_TRIP,
    DL_TUNNEL_WAIT,
    PACKET_COPY_WINDOW,
    TUNNEL_PAUSE,
)
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.gtpu.containers import MissingContainers
from tcaudit.protocols.gtpu.header import (
    END_MARKER,
    ERROR_INDICATION,
    HEADER,
    T_PDU,
    Options,
    payload_of,
    read_options,
)
from tcaudit.protocols.gtpu.lifetimes import TunnelLifetimes
from tcaudit.protocols.gtpu.refusals import Refusals
from tcaudit.protocols.gtpu.tunnels import Tunnel, Tunnels
from tcaudit.protocols.gtpu.unknown_teid import UnknownTeids
from tcaudit.protocols.ip.duplicates import Duplicates
from tcaudit.protocols.outages import Outages
from tcaudit.protocols.sink import EventSink, MalformedError
from tcgen.text import counted

_WITHOUT_DATA = (1, 2, 31, 253, END_MARKER)  # echo, supported headers, tunnel status
_LONGEST_WITHOUT_DATA = 16  # in a UE's tunnel
_LONGEST_LOSS = 1024
_PDCP_DATA = 0x80


class Gtpu:
    """Turns GTP-U packets into SDUs, and reports the capture gaps that they show."""

    def __init__(self, sink: EventSink, duplicates: Duplicates) -> None:
        self.tunnels = Tunnels()
        self.outages = Outages(sink)
        self.refusals = Refusals(sink, self.tunnels, self.outages)
        self._sink = sink
        self._duplicates = duplicates
        self._lifetimes = TunnelLifetimes(sink)
        self._unknown_teids = UnknownTeids(sink, self.tunnels)
        self._directions_seen = [False, False]  # whether data has shown, UL and DL
        self._lone_uplink: dict[Ue, CaptureGap] = {}  # while no downlink has shown at all
        self._lone_uplink_since = 0
        self._containers = MissingContainers(sink)
        self._f1u_teids: Recent[int, None] = Recent(1024)

    @property
    def shows_both_ways(self) -> bool:
        return all(self._directions_seen)

    @property
    def nothing_waits(self) -> bool:
        """Nothing waits for an SDU, so that one in a known tunnel is only an SDU."""
        return self._directions_seen[True] and not (
            self._unknown_teids.waiting or self.outages.ended_by_data or self._duplicates.found
        )

    def add(self, tunnel: Tunnel) -> None:
        self.tunnels.add(tunnel)
        self._lifetimes.on_set_up(tunnel.endpoint, tunnel.bearer)

    def remove(self, tunnel: Tunnel) -> None:
        if self.tunnels.remove(tunnel):
            self._unknown_teids.released(tunnel.endpoint, tunnel.bearer)
            self._lifetimes.on_release(tunnel.endpoint, tunnel.bearer)

    def expire(self, now: int | None) -> None:
        self._unknown_teids.expire(now)
        if now is None:
            self._containers.finish()
        if self._lone_uplink and (now is None or abs(now - self._lone_uplink_since) > DL_TUNNEL_WAIT):
            for gap in self._lone_uplink.values():
                self._sink.emit(gap)
            self._lone_uplink.clear()

    def receive(
        self, destination: bytes, packet: bytes, ip_id: int, place: object, *, cut: bool, source: bytes = b""
    ) -> bool:
        """False for user data that belongs to no known tunnel. A log gives no addresses."""
        if len(packet) < HEADER.size:
            raise MalformedError("GTP-U header")
        flags, kind, length, teid = HEADER.unpack_from(packet)
        if flags >> 4 != 3:
            raise MalformedError("GTP-U version")
        self._sink.protocols["GTP-U"] = None
        options, endpoint = read_options(packet), (destination, teid)
        tunnel = self.tunnels.by_endpoint.get(endpoint) if destination else self._in_log(teid, options)
        if self._sink.trace and tunnel:
            self._sink.trace.on_connection(tunnel.bearer.ue)
        if kind == ERROR_INDICATION:
            self.refusals.error_indication(source, packet[options.start :])
        elif kind != T_PDU:
            if kind not in _WITHOUT_DATA or (tunnel and length > _LONGEST_WITHOUT_DATA):
                raise MalformedError("GTP-U message type")
            if tunnel and kind == END_MARKER and not options.between_stations:
                self.refusals.end_marker(tunnel)
        elif options.between_stations or (not destination and self._is_f1u(teid, packet, options)):
            if options.between_stations:
                self._f1u_teids.keep(teid, None)
            self._unknown_teids.hold(endpoint, packet[options.start :], unrelated=True)
        elif tunnel := tunnel or (
            self.tunnels.behind_nat(source, endpoint) if source and source != destination else None
        ):
            if not self._is_copy(tunnel, destination, packet, ip_id, place):
                self._read_data(tunnel, source, packet, options, cut=cut)
        elif not destination and (tunnels := self.tunnels.with_teid(teid)):
            reason, advice = "GTP-U without addresses does not show its direction", "Record on S1-U or N3."
            for ue in {one.bearer.ue: None for one in tunnels}:
                self._sink.unread(
                    "GTP-U without addresses",
                    GapKind.UNTIED,
                    Scope.DATA,
                    reason=reason,
                    ue=ue,
                    count=1,
                    advice=advice,
                )
        else:
            self._unknown_teids.hold(endpoint, packet[options.start :])
            self._lifetimes.on_unknown_teid(endpoint)
            return False
        return True

    def _in_log(self, teid: int, options: Options) -> Tunnel | None:
        """Where both ways use one TEID, only a container tells which."""
        tunnels = self.tunnels.with_teid(teid)
        if len(tunnels) == 2:
            return None if options.downlink is None else tunnels[options.downlink]
        return next(iter(tunnels), None)

    def _is_f1u(self, teid: int, packet: bytes, options: Options) -> bool:
        """A CU logs N3 and F1-U alike, and numbers both from 1. Uplink F1-U may have no container at all."""
        payload = packet[options.start :]
        if options.flow is not None or not payload or has_header(payload):
            return False
        tunnels = self.tunnels.with_teid(teid)
        would_have_one = all(one.n3 and (one.downlink or one.has_containers) for one in tunnels)
        if self._f1u_teids:
            return would_have_one or teid in self._f1u_teids
        return would_have_one and bool(tunnels) and payload[0] >= _PDCP_DATA

    def _is_copy(self, tunnel: Tunnel, destination: bytes, packet: bytes, ip_id: int, place: object) -> bool:
        # Some senders give every packet the same identification, so it proves a copy once it has varied.
        id_proves_within = (
            PACKET_COPY_WINDOW
            if tunnel.ip_id_varies
            else BACK_TO_BACK_COPY_WINDOW
            if tunnel.packets == 1
            else 0
        )
        tunnel.ip_id_varies = tunnel.ip_id_varies or tunnel.last_ip_id not in (-1, b"", ip_id)
        tunnel.packets, tunnel.last_ip_id, tunnel.last_packet = tunnel.packets + 1, ip_id, packet
        return self._duplicates.is_copy(
            (ip_id, destination, packet), self._sink.time, place, id_proves_within
        )

    def _read_data(
        self, tunnel: Tunnel, source: bytes, packet: bytes, options: Options, *, cut: bool
    ) -> None:
        sink = self._sink
        if sink.time - tunnel.last_time >= TUNNEL_PAUSE:
            tunnel.pause = tunnel.last_time, sink.time
        tunnel.last_time = sink.time
        if options.sequence is not None:
            self._follow_sequence(tunnel, source, options.sequence)
        before_response = not tunnel.downlink and sink.time - tunnel.time < BACKHAUL_ROUND_TRIP
        if not tunnel.paired and not before_response:  # its data would look lost, or made up
            reason = f"the capture sets up the tunnel of {tunnel.bearer.name} in one direction only"
            self._unreadable(
                tunnel, "GTP-U in a tunnel that the capture half sets up", GapKind.UNTIED, reason
            )
            return
        if cut and HEADER.size + HEADER.unpack_from(packet)[2] > len(packet):
            self._read_cut(tunnel, packet, options)
            return
        try:
            data = payload_of(packet, options.start)
        except MalformedError as error:
            reason = f"a GTP-U packet of {tunnel.bearer.name} is not as long as its header says"
            self._unreadable(tunnel, f"damaged {error}", GapKind.DAMAGED, reason)
            return
        if data:
            bearer = tunnel.flows.get(options.flow or 0, tunnel.bearer)
            sdu = Sdu(bearer, tunnel.downlink, data, sink.frame, sink.time, options.flow)
            if tunnel.n3:
                self._containers.note(tunnel, sdu)
            if tunnel.downlink:
                self._lone_uplink.clear()
            else:
                self._note_uplink(tunnel, sdu)
            self._directions_seen[tunnel.downlink] = True
            self._unknown_teids.note(sdu)
            if options.rqi and options.flow is not None:
                sink.emit(ReflectiveMark(bearer.ue, *sink.now, bearer, options.flow, data, rqi=True))
            sink.emit(sdu)

    def _read_cut(self, tunnel: Tunnel, packet: bytes, options: Options) -> None:
        sink, what, reason = self._sink, "SDU cut by the snap length", "the snap length cut the SDUs"
        if not tunnel.downlink or len(packet) <= options.start:
            self._unreadable(tunnel, what, GapKind.CUT, reason)
            return
        bearer = tunnel.flows.get(options.flow or 0, tunnel.bearer)
        start = Sdu(bearer, True, packet[options.start :], *sink.now, options.flow)
        size = HEADER.size + HEADER.unpack_from(packet)[2] - options.start
        gap = CaptureGap(*sink.now, GapKind.CUT, reason, Scope.DL_DATA, bearer.ue, _name(tunnel), count=1)
        self._directions_seen[True] = True
        self._lone_uplink.clear()
        sink.count(what)
        sink.emit(CutSdu(bearer.ue, *sink.now, start, size, gap))

    def _note_uplink(self, tunnel: Tunnel, sdu: Sdu) -> None:
        ue = sdu.bearer.ue
        self.outages.on_uplink_data(ue)
        if not self._directions_seen[True] and not is_address_set_up(sdu.data):
            if not self._lone_uplink:
                self._lone_uplink_since = sdu.time
            reason = "the capture has UL data, but no DL data at all"
            advice = "Record at the base station, or on a link that shows both directions: XDP hides packets."
            self._lone_uplink[ue] = CaptureGap(
                sdu.frame,
                sdu.time,
                GapKind.UNCOVERED,
                reason,
                Scope.DL_DATA,
                ue,
                since=tunnel.frame,
                advice=advice,
            )

    def _unreadable(self, tunnel: Tunnel, what: str, kind: GapKind, reason: str) -> None:
        hides, bearer = Scope.data(tunnel.downlink), tunnel.bearer
        if kind is GapKind.UNTIED:
            self._sink.unread(what, kind, Scope.DATA, reason=reason, ue=bearer.ue, bearer=_name(tunnel))
        else:
            self._directions_seen[tunnel.downlink] = True
            self._sink.unread(what, kind, hides, reason=reason, ue=bearer.ue, bearer=_name(tunnel), count=1)

    def _follow_sequence(self, tunnel: Tunnel, source: bytes, sequence: int) -> None:
        """After a handover another base station sends into the uplink tunnel, with numbers of its own."""
        sink, bearer = self._sink, tunnel.bearer
        previous = tunnel.sequence if tunnel.sender == source else None
        lost = 0 if previous is None else (sequence - previous - 1) & 0xFFFF
        if 0 < lost < _LONGEST_LOSS:
            reason = f"the GTP-U sequence number of {bearer.name} skips {counted(lost, 'packet')}"
            sink.gap(
                GapKind.LOST,
                reason,
                Scope.data(tunnel.downlink),
                bearer.ue,
                _name(tunnel),
                since=tunnel.sequence_frame,
                count=lost,
            )
        tunnel.sender, tunnel.sequence, tunnel.sequence_frame = source, sequence, sink.frame


def _name(tunnel: Tunnel) -> str | None:
    """The bearer's name, unless several QoS flows share the tunnel."""
    return tunnel.bearer.name if len(tunnel.flows) < 2 else None
