"""What the dissector shows for a message."""

import json
from xml.etree import ElementTree

import pytest

from support.dissected import python_values, shown_fields, tshark_values
from support.nas_frames import eps, exported, five_gs, write_capture
from support.places import needs_shared
from support.tc_vectors import (
    ACME_SCHEMA,
    FAULTY,
    IN_5GS,
    VALID,
    VENDOR,
    VENDOR_SCHEMA,
    acme_vectors,
    cut_to,
    later_vectors,
    mutations,
    release_17_vectors,
    shared_vectors,
)
from support.tshark import info_column, tshark_fields, tshark_output
from tcgen.codec import decode
from tcgen.loader import load_schema
from tcgen.render import render_dissector
from tcgen.version import VERSION

SCHEMA = load_schema()
WITH_VENDOR = load_schema([VENDOR_SCHEMA])
ACME = load_schema([ACME_SCHEMA])
EXPERTS = {
    "malformed": "nas_tc.malformed",
    "surplus": "nas_tc.surplus",
    "out-of-range": "nas_tc.out_of_range",
    "unknown": "nas_tc.unknown",
    "skip-indicator": "nas_tc.skipped",
}
WARNING, ERROR = 0x600000, 0x800000


def bare_capture(folder, messages):
    return write_capture(folder / "bare.pcap", [exported("nas_tc", data) for data in messages])


def generated(folder, schema):
    path = folder / "own.lua"
    path.write_text(render_dissector(schema), encoding="utf-8")
    return path


def assert_vectors(capture, vectors, schema=SCHEMA, *, whole=True, **options):
    """Unless `whole`, tshark may show more fields than a vector has."""
    for (text, name, fields, *_), shown in zip(vectors, shown_fields(capture, **options), strict=True):
        message = schema.messages.get(int(text[2:4] or "ff", 16))
        assert shown["nas_tc.msg_name"] == [name or message.name], text
        assert bool(shown["nas_tc.problem"]) == (fields is None), text
        if fields is not None:
            found, expected = tshark_values(schema, shown), python_values(schema, message, fields)
            assert (found if whole else cut_to(found, expected)) == expected, text


def test_valid_messages(tmp_path):
    assert_vectors(bare_capture(tmp_path, [bytes.fromhex(row[0]) for row in VALID]), VALID)


def test_messages_of_a_users_schema(tmp_path):
    capture = bare_capture(tmp_path, [bytes.fromhex(row[0]) for row in VENDOR])
    assert_vectors(capture, VENDOR, WITH_VENDOR, plugin=generated(tmp_path, WITH_VENDOR))


@needs_shared
def test_shared_vectors_bare_and_in_nas(tmp_path):
    vectors = shared_vectors()
    frames = [exported("nas_tc", bytes.fromhex(row[0])) for row in vectors]
    frames += [exported("nas-eps", bytes.fromhex(row[0])) for row in vectors]
    frames += [exported("nas-eps", eps(row[0])) for row in vectors]
    assert_vectors(write_capture(tmp_path / "vectors.pcap", frames), vectors * 3, whole=False)


def test_modes_c_and_e_follow_the_carrying_system(tmp_path):
    frames = [exported("nas-5gs", five_gs(row[0], 1)) for row in IN_5GS]
    frames += [exported("nas-eps", eps("0f8002010080", 1))]
    in_eps = {"mode": "C", "mbsfn_area_id": 1, "mch_id": 0, "logical_channel_id": 0}
    assert_vectors(write_capture(tmp_path / "c.pcap", frames), [*IN_5GS, ("0f80", IN_5GS[0][1], in_eps)])


@pytest.mark.parametrize("source", [pytest.param(later_vectors, marks=needs_shared), release_17_vectors])
def test_vectors_of_later_releases(tmp_path, source):
    frames = [
        exported("nas-5gs", five_gs(text, 1)) if system == "5gs" else exported("nas-eps", eps(text, 1))
        for text, _, _, system in source()
    ]
    assert_vectors(write_capture(tmp_path / "later.pcap", frames), source(), whole=False)


def test_the_vendors_vectors_bare_and_in_nas(tmp_path):
    vectors = acme_vectors()
    frames = [exported("nas_tc", bytes.fromhex(row[0])) for row in vectors]
    frames += [exported("nas-eps", eps(row[0], 1)) for row in vectors]
    frames += [exported("nas-5gs", five_gs(row[0], 1)) for row in vectors]
    capture = write_capture(tmp_path / "acme.pcap", frames)
    assert_vectors(capture, vectors * 3, ACME, whole=False, plugin=generated(tmp_path, ACME))


