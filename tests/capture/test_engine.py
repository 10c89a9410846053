"""--engine wireshark gives what our own reader gives, and reads what it cannot."""

import asyncio
import io
import subprocess
import sys
from dataclasses import replace

import pytest

import tcloop
from support.air_dress import Drb, Radio, script_of
from support.captures import (
    LAB_KEY,
    SECOND,
    Pcapng,
    Record,
    assert_recorded,
    path_of,
    pcap,
    rules,
    sample,
    words,
)
from support.places import LAB, missing_tool, needs_shared, tool
from support.wire_dress import CORE, STATION, ethernet, ipv4
from tcaudit.capture.tshark import find_tshark

RUN = "lte-b-pass.wire"


@pytest.fixture(autouse=True)
def _installed():
    tool("tshark")
    try:
        import pyshark  # noqa: F401
    except ImportError:
        missing_tool("pyshark")


def through_wireshark(path):
    return tcloop.audit(path, engine="wireshark", **LAB_KEY)


def assert_engines_agree(path, original=None):
    assert replace(through_wireshark(path), path="", settings=()) == replace(
        tcloop.audit(original or path, **LAB_KEY), path=""
    )


@pytest.mark.parametrize("name", ["lte-a-zero-pad.wire", "nr-b-nea2-pass.wire", "lte-a-eea2-pass.enb_mac"])
def test_the_engines_agree_on_samples(name):
    assert_engines_agree(path_of(name))


@needs_shared
@pytest.mark.parametrize("path", sorted(LAB.glob("*/wire.pcap")), ids=lambda path: path.parent.name)
def test_the_engines_agree_on_the_lab(path):
    assert_engines_agree(path)


@pytest.mark.parametrize("form", ["k12text", "snoop", "netmon2"])
def test_other_file_formats(tmp_path, form):
    path = tmp_path / "run"
    subprocess.run([tool("editcap"), "-F", form, path_of(RUN), path], check=True)
    assert "--engine wireshark" in tcloop.audit(path).summary
    result, native = through_wireshark(path), tcloop.audit(path_of(RUN))
    assert_recorded(result, RUN)
    assert [one.frame for one in result.messages] == [one.frame for one in native.messages]
    assert [one.time for one in result.messages] == pytest.approx(
        [one.time for one in native.messages], abs=1e-5
    )


def test_a_link_type_that_only_wireshark_reads(tmp_path):
    path = tmp_path / "ppp.pcap"
    path.write_bytes(
        pcap(9, [Record(time, b"\xff\x03\x00\x21" + data[14:]) for time, data, _ in sample(RUN)[1]])
    )
    assert any("--engine wireshark" in finding.next_step for finding in tcloop.audit(path).findings)
    assert_recorded(through_wireshark(path), RUN)


def test_filtered_frames_keep_numbers_times_and_the_end(tmp_path):
    """The last command has no answer, and only TCP shows that the capture went on."""
    tool("capinfos")
    records, tcp = sample(RUN)[1][:35], ethernet(ipv4(STATION, CORE, 6, bytes(12) + b"\x50" + bytes(7)))
    others = [Record(records[0].time + seconds * SECOND, tcp) for seconds in (-2, -1, 5, 10, 30, 40)]
    path = tmp_path / "mixed.pcap"
    path.write_bytes(pcap(1, sorted(records + others)))
    result, native = through_wireshark(path), tcloop.audit(path)
    assert [error.rule for error in result.errors] == ["no-response"]
    assert (result.messages, result.findings) == (native.messages, native.findings)
    assert (result.seen.frames, result.seen.not_understood, result.seen.duration_s) == (41, 6, 42)


def dct2000(folder, lines):
    """From (time, protocol, outer header, sent, octets)."""
    start = lines[0][0]
    text = ["Session Transcript (format 3.1)", "December 21, 2026     06:00:00.0000"]
    for time, protocol, header, sent, data in lines:
        stamp = f"{(time - start) / SECOND:.4f}"
        text.append(f"cell.1/{protocol}/1{header}/// {'s' if sent else 'r'} tm {stamp} l ${data.hex()}")
    path = folder / "run.out"
    path.write_text("\n".join(text) + "\n")
    return path


