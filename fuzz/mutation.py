"""Mutations that keep a pcap file well-formed, so that they reach the parsers behind the reader."""

import struct
from collections.abc import Callable
from random import Random

FILE_HEADER, RECORD_HEADER = 24, 16

Mutate = Callable[[bytes], bytes]


def records(capture):
    """(the time's 8 octets, packet) of a little-endian pcap."""
    found, position = [], FILE_HEADER
    while position + RECORD_HEADER <= len(capture):
        start = position + RECORD_HEADER
        end = start + struct.unpack_from("<I", capture, position + 8)[0]
        found.append((capture[position : position + 8], capture[start:end]))
        position = end
    return found


def joined(header, frames):
    return header + b"".join(time + struct.pack("<II", len(data), len(data)) + data for time, data in frames)


def mutate_frames(capture: bytes, aim, mutate: Mutate, random: Random) -> bytes:
    """Changes, drops, repeats or moves one packet, and leaves the file well-formed."""
    frames = records(capture)
    aimed = [(index, at) for index, (_, data) in enumerate(frames) if (at := aim(data)) is not None]
    if not aimed:
        return capture
    index, start = random.choice(aimed)
    time, data = frames[index]
    action = random.randrange(12)
    if action == 0:
        del frames[index]
    elif action == 1:
        frames.insert(random.randrange(len(frames)), frames[index])
    elif action == 2:
        frames[index] = time, data[:start] + mutate(data[start:])
    else:  # the same length, so that the layers below still fit
        end = min(len(data), start + random.choice((4, 12, 48, len(data))))
        changed = (mutate(data[start:end]) + data[start:end])[: end - start]
        frames[index] = time, data[:start] + changed + data[end:]
    return joined(capture[:FILE_HEADER], frames)
