import json

import pytest

import tcloop
from support.forge import Wire, ip_packet, mode_a, pcap
from support.long_captures import night, run
from tcaudit.model.waivers import Waiver

STOCK, EARLY = "lte-b-stock-ue.wire", "lte-b-timer-at-close.wire"


def settings(tmp_path, *waivers):
    tables = (
        "[[waiver]]\n" + "".join(f"{key} = '{value}'\n" for key, value in one.items()) for one in waivers
    )
    (tmp_path / "lab.toml").write_text("\n".join(tables), encoding="utf-8")
    return tmp_path / "lab.toml"


@pytest.fixture
def waived(tmp_path):
    folder = night(tmp_path / "night", {"lte/known.pcap": EARLY, "lte/new.pcap": EARLY})
    known = {"path": "lte/kn*.pcap", "rule": "mode-b-early", "reason": "FW-17"}
    stale = {"path": "nr/*", "rule": "mode-b-early", "reason": "FW-3"}
    return folder, "--settings", settings(tmp_path, known, stale)


def test_a_waiver_covers_only_its_captures(waived):
    report = json.loads(run("audit", *waived, "--format", "json").stdout)
    known, new = report["captures"]
    assert (known["verdict"], new["verdict"]) == ("pass", "fail")
    assert (known["findings"][0]["overridden"], known["findings"][0]["waiver"]["reason"]) == (
        "waived",
        "FW-17",
    )
    assert [one["reason"] for one in report["unused_waivers"]] == ["FW-3"]


@pytest.mark.parametrize("report_format", ["text", "junit", "html", "csv"])
def test_every_report_shows_the_reason_and_names_the_stale_waiver(waived, report_format):
    result = run("audit", *waived, "--format", report_format)
    assert "FW-17" in result.stdout
    assert result.output.count("matches nothing") == result.output.count("FW-3") == 1


def test_a_capture_that_is_audited_alone_keeps_its_waiver(waived):
    folder, _, file = waived
    assert tcloop.audit(folder / "lte" / "known.pcap", settings=file).verdict == "pass"
    assert tcloop.audit(folder / "lte" / "new.pcap", settings=file).verdict == "fail"


def test_a_waiver_covers_only_its_rule(tmp_path):
    folder = night(tmp_path / "night", {"a.pcap": STOCK})
    file = settings(tmp_path, {"path": "*", "rule": "sdu-missing", "cause": "It never looped", "reason": "x"})
    assert {error.rule for error in tcloop.audit(folder, settings=file).errors} == {"no-response"}


@pytest.mark.parametrize(("stops", "verdict"), [(False, "pass"), (True, "fail")])
def test_a_waived_cause_hides_no_other_in_the_same_loop(tmp_path, stops, verdict):
    wire = Wire()
    phone = wire.phone().attach().command(mode_a()).wait(1)
    for number in range(8):
        sdu = ip_packet(bytes([number]) * 20)
        (phone.down if number == 2 or (stops and number > 5) else phone.echo)(sdu).wait(1)
    phone.wait(20).command("0f82")
    (tmp_path / "a.pcap").write_bytes(pcap(wire.records(), 1))
    file = settings(
        tmp_path, {"path": "a.pcap", "rule": "sdu-missing", "cause": "it skipped an SDU", "reason": "x"}
    )
    assert tcloop.audit(tmp_path / "a.pcap", settings=file).verdict == verdict


@pytest.mark.parametrize(
    ("glob", "path", "matches"),
    [
        ("*.pcap", "a.pcap", True),
        ("*.pcap", "lte/a.pcap", False),
        ("**/a.pcap", "a.pcap", True),
        ("**/a.pcap", "x/y/a.pcap", True),
        ("lte/", "lte/x/a.pcap", True),
        ("lte/**", "lte2/a.pcap", False),
        ("./lte\\tc0[1-3]?.pcap", "lte/tc02a.pcap", True),
        ("run[1].pcap", "run[1].pcap", True),
    ],
)
def test_globs(glob, path, matches):
    assert Waiver(path=glob, rule="", reason="").covers_path(path, is_relative=True) == matches


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"reason": ""}, "it has no reason"),
        ({"rule": "sdu-mising"}, "Did you mean 'sdu-missing'"),
        ({"ticket": "1"}, "a waiver has no 'ticket'"),
        ({"tolerance": "20"}, "Move it above the first"),
    ],
)
def test_a_wrong_waiver_is_named_with_its_line(tmp_path, change, complaint):
    good = {"path": "*", "rule": "sdu-missing", "reason": "x"}
    result = run("audit", tmp_path / "a.pcap", "--settings", settings(tmp_path, good, good | change))
    assert (result.exit_code, "lab.toml:6: " in result.stderr, complaint in result.stderr) == (2, True, True)


def test_an_annotated_capture_has_the_reason(waived, tmp_path):
    folder, *options = waived
    run("audit", folder / "lte" / "known.pcap", *options, "--annotate", tmp_path / "out.pcapng")
    assert b"waived: mode-b-early (FW-17)" in (tmp_path / "out.pcapng").read_bytes()
