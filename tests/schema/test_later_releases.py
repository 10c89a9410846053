"""Layouts by system, several replies, and what stays true for files and programs older than a message."""

import json

import pytest

import tcloop as api
from support.places import needs_shared, tcloop
from support.tc_vectors import CLOSE, IN_5GS, NSSAI, cut_to, later_vectors, release_17_vectors
from tcgen.codec import decode
from tcgen.encoder import encode
from tcgen.loader import load_schema
from tcgen.model import SYSTEMS
from tcloop.commands._schema_option import SYSTEM_NAMES


@pytest.fixture
def own(tmp_path):
    def write(*messages):
        path = tmp_path / "own.yaml"
        path.write_text("schema_version: 1\nspec: S\nmessages:\n" + "".join(f"- {{{m}}}\n" for m in messages))
        return path

    return write


@pytest.mark.parametrize("vectors", [pytest.param(later_vectors, marks=needs_shared), release_17_vectors])
def test_the_vectors_of_later_releases(vectors):
    schema = load_schema()
    for text, name, fields, system in vectors():
        decoded = decode(schema, bytes.fromhex(text), system)
        assert (decoded.name, bool(decoded.problems)) == (name, fields is None), text
        if fields is not None:
            assert cut_to(decoded.fields, fields) == fields, text
            decoded.fields.pop("body", None)
            sent = "0fa600" if text == "0fa604" else text  # its reserved bit is sent as 0
            assert encode(schema, name, decoded.fields, system).hex() == sent
            if vectors is release_17_vectors:
                assert encode(schema, name, fields, system).hex() == sent


@pytest.mark.parametrize(("text", "name", "fields"), IN_5GS)
def test_modes_c_and_e_in_5gs(text, name, fields):
    decoded = api.decode(text, system="5gs")
    assert (decoded.fields, decoded.problems) == (fields, ())
    assert api.encode(name, fields, system="5gs").hex() == api.encode(name, fields).hex() == text


@pytest.mark.parametrize("system", [None, "eps", "legacy"])
def test_mode_c_elsewhere(system):
    fields = {"mode": "C", "mbsfn_area_id": 1, "mch_id": 0, "logical_channel_id": 0}
    assert api.decode("0f8002010080", system=system).fields == fields


@pytest.mark.parametrize(("system", "certain"), [("eps", True), ("5gs", True), (None, False)])
def test_a_short_mode_c_is_certain_only_where_the_specification_gives_its_size(system, certain):
    [problem] = api.decode("0f80020102", system=system).problems
    assert (problem.kind, problem.certain) == ("malformed", certain)


def test_a_wrong_system_is_refused():
    with pytest.raises(api.InputError, match="'mbs_broadcast' belongs to the system 5gs, not eps"):
        api.encode(CLOSE, IN_5GS[0][2], system="eps")
    with pytest.raises(api.InputError, match=r"no system 'nr'\. Choose from: eps, 5gs, legacy"):
        api.decode("0f85", system="nr")


def test_the_commands_take_the_system():
    assert SYSTEM_NAMES == SYSTEMS
    summary = f"{CLOSE}, mode C, broadcast, LCID 2"
    assert tcloop("decode", "--system", "5GS", "0f8002010080").stdout.startswith(summary)
    assert tcloop("decode", "7e02 11223344 05 0f8002010080").stdout.startswith(summary)
    assert tcloop("decode", "0f8002010080").stdout.endswith(f"\nWith --system 5gs: {summary}\n")
    assert tcloop("encode", "--system", "legacy", "open ue test loop").stdout == "0f42\n"


def test_a_message_that_was_raw_is_still_built_from_its_body():
    assert api.encode(NSSAI, {"body": "c0de"}).hex() == "0fa6c0de"
    assert api.encode("SET UAI REQUEST", api.decode("0fa8fd").fields).hex() == "0fa8fd"
    with pytest.raises(api.InputError, match="'body' disagrees with the other fields"):
        api.encode("SET UAI REQUEST", {"preferred_rrc_state": "idle", "body": "01"})


def test_a_field_that_was_only_coded_is_still_built_from_its_code():
    assert api.encode(CLOSE, {"mode": "C", "mrb_id_coded": 1}).hex() == "0f8002000080"
    gap = {"gap_start_sfn": 100, "gap_start_subframe": 5, "gap_length_coded": 2, "gap_repetition_coded": 3}
    fields = {"musim_rrc_state_coded": 0, "musim_gap_list_id": 1, "musim_gaps": [gap | {"gap_offset": 17}]}
    assert api.encode("SET MUSIM UAI REQUEST", fields).hex() == "0fb20001051914460044"
    with pytest.raises(api.InputError, match="'mrb_id_coded' disagrees with 'mrb_id'"):
        api.encode(CLOSE, {"mode": "C", "mrb_id_coded": 1, "mrb_id": 1})


def test_the_shipped_plmn_stays_hex_and_shows_its_digits():
    decoded = api.decode("0fa601130014")
    assert (decoded.fields["plmn"], decoded.summary[-29:]) == ("130014", "PLMN 130014 (MCC-MNC 310-410)")


def test_several_replies_keep_their_order(own):
    path = own(
        "type: 0xd0, name: TUNE, direction: dl, reply: [DONE, 0xd1]",
        "type: 0xd1, name: REJECT, direction: ul",
        "type: 0xd2, name: DONE, direction: ul",
    )
    message = load_schema([path]).messages[0xD0]
    assert (message.replies, message.reply) == ((0xD2, 0xD1), 0xD2)
    tcloop("generate", "--schema", path, "-o", path.with_suffix(".md"))
    assert "| TUNE | SS to UE | 0xd2 or 0xd1 |" in path.with_suffix(".md").read_text()


@pytest.mark.parametrize(("octet", "other"), [(0xB2, 0xB3), (0xB3, 0xB2)])
def test_an_older_file_keeps_a_type_octet_that_is_now_shipped(own, octet, other):
    messages = load_schema([own(f"type: {octet}, name: MINE, direction: dl")]).messages
    assert (messages[octet].name, messages[octet].replies) == ("MINE", ())
    assert other not in messages


def test_an_older_file_keeps_a_name_that_is_now_shipped(own):
    path = own("type: 0x70, name: Set MUSIM UAI response, direction: ul")
    assert api.encode("SET MUSIM UAI RESPONSE", schema=path).hex() == "0f70"


def test_replacing_a_newer_message_keeps_its_procedure(own):
    messages = load_schema([own("type: 0xb3, name: MINE, direction: ul, replaces: true")]).messages
    assert messages[messages[0xB2].reply].name == "MINE"


def test_an_older_file_keeps_a_field_that_is_now_shipped(own):
    path = own("type: 0xd0, name: MINE, direction: dl, fields: [{name: plmn, bits: 8}]")
    assert api.decode("0fd007", schema=path).fields == {"plmn": 7}
    assert api.decode("0fa60100f110", schema=path).fields["plmn"] == "00f110"


def test_two_of_the_users_fields_still_need_one_type(own):
    fields = [{"name": "plmn", "bits": 8}], [{"name": "plmn", "octets": 3}]
    path = own(
        *(f"type: {0xD0 + n}, name: M{n}, direction: dl, fields: {json.dumps(fields[n])}" for n in (0, 1))
    )
    with pytest.raises(api.InputError, match=r"octets here, but an unsigned number at .*own\.yaml:4"):
        load_schema([path])
