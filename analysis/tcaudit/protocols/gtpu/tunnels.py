"""The GTP-U tunnels that signalling has set up."""

from collections.abc import Collection
from dataclasses import dataclass, field

from tcaudit.model.events import Bearer
from tcaudit.protocols.bounded import Recent

_ADDRESSES_REMEMBERED = 4096
_LATEST_AT_AN_ADDRESS = 16

Endpoint = tuple[bytes, int]  # destination address, TEID


@dataclass(eq=False, slots=True)
class Tunnel:
    """One direction of a GTP-U tunnel: its bearer, and what its packets have shown so far."""

    endpoint: Endpoint
    bearer: Bearer
    downlink: bool
    flows: dict[int, Bearer] = field(default_factory=dict)
    from_log: bool = False  # it is known from a base station's log, and gives way to signalling on the wire
    paired: bool = False  # the tunnel of the other direction is known too
    n3: bool = False
    among_known: bool = False  # the capture has the set-up of all the UE's tunnels
    frame: int = 0  # of its set-up
    time: int = 0
    signalled_over: tuple[bytes, bytes] = (b"", b"")  # the association's addresses, in the tunnel's direction
    translated: Endpoint | None = None  # where the capture shows it, behind a NAT
    ended: int = 0  # the frame in which signalling released it, or put another in its place
    packets: int = 0  # those that took the general path
    last_time: int = 0
    pause: tuple[int, int] = (0, 0)  # the times of the packets around the latest one
    last_ip_id: int | bytes = -1  # empty after a packet of IPv6 on the hot path
    last_packet: bytes = b""
    ip_id_varies: bool = False
    sender: bytes = b""
    sequence: int | None = None
    sequence_frame: int = 0
    has_containers: bool = False  # it has shown a PDU session container
    needs_containers: bool = False  # the base station may drop a packet without one

    @property
    def bearers(self) -> Collection[Bearer]:
        return self.flows.values() or (self.bearer,)

    def last_time_apart_from(self, burst: int) -> int:
        """The time of its last packet, leaving out those that ended a pause after the time `burst`."""
        return self.pause[0] if self.pause[1] > burst else self.last_time


class Tunnels:
    """The known tunnels, found by endpoint, by TEID or by address."""

    def __init__(self) -> None:
        self.by_endpoint: dict[Endpoint, Tunnel] = {}
        self._by_teid: tuple[dict[int, Tunnel], ...] = ({}, {})  # UL, DL
        self._by_address: Recent[bytes, Recent[int, Tunnel]] = Recent(_ADDRESSES_REMEMBERED)

    def add(self, tunnel: Tunnel) -> None:
        address, teid = endpoint = tunnel.endpoint
        known = self.by_endpoint.get(endpoint)
        if known is None or known.from_log or not tunnel.from_log:
            self.by_endpoint[endpoint] = self._by_teid[tunnel.downlink][teid] = tunnel
            latest = self._by_address.get(address) or Recent(_LATEST_AT_AN_ADDRESS)
            self._by_address.keep(address, latest).keep(teid, tunnel)

    def remove(self, tunnel: Tunnel) -> bool:
        """False if another had taken its place."""
        endpoint, by_teid = tunnel.endpoint, self._by_teid[tunnel.downlink]
        if by_teid.get(endpoint[1]) is tunnel:
            del by_teid[endpoint[1]]
        if tunnel.translated and self.by_endpoint.get(tunnel.translated) is tunnel:
            del self.by_endpoint[tunnel.translated]
        if held := self.by_endpoint.get(endpoint) is tunnel:
            del self.by_endpoint[endpoint]
        return held

    def behind_nat(self, source: bytes, endpoint: Endpoint) -> Tunnel | None:
        """An unused tunnel with this TEID, if the packet takes the same way as the tunnel's signalling."""
        for tunnel in self.with_teid(endpoint[1]):
            if not tunnel.packets and not tunnel.ended and tunnel.signalled_over == (source, endpoint[0]):
                tunnel.translated, self.by_endpoint[endpoint] = endpoint, tunnel
                return tunnel
        return None

    def with_teid(self, teid: int) -> list[Tunnel]:
        """The tunnels with this TEID, UL first."""
        return [by_teid[teid] for by_teid in self._by_teid if teid in by_teid]

    def at(self, address: bytes) -> dict[int, Tunnel]:
        """The latest tunnels that were set up to this address, by TEID. Some may have ended."""
        return self._by_address.get(address) or {}
