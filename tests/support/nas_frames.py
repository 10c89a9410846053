"""Small captures that carry given NAS messages, for the dissector's tests."""

import struct

EXPORTED_PDU, RAW_IP = 252, 228


def write_capture(path, frames, link_type=EXPORTED_PDU, lost_octets=0):
    """The frames are a quarter of a second apart."""
    records = [
        struct.pack(
            "<4I", 1_700_000_000 + index // 4, index % 4 * 250_000, len(frame), len(frame) + lost_octets
        )
        + frame
        for index, frame in enumerate(frames)
    ]
    path.write_bytes(struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type) + b"".join(records))
    return path


def exported(dissector, pdu, source=1, destination=2):
    """An exported PDU between the hosts 192.0.2.`source` and 192.0.2.`destination`."""
    name = dissector.encode() + b"\0" * (-len(dissector) % 4)
    tags = ((12, name), (20, bytes([192, 0, 2, source])), (21, bytes([192, 0, 2, destination])), (0, b""))
    return b"".join(struct.pack(">HH", tag, len(value)) + value for tag, value in tags) + pdu


def eps(text, header_type=2):
    return bytes([header_type << 4 | 7]) + bytes.fromhex("a1b2c3d4 05" + text)


def five_gs(text, header_type=2):
    return bytes([0x7E, header_type]) + bytes.fromhex("a1b2c3d4 05" + text)


def _sized(content):
    assert len(content) < 128
    return bytes([len(content)]) + content


def _procedure(code, *elements):
    """An initiating message of S1AP, NGAP or RANAP in aligned PER."""
    body = b"".join(struct.pack(">HB", number, 0) + _sized(value) for number, value in elements)
    return bytes([0, code, 0x40]) + _sized(struct.pack(">BH", 0, len(elements)) + body)


def s1ap(nas, ue=1, uplink=False):
    return _procedure(13 if uplink else 11, (0, bytes([0, ue])), (8, bytes([0, ue])), (26, _sized(nas)))


def ngap(nas, ue=1, uplink=False):
    return _procedure(46 if uplink else 4, (10, bytes([0, ue])), (85, bytes([0, ue])), (38, _sized(nas)))


def ranap(nas):
    return _procedure(20, (16, _sized(nas)))


def _unaligned(leading_bits, nas, trailing_bits=""):
    bits = leading_bits + "".join(f"{octet:08b}" for octet in _sized(nas)) + trailing_bits
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8, "big")


def lte_rrc(nas):
    """DLInformationTransfer, TS 36.331."""
    return _unaligned("0 0001 00 0 00 0 00".replace(" ", ""), nas)


def nr_rrc(nas):
    """DLInformationTransfer, TS 38.331."""
    return _unaligned("0 0101 00 0 100".replace(" ", ""), nas)


def nr_uplink_rrc(nas):
    """ULInformationTransfer, TS 38.331."""
    return _unaligned("0 0111 0 100".replace(" ", ""), nas)


def nr_segment(number, part, last):
    """DLDedicatedMessageSegment, TS 38.331."""
    return _unaligned(f"0 1001 0 00 {number:03b}".replace(" ", ""), part, "01"[last])


def sccp_confirm(destination, source):
    return bytes([2, destination, 0, 0, source, 0, 0, 2, 0])


def sccp_data(destination, pdu):
    return bytes([6, destination, 0, 0, 0, 1]) + _sized(pdu)


def _ip(protocol, payload):
    return (
        struct.pack(">BBHIBBH8B", 0x45, 0, 20 + len(payload), 0, 64, protocol, 0, 192, 0, 2, 1, 192, 0, 2, 2)
        + payload
    )


def udp(port, payload):
    return _ip(17, struct.pack(">4H", port, port, 8 + len(payload), 0) + payload)


def gsmtap(kind, pdu):
    return udp(4729, bytes([2, 4, kind]) + bytes(13) + pdu)


def sctp(first_tsn, *s1ap_pdus):
    chunks = b"".join(
        struct.pack(">BBHIHHI", 0, 3, 16 + len(pdu), tsn, 1, tsn, 18) + pdu + bytes(-len(pdu) % 4)
        for tsn, pdu in enumerate(s1ap_pdus, first_tsn)
    )
    return _ip(132, struct.pack(">HHII", 36412, 36412, 1, 0) + chunks)
