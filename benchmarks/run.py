"""`make bench`: tcloop beside tshark and pyshark, on one machine in one run. Status 1 for a missed target."""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import ciphers
import inputs
from measuring import Cost, Work, in_slices
from tcgen.files import data_folder

TCLOOP = str(Path(sys.executable).with_name("tcloop"))
S1_FIELDS = [
    "-o",
    "gtp.dissect_tpdu_as:None",
    "-T",
    "fields",
    "-e",
    "frame.time_epoch",
    "-e",
    "gtp.teid",
    "-e",
    "gtp.tpdu_data",
]
MAC_FIELDS = [
    *("-o", 'uat:user_dlts:"User 2 (DLT=149)","udp","0","","0",""', "--enable-heuristic", "mac_lte_udp"),
    *(
        "-o",
        "mac-lte.lcid_to_drb_mapping_source:From configuration protocol",
        "-T",
        "fields",
        "-e",
        "pdcp-lte.seq-num",
    ),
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


class Ratio(NamedTuple):
    work: str
    ours: str
    theirs: str
    result: str
    target: str
    met: bool


def side_by_side(ours: Work, theirs: Work, turns: int) -> tuple[float, float]:
    """The best time of each, taken in turns so that both meet the same load."""
    pairs = [(ours.cost().seconds, theirs.cost().seconds) for _ in range(turns)]
    return min(first for first, _ in pairs), min(second for _, second in pairs)


def faster(work: str, times: tuple[float, float], least: float) -> Ratio:
    ours, theirs = times
    return Ratio(
        work,
        f"{ours:.2f} s",
        f"{theirs:.2f} s",
        f"{theirs / ours:.1f} x faster",
        f"{least:g} x",
        theirs / ours >= least,
    )


def audit(path: Path, *options: str, verdict: str = "PASS") -> Work:
    return Work([TCLOOP, "audit", path, *options], verdict, status=int(verdict == "FAIL"))


def tshark(folder: Path, arguments: list[str | Path], expected: str, *, plugin: bool = False) -> Work:
    """As an ordinary user, since newer releases load no script for root."""
    home = folder / ("with-plugin" if plugin else "bare")
    plugins = home / ".local/lib/wireshark/plugins"
    plugins.mkdir(parents=True, exist_ok=True)
    if plugin:
        shutil.copy(data_folder("dissectors") / "nas_tc.lua", plugins)
    user = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"] if os.geteuid() == 0 else []
    return Work([*user, "tshark", *arguments], expected, home=home)


def plugin_overhead(folder: Path, capture: Path) -> Ratio:
    finding: list[str | Path] = ["-r", capture, "-c", "20", "-T", "fields", "-e", "nas_tc.msg_type"]
    tshark(folder, finding, "0x84", plugin=True).cost()
    both = [
        tshark(folder, ["-r", capture, *S1_FIELDS], "0x00000001\t4500", plugin=flag) for flag in (True, False)
    ]
    _, middle, _ = sorted((in_slices(both) for _ in range(3)), key=lambda pair: pair[0] / pair[1])
    slow, quick = middle
    work = "tshark with the plugin, beside without"
    return Ratio(
        work, f"{slow:.2f} s", f"{quick:.2f} s", f"{slow / quick - 1:.1%} slower", "15%", slow / quick <= 1.15
    )


def ratios(folder: Path) -> Iterator[Ratio]:
    long = inputs.write(folder / "s1-long.pcap", inputs.ETHERNET, inputs.s1_loop(1_000_000))
    short = inputs.write(folder / "s1-short.pcap", inputs.ETHERNET, inputs.s1_loop(100_000))
    mac = inputs.write(folder / "mac.pcap", inputs.SRSRAN_MAC, inputs.repeated_mac(200_000))
    printing = tshark(folder, ["-r", long, *S1_FIELDS], "0x00000001\t4500")
    yield faster("1,000,000 S1-U frames, beside tshark", side_by_side(audit(long), printing, 2), 5)
    numbers = tshark(folder, ["-r", mac, *MAC_FIELDS], "\n100\n")
    yield faster("200,000 LTE MAC frames, beside tshark", side_by_side(audit(mac), numbers, 5), 3)
    records = list(inputs.s1_loop(50_000))
    shorter = inputs.write(folder / "s1-shorter.pcap", inputs.ETHERNET, records)
    looping = Work([sys.executable, "-c", PYSHARK_LOOP, shorter], f"{len(records)} frames")
    yield faster("50,000 S1-U frames, beside pyshark", side_by_side(audit(shorter), looping, 1), 100)
    start = tshark(folder, ["-r", inputs.write(folder / "empty.pcap", inputs.ETHERNET, ())], "")
    for words, expected in ((["--help"], "Usage"), (["decode", "0f8400"], "ACTIVATE")):
        yield faster(
            f"{words[0]}, beside tshark's start",
            side_by_side(Work([TCLOOP, *words], expected), start, 9),
            1,
        )
    yield plugin_overhead(folder, long)
    large, small = audit(long).cost().mebibytes, audit(short).cost().mebibytes
    work = "Memory, 1,000,000 beside 100,000 frames"
    yield Ratio(
        work,
        f"{large:.0f} MiB",
        f"{small:.0f} MiB",
        f"{large / small:.2f} x",
        "1.25 x",
        large / small <= 1.25,
    )


def hard_cases(folder: Path) -> Iterator[tuple[str, Cost, Cost]]:
    """Each at a tenth of its size, and whole."""
    keys = ("--k", inputs.LAB_K, "--opc", inputs.LAB_OPC)
    cases: list[tuple[str, int, int, Callable[[int], Iterator[inputs.Record]], tuple[str, ...], str]] = [
        (
            "The UE returns nothing",
            1_000_000,
            inputs.ETHERNET,
            partial(inputs.s1_loop, ue=inputs.silent),
            (),
            "FAIL",
        ),
        (
            "Every SDU is wrong",
            1_000_000,
            inputs.ETHERNET,
            partial(inputs.s1_loop, ue=inputs.wrong),
            (),
            "FAIL",
        ),
        ("1,000 UEs at once", 1_000_000, inputs.ETHERNET, partial(inputs.s1_loop, ues=1000), (), "PASS"),
        ("Mode B without a delay", 1_000_000, inputs.ETHERNET, inputs.s1_mode_b, (), "PASS"),
        ("Mode A from tcpdump -i any", 1_000_000, inputs.LINUX_COOKED_2, inputs.cooked_s1_loop, (), "PASS"),
        ("LTE MAC under AES", 1_000_000, inputs.SRSRAN_MAC, inputs.ciphered_mac, keys, "loopback pass"),
        ("Test-control messages alone", 100_000, inputs.ETHERNET, inputs.signalling, (), "PASS"),
    ]
    for name, frames, link_type, build, options, verdict in cases:
        path = folder / "hard.pcap"
        tenth, whole = (
            audit(inputs.write(path, link_type, build(count)), *options, verdict=verdict).cost()
            for count in (frames // 10, frames)
        )
        yield f"{name}, {frames:,} frames", tenth, whole


def main() -> int:
    version = subprocess.run(
        ["tshark", "--version"], capture_output=True, text=True, check=True
    ).stdout.split(" (G")[0]
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {version}\n")
    missed = False
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)
        print("| Work | Ours | Beside | Result | Target | Met |\n|---|---|---|---|---|---|")
        for ratio in ratios(folder):
            missed = missed or not ratio.met
            print(f"| {' | '.join(ratio[:5])} | {'yes' if ratio.met else 'NO'} |", flush=True)
        print("\n| Work | A tenth of it | All of it |\n|---|---|---|")
        for work, tenth, whole in hard_cases(folder):
            cells = (f"{cost.seconds:.1f} s, {cost.mebibytes:.0f} MiB" for cost in (tenth, whole))
            print(f"| {work} | {' | '.join(cells)} |", flush=True)
    print()
    ciphers.main()
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
