"""Where the dissector finds messages, where it must not, and how it pairs them."""

import json
import random
import struct

import pytest

from support import nas_frames as build
from support.nas_frames import RAW_IP, eps, exported, five_gs, ngap, s1ap, write_capture
from support.places import LAB, PUBLIC, SAMPLES, needs_shared
from support.tshark import PLUGIN, SRSRAN_OPTIONS, tshark_fields, tshark_output

CLOSE, CLOSED = "0f800003040000", "0f81"
LONG_CLOSE = "0f800006040000080001"
EPS_NULL, EPS_AES = eps("075d020002e0e0", 3), eps("075d220002e0e0", 3)
NR_NULL, NR_AES = five_gs("7e005d020002e0e0", 3), five_gs("7e005d220002e0e0", 3)


def types_in(capture, *arguments):
    """For each frame, the type octets that the plugin shows."""
    rows = tshark_fields(capture, ["nas_tc.discriminator", "nas_tc.msg_type"], *arguments)
    assert all(len(row["nas_tc.discriminator"]) == len(row["nas_tc.msg_type"]) for row in rows)
    return [[int(value, 16) for value in row["nas_tc.msg_type"]] for row in rows]


def assert_found(folder, cases, link_type=build.EXPORTED_PDU):
    """Each case is a frame, with the type octets that it must show, on one pass and on two."""
    capture = write_capture(folder / "cases.pcap", [frame for frame, _ in cases], link_type)
    expected = [types for _, types in cases]
    assert types_in(capture) == expected
    assert types_in(capture, "-2", "-Y", "frame", "-o", "nas-5gs.null_decipher:TRUE") == expected


def test_every_lower_layer_gives_its_message_once(tmp_path):
    carried = [
        ("s1ap", s1ap(eps(CLOSE))),
        ("s1ap", s1ap(bytes.fromhex(LONG_CLOSE))),
        ("ngap", ngap(five_gs(CLOSE))),
        ("ngap", ngap(five_gs(CLOSE, 1))),
        ("ngap", ngap(bytes.fromhex(CLOSE))),
        ("lte-rrc.dl.dcch", build.lte_rrc(eps(CLOSE))),
        ("nr-rrc.dl.dcch", build.nr_rrc(five_gs(CLOSE))),
        ("nas-eps", eps(CLOSE)),
        ("nas-eps", five_gs(CLOSE)),
        ("nas-eps", bytes.fromhex(CLOSE)),
        ("nas-eps", bytes.fromhex(LONG_CLOSE)),
        ("nas-eps_plain", bytes.fromhex(LONG_CLOSE)),
        ("nas-5gs", five_gs(CLOSE)),
        ("nas-5gs", bytes.fromhex(CLOSE)),
        ("ranap", build.ranap(bytes.fromhex(CLOSE))),
        ("gsm_a_dtap", bytes.fromhex(CLOSE)),
        ("nas_tc", bytes.fromhex(CLOSE)),
    ]
    cases = [(exported(name, pdu, source=10 + index), [0x80]) for index, (name, pdu) in enumerate(carried)]
    assert_found(tmp_path, cases)


def test_gsmtap_and_bundled_sctp(tmp_path):
    cases = [
        (build.gsmtap(0x12, bytes.fromhex(CLOSE)), [0x80]),
        (build.gsmtap(0x02, bytes.fromhex("0f0004")), [0x00]),
        (build.sctp(1, s1ap(eps(CLOSE), 1), s1ap(eps("0761"), 1), s1ap(eps("0f82"), 2)), [0x80, 0x82]),
        (build.sctp(4, s1ap(eps(CLOSED), 1, True), s1ap(eps(CLOSED), 2, True)), [0x81, 0x81]),
    ]
    assert_found(tmp_path, cases, RAW_IP)


def test_the_info_column(tmp_path):
    frames = [
        build.sctp(1, s1ap(eps(CLOSE))),
        build.sctp(2, s1ap(eps("0f82"), 1), s1ap(eps("0f86"), 2)),
        build.sctp(4, s1ap(eps("0761")), s1ap(eps("0f82"))),
    ]
    capture = write_capture(tmp_path / "info.pcap", frames, RAW_IP)
    lines = tshark_output("-r", capture, "-o", 'gui.column.format:"Info","%i"').splitlines()
    assert lines[:2] == [
        "CLOSE UE TEST LOOP, mode A, DRB 1: 1024 bits",
        "OPEN UE TEST LOOP; DEACTIVATE TEST MODE",
    ]
    assert "DownlinkNASTransport" in lines[2]
    assert lines[2].endswith("; OPEN UE TEST LOOP")