def test_dct2000_with_ip(tmp_path):
    lines = [(time, "ip", "", False, data[14:]) for time, data, _ in sample(RUN)[1]]
    assert_recorded(through_wireshark(dct2000(tmp_path, lines)), RUN)


def test_dct2000_with_s1ap(tmp_path):
    name = "lte-a-pass.enb_s1ap"
    lines = [(time, "s1ap", "", False, data) for time, data, _ in sample(name)[1]]
    assert_recorded(through_wireshark(dct2000(tmp_path, lines)), name, user_plane=False)


def test_dct2000_with_the_nas_of_two_ues(tmp_path):
    name = "lte-a-pass.ue_nas"
    lines = [
        (time + ue * 6 * SECOND, "nas_rrc_r8_lte", "", False, bytes([2, 0, 0, 0, 0, 0, ue, 0, 0]) + data)
        for time, data, _ in sample(name)[1]
        for ue in (1, 2)
    ]
    assert_recorded(through_wireshark(dct2000(tmp_path, sorted(lines))), name, user_plane=False, ues=2)


class Catapult(Radio):
    """The values of each outer header are in the order that Wireshark's DCT2000 dissector takes them."""

    def line(self, protocol, down, pdu, *values):
        self.frames.append((self.time, protocol, "".join(f",{int(value)}" for value in values), down, pdu))

    def mac(self, down, lcid, content, nr):
        self.line(
            "mac_r8_lte", down, bytes([lcid]) + content, 0, 3, down, 0, 0, self.rnti, 1, len(content) + 1
        )

    def log_above_mac(self, down, kind, pdu):
        self.line("rlc_r8_lte", down, pdu, 1 if kind == 1 else 4, down, 0, 10, 1, kind, 1, len(pdu))


@pytest.mark.parametrize("level", ["mac", "rlc"])
def test_dct2000_with_the_air_interface(tmp_path, level):
    lines = Catapult(Drb(), level, ciphering=2).play(script_of(RUN)).frames
    assert_recorded(through_wireshark(dct2000(tmp_path, lines)), RUN)


@pytest.mark.parametrize(
    ("name", "level"), [(RUN, "pdcp"), *(("nr-b-nea2-pass.wire", level) for level in ("mac", "rlc", "pdcp"))]
)
def test_context_headers_are_rebuilt_from_wiresharks_fields(tmp_path, monkeypatch, name, level):
    """The user's own Wireshark settings decode a user link type, as they would a K12 port."""
    drb = Drb(True, True, 18, 12, sdap=True, mac_i=True) if name != RUN else Drb()
    radio = Radio(drb, level, ciphering=2).play(script_of(name))
    settings = tmp_path / "settings"
    settings.mkdir()
    (settings / "user_dlts").write_text('"User 2 (DLT=149)","udp","0","","0",""\n')
    (settings / "heuristic_protos").write_text(f"{radio.level}_{name.partition('-')[0]}_udp,1\n")
    monkeypatch.setenv("WIRESHARK_CONFIG_DIR", str(settings))
    path = tmp_path / "run.pcap"
    path.write_bytes(radio.capture())
    assert_recorded(through_wireshark(path), name)


def test_a_pipe(tmp_path, monkeypatch):
    subprocess.run([tool("editcap"), "-F", "snoop", path_of(RUN), tmp_path / "run"], check=True)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((tmp_path / "run").read_bytes())))
    assert_recorded(through_wireshark("-"), RUN)


def test_records_without_a_time_or_a_packet(tmp_path):
    section = Pcapng()
    section.interface(1)
    section.block(0xBAD, "I", 32473, tail=b"note")
    section.packet(sample(RUN)[1][0], kind=3)
    for record in sample(RUN)[1][1:]:
        section.packet(record)
    (tmp_path / "run").write_bytes(section.data)
    assert_recorded(through_wireshark(tmp_path / "run"), RUN)


def test_a_merge_and_an_empty_file(tmp_path):
    records = sample(RUN)[1]
    for name, part in (("a", records[::2]), ("b", records[1::2]), ("c", [])):
        (tmp_path / f"{name}.pcap").write_bytes(pcap(1, part))
    assert_recorded(through_wireshark(tmp_path), RUN)


