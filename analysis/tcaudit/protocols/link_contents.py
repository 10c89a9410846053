"""Recognises what a user link type holds, since a hex dump can be put under any of them."""

from collections import Counter
from collections.abc import Sequence

from tcaudit.protocols.mac.context_header import FRAMINGS, framing_of
from tcaudit.protocols.modem.gsmtap import is_gsmtap
from tcaudit.protocols.nas.codec import messages
from tcaudit.protocols.nas.codec.header import read_protected
from tcaudit.protocols.sink import Recogniser

IP_ETHER_TYPES = (b"\x08\x00", b"\x86\xdd")
_FRAMES_LOOKED_AT = 32
_LEAST_SHARE = 1 / 4  # of the frames; the others may be messages that look like nothing
# (procedure code, first element) of the set-up and of the messages that carry NAS
_PROCEDURES = {
    **dict.fromkeys([(17, 59), (12, 8), (11, 0), (13, 0), (9, 0)], "s1ap"),
    **dict.fromkeys([(21, 27), (15, 85), (4, 10), (46, 10), (14, 10)], "ngap"),
    **dict.fromkeys([(1, 78), (11, 41), (12, 40), (13, 40)], "f1ap"),
    **dict.fromkeys([(19, 3), (20, 16), (20, 59)], "ranap"),
}
_PAYLOAD_TAG, _RNTI_TAG = 1, 2


def recognise_content(packets: Sequence[bytes], usual: str, recognise: Recogniser) -> str | None:
    """The usual content wins a tie."""
    sample = packets[:_FRAMES_LOOKED_AT]
    votes = Counter(name for packet in sample for name in _looks(packet, recognise))
    best = max(votes.values(), default=0)
    leaders = [name for name, count in votes.items() if count == best]
    if best < len(sample) * _LEAST_SHARE:
        return None
    return usual if usual in leaders else leaders[0] if len(leaders) == 1 else None


def _looks(packet: bytes, recognise: Recogniser) -> list[str]:
    """From the surest mark to the weakest."""
    if framing := framing_of(packet):
        return [f"{framing}-framed"]
    if len(packet) > 8:
        if framing_of(packet, 8) or (packet[2:4] == b"\x12\x79" and is_gsmtap(packet[8:])):
            return ["udp"]
        if _is_ip(packet) or (packet[12:14] in IP_ETHER_TYPES and _is_ip(packet[14:])):
            return ["ip" if _is_ip(packet) else "eth"]
        if (
            packet[0] & 0xF8 == 0x30
            and packet[1] == 0xFF
            and len(packet) - int.from_bytes(packet[2:4]) in (0, 4, 8)
        ):
            return ["gtp"]
        if name := _application_protocol(packet):
            return [name]
        if macs := [f"{name}-framed" for name in ("mac-lte", "mac-nr") if _is_framed_mac(packet, name)]:
            return macs
        if is_gsmtap(packet):
            return ["gsmtap"]
    if messages.read_legacy(packet):
        return ["gsm_a_dtap"]
    return ["nas-eps"] if read_protected(packet) or messages.read(packet) or recognise(packet) else []


def _is_ip(packet: bytes) -> bool:
    """Ethernet pads short packets."""
    version = packet[0] >> 4 if len(packet) >= 20 else 0
    length = int.from_bytes(packet[2:4]) if version == 4 else 40 + int.from_bytes(packet[4:6])
    return version in (4, 6) and (length == len(packet) or 20 <= length < len(packet) <= 50)


def _application_protocol(pdu: bytes) -> str | None:
    """Aligned PER: the kind of message, the procedure, its criticality, a length, and a list of elements."""
    start = 5 if pdu[3] & 0x80 else 4
    if (
        pdu[0] not in (0x00, 0x20)
        or pdu[2] & 0x3F
        or int.from_bytes(pdu[3:start]) & 0x3FFF != len(pdu) - start
    ):
        return None
    return _PROCEDURES.get((pdu[1], int.from_bytes(pdu[start + 3 : start + 5])))


def _is_framed_mac(frame: bytes, framing: str) -> bool:
    position, sizes = FRAMINGS[framing]
    if frame[0] not in (1, 2) or frame[1] > 1 or frame[position] != _RNTI_TAG:
        return False
    while position < len(frame) and sizes.get(frame[position], -1) >= 0:
        position += 1 + sizes[frame[position]]
    return frame[position : position + 1] == bytes([_PAYLOAD_TAG])
