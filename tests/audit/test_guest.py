"""`tcloop.audit` inside another program: from threads, in an event loop, and with the host left as it was."""

import json
import subprocess
import sys
import tomllib

import pytest

from support.places import ROOT, SAMPLES, tool

EXPECTED = tomllib.loads((SAMPLES / "expected.toml").read_text())
CAPTURES = {
    "native": [
        "lte-a-eea1-pass.wire.pcap",
        "lte-a-zero-pad.wire.pcap",
        "lte-a-eea2-pass.enb_mac.pcap",
        "lte-b-idle-pass.ue_mac.pcap",
        "nr-b-nea2-pass.wire.pcap",
        "nr-a-no-scaling.wire.pcap",
    ],
    "wireshark": ["lte-a-zero-pad.wire.pcap"],
}


@pytest.fixture(scope="module", params=CAPTURES)
def host(request):
    if request.param == "wireshark":
        tool("tshark")
    names = CAPTURES[request.param]
    program = ROOT / "tests" / "support" / "host_program.py"
    command = [sys.executable, "-P", program, request.param, *(SAMPLES / name for name in names)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stderr
    verdicts = [EXPECTED[name]["verdict"] for name in names]
    return json.loads(done.stdout) | {"verdicts": verdicts, "stderr": done.stderr}


def test_inside_a_running_event_loop(host):
    assert [result["verdict"] for result in host["loop"]] == host["verdicts"]


def test_from_several_threads_at_once(host):
    for results in (host["threads"][::2], host["threads"][1::2]):
        assert [result["verdict"] for result in results] == host["verdicts"]
        assert results == host["loop"]


def test_the_host_is_left_as_it_was(host):
    assert host["after"] == host["before"]
    assert host["stderr"] == ""
