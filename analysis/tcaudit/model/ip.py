"""Reads the header fields of an IP packet inside an SDU."""

from struct import unpack_from
from typing import NamedTuple

_UDP, _TCP, _ESP, _ICMPV6 = 17, 6, 50, 58
_IPV6_OPTIONS = (0, 43, 60)
_DHCP_PORTS = (67, 68, 546, 547)
_IMS_PORTS = (53, 5060, 5061)
_IPV6_FRAGMENT = 44
_ADDRESS_SET_UP_ICMPV6 = (131, 132, 133, 135, 136, 143)  # listener reports, solicitations, advertisement


class Packet(NamedTuple):
    """The fields of an IPv4 or IPv6 packet that a packet filter can match."""

    source: bytes
    destination: bytes
    protocol: int
    traffic_class: int
    flow_label: int | None
    transport: bytes | None  # None in a later fragment

    @property
    def ports(self) -> tuple[int, int] | None:
        if self.protocol not in (_TCP, _UDP) or self.transport is None or len(self.transport) < 4:
            return None
        return int.from_bytes(self.transport[:2]), int.from_bytes(self.transport[2:4])

    @property
    def security_index(self) -> bytes | None:
        return self.transport[:4] if self.protocol == _ESP and self.transport else None


def has_header(data: bytes) -> bool:
    """The version, and lengths that the SDU can hold."""
    size = len(data)
    if size >= 20 and 0x45 <= data[0] <= 0x4F:
        return (data[0] & 0x0F) * 4 <= data[2] << 8 | data[3] <= size
    return size >= 40 and data[0] >> 4 == 6 and (data[4] << 8 | data[5]) + 40 <= size


def addresses(data: bytes) -> tuple[bytes, bytes] | None:
    """The source and the destination. The packet may have been cut or repeated behind its header."""
    if len(data) >= 20 and 0x45 <= data[0] <= 0x4F:
        return data[12:16], data[16:20]
    return (data[8:24], data[24:40]) if len(data) >= 40 and data[0] >> 4 == 6 else None


def is_one_packet(data: bytes) -> bool:
    """Its header gives exactly its length."""
    if not has_header(data):
        return False
    return len(data) == (int.from_bytes(data[2:4]) if data[0] >> 4 == 4 else int.from_bytes(data[4:6]) + 40)


def is_intact_header(data: bytes) -> bool:
    """A header that noise would not imitate. The packet may be cut short."""
    if len(data) >= 20 and data[0] == 0x45:
        return sum(unpack_from("!10H", data)) % 0xFFFF == 0
    if len(data) < 40 or data[0] >> 4 != 6:
        return False
    return (
        data[6] in (_UDP, _TCP, _ICMPV6)
        and data[4] < 0x24
        and data[8] in (0x20, 0x2A, 0xFD, 0xFE)
        and b"\0\0" in data[8:40]
    )


def has_wrong_checksum(data: bytes) -> bool:
    """In an IPv4 header. Zero is what a sender leaves for its network card to fill in."""
    if len(data) < 20 or data[0] >> 4 != 4 or data[10:12] == b"\0\0":
        return False
    return int.from_bytes(data[: max(20, (data[0] & 0x0F) * 4)]) % 0xFFFF != 0


def read_packet(data: bytes) -> Packet | None:
    if not has_header(data):
        return None
    if data[0] >> 4 == 4:
        later_fragment = int.from_bytes(data[6:8]) & 0x1FFF
        transport = None if later_fragment else data[(data[0] & 0x0F) * 4 :]
        return Packet(data[12:16], data[16:20], data[9], data[1], None, transport)
    first, protocol, position = int.from_bytes(data[:4]), data[6], 40
    while protocol in _IPV6_OPTIONS and position + 2 <= len(data):
        protocol, position = data[position], position + 8 * (data[position + 1] + 1)
    return Packet(data[8:24], data[24:40], protocol, first >> 20 & 0xFF, first & 0xFFFFF, data[position:])


def is_address_set_up(data: bytes) -> bool:
    """DHCP, or IPv6 autoconfiguration."""
    packet = read_packet(data)
    if packet is None or not packet.transport:
        return False
    if packet.protocol == _ICMPV6:
        return packet.transport[0] in _ADDRESS_SET_UP_ICMPV6
    return packet.protocol == _UDP and (packet.ports or (0, 0))[1] in _DHCP_PORTS


def is_ims(data: bytes) -> bool:
    """What an IMS registration is made of: SIP, in clear or in IPsec, and the DNS look-up before it."""
    packet = read_packet(data)
    if packet is None:
        return False
    if packet.transport is None or packet.protocol in (_ESP, _IPV6_FRAGMENT):  # a REGISTER is long
        return True
    return any(port in _IMS_PORTS for port in packet.ports or ()) or b"SIP/2.0" in packet.transport
