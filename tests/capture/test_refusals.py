"""An input past a stated limit is refused early, and the words name the limit."""

import io
import lzma
import zlib

import pytest

import seeds
import tcloop
from mutation import FILE_HEADER, records
from support.captures import audit, path_of, words
from tcaudit.capture.reader import UnreadableCaptureError, read_stream

RUN = path_of("lte-b-pass.wire").read_bytes()
ZEROS = seeds.pcap(seeds.ETHERNET, [(10**6, bytes(2 << 20))])[FILE_HEADER:]
# A window of 1 GiB: in a frame's descriptor (RFC 8878 3.1.1.1.2), and as xz writes its dictionary's size.
WIDE_ZSTANDARD = bytes.fromhex("28b52ffd 00 a0 010000")


def wide_xz():
    packed = bytearray(lzma.compress(RUN, preset=0))
    packed[16] = 36
    packed[20:24] = zlib.crc32(packed[12:20]).to_bytes(4, "little")
    return bytes(packed)


@pytest.mark.parametrize("name", ["gzip", "Zstandard", "xz", "bzip2"])
def test_a_bomb_is_left_unread(name):
    """Of 16 GiB. LZ4 cannot pack as tightly as the limit."""
    pack = seeds.COMPRESSORS[name]
    stream = io.BytesIO(pack(RUN) + pack(ZEROS) * 8000)
    *read, damage = read_stream(stream, "bomb")
    assert "more than 600 times its size" in damage.reason
    assert sum(len(frames.times) for frames in read) < len(records(RUN)) + 32
    assert stream.tell() <= 256 << 10


@pytest.mark.parametrize("name", seeds.COMPRESSORS)
def test_compression_inside_compression(name):
    with pytest.raises(UnreadableCaptureError, match="compressed more than once, and the limit is once"):
        audit(seeds.COMPRESSORS[name](seeds.COMPRESSORS["LZ4"](RUN)))


@pytest.mark.parametrize("packed", [WIDE_ZSTANDARD, wide_xz()], ids=["Zstandard", "xz"])
def test_a_window_past_the_limit_is_not_called_damage(packed):
    with pytest.raises(UnreadableCaptureError, match=r"more than 128 MiB of memory; unpack it first\.$"):
        audit(packed)


def test_a_later_member_past_the_limit_and_the_name_of_its_file(tmp_path):
    path = tmp_path / "run.zst"
    path.write_bytes(seeds.COMPRESSORS["Zstandard"](RUN) + WIDE_ZSTANDARD)
    result = tcloop.audit(path)
    assert result.verdict == "inconclusive"
    assert f"run.zst cannot be read past offset {len(RUN)}: unpacking it takes more than" in result.summary


@pytest.mark.parametrize("name", seeds.OVERLAYS)
def test_overlays_nested_past_the_limit(name):
    frames = records(RUN)
    for _ in range(17):
        frames = [(time, seeds.OVERLAYS[name](frame)) for time, frame in frames]
    result = audit(seeds.pcap(seeds.ETHERNET, frames))
    assert (result.verdict, "more than 16 layers" in words(result)) == ("inconclusive", True)
