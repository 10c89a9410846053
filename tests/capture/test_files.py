"""The same run in every kind of file, and in several files."""

import gzip
import json
import subprocess

import pytest

import tcloop
from support.captures import (
    LAB_KEY,
    SECOND,
    Pcapng,
    Record,
    assert_recorded,
    audit,
    path_of,
    pcap,
    sample,
    wireshark_reads,
)
from support.places import tcloop as command
from support.places import tool
from support.wire_dress import gtpu, items_of

RUN = "lte-b-pass.wire"
RECORDS = sample(RUN)[1]


def assert_as_wireshark(folder, data):
    """Frame numbers and times are tshark's."""
    result = audit(data)
    assert_recorded(result, RUN)
    (times,) = wireshark_reads(folder, data, ["frame.time_relative"])
    assert result.seen.frames == len(times)
    for message in result.messages:
        assert message.time == pytest.approx(float(times[message.frame - 1]), abs=2e-6)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("tick", [1, 1000])
def test_pcap_byte_orders_and_resolutions(tmp_path, order, tick):
    assert_as_wireshark(tmp_path, pcap(1, RECORDS, order, tick))


def test_pcapng_with_sections_interfaces_and_clocks(tmp_path):
    sections = [Pcapng("<"), Pcapng(">")]
    for section, records in zip(sections, (RECORDS[:20], RECORDS[20:]), strict=True):
        section.interface(1, resolution=9)
        section.interface(101, resolution=0x80 | 24)
        section.interface(228, resolution=6)
        section.block(4, "HH", 0, 0)  # name resolution, which is no frame
        for index, record in enumerate(records):
            record = record._replace(data=record.data[14:]) if index % 3 else record
            section.packet(record, index % 3, kind=2 if index % 5 == 0 else 6)
    assert_as_wireshark(tmp_path, sections[0].data + sections[1].data)


def test_an_interface_with_a_time_offset():
    section = Pcapng()
    section.interface(1)
    section.interface(1, offset_s=1000)
    for index, record in enumerate(RECORDS):
        section.packet(record, index % 2)
    assert audit(section.data) == audit(pcap(1, RECORDS))


def test_blocks_that_are_no_packets_keep_their_frame_numbers(tmp_path):
    section = Pcapng()
    section.interface(1)
    for record in RECORDS:
        section.block(0xBAD, "I", 32473, tail=b"note")
        section.packet(record)
    result = audit(section.data)
    assert_recorded(result, RUN)
    (numbers,) = wireshark_reads(tmp_path, section.data, ["frame.number"], "-Y", "gsm_a.dtap")
    assert [message.frame for message in result.messages] == list(map(int, numbers))


@pytest.mark.parametrize("name", ["lte-a-pass.wire", RUN])
def test_simple_blocks_have_no_time_so_no_delay_is_judged(name):
    section = Pcapng()
    section.interface(1)
    for record in sample(name)[1]:
        section.packet(record, kind=3)
    result = audit(section.data)
    if name == RUN:
        assert (result.verdict, len(result.messages)) == ("inconclusive", 8)
    else:
        assert_recorded(result, name)


def test_gzip_in_several_members_under_any_name(tmp_path):
    data = pcap(1, RECORDS)
    path = tmp_path / "run.txt"
    path.write_bytes(gzip.compress(data[:999]) + gzip.compress(data[999:]) + bytes(512))
    assert_recorded(tcloop.audit(path), RUN)


def test_a_pipe():
    done = command("audit", "-", "--format", "json", input=gzip.compress(pcap(1, RECORDS)), text=False)
    assert (done.returncode, json.loads(done.stdout)["captures"][0]["seen"]["sdus"]) == (0, 16)


def test_a_directory_of_ring_pieces(tmp_path):
    (tmp_path / "night" / "late").mkdir(parents=True)
    (tmp_path / "notes.txt").write_text("not a capture")
    for start in range(0, len(RECORDS), 7):
        folder = tmp_path / "night" / "late" if start < 20 else tmp_path
        (folder / f"ring{99 - start}").write_bytes(pcap(1, RECORDS[start : start + 7]))
    result = tcloop.audit(tmp_path)
    assert_recorded(result, RUN)
    assert result.messages == tcloop.audit(path_of(RUN)).messages


