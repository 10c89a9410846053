"""Every tap of the recorded runs with handover, link failure and radio loss."""

import json

import pytest

import tcloop
from support.places import MOBILITY, needs_shared
from support.results import LAB_KEYS

FILES = sorted(MOBILITY.glob("*/*.pcap"))
RUNS = sorted({path.parent for path in FILES})


def expectation(run, tap):
    record = json.loads((run / "expected.json").read_text())
    has_data = tap == "wire.pcap" or "mac" in tap or "rlc" in tap
    usual = record["with_user_plane" if has_data else "signalling_only"]
    own = record.get("taps", {}).get(tap)
    kept = {"messages": record.get("messages"), "loops": usual.get("loops"), "ues": record.get("ues")}
    return kept | (own or usual), {} if record["ciphering"] == "null" else LAB_KEYS


def check(result, expected):
    said = [finding.message for finding in result.findings]
    assert result.verdict in expected.get("verdicts", [expected["verdict"]]), said
    rules, needed = {error.rule for error in result.errors}, set(expected["errors"])
    assert needed <= rules <= needed | set(expected.get("also_allowed", ())), said
    for error in result.errors:
        assert error.party == expected.get("party", "ue")
        assert error.rule in needed or (error.evidence == "absent" and error.not_ruled_out)
    if expected["ues"] and result.seen.ues > 1:
        for ue in expected["ues"]:
            label = next(label for label, name in result.identities.items() if ue["imsi"] in name)
            assert [one.hex for one in result.messages if one.ue == label] == ue["messages"]
            assert not ue["conforms"] or all(error.ue != label for error in result.errors)
    else:
        assert [message.hex for message in result.messages] == expected["messages"]


def check_loops(result, expected):
    loops = [loop for loop in result.loops if loop.dl_sdus]
    if len(expected["ues"] or ()) > 1:
        loops.sort(key=lambda loop: loop.dl_sdus)
    for loop, wanted in zip(loops, expected["loops"], strict=True):
        assert loop.mode == wanted["mode"]
        own = wanted.get("own_sdus", 0)
        assert wanted.get("dl_sdus_at_ue", wanted["dl_sdus"]) <= loop.dl_sdus <= wanted["dl_sdus"]
        assert wanted["ul_sdus"] <= loop.ul_sdus - own <= wanted.get("ul_sdus_at_ue", wanted["ul_sdus"])
        if wanted.get("delay_s"):
            least, most = wanted["delay_at_ue_s"], wanted["delay_on_wire_s"]
            assert least - 0.002 <= loop.measured_delay_s <= most + 0.002


@needs_shared
@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_tap_gives_what_was_recorded(path):
    expected, keys = expectation(path.parent, path.name)
    cells = expected.get("options", [])[1:]
    result = tcloop.audit(path, cell=cells, **keys)
    check(result, expected)
    assert not cells or result.verdict == expected["verdict"]
    if expected["loops"]:
        check_loops(result, expected)


@needs_shared
@pytest.mark.parametrize("run", RUNS, ids=lambda run: run.name)
def test_the_wire_merged_with_the_air_is_as_good_as_the_air(run):
    expected, keys = expectation(run, "enb_mac.pcap")
    options = keys | {"cell": expected.get("options", [])[1:]}
    merged = tcloop.audit([run / "wire.pcap", run / "enb_mac.pcap"], **options)
    check(merged, expected)
    assert tcloop.audit(run / "enb_mac.pcap", **options).verdict in (merged.verdict, "inconclusive")
