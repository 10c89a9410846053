"""Remove what wraps an IP packet: VLAN tags, MPLS, PPPoE, GRE, ERSPAN, VXLAN, Geneve and TZSP."""

from collections.abc import Callable
from functools import partial
from struct import calcsize
from typing import NamedTuple

from tcaudit.protocols.cursor import Cursor
from tcaudit.protocols.ip.headers import GRE, read_with_dpkt
from tcaudit.protocols.sink import MalformedError

# EtherTypes, which GRE and Geneve use too
IPV4, IPV6, BRIDGED_ETHERNET, MPLS = 0x0800, 0x86DD, 0x6558, 0x8847
VLAN_TAGS = (0x8100, 0x88A8, 0x9100)
_ERSPAN_1_OR_2, _ERSPAN_3, _PPP, _PPPOE, _PPPOE_CONTROL = 0x88BE, 0x22EB, 0x880B, 0x8864, 0x8863
_VXLAN_FLAGS = b"\x08\0\0\0"


class Inner(NamedTuple):
    """What a header wraps."""

    kind: int  # an EtherType
    data: bytes
    cut: bool = False  # the mirror says that it left off the end


def by_version(packet: bytes) -> Inner:
    return Inner(IPV6 if packet[:1] and packet[0] >> 4 == 6 else IPV4, packet)


def _ethernet(frame: bytes) -> Inner:
    cursor = Cursor(frame, "Ethernet header", 12)
    return Inner(cursor.number(2), cursor.rest())


def _vlan(data: bytes) -> Inner:
    tag, rest = read_with_dpkt("ethernet.VLANtag8021Q", data, "VLAN tag")
    return Inner(tag.type, rest)


def _mpls(data: bytes) -> Inner:
    """RFC 3032. Below the last label is IP, or a pseudowire's control word and Ethernet (RFC 4385)."""
    label, rest = read_with_dpkt("ethernet.MPLSlabel", data, "MPLS label")
    if not label.s:
        return Inner(MPLS, rest)
    return by_version(rest) if rest[:1] >= b"\x10" else Inner(BRIDGED_ETHERNET, rest[4:])


def _pppoe(data: bytes) -> Inner:
    cursor = Cursor(read_with_dpkt("pppoe.PPPoE", data, "PPPoE header")[1], "PPPoE header")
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


def _gre(data: bytes) -> Inner:
    """RFC 2784 and 2890."""
    header, rest = read_with_dpkt("gre.GRE", data, "GRE header")
    names, formats = header.opt_fields_fmts()
    cursor = Cursor(rest, "GRE header")
    cursor.take(calcsize("!" + "".join(formats)))
    is_erspan_1 = header.p == _ERSPAN_1_OR_2 and "seq" not in names  # type I has no header of its own
    return Inner(BRIDGED_ETHERNET if is_erspan_1 else header.p, cursor.rest())


def _vxlan(data: bytes) -> Inner | None:
    """RFC 7348."""
    return Inner(BRIDGED_ETHERNET, data[8:]) if data[0] & 0x08 else None


def _vxlan_gpe(data: bytes) -> Inner | None:
    return (
        Inner((BRIDGED_ETHERNET, IPV4, IPV6, BRIDGED_ETHERNET)[data[3]], data[8:]) if data[3] <= 3 else None
    )


def _geneve(data: bytes) -> Inner | None:
    """RFC 8926."""
    return Inner(int.from_bytes(data[2:4]), data[8 + data[0] * 4 :]) if data[0] < 0x40 else None


def _tzsp(data: bytes) -> Inner | None:
    """Tag 0 is padding and 1 the last. The others have a length."""
    if data[0] != 1 or data[1] > 1 or data[2:4] != b"\0\1":
        return None
    cursor = Cursor(data, "TZSP header", 4)
    while (tag := cursor.number()) != 1:
        if tag:
            cursor.sized()
    return Inner(BRIDGED_ETHERNET, cursor.rest())


BY_ETHERTYPE: dict[int, Callable[[bytes], Inner]] = {
    BRIDGED_ETHERNET: _ethernet,
    **dict.fromkeys(VLAN_TAGS, _vlan),
    MPLS: _mpls,
    _PPPOE: _pppoe,
    _ERSPAN_1_OR_2: _erspan,
    _ERSPAN_3: _erspan,
}
BY_IP_PROTOCOL: dict[int, Callable[[bytes], Inner]] = {
    4: partial(Inner, IPV4),
    41: partial(Inner, IPV6),
    GRE: _gre,
    137: partial(Inner, MPLS),
    143: partial(Inner, BRIDGED_ETHERNET),
}
# A reader returns None for other traffic, which may have been given its port by chance.
_BY_UDP_PORT: dict[int, Callable[[bytes], Inner | None]] = {
    4754: _gre,
    4789: _vxlan,
    4790: _vxlan_gpe,
    6081: _geneve,
    6635: partial(Inner, MPLS),
    8472: _vxlan,
    37008: _tzsp,
}


def in_udp(port: int, data: bytes) -> Inner | None:
    """What a UDP payload wraps, if anything. VXLAN is recognised on any port."""
    if len(data) >= 8 and port in _BY_UDP_PORT and (inner := _BY_UDP_PORT[port](data)):
        return inner
    is_vxlan = data.startswith(_VXLAN_FLAGS) and data[20:23] in (b"\x08\x00\x45", b"\x86\xdd\x60")
    return _vxlan(data) if is_vxlan else None