def test_filters_take_addresses_wide_numbers_and_skipped_ies(tmp_path):
    wanted = "(nas_tc.address == 192.0.2.0/24 && nas_tc.uptime_us == 18446744073709551615)"
    wanted += " || nas_tc.rsrp_dbm < -150 || nas_tc.ie.skipped == 33:02:aa:bb"
    capture = bare_capture(tmp_path, [bytes.fromhex(row[0]) for row in acme_vectors()])
    rows = tshark_fields(capture, ["frame.number"], "-Y", wanted, plugin=generated(tmp_path, ACME))
    assert [row["frame.number"] for row in rows] == [["2"], ["3"], ["13"]]


def test_wireshark_decodes_the_octets_that_it_is_handed_and_the_columns_stay_ours(tmp_path):
    messages = ["0fe32802", "0fe320ff", "0fe3", "0fe1010001640005"]  # RRCConnectionRelease, then broken RRC
    capture = write_capture(tmp_path / "rrc.pcap", [exported("nas-eps", eps(text, 1)) for text in messages])
    plugin = generated(tmp_path, ACME)
    released = [
        bool(shown["lte-rrc.rrcConnectionRelease_element"]) for shown in shown_fields(capture, plugin=plugin)
    ]
    assert released == [True, False, False, False]
    columns = ("-o", 'gui.column.format:"Protocol","%p","Info","%i"')
    assert [
        " ".join(line.split()) for line in tshark_output("-r", capture, *columns, plugin=plugin).splitlines()
    ] == [
        "NAS-EPS/NAS-TC ACME INJECT RRC, rrc 2802",
        "NAS-EPS/NAS-TC ACME INJECT RRC, rrc 20ff",
        "NAS-EPS/NAS-TC ACME INJECT RRC",
        "NAS-EPS/NAS-TC ACME CELLS, cell count 1, pci 1, rsrp code 100 (-106 dBm), band mask 0x0005",
    ]


def test_a_dissector_that_is_missing_or_is_this_one_does_no_harm(tmp_path):
    fields = [
        {"name": "a", "octets": 1, "dissector": "no-such"},
        {"name": "b", "octets": "rest", "dissector": "nas_tc"},
    ]
    message = {"type": 0xE0, "name": "MINE", "direction": "dl", "fields": fields}
    path = tmp_path / "own.yaml"
    path.write_text(json.dumps({"schema_version": 1, "spec": "S", "messages": [message]}), encoding="utf-8")
    capture = bare_capture(tmp_path, [b"\x0f\xe0\x01" * 400])
    tree = tshark_output("-r", capture, "-V", plugin=generated(tmp_path, load_schema([path])))
    assert tree.count("a: 01 (this Wireshark has no dissector no-such)") == 2


def test_a_users_field_keeps_its_filter_and_the_shipped_namesake_is_still_shown(tmp_path):
    fields = [{"name": name, "bits": 8} for name in ("plmn", "access_type", "stch_counts")]
    message = {"type": 0xE0, "name": "MINE", "direction": "dl", "fields": fields}
    path = tmp_path / "own.yaml"
    path.write_text(json.dumps({"schema_version": 1, "spec": "S", "messages": [message]}))
    capture = bare_capture(tmp_path, map(bytes.fromhex, ["0fe0070809", "0fa60200f11002", "0f8d020400000009"]))
    plugin = generated(tmp_path, load_schema([path]))
    rows = tshark_fields(capture, ["nas_tc.plmn", "nas_tc.stch_count"], plugin=plugin)
    assert [list(row.values()) for row in rows] == [[["7"], []], [[], []], [[], ["9"]]]
    tree = tshark_output("-r", capture, "-V", plugin=plugin)
    assert "PLMN: 00f110" in tree
    assert "Access type: both (2)" in tree


def test_each_problem_is_an_expert_item_and_an_error_only_when_certain(tmp_path):
    capture = bare_capture(tmp_path, [bytes.fromhex(row[0]) for row in FAULTY])
    rows = tshark_fields(capture, ["_ws.expert.severity", *EXPERTS.values()])
    for (text, kind, _, certain), row in zip(FAULTY, rows, strict=True):
        assert [name for name in EXPERTS.values() if row[name]] == [EXPERTS[kind]], text
        severity = ERROR if certain and kind != "skip-indicator" else WARNING
        assert row["_ws.expert.severity"] == [str(severity)], text


def test_lua_and_python_agree_on_any_octets(tmp_path):
    messages = [*mutations(2000, seed=4), *(bytes([0x0F, octet, 0xFF, 0x00]) for octet in range(256))]
    capture, plugin = bare_capture(tmp_path, messages), generated(tmp_path, WITH_VENDOR)
    frames = zip(shown_fields(capture, plugin=plugin), info_column(capture, plugin=plugin), strict=True)
    for data, (shown, info) in zip(messages, frames, strict=True):
        python = decode(WITH_VENDOR, data)
        expected = python_values(WITH_VENDOR, python.message, python.fields)
        assert tshark_values(WITH_VENDOR, shown) == expected, data.hex()
        assert info == python.summary, data.hex()
        assert shown["nas_tc.problem"] == [problem.text for problem in python.problems], data.hex()


