"""Read the usual GTP-U frame of a known tunnel in one step. Nearly all of a long capture goes here."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from struct import Struct
from typing import NamedTuple

from tcaudit.model.events import Sdu
from tcaudit.model.timers import TUNNEL_PAUSE
from tcaudit.protocols.gtpu.header import HEADER, RQI
from tcaudit.protocols.gtpu.tunnels import Endpoint, Tunnel
from tcaudit.protocols.ip.overlays import IPV4, IPV6, VLAN_TAGS

PROBATION = 32  # packets of each tunnel that take the general path, where a recorder's copies show
_TAGGING = re.compile(b"(?:(?:%b)..){0,2}" % b"|".join(tag.to_bytes(2) for tag in VLAN_TAGS), re.DOTALL)
_PLAIN, _NUMBERED, _EXTENDED, _NUMBERED_AND_EXTENDED = 0x30FF, 0x32FF, 0x34FF, 0x36FF  # flags and type
_LONE_CONTAINER = b"\x85\x01"
_USUAL_OPTIONS_OCTETS = 8

Frame = tuple[int, int, bytes]  # number, time, packet


class Layout(NamedTuple):
    """The fixed headers of a usual frame: link layer, IP without options, UDP and GTP-U."""

    headers: Struct
    mark: bytes  # the link layer's tags and EtherType
    first_octets: frozenset[int]  # of the IP header
    unfragmented: tuple[object, ...]


def layout_like(sample: bytes, type_at: int | None, ip_at: int, *, ipv6: bool) -> Layout:
    if type_at is None:
        return _layout(0, b"", ip_at, ipv6)
    tagging = _TAGGING.match(sample, type_at) if type_at + 2 == ip_at else None
    tags = tagging[0] if tagging else b""
    return _layout(type_at, tags + (IPV6 if ipv6 else IPV4).to_bytes(2), ip_at + len(tags), ipv6)


@lru_cache(maxsize=64)
def _layout(mark_at: int, mark: bytes, ip_at: int, ipv6: bool) -> Layout:
    headers = _headers(mark_at, len(mark), ip_at, ipv6)
    if ipv6:
        return Layout(headers, mark, frozenset(range(0x60, 0x70)), (b"",))
    return Layout(headers, mark, frozenset({0x45}), (0x4000, 0))


def _headers(mark_at: int, mark_octets: int, ip_at: int, ipv6: bool) -> Struct:
    """IPv6 has no identification and no fragment field, and gives empty ones."""
    ip = "B5x0s0sB17x16s" if ipv6 else "B3xHHxB6x4s"
    return Struct(f"!{mark_at}x{mark_octets}s{ip_at - mark_at - mark_octets}x {ip} 8x HHI")


def read_usual(
    frames: Iterator[Frame], layout: Layout, tunnels: dict[Endpoint, Tunnel], emit: Callable[[Sdu], None]
) -> Frame | None:
    """Returns the first frame that is in any way unusual. The general path defines the behaviour."""
    headers, usual_mark, first_octets, unfragmented = layout
    unpack, body = headers.unpack_from, headers.size
    tunnel_at, new, probation = tunnels.get, tuple.__new__, PROBATION
    for number, time, packet in frames:
        if (size := len(packet) - body) > _USUAL_OPTIONS_OCTETS:
            mark, first, ip_id, fragment, protocol, address, kind, length, teid = unpack(packet)
            tunnel = tunnel_at((address, teid))
            if (
                tunnel is not None
                and tunnel.packets >= probation
                and length == size
                and protocol == 17
                and first in first_octets
                and mark == usual_mark
                and fragment in unfragmented
                and tunnel.paired
            ):
                repeated = ip_id == tunnel.last_ip_id and ip_id and tunnel.ip_id_varies
                if repeated and tunnel.last_packet.endswith(packet[body - HEADER.size :]):
                    if time - tunnel.last_time < TUNNEL_PAUSE:
                        continue
                    return number, time, packet
                if kind == _PLAIN and not tunnel.needs_containers:
                    emit(new(Sdu, (tunnel.bearer, tunnel.downlink, packet[body:], number, time, None)))
                elif sdu := _after_usual_options(tunnel, kind, packet, body, number, time):
                    emit(sdu)
                else:
                    return number, time, packet
                if time - tunnel.last_time >= TUNNEL_PAUSE:
                    tunnel.pause = tunnel.last_time, time
                tunnel.last_ip_id, tunnel.last_packet, tunnel.last_time = ip_id, packet, time
                continue
        return number, time, packet
    return None


def _after_usual_options(
    tunnel: Tunnel, kind: int, packet: bytes, at: int, frame: int, time: int
) -> Sdu | None:
    """The next sequence number, a lone PDU session container, or both."""
    if kind == _NUMBERED and not tunnel.needs_containers:
        bearer, flow, start = tunnel.bearer, None, at + 4
    elif (
        kind in (_EXTENDED, _NUMBERED_AND_EXTENDED)
        and packet[at + 3 : at + 5] == _LONE_CONTAINER
        and not packet[at + 7]
        and not (packet[at + 6] & RQI and tunnel.downlink)
        and (tunnel.has_containers or not tunnel.n3)
    ):
        flow, start = packet[at + 6] & 0x3F, at + 8
        bearer = tunnel.flows.get(flow, tunnel.bearer)
    else:
        return None
    if kind != _EXTENDED:
        sequence = packet[at] << 8 | packet[at + 1]
        if (sequence - 1) & 0xFFFF != tunnel.sequence:
            return None
        tunnel.sequence, tunnel.sequence_frame = sequence, frame
    return tuple.__new__(Sdu, (bearer, tunnel.downlink, packet[start:], frame, time, flow))
