"""The capture gaps that a file itself shows: its clock, its end, its drop counts and its link types."""

import struct

import pytest

from support.captures import (
    SECOND,
    Pcapng,
    Record,
    assert_recorded,
    audit,
    events_of,
    pcap,
    sample,
    wireshark_reads,
)
from support.places import tool
from tcaudit.capture.merge import Merge
from tcaudit.capture.order.time_order import TimeOrder
from tcaudit.capture.reader import read_capture
from tcaudit.capture.wireshark import read_through_wireshark
from tcaudit.crypto.keyring import Keyring
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.settings import Settings
from tcaudit.protocols.dispatch import Decoders
from tcaudit.protocols.sink import EventSink

RUN = "lte-b-pass.wire"
RECORDS = sample(RUN)[1]
ARP = bytes(12) + b"\x08\x06" + bytes(30)
GTPU_ECHO = bytes.fromhex(  # Ethernet, IPv4, UDP and GTP-U
    "0000000000000000000000000800 4500002800000000401166c3 0a0000010a000002 0868086800140000"
    "320100040000000000000000"
)


def spans(gaps):
    return [(gap.kind, gap.since, gap.frame, gap.count) for gap in gaps]


def gaps_in(reading):
    batches = Decoders(EventSink(Settings(), Keyring(), lambda _: None)).events(TimeOrder().frames(reading))
    return [event for batch in batches for event in batch if isinstance(event, CaptureGap)]


@pytest.mark.parametrize(
    ("seconds", "steps"),
    [
        ([0, 1, 200, 201], {}),
        ([0, 1, 3601, 3602], {3: "forward by 3,600.000 s"}),
        ([10, 11, 7, 8, 9, 10, 11, 12], {3: "back by 4.000 s"}),
        ([30, 31, 13, 14, 33, 34], {3: "back by 18.000 s", 5: "forward by 19.000 s"}),
    ],
    ids=["steady", "forward", "set back", "two records early"],
)
def test_a_step_of_the_clock_hides_only_time(seconds, steps):
    gaps = events_of(pcap(1, [Record((1000 + second) * SECOND, ARP) for second in seconds]), CaptureGap)
    assert [(one.kind, one.hides, one.since, one.frame, one.reason) for one in gaps] == [
        # At a step back either frame may be the wrong one. A step forward may be a mere pause.
        (GapKind.CLOCK, Scope.TIME, frame - 1 if "back" in step else None, frame, f"the clock steps {step}")
        for frame, step in steps.items()
    ]


def test_a_cut_file_is_a_gap_from_its_last_frame_on():
    (gap,) = events_of(pcap(1, RECORDS[:5])[:-3], CaptureGap)
    assert (gap.kind, gap.since, gap.lasting, gap.hides) == (GapKind.TRUNCATED, 4, True, Scope.TRAFFIC)


def with_drops(order="<"):
    """Frames 1 to 8, a second apart; 2, 3 and 7 are another interface's. 4 and 6 follow drops."""
    section = Pcapng(order)
    section.interface(1)
    section.interface(1)
    for number in range(1, 9):
        interface, rest = int(number in (2, 3, 7)), (0, number * 10**6, len(GTPU_ECHO), len(GTPU_ECHO))
        count = {4: 2, 5: 2**64 - 1}.get(number, 0)  # all ones: not known
        if number == 6:
            section.block(2, "HH4I", 0, 3, *rest, tail=GTPU_ECHO)
        else:
            section.block(
                6,
                "5I",
                interface,
                *rest,
                tail=GTPU_ECHO + bytes(2) + struct.pack(f"{order}HHQI", 4, 8, count, 0),
            )
    section.block(5, "3I HHQ HHq I", 0, 0, 0, 5, 8, 9, 7, 8, -1, 0)
    return section.data


DROPS = [(GapKind.DROPPED, 1, 4, 2), (GapKind.DROPPED, 5, 6, 3), (GapKind.DROPPED, 0, 8, 4)]


@pytest.mark.parametrize("order", "<>")
def test_drop_counts_have_the_span_that_the_file_gives(tmp_path, order):
    data = with_drops(order)
    assert spans(events_of(data, CaptureGap)) == DROPS
    fields = ["frame.number", "frame.drop_count"]
    wanted = "frame.drop_count > 0 && frame.drop_count < 99"
    assert wireshark_reads(tmp_path, data, fields, "-Y", wanted) == [["4", "6"], ["2", "3"]]


def test_drop_counts_survive_the_wireshark_engine(tmp_path):
    tool("capinfos")
    (tmp_path / "run").write_bytes(with_drops())
    assert spans(gaps_in(read_through_wireshark(str(tmp_path / "run")))) == DROPS


@pytest.mark.parametrize("reopen", [False, True])
def test_drop_counts_survive_a_merge(tmp_path, reopen):
    """The other file has a frame before each of the eight. The third has nothing but statistics."""
    empty = Pcapng()
    empty.interface(1)
    empty.block(5, "3I HHQ I", 0, 0, 0, 5, 8, 7, 0)
    others = pcap(1, [Record(number * SECOND - 1000, ARP) for number in range(1, 9)])
    for name, data in (("a", others), ("b", with_drops()), ("c", empty.data)):
        (tmp_path / name).write_bytes(data)
    merge = Merge([str(tmp_path / name) for name in "abc"], read_capture, reopen=reopen)
    assert spans(gaps_in(merge.frames())) == [
        (GapKind.DROPPED, 0, 0, 7),
        *((kind, since * 2, frame * 2, count) for kind, since, frame, count in DROPS),
    ]


def usbmon(transfer):
    return bytes(8) + b"C" + bytes([transfer]) + bytes(62)


@pytest.mark.parametrize(
    ("link_type", "packet", "harmless"),
    [(201, bytes(12), True), (220, usbmon(1), True), (220, usbmon(3), False), (9, bytes(30), False)],
    ids=["Bluetooth", "a USB keyboard", "USB bulk", "PPP"],
)
def test_another_link_type_beside_the_real_one(link_type, packet, harmless):
    section = Pcapng()
    section.interface(1)
    section.interface(link_type)
    for index, record in enumerate(RECORDS):
        section.packet(record)
        if index == 20:
            section.packet(record._replace(data=packet), 1)
    gaps = events_of(section.data, CaptureGap)
    assert [(gap.kind, gap.frame) for gap in gaps] == ([] if harmless else [(GapKind.UNREAD, 22)])
    if harmless:
        assert_recorded(audit(section.data), RUN)
