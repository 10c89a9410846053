"""Mutations that keep a pcap file well-formed, so that they reach the parsers behind the reader."""

import struct
from collections.abc import Callable
from random import Random

FILE_HEADER, RECORD_HEADER = 24, 16
_TIME_STEPS_US = (1, 20_000, 1_500_000, 30_000_000, 3_600_000_000, 1 << 51)

Mutate = Callable[[bytes], bytes]


def records(capture):
    """(microseconds, packet) of a little-endian pcap."""
    found, position = [], FILE_HEADER
    while position + RECORD_HEADER <= len(capture):
        seconds, microseconds, length = struct.unpack_from("<3I", capture, position)
        position += RECORD_HEADER + length
        found.append((seconds * 1_000_000 + microseconds, capture[position - length : position]))
    return found


def joined(header, frames):
    def record(time, data):
        seconds, microseconds = divmod(time, 1_000_000)
        return struct.pack("<4I", seconds % (1 << 32), microseconds, len(data), len(data)) + data

    return header + b"".join(record(*frame) for frame in frames)


def mutate_frames(capture: bytes, aim, mutate: Mutate, random: Random) -> bytes:
    """Changes one packet, or drops, repeats, moves or delays some."""
    frames = records(capture)
    aimed = [(index, at) for index, (_, data) in enumerate(frames) if (at := aim(data)) is not None]
    if not aimed:
        return capture
    index, start = random.choice(aimed)
    time, data = frames[index]
    run, near = slice(index, index + random.choice((1, 1, 3, 12))), index + random.randint(-6, 6)
    action = random.randrange(16)
    if action == 0:
        del frames[run]
    elif action == 1:
        frames[near:near] = frames[run]
    elif action == 2:  # the order of the packets changes, and the clock still runs on
        packets = [packet for _, packet in frames]
        packets.insert(random.choice((near, random.randrange(len(frames)))), packets.pop(index))
        frames = [(when, packet) for (when, _), packet in zip(frames, packets, strict=True)]
    elif action == 3:
        step, late = random.choice(_TIME_STEPS_US) * random.choice((1, 1, -1)), slice(index, None)
        late = random.choice((run, late, late))
        frames[late] = [(when + step, packet) for when, packet in frames[late]]
    elif action == 4:
        frames[index] = time, data[:start] + mutate(data[start:])
    else:  # the same length, so that the layers below still fit
        start += random.choice((0, random.randrange(max(1, len(data) - start))))
        end = min(len(data), start + random.choice((4, 12, 48, len(data))))
        changed = (mutate(data[start:end]) + data[start:end])[: end - start]
        frames[index] = time, data[:start] + changed + data[end:]
    return joined(capture[:FILE_HEADER], frames)


def disordered(capture: bytes, random: Random) -> bytes:
    """Shuffles, doubles and drops frames all over a run. The time stamps rise, so no sorting undoes it."""
    frames, latest = records(capture), random.choice((0, 5_000, 250_000, 3_000_000))
    doubled, dropped = random.choice((0, 0.05, 0.5)), random.choice((0, 0.03, 0.2))
    copies = [frame for frame in frames for _ in range(1 + (random.random() < doubled))]
    kept = [frame for frame in copies if random.random() >= dropped]
    shuffled = sorted(kept, key=lambda frame: frame[0] + random.uniform(0, latest))
    stamped = ((time, packet) for (time, _), (_, packet) in zip(kept, shuffled, strict=True))
    return joined(capture[:FILE_HEADER], stamped)


def mutate_octets(data: bytes, random: Random) -> bytes:
    """Without a fuzzing engine: changes a few octets, and may cut the end or copy a stretch."""
    changed = bytearray(data or b"\0")
    for _ in range(random.choice((1, 1, 2, 8))):
        at = random.randrange(len(changed))
        flipped = changed[at] ^ 1 << random.randrange(8)
        changed[at] = random.choice(
            (0, 0xFF, flipped, flipped, random.randrange(256), random.choice(changed))
        )
    start, at = random.randrange(len(changed)), random.randrange(len(changed))
    copied = changed[:at] + changed[start : start + random.choice((2, 8, 60))] + changed[at:]
    return bytes(random.choice((changed, changed, changed, changed[:at], copied)))


def mutant(seed: bytes, aim, random: Random) -> bytes:
    if aim is None:
        return mutate_octets(seed, random)
    for _ in range(random.choice((1, 3, 6))):
        seed = mutate_frames(seed, aim, lambda part: mutate_octets(part, random), random)
    return seed
