"""Link layers, IP and UDP: finds the SCTP, the GTP-U and the logged radio frames in a packet."""

import re
from collections.abc import Callable
from functools import cache
from struct import Struct

from tcaudit.capture.frames import Frames
from tcaudit.carriers.tap import MalformedError, Tap
from tcaudit.carriers.wire import gtpu
from tcaudit.carriers.wire.duplicates import BACK_TO_BACK, Duplicates
from tcaudit.carriers.wire.fragments import Fragments
from tcaudit.carriers.wire.sctp import Sctp
from tcaudit.model.doubts import Blindness, BlindSpot
from tcaudit.model.events import Sdu
from tcaudit.model.ip import has_wrong_checksum, is_intact_header

ETHERNET, LINUX_COOKED, LINUX_COOKED_2 = 1, 113, 276
# link type -> where its EtherType is (None: go by the IP version), and where its payload starts
LINK_LAYERS: dict[int, tuple[int | None, int]] = {
    ETHERNET: (12, 14),
    LINUX_COOKED: (14, 16),
    LINUX_COOKED_2: (0, 20),
    **dict.fromkeys((0, 108), (None, 4)),  # BSD loopback
    **dict.fromkeys((12, 14, 101, 228, 229), (None, 0)),  # raw IP
}
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_IPV4_TYPE = b"\x08\x00"
_IP_TYPES = {_IPV4_TYPE: 4, b"\x86\xdd": 6}  # EtherType -> version
_UDP, _SCTP = 17, 132
_IPV6_EXTENSIONS = (0, 43, 44, 60)
_PROTOCOL_NAMES = {1: "ICMP", 2: "IGMP", 6: "TCP", 50: "IPsec ESP", 58: "ICMPv6"}
_IPV4 = Struct("!BxHHHxB2x4s4s")
_IPV6 = Struct("!4xHBx16s16s")
_UDP_HEADER = Struct("!HHH")

_TAGGING = re.compile(b"(?:(?:%b)..){0,2}" % b"|".join(_VLAN_TAGS), re.DOTALL)
_PLAIN_T_PDU = 0x30FF
_PROBATION = 32  # packets of each tunnel that take the careful path, where a tap's copies come to light

# both addresses, ports, payload, octets cut -> whether it was understood
UdpPayload = Callable[[bytes, tuple[int, int], bytes, int], bool]


