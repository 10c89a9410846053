"""Writes pcapng with comments: block for block from pcapng, and frame for frame from anything else."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from struct import pack, unpack_from

from tcaudit.capture.formats import pcapng
from tcaudit.capture.formats.pcapng import Block
from tcaudit.capture.frames import Damage, DropCount, Frames, Interface, Reading

LinesOf = Callable[[int], Sequence[bytes]]  # asked in the order of frames, for each that can hold a comment
Options = list[tuple[int, bytes]]

COMMENT = 1
WITH_OPTIONS = (pcapng.ENHANCED_PACKET, pcapng.OLD_PACKET)
NUMBERED = frozenset({*WITH_OPTIONS, pcapng.SIMPLE_PACKET, *pcapng.NUMBERED_BLOCKS})
CUSTOM = 0xBAD
_TIME_RESOLUTION, _PACKET_DROP_COUNT, _INTERFACE_DROP_COUNT = 9, 4, 5
_LONGEST_COMMENT = 65_532
_UNKNOWN_LENGTH = b"\xff" * 8
_EXAMPLE_ENTERPRISE = 32473  # RFC 5612


def from_frames(reading: Reading, last: int, heading: bytes, lines_of: LinesOf) -> Iterator[bytes]:
    """Frames 1 to `last`, with times in nanoseconds."""
    yield section(_as_comments([heading] if heading else []))
    interfaces: dict[Interface, int] = {}
    dropped: dict[Interface, int] = {}  # a statistics block counts from the start of the recording
    clock = (0, 0)
    for frames in (item for item in reading if isinstance(item, Frames | DropCount)):
        interface = frames.interface
        if interface.link_type >= 0 and interface not in interfaces:
            interfaces[interface], dropped[interface] = len(interfaces), 0
            resolution = packed_options("<", [(_TIME_RESOLUTION, b"\x09")])
            yield block("<", pcapng.INTERFACE, pack("<H2xI", interface.link_type, 0) + resolution)
        if isinstance(frames, DropCount):
            dropped[interface] += frames.packets
            counts = packed_options("<", [(_INTERFACE_DROP_COUNT, _count(dropped[interface]))])
            yield block("<", pcapng.STATISTICS, pack("<3I", interfaces[interface], *clock) + counts)
            continue
        for number, time, packet in frames:
            if number > last:
                return
            if interface not in interfaces:  # no packet: this only holds the number
                yield block("<", CUSTOM, pack("<I", _EXAMPLE_ENTERPRISE))
                continue
            options = _as_comments(lines_of(number))
            if drop := frames.dropped_before.get(number):
                options.append((_PACKET_DROP_COUNT, _count(drop.packets)))
                dropped[interface] += drop.packets
            clock = divmod(min(max(time, 0), 2**64 - 1), 2**32)
            lengths = len(packet), len(packet) + frames.cut.get(number, 0)
            body = pack("<5I", interfaces[interface], *clock, *lengths) + _padded(packet)
            yield block("<", pcapng.ENHANCED_PACKET, body + packed_options("<", options))


def from_blocks(
    blocks: Iterable[Block | Damage],
    last: int,
    heading: bytes,
    lines_of: LinesOf,
    stale: bytes,
    stale_sequel: re.Pattern[bytes] | None = None,
) -> Iterator[bytes]:
    """All blocks up to frame `last` and those that follow it.

    Old comments lose each line that starts with `stale`, and the lines after it that `stale_sequel` matches.
    Older releases of Wireshark show only a section's first comment and a frame's last, so ours go there.
    """
    headings, snap_lengths, clock, number = [heading], list[int](), bytes(8), 0
    for order, kind, body in bodies(blocks):
        number += kind in NUMBERED
        if number > last:
            return
        if kind == pcapng.SECTION:  # the section grows, so a stated length would be wrong
            options = _as_comments(headings) + _kept(order, body[16:], stale, stale_sequel)
            yield block(order, kind, body[:8] + _UNKNOWN_LENGTH + packed_options(order, options))
            headings, snap_lengths, clock = [], [], bytes(8)
        elif kind in WITH_OPTIONS:
            clock = body[4:12] if body[:4] == bytes(4) else clock
            lines, end = lines_of(number), options_start(order, body)
            if lines or stale in body[end:]:
                options = _kept(order, body[end:], stale) + _as_comments(lines)
                yield block(order, kind, body[:end] + packed_options(order, options))
            else:
                yield block(order, kind, body)
        elif kind == pcapng.SIMPLE_PACKET and snap_lengths and (lines := lines_of(number)):
            packet = enhanced_from_simple(order, body, snap_lengths[0], clock)
            yield block(order, pcapng.ENHANCED_PACKET, packet + packed_options(order, _as_comments(lines)))
        else:
            if kind == pcapng.INTERFACE:
                snap_lengths.append(unpack_from(order + "I", body, 4)[0])
            yield block(order, kind, body)


def bodies(blocks: Iterable[Block | Damage]) -> Iterator[tuple[str, int, bytes]]:
    """Each block's byte order, type and content, up to the first damage."""
    for item in blocks:
        if isinstance(item, Damage):
            return
        order, kind, buffer, start, end, _ = item
        yield order, kind, buffer[start + 8 : end - 4]