def test_each_ue_has_its_own_cipher(tmp_path):
    cases = [
        (exported("s1ap", s1ap(EPS_AES, 1)), []),
        (exported("s1ap", s1ap(eps(CLOSED), 3)), []),  # only ciphered UEs so far, so this one may be too
        (exported("s1ap", s1ap(EPS_NULL, 2)), []),
        (exported("s1ap", s1ap(eps(CLOSED), 1)), []),
        (exported("s1ap", s1ap(eps(CLOSED, 1), 1)), [0x81]),  # integrity only
        (exported("s1ap", s1ap(eps("1f7000"), 2)), [0x70]),
        (exported("s1ap", s1ap(EPS_NULL, 1)), []),
        (exported("s1ap", s1ap(eps(CLOSED), 1)), [0x81]),
        (exported("ngap", ngap(NR_AES, 1)), []),
        (exported("ngap", ngap(NR_NULL, 2)), []),
        (exported("ngap", ngap(five_gs(CLOSE), 1)), []),
        (exported("ngap", ngap(five_gs("0f80"), 2)), [0x80]),
    ]
    assert_found(tmp_path, cases)


def test_a_ues_own_log_may_be_plain_under_a_ciphered_header(tmp_path):
    logs = [
        [(EPS_AES, []), (eps("075e", 4), []), (eps(CLOSE), [0x80]), (eps(CLOSED), [0x81])],
        [(EPS_AES, []), (eps("91c4", 4), []), (eps(CLOSE), []), (eps(CLOSED), [])],
        [
            (NR_AES, []),
            (five_gs("91c4d2", 4), []),
            (five_gs("7e0054"), []),
            (five_gs(CLOSE), [0x80]),
            (five_gs(CLOSED), []),  # the uplink is ciphered
        ],
    ]
    cases = [
        (exported("nas-eps", nas, 10 + host), types) for host, log in enumerate(logs) for nas, types in log
    ]
    assert_found(tmp_path, cases)


def test_ciphertext_without_its_security_mode_command(tmp_path):
    generator = random.Random(5)
    texts = [generator.randbytes(generator.choice([2, 2, 3, 7, 20])).hex() for _ in range(1500)]
    assert sum(text[1] == "f" for text in texts) > 50
    frames = [exported("s1ap", s1ap(eps(text), index % 200)) for index, text in enumerate(texts)]
    frames += [exported("s1ap", s1ap(eps(CLOSED), ue)) for ue in range(200)]
    assert not any(types_in(write_capture(tmp_path / "ciphered.pcap", frames)))


def test_a_ciphered_nas_container_is_no_message(tmp_path):
    service_request = "7e004c10" + "0007f4000000000001" + "710002" + CLOSED
    assert_found(tmp_path, [(exported("ngap", ngap(five_gs(service_request, 1))), [])])


def test_user_data_does_not_grow_luas_heap(tmp_path):
    probed = tmp_path / "probed.lua"
    probe = 'probe = Listener.new() function probe.draw() print((collectgarbage("count"))) end'
    probed.write_text(PLUGIN.read_text() + probe)
    capture = write_capture(tmp_path / "data.pcap", [build.udp(9, b"data")] * 60_000, RAW_IP)
    kibibytes = float(tshark_output("-q", "-r", capture, plugin=probed))
    assert 100 < kibibytes < 2048


def links_in(capture, *arguments):
    names = ["frame.number", "nas_tc.response_in", "nas_tc.response_to", "nas_tc.response_time"]
    rows = tshark_fields(capture, names, *arguments)
    return [
        {int(row[names[0]][0]): [float(value) for value in row[name]] for row in rows if row[name]}
        for name in names[1:]
    ]


def test_requests_and_replies_link_for_each_ue(tmp_path):
    def dl(text, ue, core=1):
        return exported("s1ap", s1ap(eps(text, 1), ue), core, 2)

    def ul(text, ue, core=1):
        return exported("s1ap", s1ap(eps(text, 1), ue, uplink=True), 2, core)

    frames = [
        dl(CLOSE, 1),
        dl(CLOSE, 2),
        dl(CLOSE, 1, core=3),
        ul(CLOSED, 2),
        ul(CLOSED, 1),
        ul(CLOSED, 1),  # 6: has no request
        dl("1f82", 1),  # a UE ignores it
        ul("0f83", 1),
        dl("0fa401", 1),
        ul("0fa5000000", 1),
        ul("0fa5000000", 1),
    ]
    capture = write_capture(tmp_path / "links.pcap", frames)
    backward = [{4: [2], 5: [1], 10: [9], 11: [9]}, {4: [0.5], 5: [1.0], 10: [0.25], 11: [0.5]}]
    assert links_in(capture) == [{}, *backward]
    assert links_in(capture, "-2")[1:] == backward
    assert links_in(capture, "-2", "-Y", "nas_tc") == [{1: [5], 2: [4], 9: [10]}, *backward]


