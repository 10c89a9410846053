from dataclasses import replace

from click.testing import CliRunner

from support.places import SAMPLES
from support.results import refused, sample
from tcaudit.model.setting_in_use import SettingInUse
from tcaudit.report.text.capture import render_text
from tcaudit.report.text.terminal import Screen
from tcaudit.run.pipeline import unreadable
from tcloop.main import main


def failing(path, cause):
    result = refused()
    return replace(result, path=path, findings=(replace(result.findings[0], cause=cause),))


def test_the_samples_fit_in_a_hundred_lines():
    lines = CliRunner().invoke(main, ["audit", str(SAMPLES), "--jobs", "1"]).stdout.splitlines()
    assert len(lines) <= 100
    for capture in SAMPLES.glob("*.pcap*"):
        assert any(str(capture) in line for line in lines)


def test_failures_are_grouped_by_cause_and_the_worst_come_first():
    results = [
        replace(sample("lte-a-pass.enb_s1ap"), path="a"),
        failing("b", "it never asked"),
        failing("c", "it was refused"),
        unreadable("d", "d: the file is empty."),
        failing("e", "it was refused"),
    ]
    text = render_text(results, Screen())
    assert [line.split(None, 2) for line in text.splitlines()[1:6]] == [
        *(["FAIL", path, "sdu-missing"] for path in "bce"),
        ["UNREADABLE", "d", "the file is empty."],
        ["PASS", "a", "no loop checked"],
    ]
    refusals, rest = text.split("it was refused")[1].split("it never asked")
    assert [path for path in "bce" if f"{path}: frame 25" in refusals] == ["c", "e"]
    assert "b: frame 25" in rest


def test_details_add_each_report_and_say_a_finding_once():
    results = [refused(), sample("lte-b-pass.wire")]
    brief, full = (render_text(results, Screen(), details=details) for details in (False, True))
    assert ("ruled out" in brief, "ruled out" in full) == (False, True)
    assert "cannot rule out a loss by the recorder" in brief
    assert brief.count("An SDU did not come back") == full.count("An SDU did not come back") == 1


def test_a_pass_by_a_setting_says_so():
    error = replace(refused().findings[0], severity="info", overridden="ignored")
    excused = replace(
        refused(),
        verdict="pass",
        findings=(error,),
        settings=(SettingInUse(name="ignore", value="sdu-missing"),),
    )
    text = render_text([excused, excused], Screen())
    assert (text.count("ignored: sdu-missing"), text.count("ignored rules: sdu-missing")) == (2, 1)