def as_blocks(written: Iterable[bytes]) -> Iterator[Block]:
    """Little-endian blocks, as a reader would give them."""
    return (("<", unpack_from("<I", data)[0], data, 0, len(data), 0) for data in written)


def enhanced_from_simple(order: str, body: bytes, snap_length: int, clock: bytes) -> bytes:
    """A simple packet block has no room for a comment or an interface, and no time."""
    original = unpack_from(order + "I", body)[0]
    packet = body[4:][: min(original, snap_length or original)]
    return bytes(4) + clock + pack(order + "II", len(packet), original) + _padded(packet)


def options_start(order: str, body: bytes) -> int:
    length: int = unpack_from(order + "I", body, 12)[0]
    return 20 + length + -length % 4


def section(options: Options) -> bytes:
    start = pack("<IHH", 0x1A2B3C4D, 1, 0) + _UNKNOWN_LENGTH
    return block("<", pcapng.SECTION, start + packed_options("<", options))


def packed_options(order: str, options: Options) -> bytes:
    if not options:
        return b""
    parts = [pack(order + "HH", code, len(value)) + _padded(value) for code, value in options]
    return b"".join(parts) + bytes(4)


def block(order: str, kind: int, body: bytes) -> bytes:
    head = pack(order + "II", kind, len(body) + 12)
    return head + body + head[4:]


def _kept(order: str, old: bytes, stale: bytes, stale_sequel: re.Pattern[bytes] | None = None) -> Options:
    options = []
    for code, value in pcapng.options(order, old):
        if code != COMMENT or stale not in value:
            options.append((code, value))
            continue
        lines, is_stale = [], False
        for line in value.split(b"\n"):
            is_stale = line.startswith(stale) or bool(is_stale and stale_sequel and stale_sequel.match(line))
            lines += [] if is_stale else [line]
        if any(line.strip() for line in lines):
            options.append((code, b"\n".join(lines)))
    return options


def _as_comments(lines: Sequence[bytes]) -> Options:
    """One comment, unless the lines are too many for it."""
    comments: list[bytes] = []
    for line in lines:
        if comments and len(comments[-1]) + len(line) < _LONGEST_COMMENT:
            comments[-1] += b"\n" + line
        elif len(line) <= _LONGEST_COMMENT:
            comments.append(line)
        else:
            comments.append(line[: _LONGEST_COMMENT - 3].decode(errors="ignore").encode() + b"...")
    return [(COMMENT, text) for text in comments]


def _count(packets: int) -> bytes:
    return pack("<Q", min(packets, 2**63 - 1))


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)
