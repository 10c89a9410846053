"""What is fuzzed: each target takes octets, and may raise nothing.

A whole-run target reads its input as a pcap file, so that a parser runs in the state that the frames
before it have built: with tunnels set up, bearers configured and keys derived. That is slow, so the
lower layers also run alone, on a few frames and a state that is given.
"""

import io
import tempfile
from collections.abc import Callable
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import seeds
from mutation import records
from tcaudit.capture import pcapng, pcapng_writer
from tcaudit.capture.frames import Frames
from tcaudit.capture.octets import Octets
from tcaudit.capture.reader import UnreadableCaptureError, read_stream
from tcaudit.carriers.tap import Tap
from tcaudit.carriers.wire.duplicates import Duplicates
from tcaudit.carriers.wire.gtpu import Gtpu, Tunnel
from tcaudit.carriers.wire.packets import LINK_LAYERS, Packets
from tcaudit.carriers.wire.sctp import Sctp
from tcaudit.crypto.keyfile import build_keyring
from tcaudit.model.events import Bearer, Ue
from tcaudit.report.json_report import render_json
from tcaudit.run.pipeline import Job, Listeners, audit_frames
from tcaudit.run.settings_file import load_settings
from tcgen import loader
from tcgen.codec import decode
from tcgen.encoder import encode
from tcgen.errors import InputError
from tcgen.lua import lua_value

_SCTP, _UDP = 132, 17
_RADIO_BEARERS = [
    "lcid=3,drb=1,rlc=am",
    "lcid=4,drb=2,rlc=um",
    "lcid=5,drb=3,rlc=um,rlc-sn=5,pdcp-sn=7",
    "lcid=6,drb=4,rlc=um,rlc-sn=6,sdap=both,mac-i=yes",
    "lcid=7,drb=5,rlc=am,rlc-sn=16,pdcp-sn=15",
    "lcid=8,drb=6,rlc=am,rlc-sn=18,pdcp-sn=18",
]


class Target(NamedTuple):
    run: Callable[[bytes], object]
    seeds: Callable[[], list[bytes]]
    aim: Callable[[bytes], int | None] | None = None  # where in a packet the parser's header starts


@cache
def job(*radio_bearers):
    keys = build_keyring(k="00112233445566778899aabbccddeeff", opc="63bfa50ee6523365ff14c1f45f88737d")
    return Job(loader.load_schema(), load_settings(None, {"radio_bearer": radio_bearers}), keys)


def audit(data, radio_bearers=()):
    with suppress(UnreadableCaptureError):
        result = audit_frames(
            read_stream(io.BytesIO(data), "input"), "input", job(*radio_bearers), Listeners()
        )
        render_json([result])
        return result
    return None


def _batches(data):
    with suppress(UnreadableCaptureError):
        return [item for item in read_stream(io.BytesIO(data), "input") if isinstance(item, Frames)]
    return []


def container(data):
    """What --annotate writes must hold the same packets under the same numbers."""

    def packets(batches):
        return [(number, packet) for frames in batches for number, _, packet in frames]

    batches = _batches(data)
    if not batches:
        return
    rest = (len(packets(batches)), b"heading", lambda _frame: [b"comment"])
    copies = [pcapng_writer.from_frames(iter(batches), *rest)]
    if data.startswith(pcapng.MAGIC):
        copies.append(pcapng_writer.from_blocks(pcapng.Blocks(Octets(io.BytesIO()), data), *rest, b"stale"))
    for copy in copies:
        assert packets(_batches(b"".join(copy))) == packets(batches)


@cache
def _tunnel_ends():
    packets = (packet for capture in _WIRE() for _, packet in records(capture) if packet[23] == _UDP)
    return {(packet[30:34], int.from_bytes(packet[46:50])) for packet in packets}


