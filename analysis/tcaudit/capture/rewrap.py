"""Turns a frame as Wireshark dissected it into a link type and a packet that our decoders read."""

import ipaddress
import re
from collections.abc import Iterator, Mapping
from struct import pack
from typing import Any

from tcaudit.capture.frames import EXPORTED_PDU, FILTERED, NO_PACKET, UNDISSECTED, Interface

Layers = Mapping[str, Any]  # as in tshark's JSON: a protocol's fields, and its octets under NAME_raw

# Wireshark's numbers of the encapsulations that we read as they are -> their link types
_LINK_TYPES = {1: 1, 25: 113, 155: EXPORTED_PDU, 210: 276}
USER_ENCAPSULATIONS = range(45, 61)
_FIRST_USER_LINK_TYPE, _RAW_IP = 147, 101

# protocol -> the fields that make its context header: the fixed octets, then (tag, octets, field)
_CONTEXTS = {
    "mac-lte": (
        ("radio-type", "direction", "rnti-type"),
        ((2, 2, "rnti"), (3, 2, "ueid"), (5, 1, "is-predefined-frame"), (7, 1, "crc-status")),
    ),
    "mac-nr": (("radio-type", "direction", "rnti-type"), ((2, 2, "rnti"), (3, 2, "ueid"))),
    "rlc-lte": (
        ("mode",),
        (
            *((2, 1, "um-seqnum-length"), (2, 1, "am-seqnum-length"), (3, 1, "direction")),
            *((5, 2, "ueid"), (6, 2, "channel-type"), (7, 2, "channel-id")),
        ),
    ),
    "rlc-nr": (
        ("mode", "seqnum-length"),
        ((2, 1, "direction"), (3, 2, "ueid"), (4, 1, "bearer-type"), (5, 1, "bearer-id")),
    ),
    "pdcp-lte": (
        ("no-header_pdu", "plane", "rohc.compression"),
        (
            *((2, 1, "seqnum_length"), (3, 1, "direction"), (4, 1, "channel-type")),
            *((13, 2, "channel-id"), (14, 2, "ueid")),
        ),
    ),
    "pdcp-nr": (
        ("plane",),
        (
            *((2, 1, "seqnum_length"), (3, 1, "direction"), (4, 1, "Bearer-type"), (5, 1, "bearer-id")),
            *((6, 2, "ueid"), (7, 0, "rohc.compression"), (15, 0, "maci_present"), (16, 1, "sdap")),
        ),
    ),
}
_RRC = ("lte_rrc", "nr-rrc", "rrc")
_RRC_CHANNEL = re.compile(r"[\w-]+\.([DU]L)_([CD]CCH)1?_Message(_NB)?_element")
_OF_NODES = ("s1ap", "ngap", "f1ap", "ranap", "gtp")
_OF_DEVICES = ("nas-eps", "nas-5gs", "gsm_a.dtap", *_RRC)
_NOT_DECODED = ("", "data", "k12", "usb")  # as a frame's last protocol
_NOT_CELLULAR = ("bluetooth", "can", "wpan", "netlink")  # as its first
IP = ("ip", "ipv6")
MESSAGES = (*_CONTEXTS, *_OF_NODES, *_OF_DEVICES)
# The protocols whose fields are read, beside their octets.
DETAILED = ("frame", "dct2000", "dct2000.ueid", *_CONTEXTS, *_RRC)


