"""tshark reads the annotated file, and finds the same frames as in the input."""

import gzip
import re
import struct
import subprocess

import pytest
from click.testing import CliRunner

from support.captures import Pcapng, sample
from support.forge import Wire, ip_packet, mode_a
from support.places import ROOT, SAMPLES, tcloop, tool
from support.results import LAB_KEY_OPTIONS
from support.tshark import SRSRAN_OPTIONS, tshark_fields
from tcaudit.model.result import SduPair
from tcaudit.report.comments import Pairings
from tcloop.main import main

ZERO_PAD = SAMPLES / "lte-a-zero-pad.wire.pcap"
FRAME = [f"frame.{name}" for name in ("number", "time_epoch", "len", "cap_len", "encap_type", "md5_hash")]


@pytest.fixture
def annotate(tmp_path):
    def run(*arguments, name="out.pcapng"):
        if "wireshark" in arguments:
            tool("tshark")
        result = CliRunner().invoke(main, ["audit", *map(str, arguments), "--annotate", str(tmp_path / name)])
        assert result.exit_code in (0, 1, 3), result.output
        assert isinstance(result.exception, SystemExit | None)
        return tmp_path / name

    return run


def read(capture, *more):
    """The frames as tshark sees them, and the comments by frame number."""
    fields = [*FRAME, "frame.comment", *more]
    rows = tshark_fields(capture, fields, "-o", "frame.generate_md5_hash:TRUE", plugin=None)
    return rows, {number: row.pop("frame.comment") for number, row in enumerate(rows, 1)}


def wireshark_tool(name, *arguments):
    return subprocess.run(
        [tool(name), *map(str, arguments)], check=True, capture_output=True, text=True
    ).stdout


def test_findings_and_pairings_are_on_their_frames(annotate):
    annotated = annotate(ZERO_PAD)
    frames, comments = read(annotated, "gtp.length")
    assert frames == read(ZERO_PAD, "gtp.length")[0]
    sizes = {number: int(row["gtp.length"][0]) for number, row in enumerate(frames, 1) if row["gtp.length"]}
    assert {number for number in comments if "link SDU" in "".join(comments[number])} == sizes.keys()
    assert (sizes[17], sizes[19]) == (40, 128)
    assert comments[19][0].startswith("tcloop: error mode-a-content (UE at fault, TS 36.509 5.4.3")
    assert "from frame 17" in comments[19][-1]
    assert "back in frame 19" in comments[17][-1]
    assert "DL 40 octets, UL 128" in comments[17][-1]
    assert "tcloop: FAIL" in wireshark_tool("capinfos", "-k", annotated)


def test_deciphered_messages_are_comments(annotate):
    _, comments = read(annotate(SAMPLES / "lte-a-eea1-pass.wire.pcap", *LAB_KEY_OPTIONS))
    deciphered = [text for texts in comments.values() for text in texts if "deciphered" in text]
    sent = ["0f8400", "0f85", "0f800003040000", "0f81", "0f82", "0f83", "0f86", "0f87"]
    assert [text.rsplit("(", 1)[1][:-1] for text in deciphered] == sent


def test_every_sdu_of_a_long_run_is_paired(annotate):
    annotated = annotate(SAMPLES / "lte-a-long-pass.enb_mac.pcap.gz").read_bytes()
    assert (
        annotated.count(b"downlink SDU, looped back in") == annotated.count(b"uplink SDU, from frame") == 1200
    )


def test_old_comments_stay_and_ours_are_replaced(annotate, tmp_path):
    wireshark_tool(
        "editcap", "-a", "19:seen by Kim", "--capture-comment", "rig 4", ZERO_PAD, tmp_path / "in.pcapng"
    )
    once = annotate(tmp_path / "in.pcapng")
    frames, comments = read(once)
    assert frames == read(ZERO_PAD)[0]
    assert comments[19][0] == "seen by Kim"
    assert "mode-a-content" in comments[19][1]
    assert b"rig 4" in once.read_bytes()
    assert annotate(once, name="twice.pcapng").read_bytes() == once.read_bytes()


def test_nanoseconds_and_cut_frames_survive(annotate, tmp_path):
    wireshark_tool("editcap", "-F", "nsecpcap", ZERO_PAD, tmp_path / "fine.pcap")
    wireshark_tool(
        "editcap",
        "-F",
        "nsecpcap",
        "-t",
        "0.000000123",
        "-s",
        300,
        tmp_path / "fine.pcap",
        tmp_path / "cut.pcap",
    )
    frames, _ = read(annotate(tmp_path / "cut.pcap"))
    assert frames == read(tmp_path / "cut.pcap")[0]
    assert frames[0]["frame.time_epoch"][0].endswith("123")
    assert any(row["frame.len"] != row["frame.cap_len"] for row in frames)


