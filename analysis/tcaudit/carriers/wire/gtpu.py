"""GTP-U (TS 29.281): user data, tied to its UE and bearer by the tunnels that signalling sets up."""

from dataclasses import dataclass, field
from struct import Struct

from tcaudit.carriers.bounded import Recent
from tcaudit.carriers.tap import MalformedError, Tap
from tcaudit.carriers.wire.duplicates import BACK_TO_BACK, COPIES_WITHIN, Duplicates
from tcaudit.model.doubts import Blindness, BlindSpot, Scope
from tcaudit.model.events import Bearer, Sdu
from tcaudit.model.ip import is_one_packet
from tcgen.text import counted

PORT = 2152
T_PDU = 255
HEADER_OCTETS, USUAL_OPTIONS_OCTETS = 8, 8
_HEADER = Struct("!BBHI")
_NUMBERED, _EXTENDED, _NUMBERED_AND_EXTENDED = 0x32FF, 0x34FF, 0x36FF  # the first two octets of a T-PDU
_LONE_CONTAINER = b"\x85\x01"
_OPTIONAL_FIELDS, _EXTENSION, _SEQUENCE = 0x07, 0x04, 0x02
_PDU_SESSION_CONTAINER, _DOWNLINK_PDU = 0x85, 0
_SIGNALLING = (1, 2, 26, 31, 253, 254)  # echo, error indication, supported headers, tunnel status, end marker
_LONGEST_END_MARKER = 16
_LONGEST_LOSS = 1024
_REMEMBERED = 4096
_KINDS = {
    Blindness.UNTIED: "GTP-U in a tunnel that the capture does not set up",
    Blindness.CUT: "SDU cut by the snap length",
}

Endpoint = tuple[bytes, int]  # destination address, TEID


@dataclass(eq=False, slots=True)
class Tunnel:
    bearer: Bearer
    downlink: bool
    flows: dict[int, Bearer] = field(default_factory=dict)
    from_log: bool = False  # a base station's log tells of it, which gives way to signalling on the wire
    paired: bool = False  # the tunnel of the other direction is known too
    packets: int = 0  # those that took the careful path
    last_ip_id: int = -1
    last_packet: bytes = b""
    ip_id_varies: bool = False
    sequence: int | None = None
    sequence_frame: int = 0

    def after_usual_options(self, kind: int, packet: bytes, at: int, frame: int, time: int) -> Sdu | None:
        """For the hot path: the next sequence number, a lone PDU session container, or both."""
        if kind == _NUMBERED:
            bearer, flow, start = self.bearer, None, at + 4
        elif (
            kind in (_EXTENDED, _NUMBERED_AND_EXTENDED)
            and packet[at + 3 : at + 5] == _LONE_CONTAINER
            and not packet[at + 7]
        ):
            flow, start = packet[at + 6] & 0x3F, at + 8
            bearer = self.flows.get(flow, self.bearer)
        else:
            return None
        if kind != _EXTENDED:
            sequence = packet[at] << 8 | packet[at + 1]
            if (sequence - 1) & 0xFFFF != self.sequence:
                return None
            self.sequence, self.sequence_frame = sequence, frame
        return tuple.__new__(Sdu, (bearer, self.downlink, packet[start:], frame, time, flow))


