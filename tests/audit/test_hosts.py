"""Crashes and dying workers, and what is special on Windows. `make test-windows` runs the latter."""

import json
import multiprocessing
import os
import shutil
import signal
import sys
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from support.captures import schema
from support.places import SAMPLES, tcloop, windows_only
from tcaudit.run import campaign
from tcaudit.run.pipeline import Job, audit_capture
from tcloop.commands import _console
from tcloop.main import COMMANDS, main

PASS, FAIL = SAMPLES / "lte-b-pass.wire.pcap", SAMPLES / "lte-close-without-activate.wire.pcap"
forks = pytest.mark.skipif(
    multiprocessing.get_start_method() != "fork", reason="workers must inherit a fault"
)


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.fixture
def folder(tmp_path):
    for name, source in (("a", PASS), ("bad", PASS), ("c", FAIL), ("d", PASS), ("e", PASS)):
        shutil.copy(source, tmp_path / f"{name}.pcap")
    return tmp_path


@pytest.mark.parametrize("name", COMMANDS)
def test_a_crash_in_any_command_is_one_line_and_status_2(monkeypatch, name):
    monkeypatch.setattr(main.get_command(None, name), "make_context", raising(KeyError("00112233")))
    result = run(name)
    [line] = result.stderr.splitlines()
    assert (result.exit_code, "internal error (KeyError" in line, "00112233" in line) == (2, True, False)


def test_a_crash_while_the_help_is_made(monkeypatch):
    monkeypatch.setattr("tcloop.main.import_module", raising(ImportError()))
    assert run("--help").exit_code == 2


@pytest.mark.parametrize(
    ("jobs", "fault", "cause"),
    [
        (1, raising(IndexError()), "internal error"),
        pytest.param(2, raising(IndexError()), "internal error", marks=forks),
        pytest.param(2, lambda: os.kill(os.getpid(), signal.SIGKILL), "killed", marks=forks),
    ],
)
def test_the_other_captures_of_a_folder_are_still_audited(folder, monkeypatch, jobs, fault, cause):
    def audit(paths, *rest):
        return fault() if paths[0].endswith("bad.pcap") else audit_capture(paths, *rest)

    monkeypatch.setattr(campaign, "audit_capture", audit)
    result = run("audit", folder, "--jobs", jobs, "--format", "json")
    verdicts = [one["verdict"] for one in json.loads(result.stdout)["captures"]]
    [line] = result.stderr.splitlines()
    assert (result.exit_code, verdicts) == (2, ["pass", "unreadable", "fail", "pass", "pass"])
    assert ("bad.pcap: " in line, cause in line) == (True, True)


@windows_only
def test_more_jobs_than_a_pool_on_windows_can_have(monkeypatch):
    """Python refuses such a pool when it is made. The test stops before the first worker starts."""
    monkeypatch.setattr("concurrent.futures.ProcessPoolExecutor.submit", raising(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        campaign.audit_each([f"run-{number}" for number in range(70)], Job(schema()), 128, None)


@windows_only
@pytest.mark.parametrize(
    ("typed", "audited"),
    [
        ("run[1].pcap", ["run[1].pcap"]),
        ("run[2].pcap", ["run[2].pcap"]),
        ("run[1]*", ["run[1].pcap"]),
        ("run?.pcap", ["run1.pcap", "run2.pcap"]),
        ("%PATH%.pcap", ["%PATH%.pcap"]),
    ],
)
def test_on_windows_only_star_and_question_mark_are_wild(tmp_path, typed, audited):
    for name in ("run1.pcap", "run2.pcap", "run[1].pcap", "%PATH%.pcap"):
        (tmp_path / name).touch()
    printed = tcloop("audit", typed, "--format", "json", "--jobs", 1, cwd=tmp_path).stdout
    assert [one["path"] for one in json.loads(printed)["captures"]] == audited


@windows_only
@pytest.mark.parametrize("terminal", [True, False])
def test_a_windows_console_is_asked_to_show_colours(monkeypatch, terminal):
    """Wine has no classic console, so only the request is checked."""
    requests = []
    monkeypatch.setattr("colorama.just_fix_windows_console", lambda: requests.append(1))
    monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
    monkeypatch.setattr(os, "environ", {})
    assert (_console.screen().colour, bool(requests)) == (terminal, terminal)


def test_a_closed_pipe_under_the_help_is_not_a_failed_device():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as closed:
        assert tcloop("--help", capture_output=False, stdout=closed).returncode == 141


@pytest.mark.parametrize("form", ["json", "junit", "html"])
def test_a_report_survives_powershells_redirection(tmp_path, form):
    """Python writes the ANSI code page, and PowerShell 5.1 reads it as the OEM one and writes UTF-16."""
    shutil.copy(FAIL, tmp_path / "prüfung.pcap")
    printed = run("audit", tmp_path, "--format", form).stdout
    saved = printed.encode("cp1252").decode("cp437").encode("utf-16")
    assert saved.decode("utf-16") == printed
    if form == "junit":
        assert "prüfung" in ElementTree.fromstring(saved).find("*/testcase").get("name")


@windows_only
@pytest.mark.parametrize("option", ["--annotate", "-o"])
def test_a_target_that_another_program_holds_open_does_not_cost_the_report(tmp_path, option):
    (tmp_path / "out").write_text("as it was")
    with (tmp_path / "out").open("rb"):
        result = run("audit", FAIL, option, tmp_path / "out")
    assert (result.exit_code, "close-without-test-mode" in result.stdout) == (2, True)
    assert result.stderr.startswith(f"tcloop: {tmp_path / 'out'}: cannot ")
    assert (tmp_path / "out").read_text() == "as it was"


def test_a_folders_details_are_an_option_away(folder):
    short, long = (run("audit", folder, "--jobs", 1, *option).stdout for option in ([], ["--details"]))
    assert (short.count("checks "), long.count("checks ")) == (0, 5)
