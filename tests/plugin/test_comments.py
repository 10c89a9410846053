"""What the plugin makes of the audit's comments."""

import json
import random
import struct
from pathlib import Path

import pytest

from support.captures import Pcapng
from support.forge import Wire, ip_packet, mode_a, pcap
from support.nas_frames import EXPORTED_PDU, RAW_IP, eps, exported, s1ap, udp, write_capture
from support.places import LAB, MOBILITY, SAMPLES, needs_shared
from support.tshark import SRSRAN_OPTIONS, info_column, tshark_fields, tshark_output, tshark_version

DATA = Path(__file__).parent / "data"
RUN = ["0f8400", "0f85", "0f800003040000", "0f81", "0f82", "0f83", "0f86", "0f87"]
TWO_PASSES = ("-2", "-Y", "nas_tc || nas_tc_audit")
FINDING = [f"nas_tc.finding.{name}" for name in ("rule", "severity", "party", "text", "in_frame")]
SDU = [f"nas_tc.sdu.{name}" for name in ("return_in", "return_of", "delay")]


def by_frame(capture, fields, *arguments):
    rows = tshark_fields(capture, ["frame.number", *fields], *(arguments or TWO_PASSES))
    return {int(row.pop("frame.number")[0]): row for row in rows}


def column(frames, field):
    return {number: row[field] for number, row in frames.items() if row[field]}


def commented(path, frames, link_type=RAW_IP):
    """Each frame is its octets and its comments."""
    file = Pcapng()
    file.interface(link_type)
    for second, (data, *comments) in enumerate(frames):
        options = [struct.pack("<HH", 1, len(text)) + text + bytes(-len(text) % 4) for text in comments]
        tail = data + bytes(-len(data) % 4) + b"".join(options)
        file.block(6, "5I", 0, 0, second * 10**6, len(data), len(data), tail=tail)
    path.write_bytes(file.data)
    return path


def test_a_deciphered_message_looks_like_a_plain_one(annotated, tmp_path):
    fields = [f"nas_tc.{name}" for name in ("msg_type", "mode", "drb", "ul_sdu_size_bits", "spec")]
    plain = write_capture(tmp_path / "plain.pcap", [exported("s1ap", s1ap(eps(text, 1))) for text in RUN])
    expected, infos = tshark_fields(plain, fields), info_column(plain)
    marks = ["nas_tc.deciphered", "nas_tc.response_in", "nas_tc.response_to"]
    for name in ("lte-a-eea1-pass.wire", "lte-a-eea2-pass.enb_mac"):
        capture = annotated(SAMPLES / f"{name}.pcap")
        frames = by_frame(capture, fields + marks, "-2", "-Y", "nas_tc")
        assert info_column(capture, "-Y", "nas_tc") == infos
        assert [{field: row[field] for field in fields} for row in frames.values()] == expected
        assert column(frames, "nas_tc.deciphered").keys() == frames.keys()
        pairs = list(zip([*frames][::2], [*frames][1::2], strict=True))
        assert column(frames, "nas_tc.response_in") == {request: [str(reply)] for request, reply in pairs}
        assert column(frames, "nas_tc.response_to") == {reply: [str(request)] for request, reply in pairs}


def assert_shows_the_spoilt_run(capture):
    fields = [*FINDING, *SDU, "nas_tc.msg_type", "nas_tc.response_to", "frame.time_epoch"]
    frames = by_frame(capture, fields)
    assert [int(types[0], 16) for types in column(frames, "nas_tc.msg_type").values()] == [
        int(text[2:4], 16) for text in RUN
    ]
    assert frames[16]["nas_tc.response_to"] == ["15"]
    rule, severity, party, text, _ = (frames[20][field] for field in FINDING)
    assert (rule, severity, party) == (["mode-a-content"], ["error"], ["ue"])
    assert "zeros" in text[0]
    assert "Expected" not in text[0]
    assert frames[19]["nas_tc.finding.in_frame"] == frames[19]["nas_tc.sdu.return_in"] == ["20"]
    assert frames[20]["nas_tc.sdu.return_of"] == ["19"]
    waited = float(frames[20]["frame.time_epoch"][0]) - float(frames[19]["frame.time_epoch"][0])
    for number in (19, 20):
        assert float(frames[number]["nas_tc.sdu.delay"][0]) == pytest.approx(waited, abs=5e-4)
    assert len(column(frames, "nas_tc.sdu.return_in")) == len(column(frames, "nas_tc.sdu.return_of")) == 10


