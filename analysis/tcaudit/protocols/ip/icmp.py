"""ICMP errors (RFC 792, RFC 4443): which packet was not delivered, and why."""

from typing import NamedTuple

from tcaudit.model.timers import ARP_GIVE_UP_TIME, BACKHAUL_ROUND_TRIP
from tcaudit.protocols.ip.headers import ICMP, ICMPV6, IpPacket, read_ip
from tcaudit.protocols.sink import MalformedError


class Complaint(NamedTuple):
    name: str
    within: int  # how long after the packet it may come
    lasting: bool  # the packets after it fare no better


_NO_PORT = Complaint('"port unreachable"', BACKHAUL_ROUND_TRIP, True)
_NO_WAY = Complaint('"destination unreachable"', ARP_GIVE_UP_TIME + BACKHAUL_ROUND_TRIP, True)
_TOO_BIG = Complaint('"packet too big"', BACKHAUL_ROUND_TRIP, False)
_EXPIRED = Complaint('"time exceeded"', BACKHAUL_ROUND_TRIP, False)
_BAD_HEADER = Complaint('"parameter problem"', BACKHAUL_ROUND_TRIP, False)
_BY_CODE = {(ICMP, 3, 3): _NO_PORT, (ICMP, 3, 4): _TOO_BIG, (ICMPV6, 1, 4): _NO_PORT}
_BY_TYPE = {(ICMP, 3): _NO_WAY, (ICMP, 11): _EXPIRED, (ICMP, 12): _BAD_HEADER}
_BY_TYPE |= {(ICMPV6, 1): _NO_WAY, (ICMPV6, 2): _TOO_BIG, (ICMPV6, 3): _EXPIRED, (ICMPV6, 4): _BAD_HEADER}


def read_error(packet: IpPacket) -> tuple[Complaint, IpPacket] | None:
    """With the start of the packet that it is about."""
    message = packet.payload
    if packet.offset or len(message) < 8 or (packet.protocol, message[0]) not in _BY_TYPE:
        return None
    try:
        quoted = read_ip(message[8:])
    except MalformedError:
        return None
    general = _BY_TYPE[packet.protocol, message[0]]
    return (
        None if quoted.offset else (_BY_CODE.get((packet.protocol, message[0], message[1]), general), quoted)
    )
