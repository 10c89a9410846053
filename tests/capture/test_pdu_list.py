"""Lists of PDUs, as scripts and spreadsheets save them. They are made from recorded runs."""

import gzip
import json
import re
import subprocess
import sys
from datetime import datetime, timedelta

import pytest

import tcloop
from support import places
from support.places import CASES, ROOT, SAMPLES
from support.tshark import run_tshark
from tcaudit.capture.formats.text_lines import MAX_LINE_CHARACTERS


def rows_of(case):
    lines = (CASES / "logs" / case / "run.txt").read_text(encoding="utf-8").splitlines()
    return [line.split() for line in lines[1:]]


MODE_A, MODE_B = rows_of("pdu-list-pass"), rows_of("pdu-list-nr-pass")


def save(path, rows, head=""):
    path.write_text(head + "".join(" ".join(row) + "\n" for row in rows), encoding="utf-8")
    return path


def clock(time, form):
    """The runs pass midnight, and the year's end."""
    return f"{datetime(2025, 12, 31, 23, 59, 51) + timedelta(seconds=float(time)):{form}}"


def spaced(text, form="{}", between=" ", size=2):
    return between.join(form.format(text[at : at + size]) for at in range(0, len(text), size))


FORMS = {
    "tabs": lambda t, d, c, h: f"{t}\t{d}\t{c}\t{h}\t\t",
    "quoted": lambda t, d, c, h: f'"{t.replace(".", ",")}","{d}","{c}","{spaced(h)}"',
    "commas everywhere": lambda t, d, c, h: f"{t.replace('.', ',')},{d},{c},{spaced(h, '0x{}', ',')}",
    "table": lambda t, d, c, h: f"| {t} | {d.lower()} | {c.upper().replace('B', 'B ')} | {h} |",
    "groups of two octets": lambda t, d, c, h: f"{t} {d} {c} {spaced(h, size=4)}",
    "colons": lambda t, d, c, h: f"{t} {d} {c} {spaced(h, between=':')}  # a remark",
    "C": lambda t, d, c, h: f"{t} {d} {c} {{ {spaced(h, '0x{}', ', ')} }}",
    "offset": lambda t, d, c, h: f"{t} {d} {c} 0000: {spaced(h)}",
    "thousands": lambda t, d, c, h: f'"{float(t) + 995:,.6f}",{d},{c},{h}',
    "exponent": lambda t, d, c, h: f"{float(t):.8E};{d};{c};{h}",
    "time of day": lambda t, d, c, h: f"{clock(t, '%H:%M:%S,%f')};{d};{c};{h}",
    "minutes": lambda t, d, c, h: f"{clock(t, '%M:%S.%f')},{d},{c},{h}",
    "ISO with a zone": lambda t, d, c, h: f"{clock(t, '%Y-%m-%d %H:%M:%S.%f')}+01:00 {d} {c} {h}",
    "American": lambda t, d, c, h: f"{clock(t, '%m/%d/%Y %I:%M:%S.%f %p')},{d},{c},{h}",
    "German": lambda t, d, c, h: f"{clock(t, '%d.%m.%Y %H:%M:%S,%f')};{d};{c};{h}",
}


def assert_mode_b_run(result):
    assert result.verdict == "pass", result.summary
    [loop] = result.loops
    times = {way: [float(row[0]) for row in MODE_B if row[1:3] == [way, "drb1"]] for way in ("DL", "UL")}
    assert (loop.outcome, loop.dl_sdus, loop.ul_sdus) == ("pass", len(times["DL"]), len(times["UL"]))
    assert loop.measured_delay_s == pytest.approx(times["UL"][0] - times["DL"][0], abs=1e-4)


@pytest.mark.parametrize("form", FORMS)
def test_each_way_to_write_a_line_gives_the_same_run(form, tmp_path):
    assert_mode_b_run(tcloop.audit(save(tmp_path / "run", [[FORMS[form](*row)] for row in MODE_B])))


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-8-sig", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_each_way_to_save_it_gives_the_same_lines(encoding, end, tmp_path):
    lines = ["sep=;", "Prüfung 7", ";;;", "Zeit;Richtung;Kanal;Daten", *map(";".join, MODE_B), ";;;"]
    (tmp_path / "run.csv.gz").write_bytes(gzip.compress(end.join(lines).encode(encoding)))
    result = tcloop.audit(tmp_path / "run.csv.gz")
    assert_mode_b_run(result)
    assert all(lines[message.frame - 1].endswith(message.hex) for message in result.messages)


