"""Joins recorded runs into one long capture, and lays samples out as the folder of a campaign."""

import shutil
import struct

from click.testing import CliRunner

from support.places import SAMPLES
from tcloop.main import main

_PAUSE_US = 5_000_000


def records(name):
    """Of a sample in little-endian pcap: (microseconds, octets)."""
    content, at = (SAMPLES / f"{name}.pcap").read_bytes(), 24
    while at < len(content):
        seconds, micros, size, _ = struct.unpack_from("<4I", content, at)
        yield seconds * 10**6 + micros, content[at + 16 : at + 16 + size]
        at += 16 + size


def joined(path, *names):
    """Writes the runs one after the other. Returns the frame numbers of each."""
    parts, frames, now = [(SAMPLES / f"{names[0]}.pcap").read_bytes()[:24]], [], None
    for name in names:
        run = list(records(name))
        shift = 0 if now is None else now + _PAUSE_US - run[0][0]
        frames.append(range(len(parts), len(parts) + len(run)))
        for time, octets in run:
            now = time + shift
            parts.append(struct.pack("<4I", *divmod(now, 10**6), len(octets), len(octets)) + octets)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join(parts))
    return frames


def night(folder, samples):
    """`samples` gives the sample for each path within the folder."""
    for path, name in samples.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(SAMPLES / f"{name}.pcap", folder / path)
    return folder


def run(*arguments):
    """The command, in this process."""
    one_process = ["--jobs", "1"] * (arguments[0] in ("audit", "diff"))
    return CliRunner().invoke(main, [*map(str, arguments), *one_process])