def test_findings_and_returns_are_fields(annotated, spoilt):
    assert_shows_the_spoilt_run(annotated(spoilt))


@pytest.mark.parametrize("name", ["annotated-v1.pcapng", "annotated-v2.pcapng"])
def test_a_file_of_an_earlier_release(name):
    if tshark_version() < (3, 6) and "v1" in name:
        pytest.skip("that release wrote several comments a frame, and this Wireshark keeps only the last")
    assert_shows_the_spoilt_run(DATA / name)


def test_every_wrong_sdu_has_the_finding(annotated, tmp_path):
    wire = Wire()
    phone = wire.phone().attach().command(mode_a())
    for number in range(21):
        sdu = ip_packet(b"SDU %2d" % number)
        phone.echo(sdu, sdu[:-1] + b"?")
    capture = tmp_path / "wrong.pcap"
    capture.write_bytes(pcap(wire.records(), 1))
    frames = by_frame(annotated(capture), [*FINDING, "nas_tc.finding.error", "nas_tc.sdu.direction"])
    wrong = [number for number, row in frames.items() if row["nas_tc.sdu.direction"] == ["ul"]]
    assert len(wrong) == 21
    assert column(frames, "nas_tc.finding.rule") == {number: ["mode-a-content"] for number in wrong}
    assert (
        list(column(frames, "nas_tc.finding.error")) == list(column(frames, "nas_tc.finding.party")) == wrong
    )
    assert set(frames[wrong[-1]]["nas_tc.finding.in_frame"]) == {str(wrong[0])}


@pytest.mark.parametrize("passes", [(), ("-2",)])
def test_a_capture_that_is_not_annotated_says_so_once(annotated, spoilt, passes):
    def notices(capture):
        names = ["nas_tc.audit.missing", "nas_tc.audit.ciphered"]
        frames = by_frame(capture, names, *passes, *SRSRAN_OPTIONS, "-Y", "nas_tc.audit.notice")
        return [list(column(frames, name)) for name in names]

    assert notices(SAMPLES / "lte-a-zero-pad.wire.pcap") == [[8], []]  # ACTIVATE TEST MODE
    assert notices(spoilt) == [[], [7]]  # SECURITY MODE COMPLETE
    assert [len(frames) for frames in notices(SAMPLES / "lte-a-eea2-pass.enb_mac.pcap")] == [0, 1]
    assert notices(annotated(spoilt)) == notices(DATA / "annotated-v2.pcapng") == [[], []]


def test_expert_information_lists_the_verdict_and_the_findings(annotated, spoilt):
    table = tshark_output("-r", annotated(spoilt), "-q", "-z", "expert,chat,nas_tc_audit")
    errors, _, rest = table.partition("Errors (")[2].partition("\n\n")
    assert "mode-a-content: " in errors
    assert "FAIL. " in rest.partition("Chats")[2]


def test_a_message_that_is_visible_both_ways_shows_once(annotated):
    fields = ["nas_tc.msg_type", "nas_tc.deciphered"]
    plain = by_frame(SAMPLES / "lte-a-pass.enb_mac.pcap", fields, *SRSRAN_OPTIONS, "-Y", "nas_tc")
    copy = annotated(SAMPLES / "lte-a-pass.enb_mac.pcap")
    assert len(plain) == 16
    assert by_frame(copy, fields, *SRSRAN_OPTIONS, "-Y", "nas_tc") == plain
    assert by_frame(copy, fields, "-Y", "nas_tc") == plain  # Wireshark alone does not reach the NAS


