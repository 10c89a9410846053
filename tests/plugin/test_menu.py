"""Tools > tcloop, clicked in the real Wireshark window."""

import stat
import struct
from pathlib import Path
from urllib.parse import unquote

import pytest

from support.captures import Pcapng, sample
from support.places import SAMPLES
from support.results import LAB_KEYS
from support.tc_vectors import VENDOR_SCHEMA
from support.wireshark_window import Desktop, virtual_screen, wait_for

pytestmark = pytest.mark.window

# Each character that sh or cmd acts on. If a shell saw this name, it would make the file `hit`.
AWKWARD = "a b'c\"d$(touch hit)`touch hit`;&|%PATH%\\ü"


@pytest.fixture(scope="module")
def display():
    with virtual_screen() as name:
        yield name


def leftovers(desktop):
    return list(desktop.temporary.glob("tcloop*"))


def test_a_plain_failing_run(display, tmp_path):
    capture, desktop = SAMPLES / "lte-a-zero-pad.wire.pcap", Desktop(tmp_path, display)
    before = capture.read_bytes()
    with desktop.wireshark(capture, 43, "-Y", "frame.number == 2"):
        assert [(frame, text[:11]) for frame, text in desktop.dissected("audit.notice")] == [
            (8, "Not audited")
        ]
        text = desktop.audit()
        assert text.startswith("FAIL")
        assert "mode-a-content" in text
        assert desktop.dissected("audit.verdict") == [(1, "fail")]
        assert (19, "mode-a-content") in desktop.dissected("finding.rule")
        assert not desktop.dissected("audit.notice")
        (folder,) = leftovers(desktop)
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700

        desktop.click_menu(1)
        address = wait_for("the browser", lambda: desktop.read("opened").strip())
        assert "mode-a-content" in Path(unquote(address.removeprefix("file://"))).read_text(encoding="utf-8")

        desktop.press("ctrl+r")  # the file may be another by now
        wait_for("the notice", lambda: desktop.dissected("audit.notice"))
        assert not desktop.dissected("audit.verdict")
        desktop.quit()
    assert (leftovers(desktop), capture.read_bytes()) == ([], before)


def test_a_ciphered_failing_run_with_awkward_paths(display, tmp_path, spoilt, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = tmp_path / AWKWARD
    desktop = Desktop(tmp_path / "it's $HOME", display, "--schema", VENDOR_SCHEMA)
    with desktop.wireshark(spoilt, 43, "-o", f"nas_tc.key_file:{keys}"):
        ((frame, notice),) = desktop.dissected("audit.notice")
        assert (frame, "key file" in notice) == (7, True)  # SECURITY MODE COMPLETE
        refusal = desktop.audit()
        assert refusal.startswith("NOT AUDITED")
        assert f"{keys}: cannot read it" in refusal
        assert not leftovers(desktop)

        keys.write_text("[subscriber]\nk = {k}\nopc = {opc}\n".format(**LAB_KEYS), encoding="utf-8")
        assert desktop.audit().startswith("FAIL")
        assert (20, "mode-a-content") in desktop.dissected("finding.rule")
        assert len(desktop.dissected("msg_type")) == 8
    assert not (tmp_path / "hit").exists()


def two_link_types(path):
    """A good run, with S1AP on Ethernet and GTP-U on raw IP. The recorder dropped one UL SDU."""
    link_type, records = sample("lte-a-pass.wire")
    file = Pcapng()
    file.interface(link_type)
    file.interface(101)
    del records[19]
    for time, data, _ in records:
        is_udp = data[23] == 17
        data = data[14:] if is_udp else data
        tail = data + bytes(-len(data) % 4)
        file.block(6, "5I", is_udp, *divmod(time // 1000, 1 << 32), len(data), len(data), tail=tail)
    file.block(5, "3I", 1, 0, 0, tail=struct.pack("<HHQ", 5, 8, 1))
    path.write_bytes(file.data)
    return path, len(records)


def test_the_recorders_drop_count_is_kept(display, tmp_path):
    capture, frames = two_link_types(tmp_path / "run.pcapng")
    with Desktop(tmp_path, display).wireshark(capture, frames) as desktop:
        text = desktop.audit()
    assert (text.split()[0], "Note:" in text) == ("INCONCLUSIVE", False)


def test_without_the_file_every_interface_is_audited_and_the_loss_is_named(display, tmp_path):
    capture, frames = two_link_types(tmp_path / "run.pcapng")
    with Desktop(tmp_path, display).wireshark(capture, frames, "-Y", "sctp") as desktop:
        capture.unlink()
        text = " ".join(desktop.audit().split())
        assert [rule for _, rule in desktop.dissected("finding.rule")].count("sdu-missing") == 1
    assert f"Wireshark's {frames} frames" in text
    assert "dropped packets" in text


def test_a_missing_program_is_named(display, tmp_path):
    option = ("-o", f"nas_tc.program:{tmp_path}/gone")
    with Desktop(tmp_path, display).wireshark(SAMPLES / "lte-a-zero-pad.wire.pcap", 43, *option) as desktop:
        text = desktop.audit()
        assert len(desktop.dissected("msg_type")) == 8
    assert f"Cannot run the tcloop program: {tmp_path}/gone" in text
    assert "Preferences" in text
