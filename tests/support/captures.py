"""Takes the samples apart, writes captures, and knows what each recorded run must give."""

import io
import struct
from functools import cache
from typing import NamedTuple

import dpkt

from support.places import SAMPLES
from support.tshark import tshark_fields
from tcaudit.capture.order.time_order import TimeOrder
from tcaudit.capture.reader import read_stream
from tcaudit.crypto.keyfile import build_keyring
from tcaudit.crypto.keyring import Keyring
from tcaudit.model.settings import Settings
from tcaudit.protocols.dispatch import Decoders
from tcaudit.protocols.sink import EventSink
from tcaudit.run.pipeline import Job, Listeners, audit_frames
from tcaudit.run.settings_file import load_settings
from tcgen.loader import load_schema

MS, SECOND = 10**6, 10**9
LAB_KEY = {"k": "00112233445566778899aabbccddeeff", "opc": "63bfa50ee6523365ff14c1f45f88737d"}

# What the test system sent and the UE did, from each run's own log: messages, and SDUs down and up a loop.
_THREE_LOOPS = "0f81 0f82 0f83 0f800000 0f81 0f82 0f83"
_END = "0f81 0f82 0f83 0f86 0f87"
RUNS = {
    "lte-a-pass": (
        f"0f8400 0f85 0f800003040000 {_THREE_LOOPS} 0f800003000000 {_END}",
        [(10, 10), (4, 4), (3, 0)],
    ),
    "nr-a-pass": (
        f"0f8400 0f85 0f8801 0f800003040020 {_THREE_LOOPS} 0f800003000020 {_END}",
        [(10, 10), (4, 4), (3, 0)],
    ),
    "lte-a-two-drb-pass": (f"0f8400 0f85 0f8000060320000fa001 {_END}", [(12, 12)]),
    "lte-a-eea1-pass": (f"0f8400 0f85 0f800003040000 {_END}", [(10, 10)]),
    "lte-a-eea2-pass": (f"0f8400 0f85 0f800003040000 {_END}", [(10, 10)]),
    "lte-b-pass": (f"0f8401 0f85 0f800103 {_END}", [(8, 8)]),
    "lte-b-idle-pass": (f"0f8401 0f85 0f800105 {_END}", [(8, 8)]),
    "nr-b-pass": (f"0f8401 0f85 0f800103 {_END}", [(8, 8)]),
    "nr-b-nea2-pass": (f"0f8401 0f85 0f800103 {_END}", [(8, 8)]),
}


class Record(NamedTuple):
    time: int  # nanoseconds
    data: bytes
    cut: int = 0


def path_of(name):
    return SAMPLES / f"{name}.pcap"


def sample(name):
    """The link type and the records."""
    reader = dpkt.pcap.Reader(io.BytesIO(path_of(name).read_bytes()))
    return reader.datalink(), [Record(round(time * 1e6) * 1000, data) for time, data in reader]


def pcap(link_type, records, order="<", tick=1000):
    parts = [
        struct.pack(f"{order}IHH4I", 0xA1B23C4D if tick == 1 else 0xA1B2C3D4, 2, 4, 0, 0, 262144, link_type)
    ]
    for time, data, cut in records:
        parts += [
            struct.pack(f"{order}4I", time // SECOND, time % SECOND // tick, len(data), len(data) + cut),
            data,
        ]
    return b"".join(parts)


class Pcapng:
    """One section."""

    def __init__(self, order="<"):
        self.order, self.data, self.clocks = order, b"", []
        self.block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1)

    def block(self, kind, layout, *values, tail=b""):
        body = struct.pack(self.order + layout, *values) + tail + bytes(-len(tail) % 4)
        length = struct.pack(self.order + "I", len(body) + 12)
        self.data += struct.pack(self.order + "I", kind) + length + body + length

    def interface(self, link_type, resolution=6, offset_s=0):
        self.block(1, "HHI HHB3x HHq I", link_type, 0, 0, 9, 1, resolution, 14, 8, offset_s, 0)
        self.clocks.append((2 ** (resolution & 0x7F) if resolution & 0x80 else 10**resolution, offset_s))

    def packet(self, record, interface=0, kind=6):
        ticks_a_second, offset_s = self.clocks[interface]
        ticks = divmod((record.time - offset_s * SECOND) * ticks_a_second // SECOND, 1 << 32)
        sizes = len(record.data), len(record.data) + record.cut
        if kind == 3:
            self.block(3, "I", sizes[1], tail=record.data)
        else:
            self.block(kind, "5I" if kind == 6 else "H2x4I", interface, *ticks, *sizes, tail=record.data)


def snapped(records, length):
    return [Record(time, data[:length], max(0, len(data) - length)) for time, data, _ in records]


schema = cache(load_schema)


def audit(data, keys=LAB_KEY, listeners=None, **options):
    job = Job(schema(), load_settings(None, options), build_keyring(**keys))
    return audit_frames(read_stream(io.BytesIO(data), "test"), "test", job, listeners or Listeners())


def events_of(data, *kinds):
    """What the decoders emit."""
    decoders = Decoders(EventSink(Settings(), Keyring(), lambda _: None))
    batches = decoders.events(TimeOrder().frames(read_stream(io.BytesIO(data), "test")))
    return [event for batch in batches for event in batch if isinstance(event, kinds)]


def rules(result):
    return {finding.rule for finding in result.findings}


def words(result):
    return " ".join(finding.message for finding in result.findings)


def assert_recorded(result, name, *, user_plane=True, sdus_times=1, ues=1):
    """The verdict, messages and SDU counts of the run from which the sample `name` is."""
    messages, loops = RUNS[name.partition(".")[0]]
    assert result.verdict == "pass", words(result)
    assert result.seen.ues == ues
    for ue in {message.ue for message in result.messages}:
        assert [message.hex for message in result.messages if message.ue == ue] == messages.split()
        if user_plane:
            counts = [(loop.dl_sdus, loop.ul_sdus) for loop in result.loops if loop.ue == ue]
            assert counts == [(down * sdus_times, up * sdus_times) for down, up in loops]
    assert len(result.messages) == ues * len(messages.split())
    assert result.checks["loopback"] == ("pass" if user_plane else "not_checked")


def wireshark_reads(folder, data, fields, *options):
    """For each field, all its values in the capture, as tshark without our plugin shows them."""
    path = folder / "for-tshark"
    path.write_bytes(data)
    rows = tshark_fields(path, fields, *options, plugin=None)
    return [[value for row in rows for value in row[field]] for field in fields]
