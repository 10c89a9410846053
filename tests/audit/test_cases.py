"""Every forged case in ../shared/cases, against its expected.json."""

import pytest

from support.cases import audit_case, cases, check_case, expected_of
from support.places import needs_shared

FOLDERS = [folder for kind in ("conformance", "taps", "later-releases") for folder in cases(kind)]


@needs_shared
@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: f"{folder.parent.name}/{folder.name}")
def test_a_case_gives_what_the_standards_give(folder, monkeypatch):
    captures = audit_case(folder, monkeypatch)
    verdict = check_case(captures, expected_of(folder))
    if verdict == "pass" and folder.parent.name == "conformance" and "fault-" not in folder.name:
        warnings = [one["rule"] for one in captures[0]["findings"] if one["severity"] == "warning"]
        assert warnings == (["late-response"] if "slow-answer" in folder.name else [])
