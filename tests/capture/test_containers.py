"""Compressed files, rare pcaps, files that are no capture, and what a folder's audit takes."""

import bz2
import gzip
import io
import lzma
import os
import struct
import subprocess
import sys
import tarfile
import zipfile

import lz4.frame
import pytest

import tcloop
from support.captures import SECOND, Record, assert_recorded, audit, path_of, pcap, sample, words
from support.places import CASES, PUBLIC, needs_shared, posix_only, tool
from tcaudit.capture.discover import find_captures
from tcaudit.capture.frames import Damage, Frames
from tcaudit.capture.reader import read_stream

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

RUN = "lte-b-pass.wire"
RECORDS = sample(RUN)[1]
DATA = pcap(1, RECORDS)
PACKERS = {
    "gzip": gzip.compress,
    "Zstandard": zstd.compress,
    "LZ4": lz4.frame.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "bzip2": bz2.compress,
}


def items(data):
    return list(read_stream(io.BytesIO(data), "test"))


def packets(data):
    return [packet for item in items(data) if isinstance(item, Frames) for packet in item.packets]


@pytest.mark.parametrize("name", PACKERS)
def test_a_compressed_capture_in_several_members(name):
    pack = PACKERS[name]
    assert_recorded(audit(pack(DATA[:999]) + bytes(4) + pack(DATA[999:])), RUN)


@pytest.mark.parametrize("name", ["gzip", "Zstandard", "LZ4"])
def test_a_member_that_is_longer_than_a_chunk_loses_nothing(name):
    records = [Record(SECOND, os.urandom(100) * (index % 30)) for index in range(1500)]
    assert packets(PACKERS[name](pcap(1, records))) == [one.data for one in records]


@pytest.mark.parametrize("name", PACKERS)
@pytest.mark.parametrize(
    ("tail", "cause"), [(lambda packed: packed[:-9], "cut short"), (lambda _: b"x" * 40, "damaged")]
)
def test_a_broken_stream_never_passes(name, tail, cause):
    pack = PACKERS[name]
    *_, last = items(pack(DATA[:999]) + tail(pack(DATA[999:])))
    assert isinstance(last, Damage)
    assert f"the {name} stream is {cause}" in last.reason


def test_growth_is_limited_in_zstandard_too():
    member = zstd.compress(pcap(1, [Record(SECOND, bytes(8 << 20))])[24:])
    *read, last = items(zstd.compress(pcap(1, [])) + member * 2000)
    assert (read == [], "more than 600 times its size" in last.reason) == (True, True)