class Packets:
    def __init__(
        self, tap: Tap, user_plane: gtpu.Gtpu, sctp: Sctp, duplicates: Duplicates, udp: UdpPayload
    ) -> None:
        self.fragments = Fragments(tap)
        self._tap = tap
        self._gtpu = user_plane
        self._sctp = sctp
        self._duplicates = duplicates
        self._udp = udp
        self._place: object = None  # where on the capturing host the current packet was seen
        self._cut = 0

    def read(self, frames: Frames) -> None:
        if frames.cut:
            for number, time, packet in frames:
                self._read_one(frames, number, time, packet)
        else:
            self._read_whole(frames)

    def _read_whole(self, frames: Frames) -> None:
        """The hot path. Whatever is in any way unusual goes to `_read_one`, which defines the behaviour."""
        ipv4_mark, headers = _usual_headers(frames.interface.link_type, frames.packets[-1])
        unpack, body, tunnel_at = headers.unpack_from, headers.size, self._gtpu.tunnels.get
        emit, new = self._tap.emit, tuple.__new__
        quick = not self._duplicates.found
        for number, time, packet in frames:
            if quick and (size := len(packet) - body) > gtpu.USUAL_OPTIONS_OCTETS:
                mark, first, ip_id, fragment, protocol, address, port, kind, length, teid = unpack(packet)
                tunnel = tunnel_at((address, teid))
                if (
                    tunnel is not None
                    and tunnel.packets >= _PROBATION
                    and length == size
                    and port == 2152
                    and protocol == 17
                    and first == 0x45
                    and mark == ipv4_mark
                    and not fragment & 0x3FFF
                ):
                    if tunnel.ip_id_varies:
                        repeated = ip_id == tunnel.last_ip_id and ip_id
                        if repeated and tunnel.last_packet.endswith(packet[body - gtpu.HEADER_OCTETS :]):
                            continue
                        tunnel.last_ip_id, tunnel.last_packet = ip_id, packet
                    if kind == _PLAIN_T_PDU:
                        emit(new(Sdu, (tunnel.bearer, tunnel.downlink, packet[body:], number, time, None)))
                        continue
                    if sdu := tunnel.after_usual_options(kind, packet, body, number, time):
                        emit(sdu)
                        continue
            self._read_one(frames, number, time, packet)
            quick = not self._duplicates.found

    def _read_one(self, frames: Frames, number: int, time: int, packet: bytes) -> None:
        tap, link_type = self._tap, frames.interface.link_type
        tap.frame, tap.time = number, time
        type_at, start = LINK_LAYERS[link_type]
        self._cut = frames.cut.get(number, 0)
        self._place = (frames.interface.index, packet[:start])
        if type_at is not None:
            kind = packet[type_at : type_at + 2]
            while kind in _VLAN_TAGS:
                kind, start = packet[start + 2 : start + 4], start + 4
            if kind not in _IP_TYPES:
                tap.harmless("ARP" if kind == b"\x08\x06" else "link-layer frame that holds no IP")
                if is_intact_header(packet[start:]):
                    self._suspect()
                return
            if packet[start : start + 1] and packet[start] >> 4 != _IP_TYPES[kind]:
                tap.unread("damaged IP header", Blindness.DAMAGED, count=1)
                return
        try:
            self._read_ip(packet[start:])
        except MalformedError as error:
            what = f"{error} cut by the snap length" if self._cut else f"damaged {error}"
            tap.unread(what, Blindness.CUT if self._cut else Blindness.DAMAGED, count=1)

    def _suspect(self) -> None:
        tap, reason = self._tap, "a packet's header is damaged"
        tap.emit(BlindSpot(tap.frame, tap.time, Blindness.DAMAGED, reason, count=1, certain=False))

    def read_ip(self, packet: bytes, cut: int) -> None:
        self._place, self._cut = None, cut
        self._read_ip(packet)

    def _read_ip(self, packet: bytes) -> None:
        version = packet[0] >> 4 if packet else 0
        if version == 4 and len(packet) >= _IPV4.size:
            first, length, ip_id, fragment, protocol, source, destination = _IPV4.unpack_from(packet)
            header = (first & 0x0F) * 4
            length = length or len(packet)  # segmentation offload leaves it zero
            offset, more = (fragment & 0x1FFF) * 8, bool(fragment & 0x2000)
            payload = packet[header:length]
        elif version == 6 and len(packet) >= _IPV6.size:
            length, protocol, source, destination = _IPV6.unpack_from(packet)
            header, length, ip_id, offset, more = _IPV6.size, length + _IPV6.size, 0, 0, False
            if protocol in _IPV6_EXTENSIONS:
                header, protocol, ip_id, offset, more = _after_extensions(packet[:length], protocol)
            payload = packet[header:length]
        else:
            raise MalformedError("IP header")
        if protocol not in (_UDP, _SCTP):
            self._tap.harmless(_PROTOCOL_NAMES.get(protocol, f"IP protocol {protocol}"))
            self._doubt_header(packet)
            return
        if not 20 <= header <= length or (length > len(packet) and not self._cut):
            raise MalformedError("IP length")
        if offset or more:
            whole = self.fragments.add((source, destination, protocol, ip_id), offset, payload, more=more)
            if whole is None:
                return
            payload = whole
        if protocol == _SCTP:
            self._sctp.receive(source, destination, payload, cut=bool(self._cut))
        elif not self._read_udp(source, destination, ip_id, payload):
            self._doubt_header(packet)

    def _doubt_header(self, packet: bytes) -> None:
        """Offloading leaves wrong checksums on good packets, so one counts only on a packet of no use."""
        if has_wrong_checksum(packet):
            self._suspect()

    def _read_udp(self, source: bytes, destination: bytes, ip_id: int, datagram: bytes) -> bool:
        """False when the datagram is of no use."""
        if len(datagram) < 8:
            raise MalformedError("UDP header")
        source_port, port, length = _UDP_HEADER.unpack_from(datagram)
        payload = datagram[8:length] if length >= 8 else datagram[8:]
        if gtpu.PORT in (port, source_port):
            return self._gtpu.receive(destination, payload, ip_id, self._place, cut=bool(self._cut))
        if self._duplicates.is_copy((ip_id, destination, payload), self._tap.time, self._place, BACK_TO_BACK):
            return True
        return self._udp(source + destination, (source_port, port), payload, self._cut)


def _usual_headers(link_type: int, sample: bytes) -> tuple[bytes, Struct]:
    """For packets tagged like `sample`: the link layer's mark of IPv4, and all headers up to the SDU."""
    type_at, start = LINK_LAYERS[link_type]
    if type_at is None:
        return b"", _headers(0, 0, start)
    tagging = _TAGGING.match(sample, type_at) if type_at + len(_IPV4_TYPE) == start else None
    tags = tagging[0] if tagging else b""
    mark = tags + _IPV4_TYPE
    return mark, _headers(type_at, len(mark), start + len(tags))


@cache
def _headers(mark_at: int, mark_octets: int, ip_at: int) -> Struct:
    """The link layer, IPv4 without options, UDP and GTP-U: nearly every frame of a long capture."""
    return Struct(f"!{mark_at}x{mark_octets}s{ip_at - mark_at - mark_octets}x B3xHHxB6x4s 2xH4x HHI")


def _after_extensions(packet: bytes, protocol: int) -> tuple[int, int, int, int, bool]:
    """IPv6: header length, upper protocol, and the fragment's identification, offset and "more" flag."""
    import dpkt  # slow to load, and most captures never get here

    position = _IPV6.size
    while protocol in _IPV6_EXTENSIONS:
        try:
            header = dpkt.ip6.EXT_HDRS_CLS[protocol](packet[position:])
        except (dpkt.UnpackError, IndexError) as error:  # dpkt indexes past the end of cut options
            raise MalformedError("IPv6 extension header") from error
        position += header.length
        if protocol == dpkt.ip.IP_PROTO_FRAGMENT:
            return position, header.nxt, header.id, header.frag_off * 8, bool(header.m_flag)
        protocol = header.nxt
    return position, protocol, 0, 0, False
