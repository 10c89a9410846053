import tomllib

import pytest

import tcloop
from support.places import SAMPLES
from support.rule_cases import LAB_KEYS

EXPECTED = tomllib.loads((SAMPLES / "expected.toml").read_text())


def test_every_sample_has_its_expectation():
    assert sorted(EXPECTED) == sorted(path.name for path in SAMPLES.glob("*.pcap*"))


def test_a_forged_sample_says_so_in_its_name():
    forged = [name for name, expected in EXPECTED.items() if expected.get("forged")]
    assert forged == [name for name in EXPECTED if name.startswith("forged-")]
    assert sorted(EXPECTED[name]["verdict"] for name in forged) == ["fail", "pass"]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_sample_gives_exactly_its_findings(name):
    expected = EXPECTED[name]
    result = tcloop.audit(SAMPLES / name, **(LAB_KEYS if expected.get("ciphered") else {}))
    assert result.verdict == expected["verdict"]
    assert [message.hex for message in result.messages] == expected["messages"].split()
    assert [[finding.rule, finding.party, finding.frame] for finding in result.findings] == expected[
        "findings"
    ]
    if "loops" in expected:
        assert [[loop.dl_sdus, loop.ul_sdus] for loop in result.loops] == expected["loops"]
