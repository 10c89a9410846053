"""pcapng: several sections, each in its own byte order, and interfaces with their own link type and clock."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from struct import Struct, pack, unpack_from

from tcaudit.capture.frames import (
    MAX_RECORD_OCTETS,
    NO_PACKET,
    Damage,
    Drop,
    DropCount,
    Frames,
    Interface,
    Reading,
    Silence,
)
from tcaudit.capture.octets import Octets

MAGIC = b"\x0a\x0d\x0d\x0a"
BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
SECTION, INTERFACE, OLD_PACKET, SIMPLE_PACKET, ENHANCED_PACKET = 0x0A0D0D0A, 1, 2, 3, 6
STATISTICS = 5
# Journal entries, system calls and custom blocks: Wireshark gives each a frame number.
NUMBERED_BLOCKS = frozenset({9, 0x204, 0x216, 0x221, 0xBAD, 0x40000BAD})
FILE_HEADER = 24  # a section header up to its options
MAX_INTERFACES = 65_536
_SHORTEST_BLOCK = 12
_SHORTEST = {SECTION: 28, INTERFACE: 20, OLD_PACKET: 32, SIMPLE_PACKET: 16, ENHANCED_PACKET: 32}
_TIME_RESOLUTION, _TIME_OFFSET = 9, 14
_DROP_COUNTS = (5, 7)  # by the interface, by the operating system
_PACKET_DROP_COUNT = 4
_PACKET_DROP_COUNT_HEAD = {order: pack(order + "HH", _PACKET_DROP_COUNT, 8) for order in "<>"}
_WITH_OPTIONS = 36  # a packet block that is this much longer than its packet has more than padding
_BATCH_FRAMES = 512
# The length that ends one block, and the fixed part of an enhanced packet block after it.
_WITH_TRAILER_BEFORE = {order: Struct(order + "8I") for order in "<>"}

Block = tuple[str, int, bytes, int, int, int]  # byte order, type, buffer, start, end, offset of the buffer


@dataclass(slots=True)
class _InterfaceState:
    """One interface of the current section: its clock, its snap length and its drop count."""

    interface: Interface
    without_clock: Interface
    snap_length: int
    ticks_a_second: int
    offset: int
    dropped: int = 0
    last_frame: int = 0


class Blocks:
    """Each whole block, as a place in a buffer. A reader that takes further blocks moves `position` on."""

    def __init__(self, octets: Octets, first_chunk: bytes) -> None:
        self.position = 0
        self._octets = octets
        self._first_chunk = first_chunk

    def __iter__(self) -> Iterator[Block | Damage]:
        return (block for block in self.with_silences() if not isinstance(block, Silence))

    def with_silences(self) -> Iterator[Block | Damage | Silence]:
        octets, buffer = self._octets, self._first_chunk
        order, offset, wanted = "<", 0, _SHORTEST_BLOCK
        while True:
            start = self.position
            if start + wanted > len(buffer):
                buffer, offset, start = octets.more(buffer[start:], wanted), offset + start, 0
                self.position = 0
                if octets.silent:
                    yield Silence(inside_record=bool(buffer or octets.compression))
                    continue
                if len(buffer) < wanted:
                    if buffer or octets.failure:
                        yield Damage(offset, octets.failure or "it ends inside a block")
                    return
            if buffer.startswith(MAGIC, start):
                order = BYTE_ORDERS.get(buffer[start + 8 : start + 12], "")
                if not order:
                    yield Damage(offset + start, "a section header has no byte-order mark")
                    return
            kind, length = unpack_from(order + "II", buffer, start)
            if length & 3 or not _SHORTEST.get(kind, _SHORTEST_BLOCK) <= length <= MAX_RECORD_OCTETS:
                yield Damage(offset + start, f"a block claims {length} octets (limit {MAX_RECORD_OCTETS})")
                return
            if start + length > len(buffer):
                wanted = length
                continue
            end = self.position = start + length
            if buffer[end - 4 : end] != buffer[start + 4 : start + 8]:
                yield Damage(offset + start, "a block's two lengths differ")
                return
            wanted = _SHORTEST_BLOCK
            yield order, kind, buffer, start, end, offset


def recognises(start: bytes) -> bool:
    return start[:4] == MAGIC and start[8:12] in BYTE_ORDERS


def read_pcapng(octets: Octets, first_chunk: bytes) -> Reading:
    sources: list[_InterfaceState] = []
    nowhere = Interface(NO_PACKET)
    frames = Frames(nowhere, 1)
    number, time, damage = 1, 0, None
    blocks = Blocks(octets, first_chunk)
    for block in blocks.with_silences():
        if isinstance(block, Silence):
            if frames.times:
                yield frames
            frames = Frames(nowhere, number)
            yield block
            continue
        if isinstance(block, Damage):
            damage = block
            break
        order, kind, buffer, start, end, offset = block
        if kind in (ENHANCED_PACKET, OLD_PACKET):
            index, high, low, length, original = unpack_from(order + "5I", buffer, start + 8)
            if kind == OLD_PACKET:
                index = unpack_from(order + "H", buffer, start + 8)[0]
            if index >= len(sources) or start + 32 + length > end:
                damage = Damage(offset + start, "a packet block has a wrong interface or length")
                break
            source = sources[index]
            interface = source.interface
            time = (high << 32 | low) * 1_000_000_000 // source.ticks_a_second + source.offset
            packet = buffer[start + 28 : start + 28 + length]
        elif kind == SIMPLE_PACKET:
            if not sources:
                damage = Damage(offset + start, "a packet block comes before any interface")
                break
            source, original = sources[0], unpack_from(order + "I", buffer, start + 8)[0]
            interface = source.without_clock
            length = min(original, source.snap_length or original, end - start - 16)
            packet = buffer[start + 12 : start + 12 + length]
        elif kind in NUMBERED_BLOCKS:
            interface, packet, length, original = nowhere, b"", 0, 0
        else:
            if kind == SECTION:
                sources = []
            elif kind == INTERFACE and len(sources) < MAX_INTERFACES:
                sources.append(_source(order, buffer[start + 8 : end - 4], len(sources)))
            elif kind == STATISTICS and (lost := _newly_dropped(order, buffer[start + 8 : end - 4], sources)):
                if frames.times:
                    yield frames
                frames = Frames(nowhere, number)
                yield lost
            continue
        if interface is not frames.interface or number - frames.first >= _BATCH_FRAMES:
            if frames.times:
                yield frames
            frames = Frames(interface, number)
        if original > length:
            frames.cut[number] = original - length
        frames.times.append(time)
        frames.packets.append(packet)
        if kind == OLD_PACKET or (kind == ENHANCED_PACKET and end - start - length >= _WITH_OPTIONS):
            count = _dropped_before(order, kind, buffer[start:end], length)
            source.dropped += count
            if count:
                frames.dropped_before[number] = Drop(count, source.last_frame)
        if kind == ENHANCED_PACKET:
            blocks.position = _add_like_packets(frames, source, order, buffer, end)
        number, time = frames.first + len(frames.times), frames.times[-1]
        if interface is not nowhere:
            source.last_frame = number - 1
    if frames.times:
        yield frames
    if damage:
        yield damage


def _add_like_packets(frames: Frames, source: _InterfaceState, order: str, buffer: bytes, start: int) -> int:
    """The hot path: the whole, uncut packets that follow on the same interface. Returns where they end."""
    tick, fraction = divmod(1_000_000_000, source.ticks_a_second)
    unpack, own_index, offset = _WITH_TRAILER_BEFORE[order].unpack_from, source.interface.index, source.offset
    add_time, add_packet, last = frames.times.append, frames.packets.append, len(buffer) - 28
    if fraction or start > last:
        return start
    _, kind, size, index, high, low, length, original = unpack(buffer, start - 4)
    while kind == ENHANCED_PACKET and index == own_index and length == original:
        end, time, packet_end = start + size, (high << 32 | low) * tick + offset, start + 28 + length
        if (
            size != length + 35 & ~3
            and (  # more than padding follows the packet
                size & 3 or size < length + 32 or _PACKET_DROP_COUNT_HEAD[order] in buffer[packet_end:end]
            )
        ):
            break
        if end > last:
            break
        trailer, kind, size, index, high, low, length, original = unpack(buffer, end - 4)
        if trailer != end - start:
            break
        add_time(time)
        add_packet(buffer[start + 28 : packet_end])
        start = end
    return start


def options(order: str, data: bytes) -> Iterator[tuple[int, bytes]]:
    position = 0
    while position + 4 <= len(data):
        code, length = unpack_from(order + "HH", data, position)
        if code == 0:
            return
        yield code, data[position + 4 : position + 4 + length]
        position += 4 + length + -length % 4


def _dropped_before(order: str, kind: int, block: bytes, length: int) -> int:
    """All ones says that the count is not known."""
    if kind == OLD_PACKET:
        count: int = unpack_from(order + "H", block, 10)[0]
        return 0 if count == 0xFFFF else count
    return _count(order, block[28 + length + -length % 4 : -4], (_PACKET_DROP_COUNT,))


def _count(order: str, data: bytes, codes: tuple[int, ...]) -> int:
    values = (value for code, value in options(order, data) if code in codes and len(value) == 8)
    return sum(max(0, unpack_from(order + "q", value)[0]) for value in values)


def _newly_dropped(order: str, body: bytes, sources: list[_InterfaceState]) -> DropCount | None:
    """A statistics block counts from the start of the recording."""
    if len(body) < 12 or (index := unpack_from(order + "I", body)[0]) >= len(sources):
        return None
    source = sources[index]
    more = max(0, _count(order, body[12:], _DROP_COUNTS) - source.dropped)
    source.dropped += more
    return DropCount(source.interface, more) if more else None


def _source(order: str, body: bytes, index: int) -> _InterfaceState:
    link_type, snap_length = unpack_from(order + "H2xI", body)
    ticks, offset = 1_000_000, 0
    for code, value in options(order, body[8:]):
        if code == _TIME_RESOLUTION and value:
            ticks = (2 if value[0] & 0x80 else 10) ** (value[0] & 0x7F)
        elif code == _TIME_OFFSET and len(value) == 8:
            offset = unpack_from(order + "q", value)[0] * 1_000_000_000
    interface = Interface(link_type, index)
    return _InterfaceState(interface, replace(interface, has_clock=False), snap_length, ticks, offset)
