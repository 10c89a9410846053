"""The header of GTP-U (TS 29.281 5)."""

from struct import Struct
from typing import NamedTuple

from tcaudit.model.ip import is_one_packet
from tcaudit.protocols.sink import MalformedError

PORT = 2152
HEADER = Struct("!BBHI")  # flags, message type, length, TEID
ERROR_INDICATION, END_MARKER, T_PDU = 26, 254, 255
_OPTIONAL_FIELDS, _EXTENSION, _SEQUENCE = 0x07, 0x04, 0x02
_PDU_SESSION_CONTAINER, _DOWNLINK_PDU = 0x85, 0
RQI = 0x40  # in the octet of the QFI (TS 38.415 5.5.2.1)
_RAN_CONTAINERS = (0x81, 0x83, 0x84)  # of X2-U, Xw-U and F1-U, whose payload is a PDCP PDU
_MISCOUNTS = (4, 8)  # senders count the header, or optional fields that they do not send


class Options(NamedTuple):
    """What the optional fields and extension headers of a GTP-U packet say."""

    start: int  # of the payload
    sequence: int | None = None
    flow: int | None = None
    downlink: bool | None = None  # as a PDU session container says
    between_stations: bool = False
    rqi: bool = False  # the UE is to derive a QoS rule from the packet


_NO_OPTIONS = Options(HEADER.size)


def looks_like_gtpu(payload: bytes, *, cut: bool) -> bool:
    """Whether a UDP payload on another port starts with a GTP-U header."""
    if len(payload) < HEADER.size or payload[0] & 0xF8 != 0x30:
        return False
    excess = HEADER.size + int.from_bytes(payload[2:4]) - len(payload)
    return payload[1] in (T_PDU, ERROR_INDICATION, END_MARKER) and (excess in (0, *_MISCOUNTS) or cut)


def read_options(packet: bytes) -> Options:
    flags = packet[0]
    if not flags & _OPTIONAL_FIELDS:
        return _NO_OPTIONS
    position, flow, downlink, between_stations = 12, None, None, False
    rqi = False
    if position > len(packet):
        raise MalformedError("GTP-U header")
    extension = packet[11] if flags & _EXTENSION else 0
    while extension:
        size = packet[position] * 4 if position < len(packet) else 0
        if not size or position + size > len(packet):
            raise MalformedError("GTP-U extension header")
        if extension == _PDU_SESSION_CONTAINER:
            downlink, flow = packet[position + 1] >> 4 == _DOWNLINK_PDU, packet[position + 2] & 0x3F
            rqi = downlink and bool(packet[position + 2] & RQI)
        between_stations = between_stations or extension in _RAN_CONTAINERS
        position += size
        extension = packet[position - 1]
    sequence = packet[8] << 8 | packet[9] if flags & _SEQUENCE else None
    return Options(position, sequence, flow, downlink, between_stations, rqi)


def payload_of(packet: bytes, start: int) -> bytes:
    """Where the length in the header is off in a way that senders are known for, the datagram's counts."""
    end = HEADER.size + (packet[2] << 8 | packet[3])
    excess = end - len(packet)
    if not excess or excess in _MISCOUNTS or is_one_packet(packet[start:]):
        return packet[start:]
    coalesced = packet[end + 4 : end + 8] == packet[4:8] and packet[end + 1 : end + 2] == packet[1:2]
    if excess < 0 and not coalesced and is_one_packet(packet[start:end]):
        return packet[start:end]
    raise MalformedError("GTP-U length")
