import inspect

import pytest

from support.rule_cases import CASES
from tcaudit.rules.catalog import RULES

# The capture's own faults that leave every check whole.
HARMLESS = ("clock-jump", "bearer-inferred", "buffer-exceeded")


def run(rule, fires, tmp_path):
    function = CASES[rule][0]
    return (
        function(fires, tmp_path) if "tmp_path" in inspect.signature(function).parameters else function(fires)
    )


def test_every_rule_has_a_case():
    assert sorted(CASES) == sorted(RULES)


@pytest.mark.parametrize("rule", CASES)
def test_the_rule_fires_alone(rule, tmp_path):
    _, party, severity, clause = CASES[rule]
    result = run(rule, True, tmp_path)
    [finding] = [finding for finding in result.findings if finding.rule == rule]
    assert (finding.party, finding.severity, finding.clause) == (party, severity, clause or finding.clause)
    assert [error.rule for error in result.errors] == [rule] * (severity == "error")
    hides = party == "capture" and rule not in HARMLESS
    assert result.verdict == ("fail" if severity == "error" else "inconclusive" if hides else "pass")


@pytest.mark.parametrize("rule", CASES)
def test_the_near_miss_passes(rule, tmp_path):
    result = run(rule, False, tmp_path)
    assert [finding.message for finding in result.findings if finding.rule == rule] == []
    assert result.verdict == "pass", result.summary
