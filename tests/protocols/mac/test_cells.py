"""Which logs show the same cell, and connections whose set-up a log lacks."""

import pytest

import tcloop
from support.captures import MS, SECOND, audit, pcap, sample, words
from support.radio_bench import DOWN, UP
from support.radio_loop import LoopRun, packet
from support.recorders import MAC_IN_UDP, Run, by_time, on_interfaces, shifted

ONE, OTHER = (Run(*sample(f"lte-a-{name}.enb_mac")) for name in ("pass", "two-drb-pass"))
SDUS_OF_ONE = [loop.dl_sdus for loop in audit(ONE.file(ONE.records)).loops]


def merged(folder, *logs):
    paths = [folder / f"{name}.pcap" for name, _ in zip("abc", logs, strict=False)]
    for path, records in zip(paths, logs, strict=True):
        path.write_bytes(pcap(MAC_IN_UDP, records))
    return tcloop.audit([str(path) for path in paths])


def beside_one(records, later):
    return shifted(records, ONE.records[0].time - records[0].time + later)


@pytest.mark.parametrize("later", [0, 30 * MS, 900 * MS, 2 * SECOND])
def test_two_cells_give_out_one_rnti(tmp_path, later):
    other = beside_one(OTHER.records, later)
    rows = sorted(
        [(one, 0) for one in ONE.records] + [(one, 1) for one in other], key=lambda row: row[0].time
    )
    for result in (merged(tmp_path, ONE.records, other), audit(on_interfaces(ONE, rows).data)):
        assert (result.verdict, result.seen.ues) == ("pass", 2), words(result)


@pytest.mark.parametrize("start", [20, 34, 50])
def test_a_second_cells_log_that_starts_late_accuses_nobody(tmp_path, start):
    result = merged(tmp_path, ONE.records, beside_one(OTHER.records[start:], 1500 * MS))
    assert result.verdict == "inconclusive", words(result)


@pytest.mark.parametrize("how", ["directions", "one-after-the-other", "twice"])
def test_two_files_of_one_cell(tmp_path, how):
    records = ONE.records
    logs = {
        "directions": [[one for one in records if ONE.is_uplink(one) is up] for up in (True, False)],
        "one-after-the-other": [records[:10], records[10:40], records[40:]],
        "twice": [records, shifted(records, 2 * MS)],
    }[how]
    result = merged(tmp_path, *logs)
    assert (result.verdict, result.seen.ues) == ("pass", 1), words(result)
    assert [loop.dl_sdus for loop in result.loops] == SDUS_OF_ONE


@pytest.mark.parametrize(("at", "verdict"), [(450, "pass"), (9000, "inconclusive"), (-9000, "inconclusive")])
def test_data_without_a_set_up_may_be_a_test_case_unless_the_ue_is_connected_elsewhere(at, verdict):
    loop = LoopRun.closed().at(400).dl(packet(1)).ul(packet(1)).opened().at(at)
    for down in (DOWN, UP):
        loop.block(down, b"\x03\x80\0\x80\0" + packet(2), rnti=999)
    loop.frames = by_time(loop.frames)
    result = audit(loop.capture(), keys={})
    assert result.verdict == verdict, words(result)
