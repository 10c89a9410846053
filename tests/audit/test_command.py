"""`tcloop audit`, `explain` and `samples` as a user runs them."""

import json
import os
import shutil

import pytest

from support.forge import pcap
from support.places import ROOT, SAMPLES, posix_only, tcloop
from support.rule_cases import attached

PASS, FAIL = SAMPLES / "lte-b-pass.wire.pcap", SAMPLES / "lte-close-without-activate.wire.pcap"
CIPHERED = SAMPLES / "nr-b-nea2-pass.wire.pcap"


@pytest.mark.parametrize(
    ("files", "status"),
    [
        ([PASS], 0),
        ([FAIL], 1),
        ([CIPHERED], 3),
        ([PASS, CIPHERED], 3),
        ([CIPHERED, FAIL], 1),
        ([FAIL, "missing.pcap"], 2),
    ],
)
def test_the_exit_status(files, status):
    assert tcloop("audit", *files).returncode == status


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "No such file"), (b"", "empty"), (b"words " * 9, "--engine wireshark")]
)
def test_an_unreadable_file_gets_one_line(content, cause, tmp_path):
    path = tmp_path / "run.pcap"
    if content is not None:
        path.write_bytes(content)
    result = tcloop("audit", path)
    [line] = result.stderr.splitlines()
    assert (result.returncode, result.stdout, str(path) in line, cause in line) == (2, "", True, True)


def test_a_capture_without_frames_is_inconclusive(tmp_path):
    (tmp_path / "none.pcap").write_bytes(pcap([], 1))
    result = tcloop("audit", tmp_path / "none.pcap")
    assert (result.returncode, "no frames" in result.stdout) == (3, True)


def test_jobs_keep_the_order_and_pass_over_other_files(tmp_path):
    (tmp_path / "b").mkdir()
    for name, source in (("a.pcap", PASS), ("b/misnamed.txt", FAIL), ("c.pcap", None), ("d.pcap", CIPHERED)):
        (tmp_path / name).write_bytes(source.read_bytes() if source else b"")
    (tmp_path / "notes.txt").write_text("not a capture")
    outputs = [tcloop("audit", tmp_path, "--format", "json", "--jobs", jobs).stdout for jobs in (1, 3)]
    assert outputs[0] == outputs[1]
    assert [one["verdict"] for one in json.loads(outputs[0])["captures"]] == [
        "pass",
        "fail",
        "unreadable",
        "inconclusive",
    ]


def test_settings_come_from_the_folder_and_options_add_to_them(tmp_path):
    (tmp_path / "tcloop.toml").write_text('ignore = ["close-without-test-mode"]\n', encoding="utf-16")
    result = tcloop("audit", FAIL, "--ignore", "no-response", cwd=tmp_path)
    assert (result.returncode, "ignored rules: close-without-test-mode, no-response" in result.stdout) == (
        0,
        True,
    )


def test_every_fault_of_a_settings_file_is_named_with_its_line(tmp_path):
    (tmp_path / "lab.toml").write_text(
        'tolerence = 5\nguard_time = "long"\nwarn = ["sdu-mising"]\nversion = 2\n'
    )
    result = tcloop("audit", PASS, "--settings", "lab.toml", cwd=tmp_path)
    lines = result.stderr.splitlines()
    assert (result.returncode, [line.split(": ")[1] for line in lines]) == (
        2,
        [f"lab.toml:{line}" for line in (1, 2, 3, 4)],
    )
    assert ("'tolerance'" in lines[0], "'sdu-missing'" in lines[2]) == (True, True)


@pytest.mark.parametrize(
    "option",
    [
        "--tolerance=nan",
        "--guard-time=-1",
        "--ue-buffer=0",
        "--bearer-map=5=33",
        "--radio-bearer=lcid=3",
        "--cell=1",
        "--ignore=x",
    ],
)
def test_a_wrong_option_is_named(option):
    result = tcloop("audit", PASS, option)
    assert (result.returncode, result.stderr.startswith(f"tcloop: {option.split('=')[0]}: ")) == (2, True)


def test_a_vendors_message_is_audited_by_its_schema(tmp_path):
    (tmp_path / "vendor.yaml").write_text(
        "schema_version: 1\nspec: Vendor\nmessages:\n"
        "  - {type: 0xE0, name: PING, direction: dl, reply: PONG}\n"
        "  - {type: 0xE1, name: PONG, direction: ul}\n"
    )
    (tmp_path / "run.pcap").write_bytes(
        pcap(attached().send("0fe0").wait(9).command("0f86").wire.records(), 1)
    )
    assert tcloop("audit", "run.pcap", cwd=tmp_path).returncode == 0
    result = tcloop("audit", "run.pcap", "--schema", "vendor.yaml", cwd=tmp_path)
    assert (result.returncode, "did not answer PING" in result.stdout) == (1, True), result.stderr


@pytest.mark.parametrize("option", ["-o", "--annotate"])
def test_an_output_never_overwrites_an_input(option, tmp_path):
    shutil.copy(PASS, tmp_path / "run.pcap")
    os.link(tmp_path / "run.pcap", tmp_path / "twin")
    assert tcloop("audit", "run.pcap", option, "twin", cwd=tmp_path).returncode == 2
    assert (tmp_path / "run.pcap").read_bytes() == PASS.read_bytes()


@posix_only("limit for a file's size")
@pytest.mark.parametrize("option", ["-o", "--annotate"])
def test_a_write_that_runs_out_of_room_leaves_the_old_file(option, tmp_path):
    import resource

    (tmp_path / "out").write_text("the old report")
    result = tcloop(
        *("audit", PASS, "--format", "json", option, "out"),
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
    )
    assert (result.returncode, "Traceback" in result.stderr) == (2, False)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "the old report")]


def test_explain_knows_each_rule_and_suggests_one():
    assert "TS 36.509 5.4.4.2" in tcloop("explain", "mode-b-early").stdout
    assert "sdu-missing" in tcloop("explain").stdout
    result = tcloop("explain", "mode-b-erly")
    assert (result.returncode, "Did you mean 'mode-b-early'" in result.stderr) == (2, True)


def test_the_rules_page_is_up_to_date():
    assert tcloop("explain", "--format", "markdown").stdout == (ROOT / "docs" / "rules.md").read_text(), (
        "run make generate"
    )


def test_samples_are_copied_and_nothing_is_overwritten(tmp_path):
    assert tcloop("samples", tmp_path / "new").returncode == 0
    copy = tmp_path / "new" / PASS.name
    assert copy.read_bytes() == PASS.read_bytes()
    copy.write_text("mine")
    assert (tcloop("samples", tmp_path / "new").returncode, copy.read_text()) == (2, "mine")