def test_a_cut_file(tmp_path):
    path = tmp_path / "cut.pcap"
    path.write_bytes(pcap(1, sample(RUN)[1][:30])[:-5])
    result = through_wireshark(path)
    assert (result.verdict, result.seen.frames, len(result.messages)) == ("inconclusive", 29, 4)
    assert "capture-truncated" in rules(result)
    assert "after frame 29" in words(result)


@pytest.mark.parametrize("content", [b"\x00\x01 no capture at all" * 40, None])
def test_an_unreadable_file(tmp_path, content):
    path = tmp_path / "run.out"
    if content:
        path.write_bytes(content)
    result = through_wireshark(path)
    assert result.verdict == "unreadable"
    assert result.summary.startswith(f"{path}: {'Wireshark cannot read it' if content else 'cannot open it'}")


def test_without_pyshark(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyshark.tshark.tshark", None)
    assert 'pip install ".[wireshark]"' in through_wireshark(path_of(RUN)).summary


def test_without_tshark(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "needs tshark" in through_wireshark(path_of(RUN)).summary


def test_a_config_ini_of_another_program_and_a_locale_that_is_not_ascii(tmp_path, monkeypatch):
    (tmp_path / "config.ini").write_text("[bench]\nport = COM3\n")
    monkeypatch.setattr("pyshark.config.fp_config_path", tmp_path / "config.ini")  # fixed at its import
    wrapper = tmp_path / "tshark"
    locale = r"printf 'with LC_TYPE=Norwegian Bokm\345l_Norway.1252\n'"
    wrapper.write_text(f'#!/bin/sh\n"{tool("tshark")}" "$@" || exit\n[ "$1" != -v ] || {locale}\n')
    wrapper.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert_recorded(through_wireshark(path_of(RUN)), RUN)


def test_the_users_preferences_and_disabled_protocols_hide_nothing(tmp_path, monkeypatch):
    settings, path = tmp_path / "settings", tmp_path / "ppp.pcap"
    settings.mkdir()
    (settings / "preferences").write_text("frame.generate_epoch_time: FALSE\n")
    (settings / "disabled_protos").write_text("ip\nudp\nsctp\ns1ap\ngtp\n")
    monkeypatch.setenv("WIRESHARK_CONFIG_DIR", str(settings))
    records = sample("lte-a-zero-pad.wire")[1]
    path.write_bytes(pcap(9, [Record(time, b"\xff\x03\x00\x21" + data[14:]) for time, data, _ in records]))
    assert [error.rule for error in through_wireshark(path).errors] == ["mode-a-content"]


def test_inside_a_running_event_loop_and_from_threads():
    async def host():
        others = [asyncio.get_running_loop().run_in_executor(None, through_wireshark, path_of(RUN))]
        return [through_wireshark(path_of(RUN)), *await asyncio.gather(*others)]

    for result in asyncio.run(host()):
        assert_recorded(result, RUN)


def test_a_frame_that_wireshark_does_not_decode_is_not_passed_over(tmp_path):
    lines = [(time, "ip", "", False, data[14:]) for time, data, _ in sample(RUN)[1]]
    lines.insert(20, (lines[20][0], "vendor_nas", "", False, bytes(9)))
    result = through_wireshark(dct2000(tmp_path, lines))
    assert result.seen.not_understood_kinds == {"frame that Wireshark does not decode": 1}


def test_a_text_log_is_named_although_wireshark_opens_xml(tmp_path):
    (tmp_path / "log.xml").write_text('<?xml version="1.0"?>\n<dm_log_packet></dm_log_packet>\n')
    assert "MobileInsight" in through_wireshark(tmp_path / "log.xml").summary


def test_tshark_is_found_where_the_windows_installer_puts_it(tmp_path, monkeypatch):
    (tmp_path / "Wireshark").mkdir()
    (tmp_path / "Wireshark" / "tshark").symlink_to(tool("tshark"))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("PROGRAMFILES", str(tmp_path))
    assert find_tshark() == str(tmp_path / "Wireshark" / "tshark")
