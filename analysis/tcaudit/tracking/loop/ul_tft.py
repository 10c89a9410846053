"""Applies UL TFTs and QoS rules to a packet (TS 23.060 15.3.2, TS 24.501 6.2.5.1)."""

from collections.abc import Sequence

from tcaudit.model.events import PacketFilter, Sdu, Session
from tcaudit.model.ip import Packet, read_packet

Route = tuple[int, int | None]  # EPS bearer or PDU session, and QoS flow
DERIVED_PRECEDENCE = 80  # TS 24.501 6.2.5.1.4.3


def routes(
    data: bytes, sessions: Sequence[Session], derived: int | None = None, *, fiveg: bool
) -> set[Route] | None:
    """The routes that are right: none if the packet must be discarded. None if we cannot tell.

    `derived` is the QoS flow of a derived rule that takes the packet.
    """
    packet = read_packet(data)
    if packet is None or packet.transport is None or any(session.filters is None for session in sessions):
        return None
    # Which of several PDNs a looped packet belongs to is the UE's choice.
    if sum(session.default for session in sessions) != 1:
        return None
    filters = [(one, session.id) for session in sessions for one in session.filters or ()]
    matching = [(one, session) for one, session in filters if _matches(one, packet)]
    if derived is not None:
        matching.append((PacketFilter(DERIVED_PRECEDENCE, (), derived), sessions[0].id))
    if matching:
        first = min(one.precedence for one, _ in matching)
        return {(session, one.flow) for one, session in matching if one.precedence == first}
    if fiveg:  # a default rule without a filter takes the rest, and we do not keep those
        return None
    return {(session.id, None) for session in sessions if not session.filters}


def may_drop(data: bytes, sessions: Sequence[Session]) -> bool:
    """Where the route cannot be told: whether it may be that no filter takes the packet."""
    if not sessions or any(session.filters == () for session in sessions):
        return False
    packet = read_packet(data)
    filters = (one for session in sessions for one in session.filters or ())
    if packet is None:  # on an IP session such an SDU has an exemption of its own
        return not all(session.carries_ip for session in sessions)
    return not any(_matches(one, packet) for one in filters)


def took_route(ul: Sdu, route: Route) -> bool | None:
    """Whether the UL SDU has the route's session and QoS flow. None if its frame does not show that."""
    session, flow = route
    if ul.bearer.session is None:
        return None
    if ul.bearer.session != session or flow is None:
        return ul.bearer.session == session
    return None if ul.flow is None else ul.flow == flow


def route_name(route: Route) -> str:
    return f"EPS bearer {route[0]}" if route[1] is None else f"QoS flow {route[1]}"


def _matches(packet_filter: PacketFilter, packet: Packet) -> bool:
    return all(_component_matches(kind, value, packet) for kind, value in packet_filter.components)


def _component_matches(kind: int, value: bytes, packet: Packet) -> bool:
    """In the uplink the remote end is the destination. Mode B does not swap the addresses."""
    if kind in (0x10, 0x11, 0x20, 0x21, 0x23):
        return _address_matches(packet.source if kind in (0x11, 0x23) else packet.destination, value)
    if kind in (0x40, 0x41, 0x50, 0x51):
        ports = packet.ports
        return ports is not None and int.from_bytes(value[:2]) <= ports[kind >= 0x50] <= int.from_bytes(
            value[-2:]
        )
    if kind == 0x30:
        return packet.protocol == value[0]
    if kind == 0x60:
        return packet.security_index == value
    if kind == 0x70:
        return packet.traffic_class & value[1] == value[0] & value[1]
    if kind == 0x80:
        return packet.flow_label == int.from_bytes(value) & 0xFFFFF
    return True  # match-all


def _address_matches(address: bytes, value: bytes) -> bool:
    """`value` is an address with a mask, or with a prefix length."""
    size = 4 if len(value) == 8 else 16
    bits = size * 8
    mask = (
        int.from_bytes(value[size:])
        if len(value) == 2 * size
        else (1 << bits) - (1 << max(0, bits - value[-1]))
    )
    return len(address) == size and int.from_bytes(address) & mask == int.from_bytes(value[:size]) & mask
