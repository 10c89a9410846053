"""The benchmark's rows: each one's input, what it is held against, and its target."""

import os
import shutil
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import crowds
import inputs
import repeats
from inputs import BARE_NGAP, BARE_S1AP, ETHERNET, SRSRAN_MAC, Record
from measuring import Cost, Work, in_slices
from tcgen.files import data_folder

TCLOOP = str(Path(sys.executable).with_name("tcloop"))
LOOP_PASSES = "loopback pass"
FLAT = 1.25  # peak memory, beside that for a tenth of the input
_AS_UDP = ("-o", 'uat:user_dlts:"User 2 (DLT=149)","udp","0","","0",""')
_AS_LTE_MAC = [*_AS_UDP, "--enable-heuristic", "mac_lte_udp"]
_AS_NR_MAC = [*_AS_UDP, "--enable-heuristic", "mac_nr_udp"]
S1_FIELDS = [
    *("-o", "gtp.dissect_tpdu_as:None", "-T", "fields"),
    *("-e", "frame.time_epoch", "-e", "gtp.teid", "-e", "gtp.tpdu_data"),
]
S1_PRINTED = "0x00000001\t4500"
LTE_MAC_FIELDS = [
    *_AS_LTE_MAC,
    *("-o", "mac-lte.lcid_to_drb_mapping_source:From configuration protocol"),
    *("-T", "fields", "-e", "pdcp-lte.seq-num"),
]
NR_MAC_FIELDS = [
    *_AS_NR_MAC,
    *("-o", "mac-nr.lcid_to_drb_mapping_source:From configuration protocol"),
    *("-o", "rlc-nr.call_pdcp_for_ul_drb:Use signalled value"),  # as LTE's RLC does by default
    *("-o", "rlc-nr.call_pdcp_for_dl_drb:Use signalled value"),
    *("-T", "fields", "-e", "pdcp-nr.seq-num"),
]
# pyshark races asyncio for tshark's exit status, and may take a clean end for a crash. The count shows which.
PYSHARK_LOOP = """
import asyncio, contextlib, sys, pyshark
frames = 0
with contextlib.suppress(pyshark.capture.capture.TSharkCrashException):
    for packet in pyshark.FileCapture(sys.argv[1], keep_packets=False, eventloop=asyncio.new_event_loop()):
        frames += 1
print(frames, "frames")
"""

Build = Callable[[int], Iterable[Record]]


class Row(NamedTuple):
    work: str
    ours: str
    theirs: str
    result: str
    target: str = ""
    met: bool | None = None


@dataclass(frozen=True)
class Bench:
    folder: Path
    scale: float

    def size(self, full: int) -> int:
        return max(1, round(full * self.scale))

    def write(self, link_type: int, records: Iterable[Record]) -> Path:
        """In place of the input before."""
        return inputs.write(self.folder / "input.pcap", link_type, records)

    def tshark(self, arguments: list[str | Path], expected: str, *, plugin: bool = False) -> Work:
        """As an ordinary user, since newer releases load no script for root."""
        home = self.folder / ("with-plugin" if plugin else "bare")
        plugins = home / ".local/lib/wireshark/plugins"
        plugins.mkdir(parents=True, exist_ok=True)
        if plugin:
            shutil.copy(data_folder("dissectors") / "nas_tc.lua", plugins)
        user = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"] if os.geteuid() == 0 else []
        return Work([*user, "tshark", *arguments], expected, home=home)


def audit(path: Path, *options: str, verdict: str = "PASS") -> Work:
    return Work([TCLOOP, "audit", path, *options], verdict, status=int(verdict == "FAIL"))


def followed(path: Path) -> Work:
    return replace(audit(Path("-"), "--follow"), piped=path)


def faster(work: str, ours: Work, theirs: Work, least: float, turns: int = 1) -> Row:
    """The best wall time of each, taken in turns so that both meet the same load."""
    pairs = [(ours.cost().seconds, theirs.cost().seconds) for _ in range(turns)]
    quick, slow = map(min, zip(*pairs, strict=True))
    return Row(
        work,
        f"{quick:.2f} s",
        f"{slow:.2f} s",
        f"{slow / quick:.1f} x faster",
        f"{least:g} x",
        slow / quick >= least,
    )


def at_most(work: str, ours: float, theirs: float, most: float) -> Row:
    ratio = ours / theirs
    return Row(
        work, f"{ours:.2f} s", f"{theirs:.2f} s", f"{ratio:.1f} x its time", f"{most:g} x", ratio <= most
    )


def beside_a_good_ue(what: str, build: Build, work: Callable[[Path], Work], bench: Bench) -> Row:
    frames = bench.size(500_000)
    good = inputs.write(bench.folder / "good.pcap", ETHERNET, inputs.s1_loop(frames))
    ours, theirs = in_slices((work(bench.write(ETHERNET, build(frames))), audit(good, verdict=LOOP_PASSES)))
    return at_most(f"{what}, beside one good UE, {frames:,} S1-U frames, in processor time", ours, theirs, 5)