def rewrap(layers: Layers) -> tuple[Interface, bytes]:
    """The outermost layer that we read is taken, so that reassembly and copies are judged as in a pcap."""
    frame = dict(_fields(layers["frame"]))
    if "frame.encap_type" not in frame:
        return Interface(NO_PACKET), b""
    whole, index = _octets(layers, "frame")[0], _number(frame.get("frame.interface_id"))
    encapsulation = _number(frame.get("frame.encap_type"))
    if encapsulation in _LINK_TYPES:
        return Interface(_LINK_TYPES[encapsulation], index), whole
    names = frame.get("frame.protocols", "").split(":")
    name = next((name for name in names if name in IP + MESSAGES and f"{name}_raw" in layers), None)
    if name is None:
        if encapsulation in USER_ENCAPSULATIONS:
            return Interface(_FIRST_USER_LINK_TYPE + USER_ENCAPSULATIONS.index(encapsulation), index), whole
        known = names[-1] not in _NOT_DECODED and "dct2000.unparsed_data" not in dict(_fields(layers))
        return Interface(FILTERED if known or names[0] in _NOT_CELLULAR else UNDISSECTED), b""
    data, start = _octets(layers, name)
    if name in (*IP, "gtp") and whole.startswith(data, start):  # the layer's own octets are only its header
        data = whole[start:]
    if name in IP:
        return Interface(_RAW_IP, index), data
    fields, log = dict(_fields(layers.get(name))), dict(_fields(layers.get("dct2000")))
    if isinstance(layers.get("dct2000.ueid"), str):  # for NAS it stands outside its protocol
        log["dct2000.ueid"] = layers["dct2000.ueid"]
    if name in _CONTEXTS:
        return Interface(EXPORTED_PDU), exported_pdu(f"{name}-framed", _context(name, fields, log) + data)
    if name in _OF_NODES:
        node = f"{log.get('dct2000.context')}.{log.get('dct2000.context_port')}"
        address = log.get("dct2000.ipprim.dst") or log.get("dct2000.ipprim.dstv6")
        destination = ipaddress.ip_address(address).packed if address and name == "gtp" else b""
        return Interface(EXPORTED_PDU, device=node), exported_pdu(name, data, destination)
    if name in _RRC and (channel := next(filter(None, map(_RRC_CHANNEL.fullmatch, fields)), None)):
        name = f"{name}.{channel[1]}.{channel[2]}{channel[3] or ''}".lower()
    return Interface(EXPORTED_PDU, device=log.get("dct2000.ueid", "")), exported_pdu(name, data)


def _context(name: str, fields: dict[str, str], log: dict[str, str]) -> bytes:
    fixed, tagged = _CONTEXTS[name]
    if "dct2000.ueid" in log:
        fields.setdefault(f"{name}.ueid", log["dct2000.ueid"])
    header = bytes(_number(fields.get(f"{name}.{field}")) & 0xFF for field in fixed)
    for tag, size, field in tagged:
        text = fields.get(f"{name}.{field}")
        if text is not None and (size or _number(text)):  # a tag without a value is a flag
            header += bytes([tag]) + (_number(text) % 256**size).to_bytes(size)
    return header + b"\x01"


def exported_pdu(name: str, data: bytes, destination: bytes = b"") -> bytes:
    tags = ((12, name.encode()), (21 if len(destination) == 4 else 23, destination), (0, b""))
    return b"".join(pack("!HH", tag, len(value)) + value for tag, value in tags) + data


def _octets(layers: Layers, name: str) -> tuple[bytes, int]:
    """A layer's octets and their place. A layer that occurs twice is a list, outermost first."""
    raw = layers.get(f"{name}_raw") or ["", 0]
    text, start = (raw[0] if isinstance(raw[0], list) else raw)[:2]
    return bytes.fromhex(text), start


def _fields(tree: Any) -> Iterator[tuple[str, Any]]:
    """Every field at any depth, with its text. Of several with one name, the first comes last."""
    if isinstance(tree, list):
        for item in reversed(tree):
            yield from _fields(item)
    elif isinstance(tree, dict):
        for name, value in reversed(tree.items()):
            if not name.endswith("_raw"):
                yield from _fields(value)
                first = value[0] if isinstance(value, list) else value
                yield name, first if isinstance(first, str) else ""


def _number(text: str | None) -> int:
    """Wireshark 4.2 and later write a flag as a word."""
    if text and re.fullmatch(r"\d+|0x[0-9a-f]+", text):
        return int(text, 16 if "x" in text else 10)
    return int(text == "True")