def test_a_header_may_name_other_columns_in_any_order(tmp_path):
    lines = [[f",{len(h) // 2},{d},{h},{t},{c},"] for t, d, c, h in MODE_B]
    path = save(tmp_path / "run.csv", lines, ",Data length,Dir,Data,Time [s],Channel,Remark\n")
    assert_mode_b_run(tcloop.audit(path))


def changed(rows, line, column, value):
    return [
        [*row[:column], value, *row[column + 1 :]] if at == line else row for at, row in enumerate(rows, 1)
    ]


@pytest.mark.parametrize("line", [1, 7, len(MODE_B)])
@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        (0, "3..5", "no time"),
        (1, "XL", "no direction"),
        (2, "srb1", "no channel"),
        (2, "drb0", "no DRB 0"),
        (3, "0f8", "odd number"),
        (3, "0f84zz", "no hex digit"),
        (3, "7.53E+10", "format this column as text"),
        (3, "12,0f8400", "further column"),
        (3, "", "no octets"),
    ],
)
def test_a_line_that_cannot_be_read_is_named(line, column, value, words, tmp_path):
    result = tcloop.audit(save(tmp_path / "run.txt", changed(MODE_B, line, column, value)))
    assert result.verdict == "unreadable"
    assert re.match(rf".*run\.txt: line {line}: .*{words}", result.summary), result.summary


def test_user_data_without_its_channel_is_not_taken_for_nas(tmp_path):
    first_sdu = [row[2] for row in MODE_B].index("drb1") + 1
    for rows in (changed(MODE_B, first_sdu, 2, ""), [[t, d, h] for t, d, _, h in MODE_B]):
        assert f"line {first_sdu}: " in tcloop.audit(save(tmp_path / "run.txt", rows)).summary


def test_a_line_past_the_limit_is_refused(tmp_path):
    result = tcloop.audit(save(tmp_path / "run.txt", changed(MODE_B, 9, 3, "00" * MAX_LINE_CHARACTERS)))
    assert (result.verdict, "line 9: it is longer than the limit" in result.summary) == ("unreadable", True)


def ul_lines(rows):
    return [at for at, row in enumerate(rows, 1) if row[1:3] == ["UL", "drb1"]]


def errors(result):
    return [(error.rule, error.party) for error in result.errors]


@pytest.mark.parametrize(("rows", "rule"), [(MODE_A, "mode-a-content"), (MODE_B, "mode-b-modified")])
def test_a_changed_sdu_is_cited_by_its_line(rows, rule, tmp_path):
    line = ul_lines(rows)[1]
    path = save(tmp_path / "run.txt", changed(rows, line, 3, rows[line - 1][3][:-4] + "5aa5"), "A title\n\n")
    result = tcloop.audit(path)
    assert (errors(result), result.errors[0].frame) == ([(rule, "ue")], line + 2)
    assert f"error {rule}: line {line + 2}, UE at fault" in places.tcloop("audit", path).stdout


@pytest.mark.parametrize("rows", [MODE_A, MODE_B])
@pytest.mark.parametrize("lost", [slice(1, 2), slice(None)])
def test_sdus_that_do_not_come_back_fail(rows, lost, tmp_path):
    left = [row for at, row in enumerate(rows, 1) if at not in ul_lines(rows)[lost]]
    assert set(errors(tcloop.audit(save(tmp_path / "run.txt", left)))) == {("sdu-missing", "ue")}


