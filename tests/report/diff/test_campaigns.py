"""Two nights. The stored reports of tests/surface were written by earlier releases, of the folder OLD."""

import re

import pytest

from support.long_captures import joined, night, run
from support.places import ROOT

GOOD, EARLY, ORDER = "lte-b-pass.wire", "lte-b-timer-at-close.wire", "lte-close-without-activate.wire"
OLD = {
    "lte/b.pcap": GOOD,
    "lte/timer.pcap": EARLY,
    "lte/order.pcap": ORDER,
    "nr/b.pcap": "nr-b-pass.enb_ngap",
}
STORED = sorted((ROOT / "tests" / "surface").glob("report-*.json"))


def lists(result):
    blocks = [block.splitlines() for block in result.stdout.split("\n\n")[1:]]
    return {
        title.partition(":")[0]: [
            name for line in lines for name in re.findall(r"^  (\S[^(]*?)(?: \(|$)", line)
        ]
        for title, *lines in blocks
    }


@pytest.mark.parametrize("old", [None, *STORED], ids=lambda path: path.stem if path else "folder")
def test_what_changed_overnight(tmp_path, old):
    new = night(tmp_path / "tuesday", {"lte/b.pcap": EARLY, "lte/timer.pcap": GOOD, "lte/order.pcap": ORDER})
    result = run("diff", old or night(tmp_path / "monday", OLD), new)
    assert result.exit_code == 1
    assert lists(result) == {
        "Newly fails": ["lte/b.pcap"],
        "Gone": ["nr/b.pcap"],
        "Still fails": ["lte/order.pcap"],
        "Fixed": ["lte/timer.pcap"],
    }


@pytest.mark.parametrize("old", STORED, ids=lambda path: path.stem)
def test_the_same_night_has_nothing_new(tmp_path, old):
    report = tmp_path / "new.json"
    run("audit", night(tmp_path / "night", OLD), "-o", report)
    report.write_text(report.read_text(encoding="utf-8"), encoding="utf-16")  # as PowerShell's > writes it
    result = run("diff", old, report)
    assert (result.exit_code, list(lists(result))) == (0, ["Still fails", "Still passes"])


@pytest.mark.parametrize(
    ("before", "after", "status", "title"),
    [
        (EARLY, "lte-b-stock-ue.wire", 1, "Newly fails"),
        ("lte-a-eea1-pass.wire", EARLY, 1, "Newly fails"),
        (EARLY, "lte-a-eea1-pass.wire", 3, "No longer decided"),
        ("lte-a-zero-pad.wire", "lte-a-pass.enb_s1ap", 3, "No longer decided"),
        (EARLY, GOOD, 0, "Fixed"),
    ],
)
def test_only_proof_counts_as_fixed(tmp_path, before, after, status, title):
    result = run("diff", night(tmp_path / "a", {"x.pcap": before}), night(tmp_path / "b", {"x.pcap": after}))
    assert (result.exit_code, lists(result)) == (status, {title: ["x.pcap"]})


def test_a_known_fault_in_another_test_case_is_new(tmp_path):
    joined(tmp_path / "a" / "x.pcap", EARLY, GOOD)
    joined(tmp_path / "b" / "x.pcap", GOOD, EARLY)
    assert lists(run("diff", tmp_path / "a", tmp_path / "b")) == {
        "Newly fails": ["x.pcap, test case 2"],
        "Fixed": ["x.pcap, test case 1"],
    }


def test_a_waiver_applies_to_a_stored_report_and_is_no_fix(tmp_path):
    (tmp_path / "lab.toml").write_text(
        "[[waiver]]\npath = 'lte/timer.pcap'\nrule = 'mode-b-early'\nreason = 'FW-17'\n", encoding="utf-8"
    )
    old = night(tmp_path / "a", OLD | {"lte/timer.pcap": GOOD})
    result = run("diff", old, STORED[0], "--settings", tmp_path / "lab.toml")
    assert (result.exit_code, lists(result)["Waived, ignored or lowered"]) == (0, ["lte/timer.pcap"])
    assert "FW-17" in result.stdout


@pytest.mark.parametrize(
    "content", ["", "{", "[]", '{"captures": []}', '{"format_version": 1, "captures": [{"path": 1}]}']
)
def test_a_file_that_is_no_report_is_a_bad_call(tmp_path, content):
    (tmp_path / "x.json").write_text(content, encoding="utf-8")
    result = run("diff", tmp_path / "x.json", STORED[0])
    assert (result.exit_code, "x.json: not a JSON report of tcloop" in result.stderr) == (2, True)
