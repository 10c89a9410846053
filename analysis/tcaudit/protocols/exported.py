"""Reads Wireshark's exported PDUs: a protocol's name, perhaps addresses, then one message."""

from typing import NamedTuple

from tcaudit.capture.log_records import LABEL_TAG
from tcaudit.protocols.cursor import Cursor

_NAMES = (12, 13)  # of a dissector, of a heuristic dissector
_TABLE, _TABLE_KEY = 14, 32
_SOURCES, _DESTINATIONS = (20, 22), (21, 23)
_SOURCE_PORT, _DESTINATION_PORT = 25, 26
_TABLE_ENTRIES = {
    ("sctp.ppi", 18): "s1ap",
    ("sctp.ppi", 60): "ngap",
    ("sctp.ppi", 62): "f1ap",
    ("sctp.port", 36412): "s1ap",
    ("sctp.port", 38412): "ngap",
    ("sctp.port", 38472): "f1ap",
    ("udp.port", 2152): "gtp",
    ("udp.port", 4729): "gsmtap",
}


class ExportedPdu(NamedTuple):
    """One message, with the name of its dissector. Each end is an address and a port."""

    name: str
    source: tuple[bytes, int]
    destination: tuple[bytes, int]
    data: bytes
    label: bytes = b""  # of a record from a text log


def read_exported(packet: bytes) -> ExportedPdu:
    cursor, tags = Cursor(packet, "exported PDU"), {}
    while tag := cursor.number(2):
        tags[tag] = cursor.sized(2)
    cursor.sized(2)

    def first(*wanted: int) -> bytes:
        return next((tags[tag] for tag in wanted if tag in tags), b"")

    name, table = (
        first(*wanted).partition(b"\0")[0].decode("ascii", "replace") for wanted in (_NAMES, (_TABLE,))
    )
    return ExportedPdu(
        name or _TABLE_ENTRIES.get((table, int.from_bytes(first(_TABLE_KEY))), table),
        (first(*_SOURCES), int.from_bytes(first(_SOURCE_PORT))),
        (first(*_DESTINATIONS), int.from_bytes(first(_DESTINATION_PORT))),
        cursor.rest(),
        first(LABEL_TAG),
    )