class Gtpu:
    def __init__(self, tap: Tap, duplicates: Duplicates) -> None:
        self.tunnels: dict[Endpoint, Tunnel] = {}
        self._tap = tap
        self._duplicates = duplicates
        self._by_teid: dict[tuple[int, bool], Tunnel] = {}  # by TEID and direction
        self._addresses: Recent[bytes, None] = Recent(_REMEMBERED)
        self._known_untied: Recent[Endpoint, None] = Recent(_REMEMBERED)

    def add(self, endpoint: Endpoint, tunnel: Tunnel) -> None:
        known = self.tunnels.get(endpoint)
        if known is None or known.from_log or not tunnel.from_log:
            self.tunnels[endpoint] = self._by_teid[endpoint[1], tunnel.downlink] = tunnel
            self._addresses.keep(endpoint[0], None)

    def remove(self, endpoint: Endpoint, tunnel: Tunnel) -> None:
        if self.tunnels.get(endpoint) is tunnel:
            del self.tunnels[endpoint]
            self._known_untied.keep(endpoint, None)
        if self._by_teid.get((endpoint[1], tunnel.downlink)) is tunnel:
            del self._by_teid[endpoint[1], tunnel.downlink]

    def receive(self, destination: bytes, packet: bytes, ip_id: int, place: object, *, cut: bool) -> bool:
        """False for user data that belongs to no known tunnel."""
        if len(packet) < HEADER_OCTETS:
            raise MalformedError("GTP-U header")
        flags, kind, length, teid = _HEADER.unpack_from(packet)
        if flags >> 4 != 3:
            raise MalformedError("GTP-U version")
        self._tap.carriers["GTP-U"] = None
        tunnel = self.tunnels.get((destination, teid)) if destination else self._without_address(teid, packet)
        if kind != T_PDU:
            if kind not in _SIGNALLING or (tunnel and length > _LONGEST_END_MARKER):
                raise MalformedError("GTP-U message type")
        elif tunnel is None:
            self._untied((destination, teid))
            return False
        else:
            self._read_data(tunnel, destination, packet, ip_id, place, cut=cut)
        return True

    def _read_data(
        self, tunnel: Tunnel, destination: bytes, packet: bytes, ip_id: int, place: object, *, cut: bool
    ) -> None:
        tap = self._tap
        flags, _, length, _ = _HEADER.unpack_from(packet)
        if not tunnel.paired:  # its data would look lost, or made up
            reason = f"the capture sets up the tunnel of {tunnel.bearer.name} in one direction only"
            self._unreadable(tunnel, Blindness.UNTIED, reason)
            return
        # Some senders give every packet the same identification, so it proves a copy once it has varied.
        id_proves_within = (
            COPIES_WITHIN if tunnel.ip_id_varies else BACK_TO_BACK if tunnel.packets == 1 else 0
        )
        tunnel.ip_id_varies = tunnel.ip_id_varies or tunnel.last_ip_id not in (-1, ip_id)
        tunnel.packets, tunnel.last_ip_id, tunnel.last_packet = tunnel.packets + 1, ip_id, packet
        if self._duplicates.is_copy((ip_id, destination, packet), tap.time, place, id_proves_within):
            return
        end = HEADER_OCTETS + length
        if length == len(packet) and not cut:  # OpenAirInterface's UPF counts the header too
            end = length
        if end > len(packet):
            if not cut:
                raise MalformedError("GTP-U length")
            self._unreadable(tunnel, Blindness.CUT, "the snap length cut the SDUs")
            return
        start, flow = _payload_start(packet, flags, end)
        if end < len(packet) and not is_one_packet(packet[start:end]):  # padding, or a damaged length?
            raise MalformedError("GTP-U length")
        if flags & _SEQUENCE:
            self._follow_sequence(tunnel, packet[8] << 8 | packet[9])
        if start < end:
            bearer = tunnel.flows.get(flow or 0, tunnel.bearer)
            tap.emit(Sdu(bearer, tunnel.downlink, packet[start:end], tap.frame, tap.time, flow))

    def _with_teid(self, teid: int) -> list[Tunnel]:
        return [self._by_teid[teid, way] for way in (False, True) if (teid, way) in self._by_teid]

    def _without_address(self, teid: int, packet: bytes) -> Tunnel | None:
        """A base station's log has no IP. Where both ways use one TEID, only a container tells which."""
        tunnels = self._with_teid(teid)
        if len(tunnels) < 2:
            return next(iter(tunnels), None)
        if packet[0] & _EXTENSION and len(packet) > 13 and packet[11] == _PDU_SESSION_CONTAINER:
            return self._by_teid[teid, packet[13] >> 4 == _DOWNLINK_PDU]
        tap, reason = self._tap, "GTP-U without addresses does not show its direction"
        tap.emit(BlindSpot(tap.frame, tap.time, Blindness.UNTIED, reason, Scope.DATA, tunnels[0].bearer.ue))
        return None

    def _untied(self, endpoint: Endpoint) -> None:
        tap = self._tap
        if endpoint[0] in self._addresses and endpoint not in self._known_untied:
            self._known_untied.keep(endpoint, None)
            reason = "a TEID that shows for the first time may be a known one, damaged"
            tap.emit(BlindSpot(tap.frame, tap.time, Blindness.DAMAGED, reason, count=1, certain=False))
        # An unused tunnel with this TEID at another address suggests NAT.
        owners = (tunnel.bearer.ue for tunnel in self._with_teid(endpoint[1]) if not tunnel.packets)
        tap.unread(_KINDS[Blindness.UNTIED], Blindness.UNTIED, Scope.DATA, ue=next(owners, None), count=1)

    def _unreadable(self, tunnel: Tunnel, kind: Blindness, reason: str) -> None:
        self._tap.unread(
            _KINDS[kind], kind, Scope.data(tunnel.downlink), reason=reason, ue=tunnel.bearer.ue, count=1
        )

    def _follow_sequence(self, tunnel: Tunnel, sequence: int) -> None:
        tap = self._tap
        lost = 0 if tunnel.sequence is None else (sequence - tunnel.sequence - 1) & 0xFFFF
        if 0 < lost < _LONGEST_LOSS:
            reason = f"the GTP-U sequence number of {tunnel.bearer.name} skips {counted(lost, 'packet')}"
            tap.emit(
                BlindSpot(
                    tap.frame,
                    tap.time,
                    Blindness.LOST,
                    reason,
                    Scope.data(tunnel.downlink),
                    tunnel.bearer.ue,
                    since=tunnel.sequence_frame,
                    count=lost,
                )
            )
        tunnel.sequence, tunnel.sequence_frame = sequence, tap.frame


def _payload_start(packet: bytes, flags: int, end: int) -> tuple[int, int | None]:
    """Where the SDU starts, and its QoS flow if a PDU session container gives one."""
    if not flags & _OPTIONAL_FIELDS:
        return HEADER_OCTETS, None
    position, flow = 12, None
    if position > end:
        raise MalformedError("GTP-U header")
    extension = packet[11] if flags & _EXTENSION else 0
    while extension:
        size = packet[position] * 4 if position < end else 0
        if not size or position + size > end:
            raise MalformedError("GTP-U extension header")
        if extension == _PDU_SESSION_CONTAINER:
            flow = packet[position + 2] & 0x3F
        position += size
        extension = packet[position - 1]
    return position, flow
