"""The blocks of several pcapng files as one section, with each file's interfaces, options and statistics."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import count
from struct import unpack_from

from tcaudit.capture import pcapng_writer as writer
from tcaudit.capture.formats import pcapng
from tcaudit.capture.formats.pcapng import ENHANCED_PACKET, INTERFACE, OLD_PACKET, SECTION, STATISTICS, Block
from tcaudit.capture.frames import Damage

BlocksOf = Callable[[str], Iterable[Block | Damage]]

_NAMES, _SECRETS, _CUSTOM_UNCOPIED = 4, 10, 0x40000BAD
_SECTION_TEXTS = (2, 3, 4)  # hardware, system and application: a section has one of each
_MAX_COMMENT_OCTETS = 512 * 1024  # Wireshark refuses a section header above 1 MiB

# The octets of each number in a block's fixed part, and in its options, by their codes.
_Widths = Sequence[int]
_PACKET_OPTIONS: Mapping[int, _Widths] = {2: [4], 4: [8], 5: [8], 6: [4], 8: [4, 4]}
_NUMBERS: Mapping[int, tuple[_Widths, Mapping[int, _Widths]]] = {
    INTERFACE: ([2, 2, 4], {8: [8], 10: [4], 14: [8], 16: [8], 17: [8]}),
    ENHANCED_PACKET: ([4] * 5, _PACKET_OPTIONS),
    OLD_PACKET: ([2, 2, 4, 4, 4, 4], _PACKET_OPTIONS),
    STATISTICS: ([4] * 3, {2: [4, 4], 3: [4, 4], 4: [8], 5: [8], 6: [8], 7: [8], 8: [8]}),
    _SECRETS: ([4, 4], {}),
    _NAMES: ([], {}),
}
_CUSTOM_OPTIONS: Mapping[int, _Widths] = dict.fromkeys((2988, 2989, 19372, 19373), (4,))


def merged(files: Sequence[str], blocks_of: BlocksOf, turns: Iterable[str]) -> Iterator[bytes]:
    """What follows the section's header. `turns` names the file of each frame.

    A file is open only from its first frame to its last.
    """
    numbers = count()
    sources: dict[str, _MergedFile] = {}
    for file in turns:
        if file not in sources:
            sources[file] = _MergedFile(blocks_of(file), numbers)
            yield from sources[file].up_to_next_frame()
        yield from sources[file].next_frame()
    for file in files:
        if file not in sources:  # it may still report drops
            yield from _MergedFile(blocks_of(file), numbers).up_to_next_frame()


class _MergedFile:
    """One file's blocks, in little-endian order and with the merged file's interface numbers."""

    def __init__(self, blocks: Iterable[Block | Damage], interface_numbers: Iterator[int]) -> None:
        self._blocks = writer.bodies(blocks)
        self._interface_numbers = interface_numbers
        self._interfaces: list[int] = []
        self._snap_length, self._clock = 0, bytes(8)  # of the section's first interface
        self._frame: tuple[str, int, bytes] | None = None

    def up_to_next_frame(self) -> Iterator[bytes]:
        self._frame = None
        for order, kind, body in self._blocks:
            if kind in writer.NUMBERED:
                self._frame = order, kind, body
                return
            yield from self._adapted(order, kind, body)

    def next_frame(self) -> Iterator[bytes]:
        if self._frame:
            yield from self._adapted(*self._frame)
            yield from self.up_to_next_frame()

    def _adapted(self, order: str, kind: int, body: bytes) -> Iterator[bytes]:
        if kind == SECTION:
            self._interfaces, self._clock = [], bytes(8)
            return
        if kind == pcapng.SIMPLE_PACKET:
            kind, body = (
                ENHANCED_PACKET,
                writer.enhanced_from_simple(order, body, self._snap_length, self._clock),
            )
        elif kind == ENHANCED_PACKET and body[:4] == bytes(4):
            self._clock = body[4:12]
        if order == ">":
            if kind not in _NUMBERS and kind not in writer.NUMBERED:
                return  # which of its octets are numbers is not known
            body = _little_endian(kind, body)
        if kind == INTERFACE:
            self._snap_length = self._snap_length if self._interfaces else unpack_from("<I", body, 4)[0]
            self._interfaces.append(next(self._interface_numbers))
        elif kind in (ENHANCED_PACKET, OLD_PACKET, STATISTICS):
            width = 2 if kind == OLD_PACKET else 4
            index = int.from_bytes(body[:width], "little")
            if index >= len(self._interfaces) or len(body) < width:
                return
            body = (self._interfaces[index] % 256**width).to_bytes(width, "little") + body[width:]
        yield writer.block("<", kind, body)


def one_section(files: Iterable[Iterable[Block | Damage]]) -> bytes:
    """A header with the comments of all sections."""
    comments: dict[bytes, None] = {}
    texts: dict[int, bytes] = {}
    for blocks in files:
        for order, kind, body in writer.bodies(blocks):
            for code, value in pcapng.options(order, body[16:]) if kind == SECTION else ():
                if code == writer.COMMENT and sum(map(len, comments)) < _MAX_COMMENT_OCTETS:
                    comments[value] = None
                elif code in _SECTION_TEXTS:
                    texts.setdefault(code, value)
    return writer.section([*((writer.COMMENT, text) for text in comments), *texts.items()])


def _little_endian(kind: int, body: bytes) -> bytes:
    if kind not in _NUMBERS:
        return _reversed(body, [4]) if kind in (writer.CUSTOM, _CUSTOM_UNCOPIED) else body
    fixed, widths = _NUMBERS[kind]
    end = sum(fixed)
    if kind in writer.WITH_OPTIONS:
        end = writer.options_start(">", body)
    elif kind == _SECRETS:
        end += -(-int.from_bytes(body[4:8]) // 4) * 4
    start = _reversed(body[:end], fixed)
    if kind == _NAMES:  # its records have the form of options
        start = writer.packed_options("<", list(pcapng.options(">", body))) or bytes(4)
        end = len(start)
    options = [
        (code, _reversed(value, widths.get(code) or _CUSTOM_OPTIONS.get(code, ())))
        for code, value in pcapng.options(">", body[end:])
    ]
    return start + writer.packed_options("<", options)


def _reversed(data: bytes, widths: _Widths) -> bytes:
    numbers, position = b"", 0
    for width in widths:
        numbers += data[position : position + width][::-1]
        position += width
    return numbers + data[position:]
