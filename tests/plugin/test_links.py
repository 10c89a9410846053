"""Links in awkward captures and orders, and commands that are never answered."""

from pathlib import Path

from support.nas_frames import eps, exported, lte_rrc, s1ap, write_capture
from support.places import SAMPLES
from support.tshark import sharkd_trees, tshark_fields
from tcgen.loader import load_schema
from tcgen.render import render_dissector

DATA = Path(__file__).parent / "data"
OPEN, OPENED = "0f82", "0f83"


def frames_with(field, capture, *arguments):
    rows = tshark_fields(capture, ["frame.number", field], *arguments)
    return {int(row["frame.number"][0]): row[field] for row in rows if row[field]}


def test_two_ues_in_one_f1ap_packet():
    capture = DATA / "f1ap-two-ues-in-one-packet.pcap"
    assert frames_with("nas_tc.response_to", capture) == {2: ["1"], 3: ["1"]}
    assert sorted(frames_with("nas_tc.response_in", capture, "-2", "-Y", "nas_tc")[1]) == ["2", "3"]


def test_a_quote_in_an_icmp_error_is_no_message():
    rows = tshark_fields(
        DATA / "gsmtap-quoted-by-icmp.pcap", ["frame.number", "nas_tc.response_to"], "-Y", "nas_tc"
    )
    assert [list(row.values()) for row in rows] == [[["1"], []], [["3"], ["1"]], [["5"], []], [["7"], ["5"]]]


def test_only_a_command_that_cannot_have_been_answered_is_marked(tmp_path):
    def sent(text, ue, header_type=1):
        return exported("s1ap", s1ap(eps(text, header_type), ue))

    cases = [
        (sent(OPEN, 1), True),  # the test system has to repeat it
        (sent(OPEN, 1), False),
        (sent(OPENED, 1), False),
        (sent("0f8800", 1), False),  # it has no reply
        (sent("1f82", 1), False),  # a UE ignores it
        (sent("0f86", 2), False),  # answered after a handover
        (sent("0f87", 3), False),
        (exported("s1ap", s1ap(eps("075d220002e0e0", 3), 4)), False),
        (sent(OPEN, 4), False),  # the response may be what is ciphered
        (sent("91c4", 4, header_type=2), False),
        (sent(OPEN, 5), True),  # the next UE's response is not its own
        (sent(OPEN, 6), False),
        (sent(OPENED, 6), False),
        (exported("lte-rrc.dl.dcch", lte_rrc(eps("0f8400", 1))), True),
    ]
    capture = write_capture(tmp_path / "asked.pcap", [frame for frame, _ in cases])
    expected = {number for number, (_, marked) in enumerate(cases, 1) if marked}
    assert frames_with("nas_tc.no_response", capture, "-2", "-Y", "nas_tc").keys() == expected
    assert not frames_with("nas_tc.no_response", capture)
    assert frames_with("nas_tc.no_response", capture, "-2").keys() <= expected


def test_sharkd_may_ask_for_frames_in_any_order():
    capture = SAMPLES / "lte-b-pass.wire.pcap"
    types = frames_with("gsm_a.dtap.msg_tp_type", capture)
    backward = sorted(types, reverse=True)
    trees = sharkd_trees(capture, backward * 2)
    assert len(types) == 8
    for place, (number, tree) in enumerate(zip(backward * 2, trees, strict=True)):
        shown = [int(text.split()[-1], 0) for text in tree if text.startswith("nas_tc.msg_type ==")]
        assert shown == [int(types[number][0], 0)]
        assert not any("no_response" in text for text in tree)
        if place % 2:
            assert f"nas_tc.response_in == {backward[place % 8 - 1]}" in tree
        elif place >= 8:
            assert f"nas_tc.response_to == {backward[place % 8 + 1]}" in tree


def test_a_message_without_a_discriminator_item_is_found_near_other_nas(tmp_path):
    data = [exported("data", b"user data")] * 1100
    frames = [*data, exported("nas-eps", eps(OPEN, 1)), exported("nas-eps", b"\xff\x44"), *data]
    capture = write_capture(tmp_path / "far.pcap", frames)
    for passes in ((), ("-2",)):
        assert frames_with("nas_tc.skip_indicator", capture, *passes, "-Y", "nas_tc") == {
            1101: ["0"],
            1102: ["15"],
        }


def test_a_users_field_keeps_a_name_that_the_plugin_also_has(tmp_path):
    (tmp_path / "own.yaml").write_text(
        "schema_version: 1\nspec: Lab manual\nmessages:\n"
        "  - {type: 0xe0, name: ASK, direction: dl, reply: TELL, fields: [{name: no_response, bits: 8}]}\n"
        "  - {type: 0xe1, name: TELL, direction: ul}\n"
    )
    (tmp_path / "own.lua").write_text(render_dissector(load_schema([tmp_path / "own.yaml"])))
    capture = write_capture(tmp_path / "own.pcap", [exported("nas_tc", b"\x0f\xe0\x07")])
    fields = ["nas_tc.no_response", "nas_tc.audit.no_response"]
    (row,) = tshark_fields(capture, fields, "-2", "-Y", "nas_tc", plugin=tmp_path / "own.lua")
    assert (row[fields[0]], len(row[fields[1]])) == (["7"], 1)