def test_a_merged_run_is_numbered_as_by_mergecap(annotate, tmp_path):
    parts = [tmp_path / "in.pcapng", SAMPLES / "lte-a-pass.enb_s1ap.pcap"]
    wireshark_tool("editcap", "-a", "20:seen by Kim", SAMPLES / "lte-a-pass.wire.pcap", parts[0])
    wireshark_tool("mergecap", "-w", tmp_path / "merged.pcapng", *parts)
    frames, comments = read(annotate(*parts, "--merge"))
    expected, theirs = read(tmp_path / "merged.pcapng")
    assert frames == expected
    (marked,) = (number for number in theirs if theirs[number])
    assert comments[marked][0] == "seen by Kim"
    assert "link SDU" in comments[marked][1]


def test_big_endian_simple_and_unknown_blocks(annotate, tmp_path):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack(">II", kind, len(body) + 12) + body + struct.pack(">I", len(body) + 12)

    wire = Wire()
    wire.phone().attach().command(mode_a()).echo(ip_packet(b"odd"))
    packets = [block(3, struct.pack(">I", len(frame)) + frame) for _, frame in wire.records()]
    private = block(0x80000001, b"a recorder's own")
    rest = b"".join([block(1, struct.pack(">HHI", 1, 0, 0)), private, *packets])
    capture = tmp_path / "in.pcapng"
    capture.write_bytes(block(0x0A0D0D0A, struct.pack(">IHHq", 0x1A2B3C4D, 1, 0, len(rest))) + rest)
    annotated = annotate(capture)
    frames, comments = read(annotated)
    assert [row["frame.md5_hash"] for row in frames] == [row["frame.md5_hash"] for row in read(capture)[0]]
    assert f"from frame {len(packets) - 1}" in comments[len(packets)][0]
    assert private in annotated.read_bytes()


def test_a_block_without_a_packet_keeps_its_number_in_a_merge(annotate, tmp_path):
    parts = [tmp_path / "first.pcapng", tmp_path / "second.pcapng"]
    for part, frames in zip(parts, ("1-2", "3-43"), strict=True):
        wireshark_tool("editcap", "-r", ZERO_PAD, part, frames)
    parts[0].write_bytes(parts[0].read_bytes() + struct.pack("=4I", 0xBAD, 16, 32473, 16))
    _, comments = read(annotate(*parts, "--merge"))
    assert comments[20][0].startswith("tcloop: error mode-a-content")


def test_a_cut_file_gives_its_whole_frames(annotate, tmp_path):
    (tmp_path / "cut.pcap").write_bytes(ZERO_PAD.read_bytes()[:-5])
    assert read(annotate(tmp_path / "cut.pcap"))[0] == read(ZERO_PAD)[0][:-1]


def test_gzip_through_a_pipe(annotate, tmp_path):
    packed = gzip.compress(ZERO_PAD.read_bytes())
    run = tcloop("audit", "-", "--annotate", tmp_path / "piped.pcapng", input=packed, text=False)
    assert (run.returncode, run.stdout.splitlines()[0]) == (1, b"FAIL -")
    assert (tmp_path / "piped.pcapng").read_bytes() == annotate(ZERO_PAD).read_bytes()


def test_an_unreadable_capture_writes_nothing(tmp_path):
    run = tcloop("audit", "-", "--annotate", tmp_path / "out.pcapng", input="not a capture at all, but text")
    assert run.returncode == 2
    assert run.stderr.startswith("tcloop: -: not a pcap")
    assert list(tmp_path.iterdir()) == []


def option(order, code, value):
    return struct.pack(order + "HH", code, len(value)) + value + bytes(-len(value) % 4)


