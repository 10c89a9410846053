"""Frames in time order under their own numbers; steps of the clock; copies; ring buffers; coarse stamps."""

import io
import random
import subprocess
import tracemalloc

import pytest

from support import recorders
from support.captures import MS, SECOND, Record, audit, events_of, pcap, sample, wireshark_reads
from support.places import CASES, tcloop, tool
from support.wire_dress import CORE, STATION, data_chunk, ethernet
from support.wire_forms import chunk, sack, sctp
from tcaudit.capture.frames import COPY, Frames, Interface
from tcaudit.capture.order import sorter, time_order
from tcaudit.capture.order.time_order import TimeOrder
from tcaudit.capture.reader import read_stream
from tcaudit.capture.ring_buffer import RingBuffers
from tcaudit.model.gaps import CaptureGap, GapKind

START = 1_700_000_000 * SECOND
RUN = recorders.Run(*sample("lte-b-pass.wire"))


def ordered(data):
    """The stage, and the frames that it gives: position, time, packet and link type."""
    order = TimeOrder()
    batches = [one for one in order.frames(read_stream(io.BytesIO(data), "test")) if isinstance(one, Frames)]
    return order, [(*frame, one.interface.link_type) for one in batches for frame in one]


def numbered(milliseconds):
    """Each packet has a length of its own."""
    return pcap(9, [Record(START + time * MS, bytes(size)) for size, time in enumerate(milliseconds, 1)])


def numbers_in_order(data):
    order, frames = ordered(data)
    return [order.numbers.number_at(frame[0]) for frame in frames]


