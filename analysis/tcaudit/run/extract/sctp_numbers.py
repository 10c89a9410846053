"""Closes the holes that other UEs' messages leave in SCTP's numbers, so that they do not look like losses."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from dpkt import crc32c

from tcaudit.run.extract.owners import DATA_CHUNKS, Chunk, Numbering, PacketPiece, SctpPacket

_PAD = 0x84  # RFC 4820
_CHECKSUM = slice(8, 12)


class Edit(NamedTuple):
    """The changes to one SCTP packet. Its length stays, so the headers around it stay right."""

    packet: SctpPacket
    piece: PacketPiece
    tsns: Mapping[int, int | None]  # by the chunk's place; None turns the chunk into padding

    def applied(self, frame: bytes) -> bytes:
        _, in_frame, in_packet, length = self.piece
        data = bytearray(self.packet.data or frame[in_frame : in_frame + length])
        for at, tsn in self.tsns.items():
            if tsn is None:
                size = int.from_bytes(data[at + 2 : at + 4])
                data[at : at + size] = bytes([_PAD, 0]) + size.to_bytes(2) + bytes(size - 4)
            else:
                data[at + 4 : at + 8] = (tsn % 2**32).to_bytes(4)
        if any(data[_CHECKSUM]):
            data[_CHECKSUM] = bytes(4)
            data[_CHECKSUM] = crc32c.cksum(bytes(data)).to_bytes(4)
        header = max(0, -in_packet)  # UDP's
        return (
            frame[: in_frame + header]
            + data[in_packet + header : in_packet + length]
            + frame[in_frame + length :]
        )


def kept_packets(
    packets: Mapping[int, SctpPacket],
    is_wanted: Callable[[int, Chunk], bool],
    may_acknowledge: Callable[[int], bool],
) -> Iterator[tuple[int, Edit | None]]:
    """The frames with wanted chunks, and those that acknowledge them. A hole of the capture stays one."""
    wanted = {
        chunk: frame
        for frame, packet in packets.items()
        for chunk in packet.chunks
        if (chunk.kind in DATA_CHUNKS or chunk.numbering is None) and is_wanted(frame, chunk)
    }
    numberings = _renumberings(wanted)
    for frame, packet in packets.items():
        changes: dict[int, int | None] = {}
        is_kept = False
        for chunk in packet.chunks:
            numbering = numberings.get(chunk.numbering)
            is_data = chunk.kind in DATA_CHUNKS
            is_kept |= chunk in wanted
            if numbering and (chunk in wanted or not is_data):
                tsn = numbering.new(chunk.tsn)
                changes |= {chunk.at: tsn} if tsn != chunk.tsn else {}
                is_kept |= not is_data and may_acknowledge(frame) and numbering.is_news(tsn)
            elif is_data or chunk.numbering:
                changes[chunk.at] = None
        if is_kept:
            yield from ((one.frame, Edit(packet, one, changes) if changes else None) for one in packet.pieces)


class _Renumbering:
    """Maps the TSNs of one direction to numbers without those that are left out."""

    def __init__(self, numbering: Numbering, kept: set[int], *, from_start: bool) -> None:
        self._first = min(numbering.chunks if from_start else kept)
        self._left_out = sorted(tsn for tsn in numbering.chunks if tsn >= self._first and tsn not in kept)
        self._acknowledged = self._first - 1

    def new(self, tsn: int) -> int:
        return max(self._first - 1, tsn - bisect_right(self._left_out, tsn))

    def is_news(self, acknowledged: int) -> bool:
        before, self._acknowledged = self._acknowledged, max(acknowledged, self._acknowledged)
        return acknowledged > before


def _renumberings(wanted: Mapping[Chunk, int]) -> dict[Numbering | None, _Renumbering]:
    """Numbers that begin inside the extract keep their start, which an INIT ACK may give."""
    kept: dict[Numbering, set[int]] = defaultdict(set)
    for chunk in wanted:
        if chunk.numbering:
            kept[chunk.numbering].add(chunk.tsn)
    first_frame = min(wanted.values(), default=0)
    return {
        numbering: _Renumbering(numbering, tsns, from_start=numbering.first_frame > first_frame)
        for numbering, tsns in kept.items()
    }
