"""The cases of tests/cases and ../shared, each with what its expected.json says."""

import json

from click.testing import CliRunner

from support.places import CASES, SHARED
from tcloop.main import main

WORST_FIRST = ("unreadable", "fail", "inconclusive", "pass")


def cases(kind="*"):
    """Each case's folder, by "kind/name". A case of ../shared takes the place of its copy."""
    found = (path for top in (CASES, SHARED / "cases") for path in top.glob(f"{kind}/*/expected.json"))
    return dict(sorted({"/".join(path.parts[-3:-1]): path.parent for path in found}.items()))


def expected_of(folder):
    return json.loads((folder / "expected.json").read_text(encoding="utf-8"))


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
        rules = {error["rule"] for error in errors}
        demanded = set(expected["errors"] or rules)
        allowed = demanded | set(expected.get("also_allowed", ()))
        assert demanded <= rules <= allowed, [error["message"] for error in errors]
        assert {error["party"] for error in errors} == {expected["party"] or errors[0]["party"]}
    if verdict == "pass" and expected.get("messages") is not None:
        assert [one["hex"] for capture in captures for one in capture["messages"]] == expected["messages"]
    warnings = {finding["rule"] for finding in findings if finding["severity"] == "warning"}
    assert warnings >= set(expected.get("warnings", ()))
    assert not (warnings and expected.get("no_warnings")), warnings
    for key, value in expected.get("seen", {}).items():
        assert captures[0]["seen"][key] == value, key
    return verdict
