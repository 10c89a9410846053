"""Where in a packet a protocol's header starts. None if the packet is not that protocol's."""

import re

from tcaudit.protocols.mac.context_header import FRAMINGS

SCTP, UDP, ICMP = 132, 17, 1
_FRAMING = re.compile("|".join(FRAMINGS).encode())
_PAYLOAD_TAG = 1


def at(offset):
    return lambda packet: offset if len(packet) > offset else None


def after_ip(protocol, skipped=0):
    """IPv4 without options, bare or on Ethernet."""

    def aim(packet):
        start = 14 if packet[12:15] == b"\x08\x00\x45" else 0
        fits = packet[start : start + 10 : 9] == bytes([0x45, protocol])
        return start + 20 + skipped if fits and len(packet) > start + 20 + skipped else None

    return aim


def on_port(*ports):
    in_udp = after_ip(UDP, 8)

    def aim(packet):
        start = in_udp(packet)
        ends = start and {int.from_bytes(packet[start - back : start - back + 2]) for back in (8, 6)}
        return start if ends and ends & set(ports) else None

    return aim


def radio_context(packet):
    """The header that a radio stack puts before a logged PDU."""
    found = _FRAMING.search(packet, 0, 60)
    return found and found.end()


def radio_pdu(skipped):
    def aim(packet):
        found = _FRAMING.search(packet, 0, 60)
        if not found:
            return None
        fixed, sizes = FRAMINGS[found[0].decode()]
        start = found.end() + fixed
        while start < len(packet) and packet[start] != _PAYLOAD_TAG:
            start += 1 + max(0, sizes.get(packet[start], 0))
        return at(start + 1 + skipped)(packet)

    return aim
