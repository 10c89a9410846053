"""Starting inputs, all made from the samples, the schema and the manual."""

import gzip
import re
import struct
from pathlib import Path

from mutation import FILE_HEADER, joined, records
from tcgen.loader import shipped_files

ROOT = Path(__file__).resolve().parents[1]
_PIECE_FRAMES = 6
_EXPORTED_PDU = 252


def samples(*patterns):
    return [path.read_bytes() for pattern in patterns for path in sorted((ROOT / "samples").glob(pattern))]


def pieces(captures, wanted=lambda _packet: True):
    """A few of the wanted frames at a time: a short input runs a hundred times as often."""
    found = []
    for capture in captures:
        frames = [frame for frame in records(capture) if wanted(frame[1])]
        for start in range(0, len(frames), _PIECE_FRAMES):
            found.append(joined(capture[:FILE_HEADER], frames[start : start + _PIECE_FRAMES]))
    return found


def as_pcapng(capture):
    def block(kind, body):
        length = struct.pack("<I", len(body) + -len(body) % 4 + 12)
        return struct.pack("<I", kind) + length + body + bytes(-len(body) % 4) + length

    blocks = [
        block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)),
        block(1, capture[20:24] + struct.pack("<IHHB3xI", 0, 9, 1, 6, 0)),
    ]
    for time, data in records(capture):
        seconds, microseconds = struct.unpack("<II", time)
        ticks = divmod(seconds * 1_000_000 + microseconds, 1 << 32)
        blocks.append(block(6, struct.pack("<5I", 0, *ticks, len(data), len(data)) + data))
    blocks.append(block(5, struct.pack("<3IHHQ", 0, 0, 0, 5, 8, 1)))  # one packet dropped
    return b"".join(blocks)


def containers():
    captures = pieces(samples("*_nas.pcap"))
    return [*captures, *map(as_pcapng, captures), *(gzip.compress(one, mtime=0) for one in captures)]


def exported():
    """The UE's NAS log as exported PDUs, bare and in GSMTAP."""
    wrappings = {b"nas-eps": b"", b"gsm_a_dtap": b"", b"gsmtap": bytes([2, 4, 0x12]) + bytes(13)}
    found = []
    for capture in pieces(samples("*_nas.pcap")):
        for name, header in wrappings.items():
            tags = struct.pack("!HH", 12, len(name)) + name + bytes(4)
            frames = [(time, tags + header + data) for time, data in records(capture)]
            found.append(joined(capture[:20] + struct.pack("<I", _EXPORTED_PDU), frames))
    return found


def schemas():
    """The shipped files, and each of their messages as a file of its own."""
    found = []
    for path in shipped_files():
        head, *messages = re.split(rb"(?m)^(?=  - type)", path.read_bytes())
        found.append(path.read_bytes())
        found += [head + re.sub(rb"(?m)^    reply.*\n", b"", message) for message in messages]
    return found


def examples(page, language):
    return re.findall(rb"(?s)```%b\n(.*?)```" % language.encode(), (ROOT / "docs" / page).read_bytes())
