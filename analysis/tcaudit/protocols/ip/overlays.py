"""Takes off one wrapping: a link layer's, or that of a mirror port or a cluster's network."""

from collections.abc import Callable
from typing import NamedTuple

from tcaudit.protocols.cursor import Cursor
from tcaudit.protocols.sink import MalformedError

# EtherTypes, which GRE and Geneve use too
IPV4, IPV6, BRIDGED_ETHERNET, MPLS = 0x0800, 0x86DD, 0x6558, 0x8847
VLAN_TAGS = (0x8100, 0x88A8, 0x9100)
_ERSPAN_1_OR_2, _ERSPAN_3, _PPP, _PPPOE, _PPPOE_CONTROL = 0x88BE, 0x22EB, 0x880B, 0x8864, 0x8863
_GRE_CHECKSUM, _GRE_KEY, _GRE_SEQUENCE = 0x8000, 0x2000, 0x1000
_VXLAN_PORTS, _VXLAN_GPE_PORT, _GENEVE_PORT, _TZSP_PORT = (4789, 8472), 4790, 6081, 37008
_GRE_PORT, _MPLS_PORT = 4754, 6635
_VXLAN_FLAGS = b"\x08\0\0\0"
IN_IP = {4: IPV4, 41: IPV6, 137: MPLS, 143: BRIDGED_ETHERNET}  # IP protocol -> what it holds


class Inner(NamedTuple):
    kind: int  # an EtherType
    data: bytes
    cut: bool = False  # the mirror says that it left off the end


def by_version(packet: bytes) -> Inner:
    return Inner(IPV6 if packet[:1] and packet[0] >> 4 == 6 else IPV4, packet)


def _ethernet(frame: bytes) -> Inner:
    cursor = Cursor(frame, "Ethernet header", 12)
    return Inner(cursor.number(2), cursor.rest())


def _vlan(data: bytes) -> Inner:
    cursor = Cursor(data, "VLAN tag", 2)
    return Inner(cursor.number(2), cursor.rest())


def _mpls(data: bytes) -> Inner:
    """RFC 3032. Below the last label is IP, or a pseudowire's control word and Ethernet (RFC 4385)."""
    cursor = Cursor(data, "MPLS label")
    last, rest = cursor.number(4) & 0x100, cursor.rest()
    if not last:
        return Inner(MPLS, rest)
    return by_version(rest) if rest[:1] >= b"\x10" else Inner(BRIDGED_ETHERNET, rest[4:])


def _pppoe(data: bytes) -> Inner:
    cursor = Cursor(data, "PPPoE header", 6)
    protocol = cursor.number(2)
    other = _PPPOE_CONTROL if protocol & 0x8000 else _PPP
    return Inner({0x21: IPV4, 0x57: IPV6}.get(protocol, other), cursor.rest())


def _erspan(data: bytes) -> Inner:
    """Types II and III, of draft-foschiano-erspan."""
    cursor = Cursor(data, "ERSPAN header")
    first = cursor.number(4)
    version, cut = first >> 28, bool(first & 0x400)
    if version not in (1, 2):
        raise MalformedError("ERSPAN header")
    last = cursor.number(4 * version) & 0xFFFF
    if version == 2 and last & 1:  # a platform's subheader
        cursor.take(8)
    if version == 2 and last >> 10 & 0x1F == 2:  # the frame type says IP
        return by_version(cursor.rest())._replace(cut=cut)
    return Inner(BRIDGED_ETHERNET, cursor.rest(), cut)


UNWRAP: dict[int, Callable[[bytes], Inner]] = {
    BRIDGED_ETHERNET: _ethernet,
    **dict.fromkeys(VLAN_TAGS, _vlan),
    MPLS: _mpls,
    _PPPOE: _pppoe,
    _ERSPAN_1_OR_2: _erspan,
    _ERSPAN_3: _erspan,
}


def in_gre(data: bytes) -> Inner:
    """RFC 2784 and 2890."""
    cursor = Cursor(data, "GRE header")
    flags, kind = cursor.number(2), cursor.number(2)
    cursor.take(4 * (flags & (_GRE_CHECKSUM | _GRE_KEY | _GRE_SEQUENCE)).bit_count())
    if kind == _ERSPAN_1_OR_2 and not flags & _GRE_SEQUENCE:  # type I has no header of its own
        kind = BRIDGED_ETHERNET
    return Inner(kind, cursor.rest())


def in_udp(port: int, data: bytes) -> Inner | None:
    """None for other traffic, which may have been given such a port by chance."""
    if len(data) < 8:
        return None
    kind = int.from_bytes(data[2:4])
    if port in _VXLAN_PORTS and data[0] & 0x08:  # RFC 7348
        return Inner(BRIDGED_ETHERNET, data[8:])
    if port == _VXLAN_GPE_PORT and data[3] <= 3:
        return Inner((BRIDGED_ETHERNET, IPV4, IPV6, BRIDGED_ETHERNET)[data[3]], data[8:])
    if port == _GENEVE_PORT and data[0] < 0x40:  # RFC 8926
        return Inner(kind, data[8 + data[0] * 4 :])
    if port == _TZSP_PORT and data[0] == 1 and data[1] < 2 and kind == 1:
        return _tzsp(data)
    if port == _GRE_PORT:
        return in_gre(data)
    if port == _MPLS_PORT:
        return Inner(MPLS, data)
    if data.startswith(_VXLAN_FLAGS) and data[20:23] in (b"\x08\x00\x45", b"\x86\xdd\x60"):  # on another port
        return Inner(BRIDGED_ETHERNET, data[8:])
    return None


def _tzsp(data: bytes) -> Inner:
    """Tag 0 is padding and 1 the last. The others have a length."""
    cursor = Cursor(data, "TZSP header", 4)
    while (tag := cursor.number()) != 1:
        if tag:
            cursor.sized()
    return Inner(BRIDGED_ETHERNET, cursor.rest())
