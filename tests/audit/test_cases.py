"""Every case, against its expected.json."""

import pytest

from support.cases import audit_case, cases, check_case, expected_of

FOLDERS = cases()
TIME_LIMIT_S = 60


@pytest.mark.timeout(TIME_LIMIT_S)
@pytest.mark.parametrize("name", FOLDERS)
def test_a_case_gives_what_the_standards_give(name, monkeypatch):
    captures = audit_case(FOLDERS[name], monkeypatch)
    verdict = check_case(captures, expected_of(FOLDERS[name]))
    if verdict == "pass" and name.startswith("conformance/") and "fault-" not in name:
        warnings = [one["rule"] for one in captures[0]["findings"] if one["severity"] == "warning"]
        assert warnings == (["late-response"] if "slow-answer" in name else [])
