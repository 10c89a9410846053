"""Long captures are joined from recorded runs, so each test case must get the verdict of its run."""

import json
from xml.etree import ElementTree

import pytest

import tcloop
from support.forge import Wire, ip_packet, mode_a
from support.long_captures import joined, run
from support.results import LAB_KEYS
from support.tshark import tshark_fields

RUNS = {
    "lte-b-pass.wire": "pass",
    "lte-a-eea1-pass.wire": "inconclusive",
    "lte-a-pass.wire": "pass",
    "lte-b-timer-at-close.wire": "fail",
    "lte-b-idle-pass.wire": "pass",
    "lte-close-without-activate.wire": "fail",
    "nr-a-pass.wire": "pass",
}


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "long.pcap"
    return path, joined(path, *RUNS)


def verdicts(result):
    return [case.verdict for case in result.test_cases]


def test_each_run_is_a_test_case_from_its_attach(long):
    path, frames = long
    result = tcloop.audit(path)
    assert verdicts(result) == list(RUNS.values())
    attaches = (
        "nas_eps.nas_msg_emm_type == 0x41 || (ngap.procedureCode == 15 && nas_5gs.mm.message_type == 0x41)"
    )
    rows = tshark_fields(path, ["frame.number"], "-Y", attaches, plugin=None)
    assert [case.first_frame for case in result.test_cases] == [int(row["frame.number"][0]) for row in rows]
    for number, (case, own) in enumerate(zip(result.test_cases, frames, strict=True), 1):
        assert (case.number, case.first_frame in own, case.last_frame in own) == (number, True, True)


def test_keys_change_verdicts_and_no_numbers(long):
    assert verdicts(tcloop.audit(long[0], **LAB_KEYS)) == [
        verdict.replace("inconclusive", "pass") for verdict in RUNS.values()
    ]


def test_the_text_starts_with_what_needs_a_decision(long):
    lines = run("audit", long[0]).stdout.splitlines()
    assert [line.split()[:3] for line in lines[2:5]] == [
        ["FAIL", "--case", "4"],
        ["FAIL", "--case", "6"],
        ["INCONCLUSIVE", "--case", "2"],
    ]
    assert not [line for line in lines if line.startswith("  loop") and ": pass" in line]


def test_junit_has_a_case_for_each(long):
    cases = ElementTree.fromstring(run("audit", long[0], "--format", "junit").stdout).iter("testcase")
    marks = [next((child.tag for child in case if child.tag != "system-out"), "pass") for case in cases]
    assert marks[2:] == [{"fail": "failure", "inconclusive": "error"}.get(one, one) for one in RUNS.values()]


@pytest.mark.parametrize(("number", "status", "rules"), [(2, 3, []), (4, 1, ["mode-b-early"]), (5, 0, [])])
def test_case_narrows_audit_and_show(long, number, status, rules):
    path, frames = long
    audited, shown = (
        run("audit", path, "--case", number, "--format", "json"),
        run("show", path, "--case", number),
    )
    (capture,) = json.loads(audited.stdout)["captures"]
    assert (audited.exit_code, shown.exit_code) == (status, status)
    assert [one["rule"] for one in capture["findings"] if one["severity"] == "error"] == rules
    assert {one["frame"] for one in (*capture["messages"], *capture["findings"])} <= set(frames[number - 1])
    assert shown.stdout.count("ATTACH REQUEST") == 1


def test_case_narrows_diff(long):
    path, _ = long
    assert run("diff", path, path, "--case", 3).exit_code == 0
    assert run("diff", path, path, "--case", 1, "--case", 4).exit_code == 1


def test_a_case_that_is_not_there_is_a_bad_call(long):
    result = run("audit", long[0], "--case", 8)
    assert (result.exit_code, "has 7 test cases" in result.stderr) == (2, True)
    with pytest.raises(tcloop.InputError, match="no test case 0"):
        tcloop.audit(long[0], case=0)


def looped(phone, returned=None):
    phone.command(mode_a()).wait(1).echo(ip_packet(b"data"), returned).wait(1)
    return phone.command("0f82").command("0f86")


def test_ues_at_the_same_time_keep_their_own_verdicts():
    wire = Wire()
    for start, returned in ((0, None), (0.3, ip_packet(b"date")), (0.6, None)):
        looped(wire.phone(start).attach(), returned)
    result = wire.audit()
    assert [(case.ue, case.verdict) for case in result.test_cases] == [
        ("UE 1", "pass"),
        ("UE 2", "fail"),
        ("UE 3", "pass"),
    ]


def test_an_attach_in_test_mode_starts_none_without_an_activate():
    wire = Wire()
    looped(wire.phone().attach().detach().attach(activate=None))
    assert verdicts(wire.audit()) == ["pass"]


def test_an_error_that_is_said_once_fails_each_test_case_that_has_it():
    wire = Wire()
    phone = wire.phone()
    for kind in (0, 2, 0):  # 0 sends OPEN with no security header
        phone.attach().command(mode_a()).send("0f82", kind).wait(0.04).reply("0f83").command("0f86")
        phone.detach(switch_off=True)
    assert verdicts(wire.audit()) == ["fail", "pass", "fail"]


def test_a_cut_file_costs_only_the_test_case_that_it_cuts(tmp_path):
    path = tmp_path / "cut.pcap"
    joined(path, "lte-b-pass.wire", "lte-b-pass.wire")
    content = path.read_bytes()
    path.write_bytes(content[: len(content) * 7 // 8])
    assert verdicts(tcloop.audit(path)) == ["pass", "inconclusive"]
