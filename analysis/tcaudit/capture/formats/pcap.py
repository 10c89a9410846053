"""Classic pcap, in either byte order, with micro- or nanoseconds, and the "modified" pcap of some Linuxes."""

from struct import Struct, unpack_from

from tcaudit.capture.frames import MAX_RECORD_OCTETS, Damage, Frames, Interface, Reading, Silence
from tcaudit.capture.octets import Octets

# magic -> byte order, nanoseconds in a tick, octets of a record's header
MAGICS = {
    b"\xd4\xc3\xb2\xa1": ("<", 1000, 16),
    b"\xa1\xb2\xc3\xd4": (">", 1000, 16),
    b"\x4d\x3c\xb2\xa1": ("<", 1, 16),
    b"\xa1\xb2\x3c\x4d": (">", 1, 16),
    b"\x34\xcd\xb2\xa1": ("<", 1000, 24),
    b"\xa1\xb2\xcd\x34": (">", 1000, 24),
}
FILE_HEADER = 24
_USUAL_SNAP_LENGTH = 262_144
_DAY = 86_400


def recognises(start: bytes) -> bool:
    return start[:4] in MAGICS


def read_pcap(octets: Octets, buffer: bytes) -> Reading:
    """`buffer` is the start of the file, and holds at least its header."""
    order, tick, header = MAGICS[buffer[:4]]
    interface = Interface(unpack_from(order + "I", buffer, 20)[0] & 0xFFFF)
    unpack = Struct(order + "IIII").unpack_from
    number, offset, position = 1, 0, FILE_HEADER
    while True:
        frames = Frames(interface, number)
        times, packets = frames.times, frames.packets
        size, wanted, damage = len(buffer), header, ""
        while (start := position + header) <= size:
            seconds, ticks, length, original = unpack(buffer, position)
            end = start + length
            if length != original or end > size or not length:
                following = unpack(buffer, end)[0] if length > original and end + header <= size else seconds
                if damage := _fault(seconds, length, original, following):
                    break
                if end > size:
                    wanted += length
                    break
                if original > length:
                    frames.cut[number + len(times)] = original - length
            times.append(seconds * 1_000_000_000 + ticks * tick)
            packets.append(buffer[start:end])
            position = end
        if times:
            number += len(times)
            yield frames
        offset += position
        if not damage:
            buffer, position = octets.more(buffer[position:], wanted), 0
            if octets.silent:
                yield Silence(inside_record=bool(buffer or octets.compression))
            if len(buffer) >= wanted or octets.silent:
                continue
            damage = octets.failure or (f"it ends inside frame {number}" if buffer else "")
        if damage:
            yield Damage(offset, damage)
        return


def _fault(seconds: int, length: int, original: int, following: int) -> str:
    """`following` is the second of the next record, where that is at hand."""
    if length > MAX_RECORD_OCTETS:
        return f"a record claims {length} octets, and the limit is {MAX_RECORD_OCTETS}"
    # Some writers leave their own header out of the original length. A damaged length leads to no record.
    if length > original > 0 and (length > _USUAL_SNAP_LENGTH or abs(following - seconds) > _DAY):
        return f"a record claims {length} octets of a packet of {original}"
    return "" if seconds or length or original else "a record header is all zeros"