def test_links_in_bundles(tmp_path):
    frames = [
        build.sctp(1, s1ap(eps(CLOSE), 1), s1ap(eps(CLOSE), 2)),
        build.sctp(3, s1ap(eps(CLOSED), 2, True)),
        build.sctp(4, s1ap(eps(CLOSED), 1, True)),
    ]
    assert links_in(write_capture(tmp_path / "bundle.pcap", frames, RAW_IP), "-2", "-Y", "nas_tc")[0] == {
        1: [3, 2]
    }


def test_links_follow_sccp_connections(tmp_path):
    def data(reference, text, source, destination):
        return exported(
            "sccp", build.sccp_data(reference, build.ranap(bytes.fromhex(text))), source, destination
        )

    frames = [
        exported("sccp", build.sccp_confirm(destination=1, source=2), 1, 2),
        exported("sccp", build.sccp_confirm(destination=2, source=1), 1, 2),
        data(1, "0f44", 1, 2),
        data(2, "0f44", 1, 2),
        data(2, "0f45", 2, 1),
        data(1, "0f45", 2, 1),
    ]
    capture = write_capture(tmp_path / "iu.pcap", frames)
    assert links_in(capture, "-o", "sccp.default_payload:ranap")[1] == {5: [3], 6: [4]}


def test_a_read_filter_renumbers_the_links():
    forward, backward, _ = links_in(SAMPLES / "lte-b-pass.wire.pcap", "-2", "-R", "nas_tc")
    assert (forward, backward) == ({1: [2], 3: [4], 5: [6], 7: [8]}, {2: [1], 4: [3], 6: [5], 8: [7]})


@pytest.mark.parametrize("point", ["wire", "enb_mac", "enb_s1ap", "ue_nas"])
def test_lte_samples_agree_with_wiresharks_own_decoder(point):
    fields = ["nas_tc.msg_type", "gsm_a.dtap.msg_tp_type", "nas_tc.response_to"]
    rows = tshark_fields(SAMPLES / f"lte-a-pass.{point}.pcap", fields, *SRSRAN_OPTIONS)
    ours, theirs, links = ([[int(value, 0) for value in row[name]] for row in rows] for name in fields)
    assert ours == theirs
    assert (sum(map(len, ours)), sum(map(len, links))) == (16, 8)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("nr-a-pass.wire", [0x84, 0x85, 0x88, *[0x80, 0x81, 0x82, 0x83] * 3, 0x86, 0x87]),
        ("nr-b-pass.enb_mac_nr", [0x84, 0x85, 0x80, 0x81, 0x82, 0x83, 0x86, 0x87]),
        ("nr-b-nea2-pass.wire", []),
        ("lte-a-eea1-pass.wire", []),
        ("lte-a-eea2-pass.enb_mac", []),
    ],
)
def test_nr_and_ciphered_samples(name, expected):
    assert [
        octet for frame in types_in(SAMPLES / f"{name}.pcap", *SRSRAN_OPTIONS) for octet in frame
    ] == expected


def _joined(path, captures):
    """The captures one after the other, for a single run of tshark, and the frame at which each ends."""
    contents, ends = [capture.read_bytes() for capture in captures], [0]
    for content in contents:
        position, frames = 24, ends[-1]
        while position < len(content):
            position, frames = position + 16 + struct.unpack_from("<I", content, position + 8)[0], frames + 1
        ends.append(frames)
    path.write_bytes(contents[0][:24] + b"".join(content[24:] for content in contents))
    return path, ends


@needs_shared
@pytest.mark.parametrize("point", ["wire.pcap", "enb_s1ap.pcap", "enb_ngap.pcap", "ue_nas.pcap"])
def test_every_lab_run(tmp_path, point):
    captures = sorted(LAB.glob(f"*/{point}"))
    joined, ends = _joined(tmp_path / point, captures)
    frames = types_in(joined, *SRSRAN_OPTIONS, "-o", "sctp.tsn_analysis:FALSE")
    for capture, start, end in zip(captures, ends, ends[1:], strict=False):
        run = json.loads(capture.with_name("expected.json").read_text())
        expected = [int(text[2:4], 16) for text in run["messages"]]
        if run["ciphering"] != "null" and point != "ue_nas.pcap":
            expected = []
        elif run["ciphering"] != "null" and capture.parent.name.startswith("nr"):
            expected = [octet for octet in expected if octet % 2 == 0]  # the downlink
        assert [octet for frame in frames[start:end] for octet in frame] == expected, capture


@needs_shared
@pytest.mark.parametrize("pattern", ["*eea2*", "*nea1*", "*midstream*", "ranap-iucs*"])
def test_other_peoples_ciphered_captures_have_no_test_control(pattern):
    captures = sorted(PUBLIC.glob(pattern))
    assert captures
    for capture in captures:
        assert not any(types_in(capture, *SRSRAN_OPTIONS)), capture
