"""What is done with a fuzzed capture. Each check takes octets, and may raise nothing."""

import io
import json
import tempfile
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from random import Random
from unittest import mock
from xml.etree import ElementTree

from jinja2 import Environment

import seeds
from aims import on_port
from asn1_values import odd_values
from mutation import records
from tcaudit.capture import pcapng_writer
from tcaudit.capture.discover import find_captures
from tcaudit.capture.formats import pcapng
from tcaudit.capture.frames import Frames
from tcaudit.capture.merge import Merge
from tcaudit.capture.octets import Octets
from tcaudit.capture.reader import UnreadableCaptureError, read_capture, read_stream
from tcaudit.crypto.keyfile import build_keyring
from tcaudit.model.events import Bearer, Ue
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.dispatch import Decoders
from tcaudit.protocols.gb import llc
from tcaudit.protocols.gtpu.decoder import Gtpu, Tunnel
from tcaudit.protocols.ip.duplicates import Duplicates
from tcaudit.protocols.ip.packets import LINK_LAYERS, Packets
from tcaudit.protocols.nas.directory import Connection
from tcaudit.protocols.nas.layer import NasLayer
from tcaudit.protocols.sctp.decoder import Sctp
from tcaudit.protocols.sink import EventSink, LimitError, MalformedError
from tcaudit.report.diff.comparison import compare
from tcaudit.report.diff.text import render_comparison
from tcaudit.report.html import page as html
from tcaudit.report.json_report import render_json
from tcaudit.report.junit import render_junit
from tcaudit.report.ladder.text import render_ladder
from tcaudit.report.text.capture import render_text
from tcaudit.report.text.live import LiveText
from tcaudit.report.text.terminal import Screen
from tcaudit.run.annotating import audit_and_annotate
from tcaudit.run.pipeline import Job, Listeners, audit_frames
from tcaudit.run.settings_file import load_settings
from tcgen.errors import InputError
from tcgen.loader import load_schema

_SCREEN = Screen(width=60, colour=True)
_environments = []


@cache
def job(*radio_bearers):
    keys = build_keyring(k="00112233445566778899aabbccddeeff", opc="63bfa50ee6523365ff14c1f45f88737d")
    return Job(load_schema(), load_settings(None, {"radio_bearer": radio_bearers}), keys)


def _reading(data):
    return read_stream(io.BytesIO(data), "input")


def _batches(data):
    with suppress(UnreadableCaptureError):
        return [item for item in _reading(data) if isinstance(item, Frames)]
    return []


def _packets(reading):
    return [(number, packet) for one in reading if isinstance(one, Frames) for number, _, packet in one]


def _tap():
    return EventSink(job().settings, job().keyring, lambda _: None)


def events_of(data):
    return [event for batch in Decoders(_tap()).events(_reading(data)) for event in batch]


def audit(data, radio_bearers=(), listeners=None):
    with suppress(UnreadableCaptureError, LimitError):
        result = audit_frames(_reading(data), "input", job(*radio_bearers), listeners or Listeners())
        render_json([result])
        return result
    return None


def with_any_llc_checksum(data):
    with mock.patch.object(llc, "_fcs", lambda _covered: mock.ANY):
        return audit(data)


def with_odd_values(data):
    """The input also seeds the changes, so that a crash can be repeated."""
    random = Random(data)
    with odd_values(random, random.choice((0.05, 0.15, 0.5))):
        return audit(data)


@cache
def _good_run():
    return audit(seeds.samples("lte-a-pass.wire.pcap")[0])


def _environment(**options):
    """One for all pages: compiling the templates takes far longer than an audit."""
    _environments[:] = _environments or [Environment(**options)]
    return _environments[0]


def reports(data):
    """Every format: of one capture, of a folder, and of a comparison."""
    if (result := audit(data)) is None:
        return None
    both = [result, _good_run()]
    json.loads(render_json(both))
    ElementTree.fromstring(render_junit(both))
    with mock.patch.object(html, "Environment", _environment):
        html.render_html([result])
        html.render_html(both)
    render_text([result], _SCREEN, details=True)
    render_text(both, Screen())
    render_ladder(result, _SCREEN, details=len(data) % 2 == 0)
    render_comparison(compare(*(both if len(data) % 3 else both[::-1])), _SCREEN)
    return result


def live(data):
    """As --follow reads: a frame at a time, with each finding told once it is settled."""
    report = LiveText(len, _SCREEN, details=False)
    listeners = Listeners(message=report.message, finding=partial(report.finding, provisional=False))
    singly = (one.part(at, at + 1) for one in _batches(data) for at in range(len(one.times)))
    with suppress(LimitError):
        report.result(result := audit_frames(singly, "input", job(), listeners))
        return result
    return None


def container(data):
    """What --annotate writes must hold the same packets under the same numbers."""
    batches = _batches(data)
    if not batches:
        return
    rest = (len(_packets(batches)), b"heading", lambda _frame: [b"comment"])
    copies = [pcapng_writer.from_frames(iter(batches), *rest)]
    if data.startswith(pcapng.MAGIC):
        copies.append(pcapng_writer.from_blocks(pcapng.Blocks(Octets(io.BytesIO()), data), *rest, b"stale"))
    for copy in copies:
        assert _packets(_batches(b"".join(copy))) == _packets(batches)


def merged(data):
    """--merge with --annotate, beside a file that is whole: the copy holds the packets that were audited."""
    with tempfile.TemporaryDirectory() as folder:
        *files, copy = (str(Path(folder, name)) for name in ("fuzzed", "whole", "copy"))
        Path(files[0]).write_bytes(data)
        Path(files[1]).write_bytes(seeds.pcapngs()[0])
        result = audit_and_annotate(files, job(), Path(copy), None)
        if result.verdict != "unreadable":
            assert _packets(read_capture(copy)) == _packets(Merge(files, read_capture, reopen=True).frames())


def in_folder(data):
    """The search of a folder, and the refusal of what is no capture."""
    with tempfile.TemporaryDirectory() as folder, suppress(InputError):
        Path(folder, "file").write_bytes(data)
        find_captures([folder])
    _batches(data)


@cache
def _tunnel_ends():
    packets = (packet for capture in seeds.samples("*.wire.pcap") for _, packet in records(capture))
    return {(packet[30:34], int.from_bytes(packet[46:50])) for packet in filter(on_port(2152), packets)}


def wire_alone(data):
    """Link, IP, overlays, SCTP and GTP-U. The tunnels are about to take the hot path."""
    tap, duplicates = _tap(), Duplicates()
    gtpu, bearer = Gtpu(tap, duplicates), Bearer(Ue(), "bearer", on_air=False)
    for end in _tunnel_ends():
        gtpu.add(Tunnel(end, bearer, downlink=False, paired=True, packets=31))
    sctp = Sctp(tap, duplicates, lambda *_: None, lambda *_: None)
    packets = Packets(tap, gtpu, sctp, duplicates, lambda *_: False)
    for frames in _batches(data):
        if frames.interface.link_type in LINK_LAYERS:
            packets.read(frames)
    packets.fragments.expire(None)
    sctp.expire(None)


def nas_alone(data):
    """Each record is an octet that is odd for the downlink, and a message. Its length may change freely."""
    tap = _tap()
    layer, connection = NasLayer(tap, Recent(8)), Connection(0, 0, from_start=True)
    for tap.frame, (tap.time, record) in enumerate(records(data), 1):
        with suppress(MalformedError):
            layer.receive(connection, record[1:], "dl" if int.from_bytes(record[:1]) % 2 else "ul")
