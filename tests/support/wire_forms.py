"""What the tests of the wire share: runs with one change, and the doubts that a capture gives."""

import struct

from support.captures import Record, events_of, pcap
from support.wire_dress import SCTP, ethernet, ipv4
from tcaudit.model.exemptions import Exemption
from tcaudit.model.gaps import CaptureGap
from tcaudit.model.handles import Ended

LTE, NR, LTE_B = "lte-a-pass.wire", "nr-a-pass.wire", "lte-b-pass.wire"
ELSEWHERE = bytes([10, 9, 9, 9])


def on_ethernet(records):
    """IP packets, in the order of their times."""
    ordered = sorted(records, key=lambda record: record.time)
    return pcap(1, [Record(time, ethernet(packet)) for time, packet, _ in ordered])


def chunk(kind, value=b"", flags=0):
    return struct.pack("!BBH", kind, flags, 4 + len(value)) + value + bytes(-len(value) % 4)


def sack(tsn):
    return chunk(3, struct.pack("!IIHH", tsn, 65535, 0, 0))


def sctp(source, destination, tag, chunks, port=36412):
    return ipv4(source, destination, SCTP, struct.pack("!HHII", port, port, tag, 0) + chunks)


def doubts_of(capture, kind):
    return [
        one
        for one in events_of(capture, CaptureGap, Exemption, Ended)
        if getattr(one, "started", one).kind is kind
    ]


def errors(result):
    return sorted({finding.rule for finding in result.errors})


def sdu_places(items, *, down):
    return [index for index, item in enumerate(items) if item.teid is not None and item.down == down]
