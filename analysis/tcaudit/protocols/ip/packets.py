"""Decode link layers, IP and UDP, and pass the payload to SCTP, GTP-U, Gb or a radio or modem log."""

from collections.abc import Callable
from struct import Struct

from tcaudit.capture.frames import Frames
from tcaudit.capture.link_types import LINK_LAYERS
from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import BACK_TO_BACK_COPY_WINDOW, IP_CHECK_PERIOD
from tcaudit.protocols.gb.bssgp import NS_UNITDATA, Gb
from tcaudit.protocols.gtpu import header as gtpu_header
from tcaudit.protocols.gtpu import hot_path
from tcaudit.protocols.gtpu.decoder import Gtpu
from tcaudit.protocols.ip import headers as ip
from tcaudit.protocols.ip import icmp, overlays
from tcaudit.protocols.ip.duplicates import Duplicates
from tcaudit.protocols.ip.fragments import Fragments, Owner
from tcaudit.protocols.ip.headers import IpPacket
from tcaudit.protocols.ip.other_traffic import HARMLESS_UDP_PORTS, OtherTraffic
from tcaudit.protocols.ip.overlays import Inner
from tcaudit.protocols.sctp.decoder import Sctp
from tcaudit.protocols.sink import EventSink, MalformedError

MAX_LAYERS = 16  # IP headers, tags, labels and wrappings of one frame
_IP_VERSIONS = {overlays.IPV4: 4, overlays.IPV6: 6}
_SCTP_PORT = 9899  # RFC 6951
_UDP_HEADER = Struct("!HHH2x")

# both addresses, ports, payload, octets cut -> whether it was understood
UdpPayload = Callable[[bytes, tuple[int, int], bytes, int], bool]


