"""Every tap of every recorded run, against the record of what was sent and done."""

import json
from pathlib import Path

import pytest

import tcloop
from support.forge import schema
from support.places import LAB, SAMPLES, needs_shared
from support.rule_cases import LAB_KEYS
from tcaudit.capture.frames import Frames
from tcaudit.capture.reader import read_capture
from tcaudit.crypto.keyfile import build_keyring
from tcaudit.run.pipeline import Job, Listeners, audit_frames

FILES = sorted(LAB.glob("*/*.pcap"))
PASSING = [
    path for path in FILES or sorted(SAMPLES.glob("*.pcap")) if "-pass" in f"{path.parent.name}/{path.name}"
]
# A longer capture is cut at each of the 50 frames at its ends, and at every 97th between.
EVERY_FRAME_UP_TO = 400


def label(path):
    return f"{path.parent.name}/{path.name}" if isinstance(path, Path) else None


def record_of(path):
    record = json.loads((path.parent / "expected.json").read_text())
    has_data = "mac" in path.name or path.name == "wire.pcap"
    return record, record["with_user_plane" if has_data else "signalling_only"], has_data


@needs_shared
@pytest.mark.parametrize("path", FILES, ids=label)
def test_a_tap_gives_what_was_recorded(path):
    record, expected, has_data = record_of(path)
    keys = {"k": LAB_KEYS["k"]} if record["authentication"] == "xor" else LAB_KEYS
    result = tcloop.audit(path, **({} if record["ciphering"] == "null" else keys))
    assert result.verdict == expected["verdict"]
    assert sorted({error.rule for error in result.errors}) == sorted(expected["errors"])
    assert {error.party for error in result.errors} == ({expected["party"]} if "party" in expected else set())
    assert [message.hex for message in result.messages] == record["messages"]
    assert (result.seen.ues, result.seen.ciphered, result.seen.not_understood) == (1, 0, 0)
    assert has_data or result.checks["loopback"] == "not_checked"
    for loop, wanted in zip(
        result.loops if "loops" in expected else (), expected.get("loops", ()), strict=True
    ):
        assert (loop.mode, loop.dl_sdus, loop.ul_sdus) == (
            wanted["mode"],
            wanted["dl_sdus"],
            wanted["ul_sdus"],
        )
        assert loop.delay_s == wanted.get("delay_s", loop.delay_s)
        if "delay_at_ue_s" in wanted:
            assert (
                wanted["delay_at_ue_s"] - 0.001 <= loop.measured_delay_s <= wanted["delay_on_wire_s"] + 0.001
            )


@needs_shared
@pytest.mark.parametrize("keys", [{}, LAB_KEYS | {"k": "0f" * 16}], ids=["no key", "wrong key"])
@pytest.mark.parametrize(
    "path", [path for path in FILES if record_of(path)[0]["ciphering"] != "null"], ids=label
)
def test_a_ciphered_run_is_inconclusive_without_its_key(path, keys):
    result = tcloop.audit(path, **keys)
    logged_plain = path.name == "ue_nas.pcap" and path.parent.name.startswith("lte")
    assert (result.verdict, result.errors) == ("pass" if logged_plain else "inconclusive", ())
    mismatch = any(
        "this key does not match the authentication in frame" in one.message for one in result.findings
    )
    assert mismatch == (bool(keys) and not logged_plain)


@pytest.mark.parametrize("path", PASSING, ids=label)
def test_cutting_a_passing_capture_never_fails_it(path):
    batches = [item for item in read_capture(str(path)) if isinstance(item, Frames)]
    times, packets = (
        [value for batch in batches for value in getattr(batch, name)] for name in ("times", "packets")
    )
    job, count, edge = Job(schema(), keyring=build_keyring(**LAB_KEYS)), len(times), EVERY_FRAME_UP_TO // 8
    cuts = [
        cut
        for cut in range(1, count)
        if count <= EVERY_FRAME_UP_TO or min(cut, count - cut) < edge or cut % 97 == 0
    ]
    failed = []
    for start, end in [(cut, count) for cut in cuts] + [(0, cut) for cut in cuts]:
        part = Frames(batches[0].interface, 1, times[start:end], packets[start:end])
        failed += [
            (start, end, error.message)
            for error in audit_frames(iter([part]), "cut", job, Listeners()).errors
        ]
    assert cuts
    assert failed == []
