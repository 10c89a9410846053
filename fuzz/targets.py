"""What is fuzzed: a check, its seeds, and where in a packet to aim.

A whole-run target reads its input as a pcap file, so that a parser runs in the state that the frames
before it have built: with tunnels set up, bearers configured and keys derived. That is slow, so the
lower layers also run alone, on a few frames and a state that is given.
"""

from collections.abc import Callable
from functools import cache, partial
from random import Random
from typing import NamedTuple

import capture_checks
import seeds
import text_checks
import text_seeds
from aims import ICMP, SCTP, after_ip, at, on_port, radio_context, radio_pdu
from capture_checks import audit, events_of
from mutation import disordered, records
from tcaudit.model.events import NasMessage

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
    aim: Callable[[bytes], int | None] | None = None  # without one, the input is mutated as plain octets


def _whole_run(aim, link_types=None, run=audit):
    return Target(run, partial(seeds.captures, aim, link_types), aim)


def _in_disorder(capture):
    """Each input has a disorder of its own, so that a crash can be repeated."""
    return audit(disordered(capture, Random(capture)))


@cache
def _nas_runs():
    """The NAS messages of each capture, deciphered."""
    runs = ([one for one in events_of(data) if isinstance(one, NasMessage)] for data in seeds.captures())
    return list({tuple(one.payload for one in run): run for run in runs if run}.values())


def _directed_nas():
    return [
        seeds.pcap(0, [(0, bytes([one.direction == "dl"]) + one.payload) for one in run])
        for run in _nas_runs()
    ]


def _plain_nas_logs():
    runs = ([(one.time // 1000, one.payload) for one in run] for run in _nas_runs())
    return [seeds.exported(b"nas-eps_plain", frames) for frames in runs]


def _messages():
    """Those of the captures, and every type with an empty body."""
    seen = {one.payload for run in _nas_runs() for one in run if one.payload.startswith(b"\x0f")}
    return sorted(seen | {bytes([0x0F, kind]) + bytes(8) for kind in range(0x80, 0xC0)})


def _radio_data():
    """The frames of a closed loop."""
    found = []
    for capture in seeds.samples("*_mac*.pcap"):
        loops = audit(capture).loops
        frames = {packet for _, packet in records(capture)[loops[0].close_frame + 3 :][:18]}
        found += seeds.pieces([capture], frames.__contains__)
    return found


def _wire_pieces():
    overlays = seeds.in_overlays(seeds.pieces(seeds.samples("lte-a-pass.wire.pcap"))[3])
    return [*seeds.pieces(seeds.samples("*-a-pass.wire.pcap") + seeds.captures(after_ip(ICMP))), *overlays]


_SMALL = partial(seeds.samples, "*_nas.pcap", "*_s1ap.pcap", "*stock*")
TARGETS = {
    "pcap": Target(audit, _SMALL),
    "pcapng": Target(audit, lambda: [seeds.as_pcapng(capture) for capture in _SMALL()]),
    "merge": Target(capture_checks.merged, lambda: seeds.pcapngs() + seeds.containers()[:4]),
    "user-link": Target(audit, seeds.under_user_link_type, at(0)),
    "overlays": Target(audit, lambda: seeds.in_overlays(*seeds.samples("*stock*")), at(12)),
    "icmp": _whole_run(after_ip(ICMP)),
    "sctp": _whole_run(after_ip(SCTP)),
    "sctp-payload": _whole_run(after_ip(SCTP, 28)),
    "s1ap-ngap": _whole_run(at(0), (150, 152)),
    "gtpu": _whole_run(on_port(2152)),
    "gb": _whole_run(on_port(23000), run=capture_checks.with_any_llc_checksum),
    "radio-context": _whole_run(radio_context),
    "mac": _whole_run(radio_pdu(0)),
    "rlc": _whole_run(radio_pdu(2)),
    "pdcp-rrc": _whole_run(radio_pdu(6)),
    "disorder": _whole_run(at(20), run=_in_disorder),
    "radio-disorder": _whole_run(radio_context, run=_in_disorder),
    "modem": _whole_run(on_port(4729, 47928, 4997)),
    "nas": Target(audit, lambda: seeds.samples("*_nas.pcap") + _plain_nas_logs(), at(0)),
    "exported": Target(audit, lambda: seeds.nas_logs() + seeds.captures(at(0), [seeds.EXPORTED_PDU]), at(0)),
    "asn1-values": _whole_run(at(20), run=capture_checks.with_odd_values),
    "reports": _whole_run(at(20), run=capture_checks.reports),
    "live": _whole_run(at(20), run=capture_checks.live),
    "file-alone": Target(capture_checks.container, seeds.containers),
    "folder": Target(capture_checks.in_folder, seeds.foreign_files),
    "wire-alone": Target(capture_checks.wire_alone, _wire_pieces, at(12)),
    "radio-alone": Target(partial(audit, radio_bearers=_RADIO_BEARERS), _radio_data, radio_context),
    "nas-alone": Target(capture_checks.nas_alone, _directed_nas, at(1)),
    "pdu-list": Target(audit, partial(text_seeds.logs, "pdu-list-*/run.*")),
    "amarisoft": Target(audit, partial(text_seeds.logs, "amarisoft-*/*.log")),
    "codec": Target(text_checks.codec, _messages),
    "hex": Target(text_checks.hex_text, text_seeds.hex_texts),
    "schema": Target(text_checks.schema_file, text_seeds.schemas),
    "settings": Target(text_checks.settings_file, text_seeds.settings_files),
    "keys": Target(text_checks.key_file, text_seeds.key_files),
}
