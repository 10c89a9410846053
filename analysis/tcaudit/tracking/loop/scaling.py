"""Scales a DL SDU to the size that CLOSE gives (TS 36.509 5.4.3, TS 34.109 5.3.2.6.2)."""

from typing import NamedTuple


def fill(data: bytes, octets: int) -> bytes:
    """Cut to size, or repeated to fill it."""
    return data[:octets] if len(data) >= octets or not data else (data * (octets // len(data) + 1))[:octets]


class Scaling(NamedTuple):
    """`bits` None returns the SDU as it is. N3 hides the SDAP headers, which mode A loops with the rest."""

    bits: int | None = None
    hidden_downlink_header: bytes = b""
    hidden_uplink_octets: int = 0

    @property
    def hides_headers(self) -> bool:
        return bool(self.hidden_downlink_header or self.hidden_uplink_octets)

    @property
    def is_simple(self) -> bool:
        return not self.hides_headers and not (self.bits or 0) % 8

    def apply(self, data: bytes) -> bytes:
        data = self.hidden_downlink_header + data
        if self.bits is not None:
            data = self.trim(fill(data, -(-self.bits // 8)))
        return data[self.hidden_uplink_octets :]

    def trim(self, data: bytes) -> bytes:
        """A UMTS size need not be whole octets. What pads the last octet means nothing."""
        spare = -(self.bits or 0) % 8
        if not spare or len(data) * 8 != (self.bits or 0) + spare:
            return data
        return data[:-1] + bytes([data[-1] >> spare << spare])
