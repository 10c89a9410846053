"""Running real tshark as a fresh, ordinary user would. TCLOOP_WIRESHARK=4.4 picks a fetched release."""

import atexit
import functools
import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from support.places import ON_WINDOWS, ROOT, missing_tool, tool

PLUGIN = ROOT / "dissectors" / "nas_tc.lua"
NOBODY = 65534

# What srsRAN's files need: link types for its user DLTs, and the MAC heuristics.
SRSRAN_OPTIONS = [
    *("-o", 'uat:user_dlts:"User 1 (DLT=148)","nas-eps","0","","0",""'),
    *("-o", 'uat:user_dlts:"User 2 (DLT=149)","udp","0","","0",""'),
    *("-o", 'uat:user_dlts:"User 3 (DLT=150)","s1ap","0","","0",""'),
    *("-o", 'uat:user_dlts:"User 5 (DLT=152)","ngap","0","","0",""'),
    *("--enable-heuristic", "mac_lte_udp", "--enable-heuristic", "mac_nr_udp"),
]


def as_ordinary_user():
    """The start of a command line. Wireshark 4.4 and later load no script for root."""
    if ON_WINDOWS:
        missing_tool("a POSIX system, whose folders these tests give tshark,")
    if os.geteuid() != 0:
        return []
    return [tool("setpriv"), f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]


@functools.cache
def tshark_program():
    """The tshark under test, in a place that the ordinary user can reach."""
    wanted = os.environ.get("TCLOOP_WIRESHARK")
    if not wanted:
        return Path(tool("tshark"))
    tree = ROOT / ".cache" / "wireshark" / wanted
    if not tree.is_dir():
        missing_tool(f"Wireshark {wanted} (scripts/fetch-wireshark.sh {wanted})")
    if os.geteuid() == 0 and not all(folder.stat().st_mode & 1 for folder in tree.parents):
        scratch = Path(tempfile.mkdtemp(prefix="tcloop-wireshark-"))
        atexit.register(shutil.rmtree, scratch)
        scratch.chmod(0o755)
        tree = shutil.copytree(tree, scratch / wanted, symlinks=True)
    return tree / "bin" / "tshark"


@functools.cache
def tshark_version():
    """Like (4, 0)."""
    found = re.search(r"(\d+)\.(\d+)\.\d+", run_tshark("--version", plugin=None).stdout)
    return int(found[1]), int(found[2])


def run_tshark(
    *arguments, plugin=PLUGIN, home=None, timeout=120, program="tshark", stdin=None, environment=None
):
    """Run tshark with `plugin` (or None) installed in an empty HOME, or in a copy of `home`.

    Each argument that is a Path is an input file, and tshark gets a readable copy of it.
    """
    command = [*as_ordinary_user(), str(tshark_program().with_name(program))]
    with tempfile.TemporaryDirectory(prefix="tcloop-tshark-") as scratch:
        own_home = Path(scratch, "home")
        if home:
            shutil.copytree(home, own_home)
        plugins = own_home / ".local" / "lib" / "wireshark" / "plugins"
        plugins.mkdir(parents=True, exist_ok=True)
        if plugin:
            shutil.copyfile(plugin, plugins / "nas_tc.lua")
        for index, argument in enumerate(arguments):
            if isinstance(argument, Path):
                argument = shutil.copyfile(argument, Path(scratch, f"{index}-{argument.name}"))
            command.append(str(argument))
        if os.geteuid() == 0:
            for path in [scratch, *Path(scratch).rglob("*")]:
                os.chown(path, NOBODY, NOBODY)
        return subprocess.run(
            command,
            env={
                "HOME": str(own_home),
                "PATH": os.defpath,
                "LC_ALL": "C.UTF-8",
                "TZ": "UTC",
                **(environment or {}),
            },
            input=stdin,
            cwd=scratch,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=timeout,
            check=False,
        )


def tshark_output(*arguments, **options):
    """The output of a run that must be clean. A Lua error leaves the status at 0, so the text is checked."""
    result = run_tshark(*arguments, **options)
    assert (result.returncode, result.stderr) == (0, "")
    assert "Lua Error" not in result.stdout
    return result.stdout


def tshark_fields(capture, fields, *arguments, **options):
    """For each frame shown, a dict from field name to the list of its values."""
    names = [*dict.fromkeys([*fields, "_ws.lua.error"])]
    wanted = [word for name in names for word in ("-e", name)]
    output = tshark_output(
        "-n", "-r", Path(capture), "-T", "fields", "-E", "aggregator=~", *wanted, *arguments, **options
    )
    rows = []
    for line in output.split("\n")[:-1]:
        row = {
            name: cell.split("~") if cell else [] for name, cell in zip(names, line.split("\t"), strict=True)
        }
        assert not row.pop("_ws.lua.error"), line
        rows.append(row)
    return rows


def info_column(capture, *arguments, **options):
    """As printed: in 4.4 the field `_ws.col.info` is filled before a post-dissector runs."""
    columns = ("-o", 'gui.column.format:"Info","%i"')
    return tshark_output("-n", "-r", Path(capture), *arguments, *columns, **options).splitlines()


def sharkd_trees(capture, frames):
    """What sharkd answers when asked for these frames in turn: for each, the filters of its tree's items."""
    requests = [
        ("load", {"file": f"home/{capture.name}"}),
        *(("frame", {"frame": n, "proto": True}) for n in frames),
    ]
    if tshark_version() < (3, 6):
        lines = [{"req": method, **values} for method, values in requests]
    else:
        lines = [
            {"jsonrpc": "2.0", "id": number, "method": method, "params": values}
            for number, (method, values) in enumerate(requests, 1)
        ]
    with tempfile.TemporaryDirectory() as home:
        shutil.copy(capture, home)
        text = "".join(json.dumps(line) + "\n" for line in lines)
        output = run_tshark("-", program="sharkd", home=home, stdin=text).stdout
    assert "Lua Error" not in output
    answers = [json.loads(line) for line in output.splitlines() if line.startswith("{")][1:]

    def filters(nodes):
        return [text for node in nodes for text in (node.get("f", ""), *filters(node.get("n", [])))]

    return [filters(answer.get("result", answer)["tree"]) for answer in answers]