def test_comments_name_the_ue_and_the_system(tmp_path):
    def comment(text, ue, system="EPS"):
        return f"tcloop: deciphered: SUMMARY (sic); UE {ue} over {system} ({text})".encode()

    nothing = exported("data", b"ciphered")
    frames = [
        (nothing, comment("0f82", 1)),
        (exported("s1ap", s1ap(eps("0f82", 1))), comment("0f82", 2)),
        (nothing, comment("0f83", 2)),
        (exported("nas_tc", bytes.fromhex("0f85")), comment("0f85", 3)),
        (nothing, comment("0f8002010203", 4) + b"\r\n" + comment("0f8002010203", 5, "5GS")),
    ]
    fields = ["nas_tc.msg_type", "nas_tc.response_to", "nas_tc.no_response", "nas_tc.mbsfn_area_id"]
    shown = by_frame(commented(tmp_path / "named.pcapng", frames, EXPORTED_PDU), fields)
    assert [len(row["nas_tc.msg_type"]) for row in shown.values()] == [1, 1, 1, 1, 2]
    assert column(shown, "nas_tc.response_to") == {3: ["2"]}
    assert column(shown, "nas_tc.no_response").keys() == {1, 5}
    assert column(shown, "nas_tc.mbsfn_area_id") == {5: ["1"]}  # TS 38.509 has no MBSFN


def test_damaged_and_foreign_comments_are_no_lua_error(tmp_path):
    ours = [
        b"tcloop: FAIL. Why.",
        b"tcloop: deciphered: CLOSE UE TEST LOOP, mode A; UE 1 over EPS (0f800003040000)",
        b"tcloop: error a-rule (UE at fault, TS 36.509 5.4.3, evidence seen): 100%s. Expected: 1. Seen: 2.",
        b"tcloop: see error a-rule in frame 20",
        b"tcloop: uplink SDU, from frame 17 after 0.033000 s (DRB 1): 40 octets down, see frame 3",
    ]
    passed_over = [
        b"",
        b"error a-rule (UE at fault): not ours",
        b"not tcloop: deciphered: X (0f85)",
        b"tcloop: deciphered: X (0f8)",
        b"tcloop: deciphered: X ()",
        b"tcloop: deciphered: X (0f85...",
        b"tcloop: see error a-rule in frame 4294967296",
        b"tcloop: \xff\xfe (",
    ]
    comments = passed_over + [text[:length] for text in ours for length in range(len(text) + 1)]
    generator = random.Random(3)
    pieces = [b"9" * 400, b"0", b"-", b".5", b"(", b")", b"%", b"\n", b"\0", b"\xff", b"; ", b"00"]
    for _ in range(1500):
        text = generator.choice(ours)
        start = generator.randrange(len(text))
        comments.append(text[:start] + generator.choice(pieces) + text[start + generator.randrange(3) :])
    capture = commented(tmp_path / "damaged.pcapng", [(udp(9, b"data"), text) for text in comments])
    shown = by_frame(capture, ["nas_tc.msg_type", "nas_tc.audit.verdict"])
    assert min(shown) > len(passed_over)
    assert len(column(shown, "nas_tc.msg_type")) > 100


def recorded(capture, fields, annotated):
    frames = by_frame(annotated(capture), ["nas_tc.msg_type", *FINDING[:2], *fields])
    run = json.loads(capture.with_name("expected.json").read_text())
    types = [int(text, 16) for row in frames.values() for text in row["nas_tc.msg_type"]]
    assert sorted(types) == sorted(int(text[2:4], 16) for text in run["messages"])
    findings = [
        pair for row in frames.values() for pair in zip(*(row[name] for name in FINDING[:2]), strict=True)
    ]
    assert {rule for rule, severity in findings if severity == "error"} == set(
        run["with_user_plane"]["errors"]
    )
    return frames


@needs_shared
@pytest.mark.parametrize("point", ["wire", "enb_mac"])
@pytest.mark.parametrize(
    "run",
    [
        *(LAB / f"{name}-pass" for name in ("lte-a-eea1", "lte-a-eea2", "lte-a-eea3-xor", "nr-b-nea2")),
        MOBILITY / "lte-two-ues-reestablish-eea2",
    ],
    ids=lambda run: run.name,
)
def test_ciphered_lab_runs(annotated, run, point):
    (capture,) = run.glob(f"{point}*.pcap")
    frames = recorded(capture, ["nas_tc.response_to", "nas_tc.no_response"], annotated)
    assert 2 * len(column(frames, "nas_tc.response_to")) == len(column(frames, "nas_tc.msg_type"))
    assert not column(frames, "nas_tc.no_response")
