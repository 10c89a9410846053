import re
import subprocess

import pytest
from click.testing import CliRunner

from support.places import SAMPLES, tool
from support.results import crowded, sample
from support.tshark import tshark_fields
from tcaudit.report.ladder.text import render_ladder
from tcaudit.report.text.terminal import Screen
from tcloop.main import main


def show(name):
    return CliRunner().invoke(main, ["show", str(SAMPLES / f"{name}.pcap")])


def test_arrows_are_in_tsharks_frames_and_point_the_right_way():
    rows = tshark_fields(
        SAMPLES / "lte-a-pass.wire.pcap", ["frame.number", "nas_tc.msg_type"], "-Y", "nas_tc"
    )
    # In these procedures the test system's types are even, and the answers odd (TS 36.509 6).
    expected = [
        (row["frame.number"][0], "<-" if int(row["nas_tc.msg_type"][0], 0) % 2 else "--") for row in rows
    ]
    assert (
        re.findall(r"^ *(\d+) +[\d.]+  \|(<-|--)", show("lte-a-pass.wire").output, re.MULTILINE) == expected
    )


def test_a_finding_stands_under_its_step():
    lines = show("lte-b-stock-ue.wire").output.splitlines()
    above = [lines[at - 1] for at, line in enumerate(lines) if "^ error" in line]
    for step, line in zip(("1 DL SDU", "OPEN UE TEST LOOP", "DEACTIVATE TEST MODE"), above, strict=True):
        assert step in line


@pytest.mark.parametrize(
    ("name", "status"),
    [("lte-a-pass.wire", 0), ("lte-a-zero-pad.wire", 1), ("no-such-run", 2), ("lte-a-eea1-pass.wire", 3)],
)
def test_the_status_is_the_audits(name, status):
    assert show(name).exit_code == status


def test_pieces_of_a_run_need_merge(tmp_path):
    whole = SAMPLES / "lte-a-pass.wire.pcap"
    subprocess.run([tool("editcap"), "-c", "20", whole, tmp_path / "piece.pcap"], check=True)
    assert "add --merge" in CliRunner().invoke(main, ["show", str(tmp_path)]).stderr
    merged = CliRunner().invoke(main, ["show", str(tmp_path), "--merge"])
    rungs = [re.findall(r".*\|.*\|.*", run.output) for run in (merged, show("lte-a-pass.wire"))]
    assert rungs[0] == rungs[1] != []


@pytest.mark.parametrize("width", [20, 40, 59, 60, 80, 200])
def test_it_fits_any_width_in_ascii(width):
    text = render_ladder(sample("lte-a-zero-pad.wire"), Screen(width))
    assert max(map(len, text.splitlines())) <= width
    assert text.isascii()
    assert "mode-a-content" in text


@pytest.mark.parametrize(("ues", "left_out"), [(1, "steps left out"), (1_000, "980 more UEs")])
def test_a_large_run_is_folded_around_its_finding(ues, left_out):
    text = render_ladder(crowded(ues), Screen())
    assert re.search(r"STEP 10000\..*\n *\^ error no-response", text)
    assert left_out in text
    assert text.count("\n") < 2_100