def user_plane(what: str, build: Build, least: float, bench: Bench) -> Row:
    path = bench.write(ETHERNET, build(frames := bench.size(1_000_000)))
    printing = bench.tshark(["-r", path, *S1_FIELDS], S1_PRINTED)
    return faster(
        f"{frames:,} S1-U frames {what}, beside tshark", audit(path, verdict=LOOP_PASSES), printing, least
    )


def mac(system: str, sample: str, fields: list[str], pdcp_sn: int, least: float, bench: Bench) -> Row:
    """A recorded run over and over. tshark must print `pdcp_sn`, a number that PDCP reaches in it."""
    path = bench.write(SRSRAN_MAC, repeats.repeated(sample, frames=(frames := bench.size(200_000))))
    numbers = bench.tshark(["-r", path, *fields], f"\n{pdcp_sn}\n")
    work = f"{frames:,} {system} MAC frames of recorded runs, beside tshark"
    return faster(work, audit(path, verdict=LOOP_PASSES), numbers, least, turns=3)


def signalling(protocol: str, bench: Bench) -> Row:
    sample, link_type = (repeats.NGAP_LOG, BARE_NGAP) if protocol == "ngap" else (repeats.S1AP_LOG, BARE_S1AP)
    times = bench.size(1000)
    path = bench.write(link_type, repeats.repeated_with_new_ids(sample, times))
    table = f'uat:user_dlts:"User {link_type - 147} (DLT={link_type})","{protocol}","0","","0",""'
    codes = bench.tshark(
        ["-r", path, "-o", table, "-T", "fields", "-e", f"{protocol}.procedureCode"],
        "\n4\n" if protocol == "ngap" else "\n11\n",
    )
    ours, theirs = _median_in_slices(audit(path), codes)
    work = f"{times:,} {protocol.upper()} runs, each with its own ids, beside tshark, in processor time"
    return at_most(work, ours, theirs, 2.5)


def cold_start(sample: str, options: list[str], printed: str, bench: Bench) -> Row:
    """The best wall time of each, taken in turns."""
    path = Path(shutil.copy(data_folder("samples") / sample, bench.folder))
    both = audit(path), bench.tshark(["-r", path, *options], printed)
    ours, theirs = map(min, zip(*([work.cost().seconds for work in both] for _ in range(5)), strict=True))
    return at_most(f"{sample} from a cold start, beside tshark -r", ours, theirs, 3)


def pyshark(bench: Bench) -> Row:
    """pyshark reads a tenth, and its time for each frame counts."""
    few = list(inputs.s1_loop(bench.size(5_000)))
    theirs = Work(
        [sys.executable, "-c", PYSHARK_LOOP, bench.write(ETHERNET, few)], f"{len(few)} frames"
    ).cost()
    start = Work([sys.executable, "-c", PYSHARK_LOOP, bench.write(ETHERNET, few[:1])], "1 frames").cost()
    many = list(inputs.s1_loop(bench.size(50_000)))
    ours = min(audit(bench.write(ETHERNET, many)).cost().seconds for _ in range(3))
    whole = start.seconds + (theirs.seconds - start.seconds) * len(many) / len(few)
    work = f"{len(many):,} S1-U frames, beside pyshark's time for {len(few):,}, scaled up"
    return Row(
        work, f"{ours:.2f} s", f"{whole:.2f} s", f"{whole / ours:.0f} x faster", "100 x", whole >= 100 * ours
    )


def start_up(words: list[str], expected: str, bench: Bench) -> Row:
    start = bench.tshark(["-r", bench.write(ETHERNET, ())], "")
    return faster(f"{words[0]}, beside tshark's start", Work([TCLOOP, *words], expected), start, 1, turns=9)


def plugin(bench: Bench) -> Row:
    path = bench.write(ETHERNET, inputs.s1_loop(frames := bench.size(200_000)))
    bench.tshark(
        ["-r", path, "-c", "20", "-T", "fields", "-e", "nas_tc.msg_type"], "0x84", plugin=True
    ).cost()
    both = [bench.tshark(["-r", path, *S1_FIELDS], S1_PRINTED, plugin=flag) for flag in (True, False)]
    slow, quick = _median_in_slices(*both)
    work = f"tshark with the plugin, beside without, {frames:,} S1-U frames"
    return Row(
        work, f"{slow:.2f} s", f"{quick:.2f} s", f"{slow / quick - 1:.1%} slower", "15%", slow <= 1.15 * quick
    )


