"""ICMP errors (RFC 792, RFC 4443): which packet was not delivered, and why."""

from typing import NamedTuple

from tcaudit.model.timers import ARP_GIVE_UP_TIME, BACKHAUL_ROUND_TRIP
from tcaudit.protocols.ip.headers import ICMP, ICMPV6, IpPacket, read_ip, read_with_dpkt
from tcaudit.protocols.sink import MalformedError


class IcmpError(NamedTuple):
    """A kind of ICMP error, and which earlier and later packets it speaks for."""

    name: str
    within: int  # how long after the packet it may come
    lasting: bool  # the packets after it fare no better


_NO_PORT = IcmpError('"port unreachable"', BACKHAUL_ROUND_TRIP, True)
_NO_WAY = IcmpError('"destination unreachable"', ARP_GIVE_UP_TIME + BACKHAUL_ROUND_TRIP, True)
_TOO_BIG = IcmpError('"packet too big"', BACKHAUL_ROUND_TRIP, False)
_EXPIRED = IcmpError('"time exceeded"', BACKHAUL_ROUND_TRIP, False)
_BAD_HEADER = IcmpError('"parameter problem"', BACKHAUL_ROUND_TRIP, False)
_HEADERS = {ICMP: "icmp.ICMP", ICMPV6: "icmp6.ICMP6"}
_BY_CODE = {(ICMP, 3, 3): _NO_PORT, (ICMP, 3, 4): _TOO_BIG, (ICMPV6, 1, 4): _NO_PORT}
_BY_TYPE = {(ICMP, 3): _NO_WAY, (ICMP, 11): _EXPIRED, (ICMP, 12): _BAD_HEADER}
_BY_TYPE |= {(ICMPV6, 1): _NO_WAY, (ICMPV6, 2): _TOO_BIG, (ICMPV6, 3): _EXPIRED, (ICMPV6, 4): _BAD_HEADER}


def read_error(packet: IpPacket) -> tuple[IcmpError, IpPacket] | None:
    """The ICMP error and the packet that it quotes. None for any other packet."""
    protocol = packet.protocol
    if protocol not in _HEADERS or packet.offset:
        return None
    try:
        header, rest = read_with_dpkt(_HEADERS[protocol], packet.payload, "ICMP header")
        error = _BY_CODE.get((protocol, header.type, header.code)) or _BY_TYPE.get((protocol, header.type))
        quoted = read_ip(rest[4:]) if error else None  # after the word that differs by type
    except MalformedError:
        return None
    return (error, quoted) if error and quoted and not quoted.offset else None