def test_a_drb_that_was_set_up_after_close_need_not_loop(tmp_path):
    """TS 36.509 5.4.2.3 closes the loop on the DRBs that are established."""
    rows = [[t, d, c, h[12:] if c == "nas" and h[0] in "1234" else h] for t, d, c, h in MODE_A]
    at = ul_lines(rows)[0]
    time, data = rows[at - 1][0], [rows[at - 1][0], "DL", "drb2", "00" * 40]
    dedicated = [[time, "DL", "nas", "6200c505010906213100023011"], [time, "UL", "nas", "6200c6"]]
    assert errors(tcloop.audit(save(tmp_path / "run.txt", [*rows[:at], *dedicated, data, *rows[at:]]))) == []
    twin = tcloop.audit(save(tmp_path / "run.txt", [*rows[:at], data, *rows[at:]]))
    assert errors(twin) == [("sdu-missing", "ue")]


@pytest.mark.parametrize("ways", [("DL",), ("UL",), ("DL", "UL")])
def test_an_sdap_header_is_no_part_of_the_packet(ways, tmp_path):
    headers = {way: header for way, header in (("DL", "01"), ("UL", "81")) if way in ways}
    rows = [[t, d, c, headers.get(d, "") + h if c == "drb1" else h] for t, d, c, h in MODE_B]
    assert_mode_b_run(tcloop.audit(save(tmp_path / "run.txt", rows)))


@pytest.mark.parametrize("left_out", ["1234", "2"])
def test_nas_without_its_security_header_is_read(left_out, tmp_path):
    rows = [[t, d, c, h[12:] if c == "nas" and h[0] in left_out else h] for t, d, c, h in MODE_A]
    result = tcloop.audit(save(tmp_path / "run.txt", rows))
    assert (result.verdict, [one for one in result.findings if one.severity != "info"]) == ("pass", [])


def test_wireshark_decodes_the_annotated_copy_and_its_frames_are_the_lines(tmp_path):
    path, copy = save(tmp_path / "run.txt", MODE_A, "# a remark\n"), tmp_path / "run.pcapng"
    assert places.tcloop("audit", path, "--annotate", copy).returncode == 0

    def frames(display_filter):
        found = run_tshark("-r", copy, "-Y", display_filter, "-T", "fields", "-e", "frame.number")
        return [int(number) for number in found.stdout.split()]

    assert frames("nas_tc") == [
        at for at, row in enumerate(MODE_A, 2) if row[3][12:14] == "0f" and row[2] == "nas"
    ]
    assert frames("nas-eps") == [at for at, row in enumerate(MODE_A, 2) if row[2] == "nas"]
    assert tcloop.audit(copy).loops == tcloop.audit(path).loops


def test_a_list_can_be_followed_through_a_pipe():
    text = "".join(" ".join(row) + "\n" for row in MODE_B)
    run = places.tcloop("audit", "-", "--follow", "--format", "json", input=text)
    lines = [json.loads(line) for line in run.stdout.splitlines()]
    assert [line["type"] for line in lines] == ["message"] * 8 + ["result"]
    assert (run.returncode, lines[-1]["verdict"]) == (0, "pass")


def test_a_folder_takes_only_the_logs_with_test_control(tmp_path):
    (tmp_path / "a.pcap").write_bytes((SAMPLES / "lte-a-pass.wire.pcap").read_bytes())
    save(tmp_path / "attach.txt", MODE_A[:5])
    save(tmp_path / "broken.txt", changed(MODE_A, 3, 3, "0"))
    save(tmp_path / "run.txt", MODE_A)
    captures = json.loads(places.tcloop("audit", ".", "--format", "json", cwd=tmp_path).stdout)["captures"]
    assert [(one["path"], one["verdict"]) for one in captures] == [
        ("a.pcap", "pass"),
        ("broken.txt", "unreadable"),
        ("run.txt", "pass"),
    ]
    assert tcloop.audit(tmp_path).path.endswith("a.pcap")  # a log has its own clock, so it is not merged


def test_the_example_script_makes_a_list(tmp_path):
    ways = {"DL": "Tx", "UL": "Rx"}
    export = [[t, ways[d], c.upper().replace("B", "B-"), "len=1 data:", spaced(h)] for t, d, c, h in MODE_B]
    command = [sys.executable, ROOT / "examples" / "make_pdu_list.py", save(tmp_path / "export.log", export)]
    (tmp_path / "run.txt").write_bytes(subprocess.run(command, capture_output=True, check=True).stdout)
    assert_mode_b_run(tcloop.audit(tmp_path / "run.txt"))
