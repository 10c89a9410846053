"""Ordinary NAS messages by name, with causes and timers, against tshark."""

import re

import pytest

from support.captures import Record, pcap, wireshark_reads
from support.nas_frames import exported
from support.nas_runs import NasRun, octets
from support.tshark import info_column
from tcaudit.model.events import Connected, Signal
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope
from tcaudit.protocols.nas.codec import catalog
from tcaudit.protocols.nas.codec.causes import CAUSES

FIVEG_TMSI = "0007 f4 0040 12345678"


def signals(run):
    return [(one.name, one.direction, one.detail, one.weight) for one in run.events(Signal)]


def capture_of(*texts):
    names = {0x7E: "nas-5gs", 0x2E: "nas-5gs", 0x08: "gsm_a_dtap", 0x05: "gsm_a_dtap"}
    frames = [exported(names.get(octets(text)[0], "nas-eps_plain"), octets(text)) for text in texts]
    return pcap(252, [Record(0, frame) for frame in frames])


def letters(text):
    return re.sub(r"[^a-z0-9]", "", text.lower())


def test_the_names_are_those_that_tshark_gives(tmp_path):
    tables = {"07": catalog.EMM_KINDS, "0201": catalog.ESM_KINDS, "7e00": catalog.FIVEG_MM_KINDS}
    tables |= {"2e0101": catalog.FIVEG_SM_KINDS, "05": catalog.MM_KINDS}
    kinds = {
        f"{start}{number:02x}": kind for start, table in tables.items() for number, kind in table.items()
    }
    later = ("RELAY", "SERVICE-LEVEL", "REMOTE UE")  # than tshark 4.0
    kinds = {text: kind for text, kind in kinds.items() if not kind.name.startswith(later)}
    (tmp_path / "names").write_bytes(capture_of(*kinds))
    rows = info_column(tmp_path / "names", plugin=None)
    for kind, row in zip(kinds.values(), rows, strict=True):
        assert letters(kind.name) in letters(row)


# Those that tshark 4.0 does not know. Their names are from annexes A and B of TS 24.301 and TS 24.501.
LATER_CAUSES = {"EMM": (36, 78, 80, 83), "5GMM": (36, 78, 79, 80, 81, 82, 93, 94), "5GSM": (37, 86)}


def test_the_causes_are_those_that_tshark_gives(tmp_path):
    starts = {"EMM": "0760", "ESM": "0201e8", "5GMM": "7e0064", "5GSM": "2e0101d6"}
    rows = [
        (start, *cause)
        for name, start in starts.items()
        for cause in CAUSES[name].items()
        if cause[0] not in LATER_CAUSES.get(name, ())
    ]
    (tmp_path / "causes").write_bytes(capture_of(*(f"{start}{number:02x}" for start, number, _ in rows)))
    shown = info_column(tmp_path / "causes", plugin=None)
    for (_, _, name), row in zip(rows, shown, strict=True):
        assert letters(name) in letters(row)


@pytest.mark.parametrize(
    ("text", "name", "detail", "weight"),
    [
        (
            "074e 16 5f0122 6b0105",
            "SERVICE REJECT",
            "cause #22 (congestion), T3346 2 min, T3448 10 s",
            "failure",
        ),
        (
            "074e 27 5b41",
            "SERVICE REJECT",
            "cause #39 (CS service temporarily not available), T3442 6 min",
            "failure",
        ),
        ("7e0044 c8 1601e0", "REGISTRATION REJECT", "cause #200, T3502 deactivated", "failure"),
        (
            "0201d1 1a 370121",
            "PDN CONNECTIVITY REJECT",
            "cause #26 (insufficient resources), back-off timer 1 h",
            "notable",
        ),
        ("075d 21 00 02e0e0", "SECURITY MODE COMMAND", "EEA2, EIA1", "routine"),
        (
            "7e0068 01 0005 2e0500d324",
            "PDU SESSION RELEASE COMMAND",
            "PDU session 5, cause #36 (regular deactivation)",
            "notable",
        ),
        ("0754", "AUTHENTICATION REJECT", "", "failure"),
        ("074e", "SERVICE REJECT", "", "failure"),
    ],
)
def test_a_downlink_message(text, name, detail, weight):
    assert signals(NasRun().down(text)) == [(name, "dl", detail, weight)]


def test_tshark_reads_the_same_timers(tmp_path):
    capture = capture_of("074e 16 5f0122 6b0105", "0201d1 1a 370121")
    fields = [f"gsm_a.gm.gmm.gprs_timer{kind}_{part}" for kind in (2, 3) for part in ("unit", "value")]
    assert wireshark_reads(tmp_path, capture, fields) == [["1", "0"], ["2", "5"], ["1"], ["1"]]


def test_gmm_and_mm():
    run = NasRun()
    for text in ("080e 16 3a0122", "0544 0b"):
        run.layer.receive_legacy(run.connection, octets(text), None, alone=True)
    assert signals(run) == [
        ("SERVICE REJECT", "dl", "cause #22 (congestion), T3346 2 min", "failure"),
        ("LOCATION UPDATING REJECT", "dl", "cause #11 (PLMN not allowed)", "failure"),
    ]


@pytest.mark.parametrize(
    ("text", "for_data", "paged"),
    [
        (f"7e004c 10 {FIVEG_TMSI}", True, False),
        (f"7e004c 20 {FIVEG_TMSI}", False, True),
        (f"7e004c 00 {FIVEG_TMSI}", False, False),
        ("074d 01", False, True),
        ("074d 00 78 0006 5200eb0001aa", True, False),
        ("c7010000", False, False),
    ],
)
def test_a_request_for_service_says_why(text, for_data, paged):
    for run in (NasRun().logged("protected", text), NasRun().send("ul", octets(text))):
        assert [(one.for_data, one.paged) for one in run.events(Connected)] == [(for_data, paged)]


def test_a_skipped_count_hides_its_own_direction():
    run = NasRun().down("0761").up("0760 6f")
    run.counts["dl"] += 2
    (gap,) = run.down("0761").events(CaptureGap)
    assert (gap.kind, gap.hides, gap.count) == (GapKind.LOST, Scope.DL_SIGNALLING, 2)
    assert (gap.since, gap.frame, gap.certain) == (1, 3, True)


def test_a_ciphered_message_is_a_capture_gap_that_holds_nas():
    (gap,) = NasRun().send("ul", octets("27 a1b2c3d4 05 9c4411")).events(CaptureGap)
    assert (gap.kind, gap.hides, gap.holds) == (GapKind.CIPHERED, Scope.UL_SIGNALLING, "nas")


@pytest.mark.parametrize(("text", "is_gap"), [("07 7f", False), ("7e00 7f", False), ("0b 81", True)])
def test_an_unknown_message_is_harmless_only_in_a_known_protocol(text, is_gap):
    assert bool(NasRun().up(text).events(CaptureGap)) == is_gap