def recorded_with_drops(path, records, order, name):
    """The recorder lost 3 packets before the fifth frame, and owns to 7 in all."""
    file = Pcapng(order)
    file.data = b""
    file.block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1, tail=option(order, 1, b"rig " + name))
    file.block(
        1, "HHI", 1, 0, 0, tail=option(order, 2, name) + option(order, 14, struct.pack(order + "q", 100))
    )
    file.block(4, "", tail=option(order, 1, bytes([127, 0, 1, 100]) + b"core\0") + bytes(4))
    for number, (time, data, _) in enumerate(records, 1):
        options = option(order, 2, struct.pack(order + "I", 1))
        options += option(order, 4, struct.pack(order + "Q", 3)) if number == 5 else b""
        ticks = divmod(time // 1000 - 100 * 10**6, 1 << 32)
        file.block(6, "5I", 0, *ticks, len(data), len(data), tail=data + bytes(-len(data) % 4) + options)
    file.block(5, "3I", 0, 0, 0, tail=option(order, 5, struct.pack(order + "Q", 7)))
    path.write_bytes(file.data)
    return path


@pytest.mark.parametrize("engine", ["native", "wireshark"])
def test_a_merge_keeps_drops_interfaces_and_options_in_either_byte_order(annotate, tmp_path, engine):
    _, records = sample("lte-a-zero-pad.wire")
    parts = [
        recorded_with_drops(tmp_path / "odd.pcapng", records[::2], "<", b"eth0"),
        recorded_with_drops(tmp_path / "even.pcapng", records[1::2], ">", b"eth1"),
    ]
    annotated = annotate(*parts, "--merge", "--engine", engine)
    more = ["frame.interface_name", "frame.drop_count", "frame.packet_flags"]
    own = [row for part in parts for row in read(part, *more)[0]]
    frames, _ = read(annotated, *more)
    for row in own + frames:
        del row["frame.number"]
    assert frames == sorted(own, key=lambda row: row["frame.time_epoch"])
    assert [row["frame.drop_count"] for row in frames[8:10]] == [["3"], ["3"]]
    content = annotated.read_bytes()
    assert content.count(option("<", 5, struct.pack("<Q", 7))) == 2
    assert content.count(option("<", 1, bytes([127, 0, 1, 100]) + b"core\0")) == 2
    assert re.search(r"tcloop: .*(rig eth[01]\s.*){2}", wireshark_tool("capinfos", "-k", annotated), re.S)


def test_a_format_that_only_wireshark_opens(annotate, tmp_path):
    wireshark_tool("editcap", "-F", "snoop", ZERO_PAD, tmp_path / "run.snoop")
    frames, comments = read(annotate(tmp_path / "run.snoop", "--engine", "wireshark"))
    native_frames, native_comments = read(annotate(ZERO_PAD, name="native.pcapng"))
    assert comments.pop(1)[0].startswith(native_comments.pop(1)[0])  # it also names the engine
    assert (frames, comments) == (native_frames, native_comments)


def test_a_reader_that_keeps_one_comment_a_frame_loses_nothing_of_ours(annotate, tmp_path):
    """As Wireshark before 3.6: a frame's last comment, and a file's first."""
    arguments = ("-a", "19:seen by Kim", "--capture-comment", "rig 4")
    wireshark_tool("editcap", *arguments, ZERO_PAD, tmp_path / "in.pcapng")
    annotated = annotate(tmp_path / "in.pcapng")
    last = read(annotated)[1][19][-1]
    assert "error mode-a-content" in last
    assert "from frame 17" in last
    assert annotated.read_bytes()[24:].startswith(b"\x01\x00")
    assert annotated.read_bytes()[28:].startswith(b"tcloop: FAIL")


def test_a_line_that_someone_adds_to_our_comment_stays(annotate, tmp_path):
    edited = (
        "19:tcloop: error stale (UE at fault): Old.\nknown in build 7\ntcloop: see error stale in frame 3"
    )
    wireshark_tool("editcap", "-a", edited, ZERO_PAD, tmp_path / "in.pcapng")
    theirs, ours = read(annotate(tmp_path / "in.pcapng"))[1][19]
    assert theirs == "known in build 7"
    assert "stale" not in ours


def test_the_first_releases_comments_are_replaced(annotate):
    annotated = annotate(ROOT / "tests/plugin/data/annotated-v1.pcapng", *LAB_KEY_OPTIONS)
    theirs, ours = read(annotated)[1][20]
    assert (theirs, ours.count("tcloop: error mode-a-content")) == ("seen on rig 4", 1)
    assert b"ignored rules" not in annotated.read_bytes()


def test_pairings_come_in_any_order_and_keep_their_reason():
    pairings = Pairings()
    pairings.add(SduPair(outcome="returned", bearer="DRB 1", dl_frame=8, dl_size=1, ul_frame=9, ul_size=1))
    pairings.add(
        SduPair(
            outcome="excused",
            bearer="DRB 1",
            dl_frame=5,
            dl_size=1,
            reason="access is barred",
            reason_frame=2,
        )
    )
    frames, texts = zip(*pairings.comments(), strict=True)
    assert frames == (5, 8, 9)
    assert texts[0].endswith(": access is barred, see frame 2")
    assert "barred" not in texts[1]


def test_a_format_that_pcapng_cannot_hold_keeps_its_pdus(annotate, tmp_path):
    _, records = sample("lte-a-pass.enb_s1ap")
    lines = ["Session Transcript (format 3.1)", "December 21, 2026     06:00:00.0000"]
    lines += (f"cell.1/s1ap/1/// r tm {at / 10:.4f} l ${one.data.hex()}" for at, one in enumerate(records))
    (tmp_path / "run.out").write_text("\n".join(lines) + "\n")
    annotated = annotate(tmp_path / "run.out", "--engine", "wireshark")
    fields = ["frame.number", "s1ap.procedureCode", "nas_tc.msg_type"]
    original = tshark_fields(SAMPLES / "lte-a-pass.enb_s1ap.pcap", fields, *SRSRAN_OPTIONS)
    assert tshark_fields(annotated, fields) == original
    assert "cannot hold the records of run.out" in wireshark_tool("capinfos", "-k", annotated)