def split(folder, name):
    records, paths = sample(name)[1], [folder / "user.pcap", folder / "signalling.pcap"]
    for path, protocol in zip(paths, (17, 132), strict=True):
        path.write_bytes(pcap(1, [one for one in records if one.data[23] == protocol]))
    return paths


def test_signalling_and_user_plane_merge_as_mergecap_does(tmp_path):
    paths, merged = split(tmp_path, RUN), tmp_path / "merged"
    subprocess.run([tool("mergecap"), "-w", merged, *paths], check=True)
    result, expected = tcloop.audit(paths), tcloop.audit(merged)
    assert_recorded(result, RUN)
    assert (result.messages, result.loops) == (expected.messages, expected.loops)


@pytest.mark.parametrize(("name", "verdict"), [("nr-a-pass.wire", "pass"), (RUN, "inconclusive")])
def test_a_base_stations_logs_of_signalling_and_of_gtpu_without_addresses(tmp_path, name, verdict):
    """The LTE run has one TEID in both directions, and no container."""
    items = items_of(name)
    signalling = [Record(item.time, item.data) for item in items if item.teid is None]
    (tmp_path / "control").write_bytes(pcap(150 if name == RUN else 152, signalling))
    (tmp_path / "user").write_bytes(pcap(156, [Record(item.time, gtpu(item)) for item in items if item.teid]))
    result = tcloop.audit(tmp_path)
    assert result.verdict == verdict
    if verdict == "pass":
        assert_recorded(result, name)


def test_a_merged_finding_names_its_file(tmp_path):
    (error,) = tcloop.audit(split(tmp_path, "lte-a-zero-pad.wire")).errors
    assert error.rule == "mode-a-content"
    assert error.origin.startswith(f"{tmp_path / 'user.pcap'}, frame ")


@pytest.mark.parametrize(
    "points",
    [
        ("lte-a-pass.wire", "lte-a-pass.enb_mac"),
        ("lte-a-pass.wire", "lte-a-pass.ue_nas"),
        ("lte-a-pass.enb_s1ap", "lte-a-pass.enb_mac"),
        ("lte-a-pass.wire", "lte-a-pass.enb_s1ap"),
        ("lte-b-idle-pass.wire", "lte-b-idle-pass.ue_mac"),
        ("nr-b-pass.enb_ngap", "nr-b-pass.enb_mac_nr"),
    ],
    ids=" + ".join,
)
def test_two_capture_points_of_one_run(points):
    assert_recorded(tcloop.audit([path_of(point) for point in points], **LAB_KEY), points[0])


def test_a_cut_piece_in_the_middle_of_a_merge_accuses_nobody(tmp_path):
    for cut in range(10, len(RECORDS) - 1):
        (tmp_path / "1.pcap").write_bytes(pcap(1, RECORDS[:cut])[:-9])
        (tmp_path / "2.pcap").write_bytes(pcap(1, RECORDS[cut:]))
        assert tcloop.audit(tmp_path).verdict == "inconclusive", cut


def test_a_clock_that_steps_back_spoils_the_delay_check():
    records = RECORDS[:21] + [one._replace(time=one.time - 4 * SECOND) for one in RECORDS[21:]]
    assert audit(pcap(1, records)).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (b"", "empty"),
        (b"hello, world" * 9, "--engine wireshark"),
        (b"\xd4\xc3\xb2\xa1\2\0", "offset 6"),
        (None, "cannot open"),
    ],
)
def test_what_is_no_capture(tmp_path, content, advice):
    path = tmp_path / "run.pcap"
    if content is not None:
        path.write_bytes(content)
    result = tcloop.audit(path)
    assert result.verdict == "unreadable"
    assert result.summary.startswith(str(path))
    assert advice in result.summary
