"""The command as a process: on a terminal, in a pipe, and under a shell's completion."""

import os
import signal
import struct
import subprocess
import sys
from contextlib import suppress
from select import select

import pytest

from support.places import ROOT, SAMPLES, posix_only, tcloop

FAILING = SAMPLES / "lte-a-zero-pad.wire.pcap"
COMMAND = [sys.executable, "-m", "tcloop"]
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if name not in ("NO_COLOR", "FORCE_COLOR", "COLUMNS")
} | {"TERM": "xterm"}
# A pcap header, and Ethernet frames of no protocol that fill several of the reader's chunks.
HEADER = struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
FILLER = (struct.pack("<4I", 1, 0, 60_000, 60_000) + bytes(60_000)) * 10


def terminal(columns=80):
    fcntl, termios = (pytest.importorskip(name, reason="Windows has no pty") for name in ("fcntl", "termios"))
    ours, theirs = os.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, columns, 0, 0))
    return ours, theirs


def drain(descriptor):
    parts = []
    with suppress(OSError):  # Linux ends a terminal's output with EIO
        while part := os.read(descriptor, 65536):
            parts.append(part)
    os.close(descriptor)
    return b"".join(parts)


def on_terminal(*arguments, columns=80, **variables):
    ours, theirs = terminal(columns)
    with subprocess.Popen([*COMMAND, *arguments], stdout=theirs, stderr=theirs, env=ENVIRONMENT | variables):
        os.close(theirs)
        return drain(ours).decode()


def feed(process, data):
    process.stdin.write(data)
    process.stdin.flush()


def test_colour_is_for_a_terminal():
    assert "\x1b[1;31mFAIL" in on_terminal("show", FAILING)
    assert "\x1b" not in tcloop("show", FAILING, env=ENVIRONMENT).stdout


@pytest.mark.parametrize("call", [("audit",), ("show",), ("diff", SAMPLES / "lte-a-pass.wire.pcap")])
def test_a_narrow_terminal_without_colour(call):
    text = on_terminal(*call, FAILING, columns=44, NO_COLOR="1")
    assert "mode-a-content" in text
    assert "\x1b" not in text
    assert max(map(len, text.splitlines())) <= 44


def test_an_ascii_locale(tmp_path):
    capture = tmp_path / "Prüfung.pcap"
    capture.write_bytes(FAILING.read_bytes())
    run = tcloop("show", capture, env=ENVIRONMENT | {"PYTHONIOENCODING": "ascii"}, text=False)
    assert (run.returncode, run.stderr) == (1, b"")
    assert rb"Pr\xfcfung.pcap" in run.stdout


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    run = tcloop("show", FAILING, capture_output=False, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, "")


@posix_only("way to send Ctrl-C to one process")
def test_ctrl_c_leaves_no_file_and_no_traceback(tmp_path):
    with subprocess.Popen(
        [*COMMAND, "audit", "-", "-o", tmp_path / "out.html", "--annotate", tmp_path / "out.pcapng"],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=ENVIRONMENT | {"TMPDIR": str(tmp_path)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        feed(process, HEADER + FILLER)  # more than a pipe holds, so the command is at work by now
        process.send_signal(signal.SIGINT)
        assert process.communicate()[1].strip() == b"tcloop: interrupted"
    assert process.returncode == 128 + signal.SIGINT
    assert list(tmp_path.iterdir()) == []


def test_long_work_shows_a_bar_only_on_a_terminal():
    ours, theirs = terminal()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": ENVIRONMENT}
    call = [*COMMAND, "audit", "-"]
    with (
        subprocess.Popen(call, stderr=subprocess.PIPE, **pipes) as piped,
        subprocess.Popen(call, stderr=theirs, **pipes) as watched,
    ):
        os.close(theirs)
        for data in [HEADER + FILLER, *[FILLER] * 300]:  # the work lasts until the bar is there
            feed(piped, data)
            feed(watched, data)
            if select([ours], [], [], 0.1)[0]:
                break
        assert piped.communicate(FILLER)[1] == b""
        watched.stdin.close()
        assert b"Auditing" in drain(ours)
        assert watched.stdout.read().startswith(b"INCONCLUSIVE")


@pytest.mark.parametrize(
    ("line", "offer"),
    [
        ("sh", "plain,show"),
        ("audit --format ju", "plain,junit"),
        ("diff --ignore mode-b-ea", "plain,mode-b-early"),
        ("show run", "file,run"),
    ],
)
def test_completion(line, offer):
    asked = {
        "_TCLOOP_COMPLETE": "bash_complete",
        "COMP_WORDS": f"tcloop {line}",
        "COMP_CWORD": str(len(line.split())),
    }
    assert tcloop(env=ENVIRONMENT | asked).stdout.split() == [offer]


def test_the_example_passes():
    call = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", ROOT / "examples"]
    run = subprocess.run(call, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout
