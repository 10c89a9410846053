"""Classify packets that no decoder reads: harmless if a table here lists them, else a capture gap."""

import re

from tcaudit.model.gaps import GapKind
from tcaudit.model.ip import has_wrong_checksum, is_intact_header
from tcaudit.protocols.gtpu.decoder import Gtpu
from tcaudit.protocols.ip.headers import ICMP, ICMPV6, TCP, IpPacket
from tcaudit.protocols.sink import EventSink

_FIRST_ETHERTYPE = 0x0600  # below it are the lengths of 802.3, and Linux's numbers for netlink and CAN
_HARMLESS_ETHERTYPES = {
    **dict.fromkeys((0x0806, 0x8035), "ARP"),
    **dict.fromkeys((0x0842, 0x8808, 0x8809, 0x8863, 0x887B, 0x888E, 0x8899, 0x88CC), "link management"),
    **dict.fromkeys((0x88D9, 0x88E1, 0x88E7, 0x88F5, 0x8902, 0x893A, 0x9000, 0x6002), "link management"),
    0x88F7: "PTP",
    0xAEFE: "eCPRI",
}
_HARMLESS_PROTOCOLS = {ICMP: "ICMP", 2: "IGMP", TCP: "TCP", ICMPV6: "ICMPv6", 59: "empty IPv6 packet"}
_HARMLESS_PROTOCOLS |= {46: "RSVP", 88: "EIGRP", 89: "OSPF", 103: "PIM", 112: "VRRP"}
HARMLESS_UDP_PORTS = {
    53: "DNS",
    5353: "DNS",
    5355: "DNS",
    67: "DHCP",
    547: "DHCP",
    123: "NTP",
    137: "NetBIOS",
    138: "NetBIOS",
    1900: "SSDP",
    500: "IKE",
    2123: "GTP-C",
    5060: "SIP",
    8805: "PFCP",
}
_SIGNALLING_PORTS = (36412, 38412, 38472)
_ESP, _ESP_PORT, _MACSEC = 50, 4500, 0x88E5
_WIREGUARD_DATA = b"\x04\0\0\0"
# An IPv4 header before SCTP, or before UDP to the port of GTP-U
_CELLULAR = re.compile(b"\x45(?=.{8}(?:\x84|\x11.{12}\x08\x68))", re.DOTALL)
_LONGEST_WRAPPING = 128


class OtherTraffic:
    """Counts each unread frame, packet or datagram under its name, or reports it as a capture gap."""

    def __init__(self, sink: EventSink, user_plane: Gtpu) -> None:
        self.harmless = 0  # frames so far
        self._sink = sink
        self._gtpu = user_plane

    def link_frame(self, kind: int, data: bytes) -> None:
        what = f"link-layer frame of type 0x{kind:04x}"
        if self._wraps_cellular(what, data):
            return
        if kind == _MACSEC:
            self._encrypted("MACsec", None)
        elif (kind < _FIRST_ETHERTYPE or kind in _HARMLESS_ETHERTYPES) and not is_intact_header(data):
            self._harmless(_HARMLESS_ETHERTYPES.get(kind, "link management"))
        else:
            self._sink.unread(what, count=1, certain=False)

    def ip_packet(self, packet: IpPacket) -> None:
        payload, what = packet.payload, f"IP protocol {packet.protocol}"
        if packet.protocol == _ESP:
            self._encrypted("IPsec ESP", packet)
        elif packet.protocol == TCP and not packet.offset and _is_signalling_in_tcp(payload):
            self._sink.unread("TCP on a port of S1AP, NGAP or F1AP", certain=False)
        elif packet.protocol in _HARMLESS_PROTOCOLS:
            self._harmless(_HARMLESS_PROTOCOLS[packet.protocol])
        elif not self._wraps_cellular(what, payload):
            self._sink.unread(what, count=1, certain=False)

    def datagram(self, packet: IpPacket, ports: tuple[int, int], payload: bytes) -> None:
        """GTP-U, the logs and the overlays show in their first octets, so other UDP is none of them."""
        if name := HARMLESS_UDP_PORTS.get(ports[1]) or HARMLESS_UDP_PORTS.get(ports[0]):
            self._harmless(name)
        elif _ESP_PORT in ports and len(payload) > 8 and any(payload[:4]):  # else IKE or a keepalive
            self._encrypted("IPsec ESP", packet)
        elif payload.startswith(_WIREGUARD_DATA) and len(payload) > 32:
            self._encrypted("WireGuard", packet)
        elif ports[0] == ports[1] and ports[0] in _SIGNALLING_PORTS:
            self._sink.unread("UDP on a port of S1AP, NGAP or F1AP", certain=False)
        elif not self._wraps_cellular(f"UDP to port {ports[1]}", payload):
            self._harmless("UDP that is none of GTP-U, GSMTAP, MAC, RLC and PDCP")

    def check_header(self, packet: bytes) -> None:
        """Offloading leaves wrong checksums on good packets, so one counts only on a packet of no use."""
        if has_wrong_checksum(packet):
            sink, reason = self._sink, "an IP header fails its checksum"
            sink.gap(GapKind.DAMAGED, reason, count=1, certain=False)

    def _harmless(self, what: str) -> None:
        self.harmless += 1
        self._sink.harmless(what)

    def _wraps_cellular(self, what: str, data: bytes) -> bool:
        starts = (match.start() for match in _CELLULAR.finditer(data, 0, _LONGEST_WRAPPING))
        if found := any(is_intact_header(data[start : start + 20]) for start in starts):
            reason = f"SCTP or GTP-U comes in a wrapping that is not read: {what}"
            self._sink.unread(what, reason=reason, count=1, advice="Record outside that wrapping.")
        return found

    def _encrypted(self, what: str, packet: IpPacket | None) -> None:
        """Between the ends of a UE's tunnels it is that UE's link. Beside data in the clear it is not."""
        tunnels = self._gtpu.tunnels
        between_ends = packet is not None and bool(
            tunnels.at(packet.source) and tunnels.at(packet.destination)
        )
        if self._gtpu.shows_both_ways and not between_ends:
            self._harmless(what)
        else:
            reason, advice = f"{what} may hide signalling or data", f"Record where {what} has been taken off."
            self._sink.unread(what, reason=reason, count=1, certain=between_ends, advice=advice)


def _is_signalling_in_tcp(segment: bytes) -> bool:
    """The PDU starts the payload, perhaps after a length. A client may be given such a port by chance."""
    if len(segment) < 20 or not {int.from_bytes(segment[:2]), int.from_bytes(segment[2:4])} & {
        *_SIGNALLING_PORTS
    }:
        return False
    payload = segment[(segment[12] >> 4) * 4 :]
    return any(len(payload) > at + 7 and payload[at + 3] == len(payload) - at - 4 for at in (0, 2, 4))