def wire_alone(data):
    """Link, IP, SCTP and GTP-U. The tunnels are about to take the hot path."""
    tap, duplicates = Tap(job().settings, job().keyring, lambda _: None), Duplicates()
    gtpu, bearer = Gtpu(tap, duplicates), Bearer(Ue(), "bearer", on_air=False)
    for end in _tunnel_ends():
        gtpu.add(end, Tunnel(bearer, downlink=False, paired=True, packets=31))
    sctp = Sctp(tap, duplicates, lambda *_: None, lambda *_: None)
    packets = Packets(tap, gtpu, sctp, duplicates, lambda *_: False)
    for frames in _batches(data):
        if frames.interface.link_type in LINK_LAYERS:
            packets.read(frames)
    packets.fragments.expire(None)
    sctp.expire(None)


def codec(data, schema=None):
    schema = schema or job().schema
    decoded = decode(schema, data)
    if decoded.message and not decoded.problems:
        with suppress(InputError):
            encode(schema, decoded.message.name, decoded.fields)


@contextmanager
def _as_file(data):
    """An InputError is the right answer to a bad file."""
    with tempfile.NamedTemporaryFile() as file, suppress(InputError):
        file.write(data)
        file.flush()
        yield Path(file.name)


def schema_file(data):
    """A schema that is accepted must also work."""
    with _as_file(data) as path, mock.patch.object(loader, "shipped_files", list):
        schema = loader.load_schema([path])
        for message in schema.messages.values():
            lua_value(message)
            for body in (b"", bytes(1), bytes(9), b"\1" * 9, b"\xff" * 300):
                codec(bytes([0x0F, message.type]) + body, schema)


def settings_file(data):
    with _as_file(data) as path:
        load_settings(path, {})


def key_file(data):
    with _as_file(data) as path:
        build_keyring(key_file=path)


def _messages():
    return sorted(
        {bytes.fromhex(message.hex) for result in map(audit, _WIRE()) for message in result.messages}
    )


def _after_ip(protocol, skipped):
    return lambda packet: 34 + skipped if packet[23:24] == bytes([protocol]) else None


def _after_context(skipped):
    """srsRAN's fake UDP header and context header take about 30 octets."""
    return lambda packet: 30 + skipped if len(packet) > 34 + skipped else None


def _radio_data():
    """The frames of a closed loop."""
    found = []
    for capture in _AIR():
        loops = audit(capture).loops
        frames = {packet for _, packet in records(capture)[loops[0].close_frame + 3 :][:18]}
        found += seeds.pieces([capture], frames.__contains__)
    return found


_SMALL = partial(seeds.samples, "*_nas.pcap", "*_s1ap.pcap", "*stock*")
_WIRE, _AIR = partial(seeds.samples, "*.wire.pcap"), partial(seeds.samples, "*_mac*.pcap")
TARGETS = {
    "pcap": Target(audit, _SMALL),
    "pcapng": Target(audit, lambda: [seeds.as_pcapng(capture) for capture in _SMALL()]),
    "sctp": Target(audit, _WIRE, _after_ip(_SCTP, 0)),
    "s1ap-ngap": Target(audit, partial(seeds.samples, "*_s1ap.pcap", "*_ngap.pcap"), lambda _packet: 0),
    "gtpu": Target(audit, _WIRE, _after_ip(_UDP, 8)),
    "mac": Target(audit, _AIR, _after_context(-15)),
    "rlc": Target(audit, _AIR, _after_context(2)),
    "pdcp": Target(audit, _AIR, _after_context(8)),
    "nas": Target(audit, partial(seeds.samples, "*_nas.pcap"), lambda _packet: 0),
    "exported": Target(audit, seeds.exported, lambda _packet: 0),
    "file-alone": Target(container, seeds.containers),
    "wire-alone": Target(
        wire_alone, lambda: seeds.pieces(seeds.samples("*-a-pass.wire.pcap")), lambda _packet: 12
    ),
    "radio-alone": Target(partial(audit, radio_bearers=_RADIO_BEARERS), _radio_data, _after_context(-22)),
    "codec": Target(codec, _messages),
    "schema": Target(schema_file, seeds.schemas),
    "settings": Target(settings_file, partial(seeds.examples, "auditing.md", "toml")),
    "keys": Target(key_file, partial(seeds.examples, "keys.md", "ini")),
}
