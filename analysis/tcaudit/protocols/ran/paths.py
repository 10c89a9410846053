"""An E-RAB, a RAB or a PDU session at one base station: its bearers and tunnels."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

from tcaudit.model.events import Bearer, Ue
from tcaudit.protocols.gtpu.tunnels import Tunnel

_NSAP_PREFIXES = {b"\x35\x00\x01": 4, b"\x35\x00\x00": 16}  # -> octets of the IP address


@dataclass(slots=True)
class Path:
    """One session's bearers, by QoS flow (or key 0), and its tunnels, with the latest last."""

    bearers: dict[int, Bearer] = field(default_factory=dict)
    tunnels: list[Tunnel] = field(default_factory=list)

    @property
    def has_both_directions(self) -> bool:
        return len({tunnel.downlink for tunnel in self.tunnels}) == 2

    def tunnels_of(self, *, downlink: bool) -> list[Tunnel]:
        return [tunnel for tunnel in self.tunnels if tunnel.downlink is downlink]

    def retire(self, frame: int, *, downlink: bool) -> None:
        """Marks one direction's tunnels as ended. What is in flight in them is still read."""
        for tunnel in self.tunnels:
            if tunnel.downlink is downlink:
                tunnel.ended = tunnel.ended or frame

    def give_to(self, ue: Ue) -> None:
        for flow, bearer in self.bearers.items():
            self.bearers[flow] = replace(bearer, ue=ue)
        for tunnel in self.tunnels:
            tunnel.bearer = next(iter(self.bearers.values()))


@lru_cache(maxsize=1024)  # so that the tunnels of many UEs share the octets
def addresses(value: int, bits: int) -> tuple[bytes, ...]:
    """IPv4, IPv6 or both; RANAP may wrap one in an NSAP (TS 25.414), which some leave unpadded."""
    octets = value.to_bytes(-(-bits // 8))
    if len(octets) not in (4, 16) and octets[:3] in _NSAP_PREFIXES:
        return (octets[3 : 3 + _NSAP_PREFIXES[octets[:3]]],)
    return (octets[:4], octets[4:]) if len(octets) == 20 else (octets,)