class Packets:
    """Reads the frames of an IP link type, layer by layer."""

    def __init__(
        self,
        sink: EventSink,
        user_plane: Gtpu,
        sctp: Sctp,
        duplicates: Duplicates,
        udp: UdpPayload,
        gb: Gb | None = None,
    ) -> None:
        self.fragments = Fragments(sink, self._owner_of)
        self._sink = sink
        self._gtpu = user_plane
        self._sctp = sctp
        self._duplicates = duplicates
        self._udp = udp
        self._gb = gb
        self.other_traffic = OtherTraffic(sink, user_plane)
        self._place: object = None  # where on the capturing host the current packet was seen
        self._depth = 0
        self._cut = 0
        self._expired = 0
        self._tunnelled: tuple[bytes, bool] | None = None  # the last frame of a known tunnel; is it IPv6?
        self._frame = b""

    def read(self, frames: Frames) -> None:
        remaining, tunnels = iter(frames), self._gtpu.tunnels.by_endpoint
        type_at, ip_at = LINK_LAYERS[frames.interface.link_type]
        layout = sample = None
        while True:
            if frames.cut or not self._tunnelled or not self._nothing_waits():
                frame = next(remaining, None)
            else:
                if layout is None or sample is not self._tunnelled:
                    sample = self._tunnelled
                    layout = hot_path.layout_like(sample[0], type_at, ip_at, ipv6=sample[1])
                frame = hot_path.read_usual(remaining, layout, tunnels, self._sink.emit)
            if frame is None:
                return
            self._read_one(frames, *frame)

    def read_ip(self, packet: bytes, cut: int) -> None:
        self._place, self._cut, self._frame = None, cut, b""
        self._read_layers(overlays.by_version(packet))

    def _nothing_waits(self) -> bool:
        """While something waits, each frame takes the general path, which watches the time."""
        return self._gtpu.nothing_waits and not self.fragments.incomplete and not self._sctp.is_waiting

    def _read_one(self, frames: Frames, number: int, time: int, packet: bytes) -> None:
        sink = self._sink
        sink.frame, sink.time = number, time
        if abs(time - self._expired) > IP_CHECK_PERIOD:
            self._expired = time
            for waiting in (self.fragments, self._sctp, self._gtpu):
                waiting.expire(time)
        type_at, start = LINK_LAYERS[frames.interface.link_type]
        self._cut, self._frame = frames.cut.get(number, 0), packet
        self._place = (frames.interface, packet[:start])
        try:
            if len(packet) < start:
                raise MalformedError("link-layer header")
            if type_at is None:
                self._read_layers(overlays.by_version(packet[start:]))
            else:
                self._read_layers(Inner(packet[type_at] << 8 | packet[type_at + 1], packet[start:]))
        except MalformedError as error:
            if self._cut:
                reason = f"the snap length cut a packet's {error}"
                sink.unread(f"{error} cut by the snap length", GapKind.CUT, reason=reason, count=1)
            else:
                sink.unread(
                    f"damaged {error}", GapKind.DAMAGED, reason=f"a packet's {error} is damaged", count=1
                )

    def _read_layers(self, outermost: Inner) -> None:
        layer: Inner | None = outermost
        self._depth = 0
        while layer:
            kind, data, cut = layer
            self._cut, self._depth = self._cut or cut, self._depth + 1
            if self._depth > MAX_LAYERS:
                self._sink.unread(
                    f"packet of more than {MAX_LAYERS} layers", count=1, advice="Record further inside."
                )
                return
            if kind in _IP_VERSIONS:
                layer = self._read_ip(data, _IP_VERSIONS[kind])
            elif kind in overlays.BY_ETHERTYPE:
                layer = overlays.BY_ETHERTYPE[kind](data)
            else:
                self.other_traffic.link_frame(kind, data)
                return

    def _read_ip(self, data: bytes, version: int) -> Inner | None:
        """Returns what the packet wraps."""
        if data and data[0] >> 4 != version:
            raise MalformedError("IP header")
        packet = ip.read_ip(data)
        protocol = packet.protocol
        if protocol not in _BY_IP_PROTOCOL:
            if error := icmp.read_error(packet):
                self._undelivered(*error)
            self.other_traffic.ip_packet(packet)
            self.other_traffic.check_header(data)
            return None
        if packet.fault == "header" or (packet.fault and not self._cut):
            raise MalformedError("IP length")
        if self._cut and not packet.fault and (version == 6 or any(data[2:4])):
            self._cut = 0  # only a trailer was cut
        if packet.offset or packet.more:
            whole = self.fragments.add(packet)
            if self._sink.trace:
                self._sink.trace.on_ip_fragment(packet, whole)
            if whole is None:
                return None
            packet = packet._replace(payload=whole)
        return _BY_IP_PROTOCOL[protocol](self, packet, data)

    def _read_sctp(self, packet: IpPacket, _data: bytes) -> None:
        self._sctp.receive(packet.source, packet.destination, packet.payload, cut=bool(self._cut))

    def _read_overlay(self, packet: IpPacket, _data: bytes) -> Inner:
        return overlays.BY_IP_PROTOCOL[packet.protocol](packet.payload)

    def _read_udp(self, packet: IpPacket, data: bytes) -> Inner | None:
        source, destination, _, datagram, ip_id = packet[:5]
        if len(datagram) < _UDP_HEADER.size:
            raise MalformedError("UDP header")
        source_port, port, length = _UDP_HEADER.unpack_from(datagram)
        payload = datagram[8:length] if length >= 8 else datagram[8:]
        ports, place, cut = (source_port, port), (self._place, self._depth), bool(self._cut)
        if gtpu_header.PORT in ports or gtpu_header.looks_like_gtpu(payload, cut=cut):
            if not cut and _UDP_HEADER.size + len(payload) != max(length, len(datagram)):
                self._require_gtpu_length(payload)
            if not self._gtpu.receive(destination, payload, ip_id, place, cut=cut, source=source):
                self.other_traffic.check_header(data)
            elif payload[1] == gtpu_header.T_PDU:
                self._tunnelled = self._frame, len(source) == 16
        elif inner := overlays.in_udp(port, payload):
            return inner
        elif _SCTP_PORT in ports:
            self._sctp.receive(source, destination, payload, cut=cut)
        elif self._duplicates.is_copy(
            (ip_id, destination, payload), self._sink.time, place, BACK_TO_BACK_COPY_WINDOW
        ) or (
            payload[:1] == NS_UNITDATA
            and self._gb
            and self._gb.read_udp((source, destination), ports, payload, cut)
        ):
            pass
        elif not self._udp(source + destination, ports, payload, self._cut):
            self.other_traffic.datagram(packet, ports, payload)
            self.other_traffic.check_header(data)
        return None

    @staticmethod
    def _require_gtpu_length(payload: bytes) -> None:
        """Where UDP and IP disagree, only GTP-U's own length vouches for the payload."""
        if gtpu_header.HEADER.size + int.from_bytes(payload[2:4]) != len(payload):
            raise MalformedError("UDP length")

    def _undelivered(self, error: icmp.IcmpError, quoted: IpPacket) -> None:
        head = quoted.payload
        if quoted.protocol == ip.SCTP:
            self._sctp.undelivered(head, error.name)
        elif quoted.protocol == ip.UDP and len(head) >= 16:
            if head[9] == gtpu_header.T_PDU:
                self._gtpu.refusals.unreachable(quoted.destination, int.from_bytes(head[12:16]), error)
        elif quoted.protocol == ip.UDP and int.from_bytes(head[2:4]) == gtpu_header.PORT:
            self._gtpu.refusals.unreachable(quoted.destination, None, error)

    def _owner_of(self, first: IpPacket) -> Owner | None:
        """Whose an incomplete datagram is, by its first fragment. None if it is harmless."""
        if first.protocol != ip.UDP or len(first.payload) < 16:
            return Owner(Scope.SIGNALLING if first.protocol == ip.SCTP else Scope.TRAFFIC)
        ports = _UDP_HEADER.unpack_from(first.payload)[:2]
        endpoint = first.destination, int.from_bytes(first.payload[12:16])
        tunnel = self._gtpu.tunnels.by_endpoint.get(endpoint)
        if tunnel:
            return Owner(Scope.data(tunnel.downlink), tunnel.bearer.ue)
        return None if HARMLESS_UDP_PORTS.keys() & ports else Owner(Scope.TRAFFIC)


# Each reader takes the parsed packet and its octets, and returns what the packet wraps.
_BY_IP_PROTOCOL: dict[int, Callable[[Packets, IpPacket, bytes], Inner | None]] = {
    ip.UDP: Packets._read_udp,
    ip.SCTP: Packets._read_sctp,
    **dict.fromkeys(overlays.BY_IP_PROTOCOL, Packets._read_overlay),
}
