from dataclasses import replace
from xml.etree import ElementTree

import pytest

from support.results import refused, sample
from tcaudit.report.junit import render_junit
from tcaudit.run.pipeline import unreadable

# What junit-10.xsd of Jenkins's xUnit plugin requires and allows. GitLab reads a part of the same.
ATTRIBUTES = {
    "testsuites": (set(), {"name", "time", "tests", "failures", "errors"}),
    "testsuite": ({"name", "tests", "failures", "errors"}, {"time", "skipped"}),
    "testcase": ({"name"}, {"time", "classname"}),
    **dict.fromkeys(("failure", "error", "skipped"), (set(), {"type", "message"})),
    "system-out": (set(), set()),
}
CASES = {
    "lte-a-pass.wire": [None, None],
    "lte-a-pass.enb_s1ap": [None, "skipped"],
    "lte-a-zero-pad.wire": [None, "failure"],
    "lte-b-stock-ue.wire": ["failure", "failure"],
    "lte-a-eea2-pass.enb_mac": ["error", "error"],
}


def marks(result):
    cases = ElementTree.fromstring(render_junit([result])).iter("testcase")
    return [next((child.tag for child in case if child.tag != "system-out"), None) for case in cases]


@pytest.mark.parametrize("name", CASES)
def test_each_check_is_a_case(name):
    assert marks(sample(name)) == CASES[name]


def test_what_was_not_judged_never_looks_passed():
    assert marks(unreadable("x.pcap", "x.pcap: the file is empty.")) == ["error", "error"]
    assert marks(replace(sample("lte-a-pass.enb_s1ap"), verdict="inconclusive")) == [None, "error"]
    doubted = replace(
        sample("lte-a-eea2-pass.enb_mac"), checks={"procedure": "pass", "loopback": "not_checked"}
    )
    assert marks(doubted) == ["error", "error"]


def test_gitlab_finds_every_reason_in_the_text():
    results = [refused(), unreadable("x.pcap", "x.pcap: the file is empty."), sample("lte-a-pass.enb_s1ap")]
    root = ElementTree.fromstring(render_junit(results))
    failure = root.find(".//failure").text
    for told in (
        "UE at fault",
        "sent nothing",
        "barring; a handover",
        "by the recorder",
        "RRCConnectionReject",
    ):
        assert told in failure
    assert root.find(".//error").text == "x.pcap: the file is empty."
    assert root.find(".//skipped").text.startswith("Not checked")


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_it_parses_however_a_shell_encodes_it(encoding):
    text = render_junit([replace(refused(), path="Prüfung.pcap")])
    assert ElementTree.fromstring(text.encode(encoding))[0].get("name") == "Prüfung.pcap"


def test_the_file_has_the_form_that_jenkins_asks_for():
    root = ElementTree.fromstring(render_junit([sample(name) for name in CASES]))
    for element in root.iter():
        required, optional = ATTRIBUTES[element.tag]
        assert required <= element.attrib.keys() <= required | optional
    assert [root.get(count) for count in ("tests", "failures", "errors")] == ["10", "3", "2"]
    assert [suite.get("skipped") for suite in root] == ["0", "1", "0", "0", "0"]
    # GitLab keeps only one of the cases that share a name.
    assert len({case.get("name") for case in root.iter("testcase")}) == 10
