"""A record of a text log as a packet: an exported PDU that Wireshark decodes, with a label for the audit."""

from functools import lru_cache
from struct import pack
from typing import NamedTuple
from zlib import crc32

from tcaudit.model.frame_references import TEXT_LOGS

# Channels, beside those of RRC and the DRBs.
NAS, USER_DATA, NO_OCTETS, NEW_ID = "NAS", "user data", "no octets", "new id"
LABEL_TAG = 0x7463  # our own; Wireshark passes over a tag that it does not know
_DISSECTOR, _SOURCE, _DESTINATION, _PROTOCOL_COLUMN, _INFO_COLUMN = 12, 20, 21, 33, 36
_NETWORK_ADDRESS = bytes((192, 0, 2, 1))
_FIVEG_DISCRIMINATORS = (b"\x7e", b"\x2e")


class Label(NamedTuple):
    """What a log says of a record, beside its time and its content."""

    log: str
    layer: str  # that wrote it
    channel: str
    direction: str  # "dl", "ul" or empty
    ue: str = ""  # the log's ids of the UE, parted by spaces


def record(label: Label, dissector: str, content: bytes = b"", title: str = "") -> bytes:
    info = _tag(_INFO_COLUMN, title[:200].encode("ascii", "replace")) if title else b""
    return _header(label, dissector) + info + bytes(4) + content


def nas_record(label: Label, pdu: bytes) -> bytes:
    return record(label, "nas-5gs" if pdu[:1] in _FIVEG_DISCRIMINATORS else "nas-eps", pdu)


@lru_cache(maxsize=1024)
def read_label(text: bytes) -> Label | None:
    """None for a tag that another program wrote."""
    parts = text.rstrip(b"\0").decode("ascii", "replace").split("|")
    return Label(*parts) if len(parts) == len(Label._fields) and parts[0] in TEXT_LOGS else None


@lru_cache(maxsize=1024)
def _header(label: Label, dissector: str) -> bytes:
    """The addresses are made up. They let Wireshark and the plugin tell UEs and directions apart."""
    ue = b"\x0a" + pack(">I", crc32(label.ue.rpartition(" ")[2].encode()))[1:]
    source, destination = (ue, _NETWORK_ADDRESS) if label.direction == "ul" else (_NETWORK_ADDRESS, ue)
    tags = [(_DISSECTOR, dissector.encode()), (_SOURCE, source), (_DESTINATION, destination)]
    if label.channel != NAS:
        tags.append((_PROTOCOL_COLUMN, label.channel.encode("ascii", "replace")))
    return b"".join(_tag(*one) for one in (*tags, (LABEL_TAG, "|".join(label).encode("ascii", "replace"))))


def _tag(tag: int, value: bytes) -> bytes:
    padded = value + bytes(-len(value) % 4)
    return pack(">HH", tag, len(padded)) + padded


# Stands for a line that holds nothing to audit. The line's text is not copied, since it may hold a key.
NO_RECORD = _tag(_DISSECTOR, b"data") + _tag(_PROTOCOL_COLUMN, b"-") + bytes(4)
