"""An E-RAB, a RAB or a PDU session at one base station: its bearers and tunnels."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from tcaudit.model.events import Bearer, Ue
from tcaudit.protocols.gtpu.tunnels import Endpoint, Tunnel

_NSAP_PREFIXES = {b"\x35\x00\x01": 4, b"\x35\x00\x00": 16}  # -> octets of the IP address


@dataclass(slots=True)
class Path:
    """One session's bearers, by QoS flow (or key 0), and its tunnels, by direction with the latest last."""

    bearers: dict[int, Bearer] = field(default_factory=dict)
    tunnels: dict[bool, deque[tuple[Endpoint, Tunnel]]] = field(default_factory=dict)

    def ends(self) -> Iterator[tuple[Endpoint, Tunnel]]:
        for ends in self.tunnels.values():
            yield from ends

    def retire(self, frame: int, *, downlink: bool) -> None:
        """What is in flight in them is still read."""
        for _, tunnel in self.tunnels.get(downlink, ()):
            tunnel.ended = tunnel.ended or frame

    def give_to(self, ue: Ue) -> None:
        for flow, bearer in self.bearers.items():
            self.bearers[flow] = replace(bearer, ue=ue)
        for _, tunnel in self.ends():
            tunnel.bearer = next(iter(self.bearers.values()))


def addresses(value: int, bits: int) -> list[bytes]:
    """IPv4, IPv6 or both; RANAP may wrap one in an NSAP (TS 25.414), which some leave unpadded."""
    octets = value.to_bytes(-(-bits // 8))
    if len(octets) not in (4, 16) and octets[:3] in _NSAP_PREFIXES:
        return [octets[3 : 3 + _NSAP_PREFIXES[octets[:3]]]]
    return [octets[:4], octets[4:]] if len(octets) == 20 else [octets]
