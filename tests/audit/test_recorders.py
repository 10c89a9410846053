"""Passing and failing runs, changed as real recorders change them.

TCLOOP_SEEDS=N tries N seeds of each change on every recorded run in ../shared, not one on each sample.
"""

import os
import random
from functools import cache

import dpkt
import pytest

from support import recorders
from support.captures import LAB_KEY, Record, schema
from support.places import LAB, MOBILITY, SAMPLES
from tcaudit.crypto.keyfile import build_keyring
from tcaudit.model.frame_references import frame_numbers_in
from tcaudit.run.pipeline import Job, audit_capture

SEEDS = int(os.environ.get("TCLOOP_SEEDS", "0"))
PATHS = sorted(
    path
    for folder, pattern in ([(LAB, "*/*.pcap"), (MOBILITY, "*/*.pcap")] if SEEDS else [(SAMPLES, "*.pcap")])
    for path in folder.glob(pattern)
    if ("wire" in path.name or "_mac" in path.name) and path.stat().st_size < 200_000
)


@cache
def job():
    return Job(schema(), keyring=build_keyring(**LAB_KEY))


@cache
def recorded(path):
    with path.open("rb") as stream:
        reader = dpkt.pcap.Reader(stream)
        records = [Record(round(time * 1e6) * 1000, data) for time, data in reader]
    return recorders.Run(reader.datalink(), recorders.by_time(records)), audit_capture([str(path)], job())


def audited(files, folder):
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return audit_capture([str(folder / name) for name in files], job())


def trials(change, link_types):
    for path in PATHS:
        run, original = recorded(path)
        for seed in range(SEEDS or 1) if run.link_type in link_types else ():
            name = f"{path.parent.name}/{path.name} {seed}"
            yield name, original, change(run, random.Random(f"{name} {change.__name__}"))


def outcome(result):
    errors = sorted((one.rule, one.party, one.count) for one in result.errors)
    return result.verdict, errors, [one.hex for one in result.messages], [one.outcome for one in result.loops]


def cited(result, number=lambda frame: frame):
    """Each frame number in the result, also those in its texts."""
    return [
        [number(frame) for frame in frames if frame]
        for frames in (
            [one.frame for one in result.messages],
            [one.frame for one in result.steps],
            *([one.frame, *sorted(one.related_frames, key=number)] for one in result.findings),
            *([int(found[0]) for found in frame_numbers_in(one.message)] for one in result.findings),
            *([pair.dl_frame, pair.ul_frame] for loop in result.loops for pair in loop.samples),
        )
    ]


def packets_in(data, folder):
    """Time and content of each frame, in the file's order."""
    (folder / "listed").write_bytes(data)
    with (folder / "listed").open("rb") as stream:
        return [
            Record(round(time * 1e6) * 1000, packet) for time, packet in dpkt.pcap.UniversalReader(stream)
        ]


@pytest.mark.parametrize("change", recorders.REORDERING)
def test_frames_out_of_order_give_what_the_sorted_file_gives_under_their_own_numbers(change, tmp_path):
    wrong = []
    for name, _, files in trials(change, recorders.REORDERING[change]):
        [data] = files.values()
        records, result = packets_in(data, tmp_path), audited(files, tmp_path)
        order = sorted(range(len(records)), key=lambda index: records[index].time)  # as reordercap does
        link_type = recorders.ETHERNET if "wire" in name else recorders.MAC_IN_UDP
        in_order = recorders.Run(link_type, []).file([records[index] for index in order])
        expected = audited({"sorted.pcap": in_order}, tmp_path)
        position = {index + 1: place for place, index in enumerate(order, 1)}
        if any(one.rule == "clock-jump" for one in result.findings):  # a lone fall may be a step of the clock
            wrong += [name] if result.verdict not in (expected.verdict, "inconclusive") else []
        elif (outcome(result), cited(result, position.get)) != (outcome(expected), cited(expected)):
            wrong.append((name, result.summary))
    assert wrong == []


@pytest.mark.parametrize("change", recorders.LOSSLESS)
def test_a_change_that_loses_nothing_gives_the_same_result(change, tmp_path):
    wrong = [
        (name, result.summary)
        for name, original, files in trials(change, recorders.LOSSLESS[change])
        if outcome(result := audited(files, tmp_path)) != outcome(original)
    ]
    assert wrong == []


@pytest.mark.parametrize("change", recorders.LOSSY)
def test_after_a_loss_no_good_run_fails_and_no_faulty_run_passes(change, tmp_path):
    wrong = [
        (name, result.summary)
        for name, original, files in trials(change, recorders.LOSSY[change])
        if {original.verdict, (result := audited(files, tmp_path)).verdict} == {"pass", "fail"}
    ]
    assert wrong == []