def growth(
    what: str,
    build: Build,
    bench: Bench,
    *,
    frames: int = 500_000,
    link_type: int = ETHERNET,
    work: Callable[[Path], Work] = audit,
    most: float | None = None,
) -> Row:
    """Time and peak memory, beside those for a tenth of the input."""
    frames = bench.size(frames)
    whole, tenth = (work(bench.write(link_type, build(count))).cost() for count in (frames, frames // 10))
    ratio = whole.mebibytes / tenth.mebibytes
    row = Row(
        f"{what}, {frames:,} frames, beside a tenth", _cell(whole), _cell(tenth), f"{ratio:.2f} x the memory"
    )
    return row._replace(target=f"{most:g} x", met=ratio <= most) if most else row


def findings(bench: Bench) -> Row:
    """A loop has four messages and one finding. A result keeps 20,000, so both runs are past that."""
    many, few = bench.size(50_000), bench.size(25_000)
    more, fewer = (
        _failing(bench.write(ETHERNET, inputs.signalling(4 * count, faulty=True))).cost()
        for count in (many, few)
    )
    ratio = more.mebibytes / fewer.mebibytes
    work = f"{many:,} findings, beside {few:,}"
    return Row(work, _cell(more), _cell(fewer), f"{ratio:.2f} x the memory", f"{FLAT:g} x", ratio <= FLAT)


def crowd(what: str, link_type: int, build: Build, bench: Bench, *, most: int | None = 500) -> Row:
    """More UEs than the limit allows. The capture is refused only once 100,000 are in memory."""
    ues = bench.size(101_000)
    expected, status = ("more than 100,000 UEs", 2) if ues > 100_000 else ("inconclusive", 3)
    cost = Work(
        [TCLOOP, "audit", bench.write(link_type, build(ues)), "--format", "json"], expected, status
    ).cost()
    row = Row(f"{ues:,} UEs attach {what}", _cell(cost), "", "")
    return row._replace(target=f"{most} MiB", met=cost.mebibytes < most) if most else row


def _median_in_slices(first: Work, second: Work) -> list[float]:
    """The processor times of the pair, out of three, whose ratio is in the middle."""
    return sorted((in_slices((first, second)) for _ in range(3)), key=lambda pair: pair[0] / pair[1])[1]


def _cell(cost: Cost) -> str:
    return f"{cost.seconds:.1f} s, {cost.mebibytes:.0f} MiB"


_failing = partial(audit, verdict="FAIL")


def _with_keys(path: Path) -> Work:
    return audit(path, "--k", inputs.LAB_K, "--opc", inputs.LAB_OPC, verdict=LOOP_PASSES)


ROWS: dict[str, Callable[[Bench], Row]] = {
    "s1ap": partial(signalling, "s1ap"),
    "ngap": partial(signalling, "ngap"),
    "cold-s1": partial(cold_start, "lte-a-pass.wire.pcap", [], "S1AP"),
    "cold-ng": partial(cold_start, "nr-a-pass.wire.pcap", [], "NGAP"),
    "cold-lte-mac": partial(cold_start, "lte-a-pass.enb_mac.pcap", _AS_LTE_MAC, "RRC"),
    "cold-nr-mac": partial(cold_start, inputs.NR_MAC, _AS_NR_MAC, "RRC"),
    "mode-a": partial(user_plane, "in mode A", inputs.s1_loop, 7),
    "mode-b": partial(user_plane, "in mode B", inputs.s1_mode_b, 7),
    "ipv6": partial(user_plane, "in tunnels over IPv6", inputs.s1_loop_over_ipv6, 7),
    "lte-mac": partial(mac, "LTE", repeats.LTE_MAC, LTE_MAC_FIELDS, 40, 3),
    "nr-mac": partial(mac, "NR", inputs.NR_MAC, NR_MAC_FIELDS, 4, 0.8),
    "pyshark": pyshark,
    "help": partial(start_up, ["--help"], "Usage"),
    "decode": partial(start_up, ["decode", "0f8400"], "ACTIVATE"),
    "plugin": plugin,
    "memory": partial(growth, "Mode A", inputs.s1_loop, frames=1_000_000, most=FLAT),
    "memory-signalling": partial(growth, "Test-control messages", inputs.signalling, frames=100_000),
    "memory-follow": partial(
        growth, "The same with --follow", inputs.signalling, frames=100_000, work=followed
    ),
    "memory-findings": findings,
    "crowd-s1ap": partial(crowd, "on S1AP", BARE_S1AP, crowds.s1ap_crowd),
    "crowd-bearers": partial(
        crowd, "on S1AP and keep a bearer", BARE_S1AP, partial(crowds.s1ap_crowd, bearers=True), most=None
    ),
    "crowd-mac": partial(crowd, "in an LTE MAC log", SRSRAN_MAC, crowds.mac_crowd),
    "silent": partial(
        growth, "The UE returns nothing", partial(inputs.s1_loop, ue=inputs.silent), work=_failing, most=FLAT
    ),
    "wrong": partial(
        beside_a_good_ue, "Every SDU is wrong", partial(inputs.s1_loop, ue=inputs.wrong), _failing
    ),
    "many-ues": partial(beside_a_good_ue, "1,000 UEs at once", partial(inputs.s1_loop, ues=1000), audit),
    "memory-wrong": partial(
        growth, "Every SDU is wrong", partial(inputs.s1_loop, ue=inputs.wrong), work=_failing, most=FLAT
    ),
    "any": partial(
        growth,
        "Mode A from tcpdump -i any",
        inputs.cooked_s1_loop,
        link_type=inputs.LINUX_COOKED_2,
        most=FLAT,
    ),
    "aes": partial(
        growth, "LTE MAC under AES", inputs.ciphered_mac, link_type=SRSRAN_MAC, work=_with_keys, most=FLAT
    ),
}
