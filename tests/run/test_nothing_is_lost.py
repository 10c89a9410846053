"""No output replaces a capture, a full disk is noticed, and a signal leaves nothing running."""

import gzip
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

from support.captures import Pcapng, path_of, sample
from support.places import tcloop
from tcloop.main import main

PASS = path_of("lte-b-pass.wire")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs POSIX signals, limits and /proc")


def as_pcapng():
    section = Pcapng()
    section.interface(1)
    for record in sample("lte-b-pass.wire")[1]:
        section.packet(record)
    return section.data


RECORDINGS = {
    "a.pcap": PASS.read_bytes(),
    "no-suffix": PASS.read_bytes(),
    "a.pcapng": as_pcapng(),
    "a.gz": gzip.compress(PASS.read_bytes()),
    "a.snoop": b"snoop\0\0\0" + bytes(40),
    "damaged.pcap": PASS.read_bytes()[3:],
}


@pytest.mark.parametrize("option", ["-o", "--annotate"])
@pytest.mark.parametrize("name", RECORDINGS)
def test_no_output_replaces_another_capture(option, name, tmp_path):
    target = tmp_path / name
    target.write_bytes(RECORDINGS[name])
    result = CliRunner().invoke(main, ["audit", option, str(target), str(PASS)])
    assert (result.exit_code, result.stdout, "never overwritten" in result.stderr) == (2, "", True)
    assert target.read_bytes() == RECORDINGS[name]


@pytest.mark.parametrize(
    ("option", "name"),
    [("--annotate", "out.pcapng"), *(("-o", f"out.{suffix}") for suffix in ("txt", "json", "xml", "html"))],
)
def test_an_output_replaces_an_earlier_one_of_its_kind(option, name, tmp_path):
    arguments = ["audit", option, str(tmp_path / name), str(PASS)]
    assert [CliRunner().invoke(main, arguments).exit_code for _ in range(2)] == [0, 0]


def test_a_report_does_not_replace_an_annotated_capture(tmp_path):
    target = str(tmp_path / "out.pcapng")
    statuses = [CliRunner().invoke(main, ["audit", str(PASS), one, target]) for one in ("--annotate", "-o")]
    assert [one.exit_code for one in statuses] == [0, 2]


@linux_only
def test_a_full_disk_gives_status_2_without_buffering(tmp_path):
    import resource

    with (tmp_path / "out").open("wb") as stream:
        result = tcloop(
            *("audit", PASS, "--format", "json"),
            capture_output=False,
            stdout=stream,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
        )
    assert (result.returncode, result.stderr) == (2, "tcloop: standard output: File too large\n")


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def running_in_session(leader):
    found = []
    for status in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, _, _, session = status.read_text().rpartition(")")[2].split()[:4]
        except OSError:
            continue
        found += [status] if int(session) == leader and state != "Z" else []
    return found


@linux_only
@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 143), ("SIGHUP", 129), ("SIGKILL", -9)])
def test_a_signal_ends_the_workers(name, status, tmp_path):
    for pipe in "ab":  # a worker waits for ever to open one
        os.mkfifo(tmp_path / pipe)
    command = [sys.executable, "-m", "tcloop", "audit", "--jobs", "2", "a", "b"]
    with subprocess.Popen(
        command, cwd=tmp_path, start_new_session=True, stderr=subprocess.DEVNULL
    ) as process:
        eventually(lambda: len(running_in_session(process.pid)) >= 3)
        process.send_signal(getattr(signal, name))
        assert process.wait(60) == status
        eventually(lambda: not running_in_session(process.pid))


@linux_only
def test_a_terminal_that_hangs_up_ends_follow_with_its_verdict(tmp_path):
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "tcloop", "audit", "--follow", PASS, "-o", tmp_path / "out.json"]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        printed = b""
        while b"DEACTIVATE" not in printed:
            printed += os.read(ours, 4096)
        os.close(ours)
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 0
    assert json.loads((tmp_path / "out.json").read_text())["captures"][0]["verdict"] == "pass"