def test_the_order_is_that_of_reordercap(tmp_path, monkeypatch):
    """A minute of frames in three blocks of numbers, up to 1.9 s late, with ties and some cut frames."""
    monkeypatch.setattr(time_order, "LOOK_AHEAD_OCTETS", 50_000)
    chance = random.Random(1)
    records = [
        Record(START + index // 2 * 12_001_000, index.to_bytes(4), index % 3) for index in range(10_000)
    ]
    records.sort(key=lambda one: one.time + chance.randrange(1900 * MS))
    (tmp_path / "in").write_bytes(data := pcap(9, records))
    subprocess.run([tool("reordercap"), tmp_path / "in", tmp_path / "out"], check=True, capture_output=True)
    with (tmp_path / "out").open("rb") as stream:
        expected = [packet for one in read_stream(stream, "out") for _, _, packet in one]
    order = TimeOrder()
    batches = list(order.frames(read_stream(io.BytesIO(data), "test")))
    frames = [(position, packet, one.cut.get(position, 0)) for one in batches for position, _, packet in one]
    assert frames == [(position, one, int.from_bytes(one) % 3) for position, one in enumerate(expected, 1)]
    assert [records[order.numbers.number_at(position) - 1].data for position, _, _ in frames] == expected
    assert order.numbers.number_at(order.numbers.position_of(5000)) == 5000


@pytest.mark.parametrize(
    ("milliseconds", "numbers", "kinds"),
    [
        ([0, 101, 201, 301, 151, 251, 351], [1, 2, 3, 4, 5, 6, 7], [GapKind.ORDER, GapKind.CLOCK]),
        ([0, 101, 201, 301, 151, 351], [1, 2, 5, 3, 4, 6], [GapKind.ORDER]),
        ([0, 101, 201, 51, 151, 401, 501, 351, 451], [1, 4, 2, 5, 3, 8, 6, 9, 7], []),
        ([0, 5001, 1, 2], [1, 2, 3, 4], [GapKind.CLOCK]),
    ],
    ids=["a step", "a late frame or a step", "batches", "past the window"],
)
def test_a_step_of_the_clock_keeps_the_order_of_the_file(milliseconds, numbers, kinds):
    data = numbered(milliseconds)
    assert (
        numbers_in_order(data),
        [gap.kind for gap in events_of(data, CaptureGap) if gap.kind in (GapKind.ORDER, GapKind.CLOCK)],
    ) == (numbers, kinds)


def test_a_fault_away_from_an_unknown_order_still_fails():
    link_type, records = sample("lte-a-zero-pad.wire")
    stepped = records[:5] + recorders.shifted(records[5:], -150 * MS)
    assert [one.rule for one in audit(pcap(link_type, stepped)).errors] == ["mode-a-content"]


def test_memory_stays_flat_where_the_window_holds_more_than_the_limit(monkeypatch):
    monkeypatch.setattr(sorter, "MAX_HELD_OCTETS", 1_000_000)
    monkeypatch.setattr(time_order, "LOOK_AHEAD_OCTETS", 100_000)

    def reading():
        for first in range(0, 20_000, 100):  # each second frame is late
            times = [START + (index ^ 1) * 1001 for index in range(first, first + 100)]
            yield Frames(Interface(9), first + 1, times, [bytes(900 + index) for index in range(100)])

    tracemalloc.start()
    try:
        count = sum(len(one.times) for one in TimeOrder().frames(reading()))
        assert (count, tracemalloc.get_traced_memory()[1] < 4_000_000) == (20_000, True)
    finally:
        tracemalloc.stop()


def test_annotations_are_on_the_frames_that_they_describe(tmp_path):
    capture = CASES / "recorders/order-directions-faulty/capture.pcapng"
    assert tcloop("audit", capture, "--annotate", tmp_path / "out.pcapng").returncode == 1
    data = (tmp_path / "out.pcapng").read_bytes()

    def frames(display_filter):
        return wireshark_reads(tmp_path, data, ["frame.number"], "-Y", display_filter)[0]

    assert (
        frames('frame.comment contains "CLOSE UE TEST LOOP COMPLETE"')
        == frames("gsm_a.dtap.msg_tp_type == 0x81")
        != []
    )
    assert set(frames('frame.comment contains "error mode-a-content ("')) <= set(
        frames("gtp && ip.src == 127.0.1.1")
    )


def link_types_at_both_ends(records, delay):
    rows = sorted(
        ((one._replace(time=one.time + end * delay), end) for end in (0, 1) for one in records),
        key=lambda row: row[0].time,
    )
    return [frame[3] for frame in ordered(recorders.on_interfaces(RUN, rows).data)[1]]


def test_identical_sdus_at_both_ends_count_once_each():
    sdu = next(filter(recorders.is_gtpu, RUN.records))
    burst = [sdu._replace(time=sdu.time + index * MS) for index in range(3)]
    assert link_types_at_both_ends(burst, 6 * MS) == [1, 1, 1, COPY, COPY, COPY]


def test_an_sdu_that_one_interface_shows_twice_is_no_copy():
    ul = next(one for one in RUN.records if recorders.is_gtpu(one) and RUN.is_uplink(one))
    records = recorders.by_time([*RUN.records, ul._replace(time=ul.time + 20 * MS)])
    assert [one.rule for one in audit(RUN.file(records)).errors] == ["sdu-unexpected"]


@pytest.mark.parametrize(
    ("names", "missing"),
    [
        ("a_00001_20260101120000.pcapng a_00004_20260101120300.pcapng.gz", [2, 3]),
        ("a_20260101120000_00007.pcapng a_20260101120300_00009.pcapng", [8]),
        ("a_00001_20260101120000.pcapng b_00003_20260101120300.pcapng", []),
        ("a.pcap a.pcap1 a.pcap3", [2]),
        ("a.pcap03 a.pcap04 a.pcap00 a.pcap01", []),
        ("a.pcap03 a.pcap04 a.pcap01", [0]),
        ("run1.pcap run3.pcap", []),
    ],
)
def test_the_names_of_a_ring_buffer_show_what_is_missing(names, missing):
    rings = RingBuffers(paths := names.split())  # in the order of their times
    assert [number for index in range(len(paths)) for number in rings.missing_before(index)] == missing


@pytest.mark.parametrize("tick", [SECOND, 100 * MS, 10 * MS])
def test_the_resolution_comes_from_the_time_stamps(tick):
    coarse = [one._replace(time=one.time // tick * tick) for one in RUN.records]
    assert [ordered(RUN.file(one))[0].resolution.tick for one in (coarse, RUN.records)] == [tick, 0]


def test_round_time_stamps_that_never_repeat_are_not_coarse():
    assert ordered(numbered(range(0, 20_000, 1000)))[0].resolution.tick == 0


def test_one_late_direction_is_sorted_though_the_time_falls_only_once():
    attach = RUN.records[2:9]
    written = sorted(attach, key=RUN.is_uplink)
    assert [frame[2] for frame in ordered(RUN.file(written))[1]] == [one.data for one in attach]


def test_a_late_copy_of_the_sctp_handshake_does_not_start_the_association_anew():
    init = Record(START, ethernet(sctp(STATION, CORE, 0, chunk(1, bytes(16)))))
    frames = ordered(RUN.file([init, init._replace(time=START + 300 * MS)]))[1]
    assert [frame[3] for frame in frames] == [1, COPY]


def test_an_acknowledgement_before_its_message_shows_that_two_clocks_differ(tmp_path):
    """The base station's file is 50 ms behind."""
    dl = [sctp(CORE, STATION, 1, data_chunk(tsn, 46, b"Diameter")) for tsn in (1, 2)]
    ul = [sctp(STATION, CORE, 2, sack(tsn)) for tsn in (1, 2)]
    for name, packets, times in (("dl", dl, (0, 1000)), ("ul", ul, (10, 960))):
        records = [Record(START + time * MS, ethernet(one)) for time, one in zip(times, packets, strict=True)]
        (tmp_path / name).write_bytes(RUN.file(records))
    report = tcloop("audit", "--merge", tmp_path).stdout
    assert "SCTP acknowledges the message of frame 4 too early, by 0.040 s" in report
