"""The tshark command of `tcloop keys`, through a POSIX shell and through models of cmd and PowerShell 5.1."""

import subprocess
from dataclasses import replace

import pytest

from support.places import SAMPLES, tool
from support.shells import c_runtime_arguments, through_cmd, through_powershell
from support.tshark import tshark_fields
from tcaudit.crypto.keyfile import build_keyring
from tcaudit.run.pipeline import Job, Listeners, audit_capture
from tcaudit.run.wireshark_keys import render_keys
from tcgen.loader import load_schema

CAPTURE = SAMPLES / "lte-a-eea2-pass.enb_mac.pcap"
COMMON_NAMES = [
    "run.pcap",
    "1.10",
    r"C:\Lab 2\Tom's run[1] & (a;b), ^2.pcap",
    "試験\u30001.pcap",
    "~/@a#.pcap",
]
HARD_NAMES = [
    r"\\lab\c$\run.pcap",
    "$(exit)`exit`!!.pcap",
    r"C:\%TEMP%\50% it's.pcap",
    "\u201ca\u201d \u2018b.pcap",
]


@pytest.fixture(scope="module")
def keys():
    keyring = build_keyring(k="00112233445566778899aabbccddeeff", opc="63bfa50ee6523365ff14c1f45f88737d")
    found = []
    audit_capture([str(CAPTURE)], Job(load_schema(), keyring=keyring), Listeners(radio_keys=found.append))
    return found[0]


def printed(keys, name, *, windows):
    return render_keys([keys], name, windows=windows).split("\n")[:-1]


def through_sh(line):
    script = f"tshark() {{ printf '%s\\n' tshark \"$@\"; }}\n{line}"
    return subprocess.check_output([tool("sh"), "-c", script], encoding="utf-8").split("\n")[:-1]


def test_the_models_show_the_known_faults():
    assert c_runtime_arguments(r'a\\\b d"e f"g a\\\"b a\\\\"b c"') == [r"a\\\b", "de fg", r"a\"b", r"a\\b c"]
    assert through_cmd("x 'a b' \"%path%\"") == ["x", "'a", "b'", "expanded"]
    assert through_powershell("x 'a \"b c\" d'") == ["x", "a b", "c d"]


@pytest.mark.parametrize("name", COMMON_NAMES)
@pytest.mark.parametrize("nr", [False, True])
def test_one_command_serves_all_three_shells(keys, name, nr):
    lines = printed(replace(keys, nr=nr), name, windows=True)
    assert lines == printed(replace(keys, nr=nr), name, windows=False)
    *_, words = map(through_cmd, lines)  # cmd runs pasted comments too, so they may redirect nothing
    assert words == through_powershell(lines[-1]) == through_sh("\n".join(lines))
    assert words[:3] == ["tshark", "-r", name]


@pytest.mark.parametrize("name", HARD_NAMES)
def test_a_name_that_a_shell_would_expand_stays_text(keys, name):
    assert through_sh("\n".join(printed(keys, name, windows=False)))[2] == name
    *_, note, command = printed(keys, name, windows=True)
    assert through_powershell(command)[2] == through_cmd(note)[-1] == name


@pytest.mark.parametrize("lacking", [{}, {"rrc_int": None}], ids=["all keys", "no integrity key"])
def test_what_arrives_makes_tshark_decipher(keys, lacking):
    words = through_powershell(printed(replace(keys, **lacking), "run.pcap", windows=True)[-1])
    rows = tshark_fields(CAPTURE, ["udp.dstport"], *words[3:], plugin=None)
    assert sum(row["udp.dstport"].count("61001") for row in rows) == 20  # ten SDUs each way