def test_fields_highlight_their_octets_and_show_true_values(tmp_path):
    messages = ["0f800003040020", "0f4bc00000c00000812c", "0f8003000300ff01"]
    capture = write_capture(tmp_path / "nas.pcap", [exported("nas-eps", eps(text, 1)) for text in messages])
    pdml = ElementTree.fromstring(tshark_output("-r", capture, "-T", "pdml"))
    shown = {}
    for protocol in pdml.iterfind("packet/proto[@name='nas_tc']"):
        for field in protocol.iter("field"):
            offset = int(field.get("pos", 0)) - int(protocol.get("pos"))
            shown.setdefault(field.get("name"), (offset, int(field.get("size", 0)), field.get("showname")))
    assert shown["nas_tc.msg_type"] == (1, 1, "Message type: CLOSE UE TEST LOOP (0x80)")
    assert shown["nas_tc.ul_sdu_size_bits"] == (4, 2, "Uplink SDU size: 1024 bits")
    assert shown["nas_tc.nr"] == (6, 1, "..1. .... = NR bearer: yes")
    assert shown["nas_tc.drb"] == (6, 1, "...0 0000 = DRB identity: 1")
    assert shown["nas_tc.latitude"] == (2, 3, "Latitude: 45 degrees")
    assert shown["nas_tc.longitude"] == (5, 3, "Longitude: -90 degrees")
    assert shown["nas_tc.prose_app_code"] == (6, 2, ".... ...1 1111 1111 = ProSe App Code: 511")


def test_display_filters(tmp_path):
    messages = ["0f800003040000", "0f800003040021", "0f8401", "0f4bc00000c00000812c", "0f8100", "0f800801"]
    wanted = '(nas_tc.drb == 2 && nas_tc.nr == 1) || nas_tc.mode == "B"'
    wanted += " || nas_tc.longitude < -89.5 || nas_tc.surplus"
    rows = tshark_fields(bare_capture(tmp_path, map(bytes.fromhex, messages)), ["frame.number"], "-Y", wanted)
    assert [row["frame.number"] for row in rows] == [["2"], ["3"], ["4"], ["5"], ["6"]]


@pytest.mark.parametrize("dissector", ["nas_tc", "nas-eps"])
def test_a_message_cut_by_the_capture_is_no_error(tmp_path, dissector):
    capture = write_capture(
        tmp_path / "cut.pcap", [exported(dissector, b"\x0f\x80\x00\x03\x04")], lost_octets=2
    )
    [row] = tshark_fields(capture, ["nas_tc.summary"])
    assert row["nas_tc.summary"] == ["CLOSE UE TEST LOOP, mode A [malformed?]"]


def test_schema_text_stays_text_in_lua(tmp_path):
    text = "a\"b' ]] --[[ %s %d {{ 1 }} µ\nerror('x')"
    field = {"name": "end", "label": text + "\\", "bits": 8, "enum": {"0": text}, "summary": "{end}"}
    message = {"type": 0xE0, "name": text, "direction": "dl", "clause": text, "fields": [field]}
    path = tmp_path / "own.yaml"
    path.write_text(json.dumps({"schema_version": 1, "spec": text, "messages": [message]}))
    capture = bare_capture(tmp_path, [b"\x0f\xe0\x00"])
    [row] = tshark_fields(
        capture, ["nas_tc.msg_name", "nas_tc.end"], plugin=generated(tmp_path, load_schema([path]))
    )
    one_line = text.replace("\n", " ")
    assert row == {"nas_tc.msg_name": [one_line], "nas_tc.end": [one_line]}


def test_a_schema_at_the_limits_loads_in_lua(tmp_path):
    fields = [{"name": f"f{number}", "bits": 8} for number in range(500)]
    for _ in range(20):
        fields = [*[{"spare": 8}] * 45, {"group": "G", "fields": fields}]
    message = {"type": 0xE0, "name": "BIG", "direction": "dl", "fields": fields}
    path = tmp_path / "own.yaml"
    path.write_text(json.dumps({"schema_version": 1, "spec": "S", "messages": [message]}))
    capture = bare_capture(tmp_path, [b"\x0f\xe0" + bytes(20 * 45 + 499) + b"\x07"])
    [row] = tshark_fields(
        capture, ["nas_tc.f499", "nas_tc.problem"], plugin=generated(tmp_path, load_schema([path]))
    )
    assert row == {"nas_tc.f499": ["7"], "nas_tc.problem": []}


def test_the_plugin_reports_its_version():
    [line] = [line for line in tshark_output("-G", "plugins").splitlines() if "nas_tc.lua" in line]
    assert line.split()[1] == VERSION