@pytest.mark.parametrize("order", "<>")
def test_the_modified_pcap(tmp_path, order):
    subprocess.run([tool("editcap"), "-F", "modpcap", path_of(RUN), tmp_path / "run"], check=True)
    data = (tmp_path / "run").read_bytes()
    if order == ">":
        heads = (
            struct.pack(">4I8x", *divmod(time // 1000, 10**6), len(one), len(one)) + one
            for time, one, _ in RECORDS
        )
        data = struct.pack(">IHH4I", 0xA1B2CD34, 2, 4, 0, 0, 65535, 1) + b"".join(heads)
    assert_recorded(audit(data), RUN)


def test_an_original_length_below_the_captured_one():
    assert_recorded(audit(pcap(1, [one._replace(cut=-14) for one in RECORDS])), RUN)


def test_a_captured_length_that_damage_made_larger_is_not_believed():
    data, offset = bytearray(DATA), len(pcap(1, RECORDS[:20]))
    data[offset + 9] += 1
    result = audit(bytes(data))
    assert (result.seen.frames, f"offset {offset}:" in words(result)) == (20, True)


def diag_record(index):
    """Length, log code and time stamp (January 2024), as SCAT reads them from a .dlf."""
    return struct.pack("<HHQ", 20, 0xB0EC, 0x0102_C000_0000_0000 + (index << 16)) + bytes(8)


def archive(kind, name, content):
    stream = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as packed:
            packed.writestr(name, content)
    else:
        with tarfile.open(fileobj=stream, mode="w:gz") as packed:
            for member_name, data in (("filler", b"text " * 200_000), (name, content)):
                member = tarfile.TarInfo(member_name)
                member.size = len(data)
                packed.addfile(member, io.BytesIO(data))
    return stream.getvalue()


QCAT = "2024 Jan 15  07:16:06.069  [64]  0xB0EC  LTE NAS EMM Plain OTA Incoming Message\r\n"
SRSRAN = b"2024-05-23T10:33:03.687584 [RRC    ] [I] User 0x46 connected\n"
# content, two things that the refusal says, and whether a folder's audit reports it
NO_CAPTURES = {
    "qmdl": (
        b"".join(b"\x10\0\x14\0" + diag_record(n) + b"cc\x7e" for n in range(4)),
        "Qualcomm",
        "scat",
        True,
    ),
    "dlf": (b"".join(map(diag_record, range(5))), "Qualcomm", "qcsuper", True),
    "qcat": (QCAT.encode(), "QCAT", "scat", True),
    "qcat-utf-16": (QCAT.encode("utf-16"), "QCAT", "scat", True),
    "mobileinsight": (b'<dm_log_packet><pair key="log_msg_len">', "MobileInsight", ".mi2log", True),
    "srsran": (b"Built in Release mode\n" + SRSRAN, "srsRAN", "[pcap]", False),
    "srsran-packed": (gzip.compress(SRSRAN), "srsRAN", "[pcap]", False),
    "qxdm": (b"07:16:06.069\t[0xB821]\tNR5G RRC OTA Packet\n", "QXDM", "scat", False),
    "oai": (b"[UTIL]   running in SA mode\n[NR_RRC]   UE 1 connected\n", "OpenAirInterface", "--opt", False),
    "json": (b'[\n  {\n    "_source": {\n      "layers": {', "Wireshark's JSON", "made from", False),
    "pdml": (b'<?xml version="1.0"?>\n<pdml version="0">', "PDML", "made from", False),
    "packet-text": (b"Frame 1: 98 bytes on wire (784 bits)\n", "text export", "made from", False),
    "nested": (gzip.compress(zstd.compress(DATA)), "more than once", "Unpack", True),
    "zip": (archive("zip", "run.pcap", DATA), "zip", "Unpack", True),
    "spreadsheet": (archive("zip", "xl/workbook.xml", b"<workbook/>"), "zip", "Unpack", False),
    "tar": (archive("tar", "run", DATA), "tar", "Unpack", True),
    "tar-of-logs": (archive("tar", "enb.log", SRSRAN), "tar", "Unpack", False),
    "powershell": (DATA.decode("cp437").encode("utf-16"), "PowerShell", "-w FILE", True),
    "powershell-pcapng": (
        "\r\n\r\n\r\n\x1c\0\0\0M<+\x1a".encode("utf-16") + bytes(20),
        "PowerShell",
        "-w FILE",
        True,
    ),
}


@pytest.mark.parametrize("kind", NO_CAPTURES)
def test_what_is_no_capture_is_named_with_its_way_out(tmp_path, kind):
    content, name, way_out, reported = NO_CAPTURES[kind]
    (tmp_path / "a").write_bytes(DATA)
    (tmp_path / "b").write_bytes(content)
    result = tcloop.audit(tmp_path / "b")
    said = result.summary.removeprefix(str(tmp_path))
    assert (result.verdict, name in said, way_out in said, "--engine" in said) == (
        "unreadable",
        True,
        True,
        False,
    )
    assert len(find_captures([str(tmp_path)])) == 1 + reported


def test_a_folder_of_text_logs_is_told_the_way_to_a_capture(tmp_path):
    (tmp_path / "enb.log").write_bytes(SRSRAN)
    with pytest.raises(tcloop.InputError, match=r"enb\.log: it is an srsRAN text log"):
        tcloop.audit(tmp_path)


def test_a_folders_audit_takes_all_that_looks_like_a_capture(tmp_path):
    wanted = {
        **{name: pack(DATA) for name, pack in PACKERS.items()},
        **dict.fromkeys(("a.pcap.zst", "b.PCAPNG.lz4", "c.pcap7", "d.pcap.1.gz", "e.pcap.7z", "f.qmdl"), b""),
        "g": b"snoop\0\0\0" + bytes(30),
        "h.out": b"Session Transcript (format 3.1)\n",
    }
    others = {
        "notes.txt": b"words",
        "nohup.out": b"words",
        "log.gz": gzip.compress(b"words"),
        "z": bytes(9999),
    }
    for name, content in (wanted | others).items():
        (tmp_path / name).write_bytes(content)
    assert find_captures([str(tmp_path)]) == [str(tmp_path / name) for name in sorted(wanted)]


@posix_only("links for ordinary users")
def test_links_to_folders_are_followed_once(tmp_path):
    for folder in ("runs/monday", "elsewhere"):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "run.pcap").write_bytes(DATA)
    links = {
        "runs/latest": "runs/monday",
        "runs/more": "elsewhere",
        "runs/up": ".",
        "elsewhere/self": "elsewhere",
    }
    for link, target in links.items():
        (tmp_path / link).symlink_to(tmp_path / target)
    found = find_captures([str(tmp_path / "runs")])
    assert found == [str(tmp_path / "runs" / folder / "run.pcap") for folder in ("monday", "more")]


@needs_shared
def test_no_note_beside_the_public_captures_is_taken_for_one():
    found = find_captures([str(PUBLIC), str(CASES / "taps" / "qualcomm-raw-log")])
    assert {os.path.splitext(path)[1] for path in found} & {".md", ".json", ".txt", ".tsv"} == set()  # noqa: PTH122
    assert "Qualcomm" in tcloop.audit(found[-1]).summary
