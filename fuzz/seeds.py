"""Starting captures: the samples, the test cases, and other forms of them."""

import bz2
import gzip
import io
import lzma
import struct
import sys
import tarfile
import zipfile
from functools import cache
from pathlib import Path

import lz4.frame

from mutation import FILE_HEADER, joined, records

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ROOT = Path(__file__).resolve().parents[1]
# run.py adds the grafts of ../shared. The tests do not, so that they run alike everywhere.
folders = [ROOT / "samples", ROOT / "tests" / "cases"]
COMPRESSORS = {
    "gzip": lambda data: gzip.compress(data, mtime=0),
    "Zstandard": zstd.compress,
    "LZ4": lz4.frame.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "bzip2": bz2.compress,
}
ETHERNET, EXPORTED_PDU = 1, 252
_PCAP_MAGIC = b"\xd4\xc3\xb2\xa1"
_LONGEST = 30_000
_PIECE_FRAMES = 6


def samples(*patterns):
    return [path.read_bytes() for pattern in patterns for path in sorted((ROOT / "samples").glob(pattern))]


@cache
def _all_captures():
    found = (path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.pcap")))
    return list(dict.fromkeys(one for one in found if one.startswith(_PCAP_MAGIC) and len(one) < _LONGEST))


def captures(aim=lambda _packet: 0, link_types=None):
    """Those that hold a packet to aim at."""
    return [
        capture
        for capture in _all_captures()
        if (link_types is None or int.from_bytes(capture[20:24], "little") in link_types)
        and any(aim(packet) is not None for _, packet in records(capture))
    ]


def pcap(link_type, frames):
    return joined(_PCAP_MAGIC + struct.pack("<HH4I", 2, 4, 0, 0, 262144, link_type), frames)


def pieces(captures, wanted=lambda _packet: True):
    """A few of the wanted frames at a time: a short input runs a hundred times as often."""
    found = []
    for capture in captures:
        frames = [frame for frame in records(capture) if wanted(frame[1])]
        for start in range(0, len(frames), _PIECE_FRAMES):
            found.append(joined(capture[:FILE_HEADER], frames[start : start + _PIECE_FRAMES]))
    return found


def as_pcapng(capture, order="<"):
    """With a dropped packet before the third frame, and one more in the statistics."""

    def block(kind, layout, *values, tail=b""):
        body = struct.pack(order + layout, *values) + tail
        length = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + length + body + length

    blocks = [
        block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1),
        block(1, "H2xI HHB3x HH4s I", int.from_bytes(capture[20:22], "little"), 0, 9, 1, 6, 2, 4, b"eth0", 0),
    ]
    for index, (time, data) in enumerate(records(capture)):
        options = struct.pack(order + "HHQ HH4s I", 4, 8, 1, 1, 4, b"note", 0) if index == 2 else b""
        tail = data + bytes(-len(data) % 4) + options
        blocks.append(block(6, "5I", 0, *divmod(time, 1 << 32), len(data), len(data), tail=tail))
    blocks.append(block(5, "3I HHQ", 0, 0, 0, 5, 8, 2))
    return b"".join(blocks)


def as_modified_pcap(capture):
    plain = (joined(b"", [frame]) for frame in records(capture))
    return b"\x34\xcd" + capture[2:FILE_HEADER] + b"".join(one[:16] + bytes(8) + one[16:] for one in plain)


def pcapngs():
    return [as_pcapng(capture, order) for capture in samples("*_nas.pcap") for order in "<>"]


def containers():
    capture = pieces(samples("*_nas.pcap"))[0]
    plain = [capture, as_modified_pcap(capture), as_pcapng(capture) + as_pcapng(capture, ">")]
    return [*plain, *(pack(one[:99]) + pack(one[99:]) for pack in COMPRESSORS.values() for one in plain)]


def foreign_files():
    """Archives, and the start of each kind of log that is named when it is refused."""
    capture, zipped, tarred = containers()[0], io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive:
        archive.writestr(zipfile.ZipInfo("r\u00fcn.pcap"), capture)
    with tarfile.open(fileobj=tarred, mode="w") as archive:
        member = tarfile.TarInfo("run.bin")
        member.size = len(capture)
        archive.addfile(member, io.BytesIO(capture))
    diag = struct.pack("<HH6xH", 16, 0xB0EC, 0x100) + bytes(4)
    return [
        zipped.getvalue(),
        tarred.getvalue()[:2048],
        COMPRESSORS["gzip"](tarred.getvalue()),
        COMPRESSORS["xz"](COMPRESSORS["gzip"](capture)),
        diag * 4,
        (b"\x10\0\x10\0" + diag + b"\0\0\x7e") * 3,
        capture.decode("latin-1").encode("utf-16"),
        b"<dm_log_packet>",
        b"2026 Jan  5  10:00:00.001  [00]  0xB0EC  LTE NAS EMM Plain OTA Incoming Message\n",
        b"2026-01-05T10:00:00.000001 [NAS    ] [I] DL PDU\n10:00:00.001 [RRC] DL\n",
    ]


def exported(name, frames):
    tags = struct.pack("!HH", 12, len(name)) + name + bytes(4)
    return pcap(EXPORTED_PDU, [(time, tags + data) for time, data in frames])


def nas_logs():
    """The UE's NAS log as exported PDUs, bare and in GSMTAP."""
    wrappings = {b"nas-eps": b"", b"gsm_a_dtap": b"", b"gsmtap": bytes([2, 4, 0x12]) + bytes(13)}
    return [
        exported(name, [(time, header + data) for time, data in records(capture)])
        for capture in samples("*_nas.pcap")
        for name, header in wrappings.items()
    ]


def under_user_link_type():
    """Every framing, where only its content tells what it is."""
    return [pcap(160, records(capture)[:_PIECE_FRAMES]) for capture in captures()]


def _on_ethernet(protocol, payload):
    header = struct.pack("!BxH4xBB2x8s", 0x45, 20 + len(payload), 64, protocol, bytes([10, 0, 0, 1] * 2))
    return bytes(12) + b"\x08\x00" + header + payload


def _in_udp(port, payload):
    return _on_ethernet(17, struct.pack("!HHH2x", 50000, port, 8 + len(payload)) + payload)


def _in_gre(header, payload):
    return _on_ethernet(47, bytes.fromhex(header) + payload)


# Each wraps an Ethernet frame of IPv4 in another.
OVERLAYS = {
    "VXLAN": lambda frame: _in_udp(4789, b"\x08" + bytes(7) + frame),
    "VXLAN-GPE": lambda frame: _in_udp(4790, b"\x0c\0\0\3" + bytes(4) + frame),
    "Geneve": lambda frame: _in_udp(6081, b"\1\0\x65\x58" + bytes(8) + frame),
    "TZSP": lambda frame: _in_udp(37008, b"\1\0\0\1\x0a\1\0\1" + frame),
    "GRE": lambda frame: _in_gre("2000 6558 00000001", frame),
    "ERSPAN II": lambda frame: _in_gre("1000 88be 00000001 10000001 00000000", frame),
    "ERSPAN III": lambda frame: _in_gre("1000 22eb 00000001 20000001 00000000 00000000", frame),
    "IP in IP": lambda frame: _on_ethernet(4, frame[14:]),
    "VLAN": lambda frame: frame[:12] + b"\x81\0\0\1" + frame[12:],
    "MPLS": lambda frame: frame[:12] + b"\x88\x47\0\1\1\x40" + bytes(4) + frame,
}


def in_overlays(capture):
    return [
        pcap(ETHERNET, [(time, wrap(frame)) for time, frame in records(capture)])
        for wrap in OVERLAYS.values()
    ]
