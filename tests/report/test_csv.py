import csv
import io
import json
import shutil
import statistics

import pytest

from support.forge import Wire, ip_packet, mode_a, mode_b, pcap
from support.long_captures import joined, run
from support.places import SAMPLES
from support.tshark import tshark_fields


def rows_of(*arguments):
    return list(csv.DictReader(io.StringIO(run("audit", *arguments, "--format", "csv").stdout)))


def test_the_rows_have_the_frames_times_and_sizes_that_tshark_shows():
    path = SAMPLES / "lte-a-zero-pad.wire.pcap"
    fields = ["frame.number", "frame.time_relative", "gtp.length"]
    shown = tshark_fields(path, fields, "-Y", "gtp.message == 255", plugin=None)
    rows = rows_of(path)
    ours = [
        [float(row[f"{way}_{name}"]) for name in ("frame", "time_s", "octets")]
        for row in rows
        for way in ("dl", "ul")
    ]
    assert sorted(ours) == [[float(frame[field][0]) for field in fields] for frame in shown]
    assert [row["outcome"] == "wrong" for row in rows] == [int(row["dl_octets"]) < 128 for row in rows]


@pytest.mark.parametrize("close", [mode_a(), mode_b(0)])
def test_a_long_loop_is_whole_and_has_its_statistics(tmp_path, close):
    wire, delays = Wire(), []
    phone = wire.phone().attach().command(close).wait(1)
    start = phone.now
    for number in range(2500):
        sdu, sent = ip_packet(number.to_bytes(72)), start + number / 20
        phone.down(sdu, at=sent)
        if number != 2000:
            delays.append(0.004 if number == 1700 else 0.03 - number % 10 / 1000)
            phone.up(sdu, at=sent + delays[-1])
    phone.up(ip_packet(b"its own", source=(192, 0, 2, 9), destination=(198, 51, 100, 1)), at=sent + 1).wait(
        140
    ).command("0f82")
    (tmp_path / "a.pcap").write_bytes(pcap(wire.records(), 1))
    outcomes = [row["outcome"] for row in rows_of(tmp_path / "a.pcap")]
    assert outcomes == ["returned"] * 2000 + ["missing"] + ["returned"] * 499 + ["unexpected"]
    (loop,) = json.loads(run("audit", tmp_path / "a.pcap", "--format", "json").stdout)["captures"][0]["loops"]
    assert list(loop["statistics"].values()) == pytest.approx(
        [2499, 0.004, statistics.mean(delays), 0.03, 2499 * 800 / (sent + delays[-1] - start)],
        rel=1e-4,
        abs=2e-6,
    )


def test_each_dl_sdu_of_the_samples_has_one_row(tmp_path):
    run("audit", SAMPLES, "-o", tmp_path / "a.csv", "-o", tmp_path / "a.json")
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as stream:
        rows = [row["capture"] for row in csv.DictReader(stream) if row["dl_frame"]]
    for capture in json.loads((tmp_path / "a.json").read_bytes())["captures"]:
        assert rows.count(capture["relative_path"]) == sum(loop["dl_sdus"] for loop in capture["loops"])


def test_rows_name_their_test_case(tmp_path):
    joined(tmp_path / "a.pcap", "lte-a-zero-pad.wire", "lte-b-stock-ue.wire")
    assert [row["test_case"] for row in rows_of(tmp_path / "a.pcap")] == ["1"] * 10 + ["2"] * 3
    assert [row["outcome"] for row in rows_of(tmp_path / "a.pcap", "--case", 2)] == ["missing"] * 3


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = {
        "=1+1.pcap": "'=1+1.pcap",
        "a;@b,c.pcap": "a;'@b,c.pcap",
        "2024-01": "'2024-01",
        "é.pcap": "é.pcap",
    }
    (tmp_path / "night").mkdir()
    for name in names:
        shutil.copy(SAMPLES / "lte-b-stock-ue.wire.pcap", tmp_path / "night" / name)
    run("audit", tmp_path / "night", "-o", tmp_path / "a.csv")
    text = (tmp_path / "a.csv").read_text(encoding="utf-8")
    assert text.startswith("\ufeff")
    assert {row["capture"] for row in csv.DictReader(io.StringIO(text[1:]))} == set(names.values())
