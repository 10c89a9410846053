"""The forged cases and the recorded runs of ../shared, each with what its expected.json says."""

import json

from click.testing import CliRunner

from support.places import CASES
from tcloop.main import main

WORST_FIRST = ("unreadable", "fail", "inconclusive", "pass")


def cases(kind):
    return sorted(path.parent for path in (CASES / kind).glob("*/expected.json"))


def expected_of(folder):
    return json.loads((folder / "expected.json").read_text())


def audit_case(folder, monkeypatch):
    """The JSON report's captures."""
    expected = expected_of(folder)
    inputs = expected["input"] if isinstance(expected["input"], list) else [expected["input"]]
    monkeypatch.chdir(folder)
    run = CliRunner().invoke(main, ["audit", *inputs, *expected["options"], "--format", "json"])
    assert run.stdout, run.output
    return json.loads(run.stdout)["captures"]


def check_case(captures, expected):
    verdict = min((capture["verdict"] for capture in captures), key=WORST_FIRST.index)
    findings = [finding for capture in captures for finding in capture["findings"]]
    errors = [finding for finding in findings if finding["severity"] == "error"]
    assert verdict in expected["verdict"], [finding["message"] for finding in findings]
    if verdict == "fail":
        rules = sorted({error["rule"] for error in errors})
        assert rules == sorted(expected["errors"] or rules), [error["message"] for error in errors]
        assert {error["party"] for error in errors} == {expected["party"] or errors[0]["party"]}
    if verdict == "pass" and expected.get("messages") is not None:
        assert [one["hex"] for capture in captures for one in capture["messages"]] == expected["messages"]
    return verdict
