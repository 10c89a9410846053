"""Parse the outer IPv4 and IPv6 headers of captured packets."""

from operator import attrgetter
from struct import Struct
from typing import Any, NamedTuple

from tcaudit.protocols.sink import MalformedError

ICMP, TCP, UDP, GRE, ICMPV6, SCTP = 1, 6, 17, 47, 58, 132
_AUTHENTICATION_HEADER = 51
_IPV6_EXTENSIONS = (0, 43, 44, 60)
_IPV4 = Struct("!BxHHHxB2x4s4s")
_IPV6 = Struct("!4xHBx16s16s")


class IpPacket(NamedTuple):
    """An IP packet or fragment, split into its header fields and its payload."""

    source: bytes
    destination: bytes
    protocol: int
    payload: bytes
    id: int
    offset: int  # of a fragment
    more: bool
    fault: str  # what is wrong with its lengths: "", "short" of what it claims, or "header"


def read_ip(packet: bytes) -> IpPacket:
    version = packet[0] >> 4 if packet else 0
    if version == 4 and len(packet) >= _IPV4.size:
        first, length, ip_id, fragment, protocol, source, destination = _IPV4.unpack_from(packet)
        header = (first & 0x0F) * 4
        length = length or len(packet)  # segmentation offload leaves it zero
        offset, more = (fragment & 0x1FFF) * 8, bool(fragment & 0x2000)
    elif version == 6 and len(packet) >= _IPV6.size:
        length, protocol, source, destination = _IPV6.unpack_from(packet)
        header, length, ip_id, offset, more = _IPV6.size, length + _IPV6.size, 0, 0, False
        if protocol in _IPV6_EXTENSIONS:
            header, protocol, ip_id, offset, more = _after_extensions(packet[:length], protocol)
    else:
        raise MalformedError("IP header")
    if protocol == _AUTHENTICATION_HEADER and not (offset or more) and header + 2 <= len(packet):
        protocol, header = packet[header], header + (packet[header + 1] + 2) * 4  # RFC 4302 2.2
    fault = "header" if not _IPV4.size <= header <= length else "short" if length > len(packet) else ""
    return IpPacket(source, destination, protocol, packet[header:length], ip_id, offset, more, fault)


def read_with_dpkt(name: str, data: bytes, what: str) -> tuple[Any, bytes]:
    """The fixed header of the dpkt class `name`, and the octets after it, which dpkt must not decode."""
    import dpkt  # slow to load, and most captures never get here

    header = attrgetter(name)(dpkt)()
    if len(data) < header.__hdr_len__:
        raise MalformedError(what)
    dpkt.Packet.unpack(header, data)
    return header, header.data


def _after_extensions(packet: bytes, protocol: int) -> tuple[int, int, int, int, bool]:
    """IPv6: header length, upper protocol, and the fragment's identification, offset and "more" flag."""
    import dpkt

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
