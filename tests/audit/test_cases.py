"""Every case, against its expected.json."""

import pytest

from support.cases import audit_case, cases, check_case, expected_of
from support.places import CASES

FOLDERS = cases()
TIME_LIMIT_S = 60


def marks(name):
    """An empty file in tests/cases/pending makes a case a strict expected failure."""
    if (CASES / "pending" / name.replace("/", "--")).exists():
        return [pytest.mark.xfail(strict=True), pytest.mark.timeout(5 if "endless" in name else TIME_LIMIT_S)]
    return [pytest.mark.timeout(TIME_LIMIT_S)]


@pytest.mark.parametrize("name", [pytest.param(name, marks=marks(name)) for name in FOLDERS])
def test_a_case_gives_what_the_standards_give(name, monkeypatch):
    captures = audit_case(FOLDERS[name], monkeypatch)
    verdict = check_case(captures, expected_of(FOLDERS[name]))
    if verdict == "pass" and name.startswith("conformance/") and "fault-" not in name:
        warnings = [one["rule"] for one in captures[0]["findings"] if one["severity"] == "warning"]
        assert warnings == (["late-response"] if "slow-answer" in name else [])
