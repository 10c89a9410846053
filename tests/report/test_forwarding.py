"""What the reader of a forwarded report needs. Times and frames are checked with tshark."""

import gzip
import hashlib
import json
import re
from datetime import UTC, datetime

import pytest

import tcloop
from support import places
from support.forge import ip_packet, mode_a
from support.long_captures import run
from support.places import SAMPLES
from support.results import forged, sample
from support.tshark import tshark_fields
from tcaudit.report.ladder.text import render_ladder
from tcaudit.report.text.capture import render_text
from tcaudit.report.text.terminal import Screen

EARLY = SAMPLES / "lte-b-timer-at-close.wire.pcap"


def utc_by_tshark(frame):
    seconds, nanoseconds = tshark_fields(EARLY, ["frame.time_epoch"], plugin=None)[frame - 1][
        "frame.time_epoch"
    ][0].split(".")
    return f"{datetime.fromtimestamp(int(seconds), UTC):%Y-%m-%dT%H:%M:%S}.{nanoseconds[:6]}Z"


def test_every_report_says_what_it_was_made_from(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tcloop.toml").write_text("tolerance = 60\nguard_time = 5\n", encoding="utf-8")
    files = [tmp_path / f"report.{suffix}" for suffix in ("txt", "json", "xml", "html")]
    assert run("audit", EARLY, *(part for file in files for part in ("-o", file))).exit_code == 0
    wanted = (
        hashlib.sha256(EARLY.read_bytes()).hexdigest(),
        utc_by_tshark(1),
        tcloop.__version__,
        "tcloop.toml",
    )
    for file in files:
        text = file.read_text(encoding="utf-8")
        assert [one for one in (*wanted, "tolerance") if one not in text] == [], file.name
        assert "guard_time" not in text  # it has its default value
    assert json.loads(files[1].read_bytes())["captures"][0]["settings"] == [
        {"name": "tolerance", "value": "60", "file": str(tmp_path / "tcloop.toml")}
    ]


@pytest.mark.parametrize("packed", [bytes, gzip.compress])
def test_a_pipe_is_hashed_as_it_came(packed):
    content = packed(EARLY.read_bytes())
    report = places.tcloop("audit", "-", "--format", "json", input=content, text=False).stdout
    assert json.loads(report)["captures"][0]["files"][0]["sha256"] == hashlib.sha256(content).hexdigest()


def test_a_setting_that_an_option_replaces_is_not_in_use(tmp_path):
    (tmp_path / "lab.toml").write_text("tolerance = 60\n", encoding="utf-8")
    (setting,) = tcloop.audit(EARLY, settings=tmp_path / "lab.toml", tolerance=12.5).settings
    assert (setting.value, setting.file) == ("12.5", None)


def test_a_finding_has_its_frames_wall_clock_time():
    result = sample("lte-b-timer-at-close.wire")
    assert result.errors[0].utc == utc_by_tshark(22)
    assert result.errors[0].utc in render_text([result], Screen())


def test_the_headline_names_what_the_capture_point_cannot_tell_apart():
    assert "or the radio or the base station" in sample("lte-b-stock-ue.wire").summary
    assert "radio" not in sample("lte-b-timer-at-close.wire").summary  # no outage makes an SDU early


@pytest.mark.parametrize("count", [9, 900])
def test_the_faulty_sdu_has_its_own_row_and_the_filter_has_every_cited_frame(count):
    def script(phone):
        phone.command(mode_a()).wait(1)
        for number in range(count):
            (phone.down if number == count - 4 else phone.echo)(ip_packet(number.to_bytes(20))).wait(0.01)
        phone.wait(9).command("0f82")

    result = forged(script)
    (error,) = result.errors
    assert re.search(
        rf"^ *{error.frame} .* 1 DL SDU .*\n.*\^ error", render_ladder(result, Screen()), re.MULTILINE
    )
    text = render_text([result], Screen()).partition("\nerror ")[2].partition("  filter")[0]
    filtered = set()
    for first, last in re.findall(r"(\d+)(?:\.\.(\d+))?", error.display_filter):
        filtered.update(range(int(first), int(last or first) + 1))
    assert {int(frame) for frame in re.findall(r"frame (\d+)", text)} <= filtered


def test_a_last_good_frame_after_the_fault_is_explained():
    def script(phone):
        first, second = ip_packet(b"first"), ip_packet(b"second")
        phone.command(mode_a()).wait(1).down(first).down(second).wait(0.04).up(first).wait(9).command("0f82")

    result = forged(script)
    assert result.errors[0].last_good_frame > result.errors[0].frame
    assert re.search(r"last good frame \d+; it lies after frame \d+ because", render_text([result], Screen()))


def test_a_wrong_key_is_no_finding_where_nothing_is_ciphered():
    assert tcloop.audit(SAMPLES / "lte-b-pass.wire.pcap", k="ff" * 16).findings == ()
