"""A passing run with any one frame taken out: no error is `seen`, and a signalling log gives none at all.

Of a capture with user data, a seeded sample of frames is tried. TCLOOP_EVERY_FRAME=1 tries them all, and
adds the runs with handover and link failure.
"""

import json
import os
import random
import tomllib
from dataclasses import replace

import pytest

from support.captures import schema
from support.places import CASES, LAB, MOBILITY, SAMPLES, needs_shared
from support.results import LAB_KEYS
from tcaudit.capture.frames import Frames
from tcaudit.capture.reader import read_capture
from tcaudit.crypto.keyfile import build_keyring
from tcaudit.run.pipeline import Job, Listeners, audit_frames
from tcaudit.run.settings_file import load_settings

EVERY_FRAME = bool(os.environ.get("TCLOOP_EVERY_FRAME"))
FRAMES_READ = 3000  # for each capture with user data, over all audits of its sample


def has_data(path):
    return any(word in path.name for word in ("wire", "mac", "rlc"))


def recorded(folder):
    """Each capture of each conforming run. With radio loss, some of them may rightly give another verdict."""
    for path in sorted(folder.glob("*/*.pcap")):
        record = json.loads((path.parent / "expected.json").read_text())
        usual = record["with_user_plane" if has_data(path) else "signalling_only"]
        expected = record.get("taps", {}).get(path.name, usual)
        if expected["verdict"] == "pass" == record["with_user_plane"]["verdict"]:
            keys = {"k": LAB_KEYS["k"]} if record["authentication"] == "xor" else LAB_KEYS
            yield pytest.param(
                path,
                {} if record["ciphering"] == "null" else keys,
                expected.get("options", [])[1:],
                expected.get("verdicts", ["pass"]),
                id=f"{path.parent.name}/{path.name}",
            )


def samples():
    for name, expected in tomllib.loads((SAMPLES / "expected.toml").read_text()).items():
        if expected["verdict"] == "pass":
            yield pytest.param(
                SAMPLES / name, LAB_KEYS if expected.get("ciphered") else {}, [], ["pass"], id=name
            )


CAPTURES = [*recorded(LAB), *(recorded(MOBILITY) if EVERY_FRAME else ())] or list(samples())


def audit_without(lost, batches, job):
    """`lost` counts from 0."""
    times = [time for batch in batches for time in batch.times]
    packets = [packet for batch in batches for packet in batch.packets]
    del times[lost], packets[lost]
    return audit_frames(
        iter([replace(batches[0], times=times, packets=packets)]), "one less", job, Listeners()
    )


@pytest.mark.parametrize(("path", "keys", "cells", "verdicts"), CAPTURES)
def test_one_lost_frame_proves_nothing(path, keys, cells, verdicts):
    batches = [item for item in read_capture(str(path)) if isinstance(item, Frames)]
    job = Job(schema(), load_settings(None, {"cell": cells}), build_keyring(**keys))
    assert audit_frames(iter(batches), "whole", job, Listeners()).verdict in verdicts
    frames = range(sum(len(batch.times) for batch in batches))
    if has_data(path) and not EVERY_FRAME:
        chance = random.Random(f"{path.parent.name}/{path.name}")
        frames = chance.sample(frames, min(len(frames), max(3, FRAMES_READ // len(frames))))
    accusations = [
        (f"without frame {lost + 1}", error.rule, error.evidence, error.message)
        for lost in frames
        for error in audit_without(lost, batches, job).errors
        if error.evidence == "seen" or not (has_data(path) or "fail" in verdicts)
    ]
    assert accusations == []


@needs_shared
@pytest.mark.parametrize(("lost", "verdict"), [((), "fail"), ((56, 57, 60, 61), "inconclusive")])
def test_a_secondary_leg_is_in_doubt_only_if_data_went_before_it_showed(lost, verdict):
    """The first return in the log is changed. Without the `lost` frames, the NR leg's log starts late."""
    [batch] = read_capture(str(CASES / "conformance/endc-7.1.3.5.2-split-bearer/capture.pcap"))
    first_return = 58 if lost else 56
    batch.packets[first_return] = batch.packets[first_return][:-1] + b"!"
    for frame in reversed(lost):
        del batch.times[frame - 1], batch.packets[frame - 1]
    job = Job(schema(), load_settings(None, {}), build_keyring())
    assert audit_frames(iter([batch]), "changed", job, Listeners()).verdict == verdict


@needs_shared
@pytest.mark.parametrize(("log", "first"), [("enb_mac", 27), ("ue_mac", 30), ("enb_rlc", 36)])
def test_numbers_that_start_anew_in_a_log_from_mid_run_are_not_taken_for_copies(log, first):
    """It begins with an acknowledgement on SRB2, and the handover that follows cannot be told from noise."""
    [batch] = read_capture(str(MOBILITY / "lte-b-handover-pass" / f"{log}.pcap"))
    job = Job(schema(), load_settings(None, {}), build_keyring())
    late = batch.part(first - 1, len(batch.times))
    assert audit_frames(iter([late]), "late", job, Listeners()).verdict == "inconclusive"


@needs_shared
@pytest.mark.parametrize(
    ("case", "frames"),
    [
        ("endc-7.1.3.5.2-split-bearer", [58, 64]),
        ("lte-7.3.5.5-duplicates", [50]),
        ("lte-7.3.6.1-discard", [51]),
        ("nr-7.1.3.4.1-lossless-handover", [80, 84]),
        ("nr-7.1.3.5.4-reordering", [51, 53, 63, 65]),
        ("nr-8.1.1.4-resume", [58]),
    ],
)
def test_a_loss_that_leaves_a_trace_among_the_test_systems_own_holes(case, frames):
    """A later number, or an acknowledgement, shows each of these."""
    path = CASES / "conformance" / case / "capture.pcap"
    batches = [item for item in read_capture(str(path)) if isinstance(item, Frames)]
    job = Job(schema(), load_settings(None, {}), build_keyring())
    assert {audit_without(frame - 1, batches, job).verdict for frame in frames} == {"inconclusive"}
