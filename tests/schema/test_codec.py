import contextlib
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.places import needs_shared
from support.tc_vectors import (
    CLOSE,
    FAULTY,
    IN_5GS,
    RAW_BODY,
    VALID,
    VENDOR,
    VENDOR_SCHEMA,
    cut_to,
    mutations,
    shared_vectors,
)
from tcgen.codec import decode
from tcgen.encoder import encode
from tcgen.errors import InputError
from tcgen.loader import load_schema
from tcgen.model import Choice, record_keys, record_members

SCHEMA = load_schema()
WITH_VENDOR = load_schema([VENDOR_SCHEMA])


def decoded(text, schema=SCHEMA):
    return decode(schema, bytes.fromhex(text))


def assert_both_ways(schema, text, name, fields):
    result = decoded(text, schema)
    assert (result.name, result.hex, result.fields, result.problems) == (name, text, fields, ())
    assert encode(schema, result.message.type, fields).hex() == text


@pytest.mark.parametrize(("text", "name", "fields"), VALID, ids=[row[0] for row in VALID])
def test_valid_message(text, name, fields):
    assert_both_ways(SCHEMA, text, name, fields)


@pytest.mark.parametrize(("text", "name", "fields"), VENDOR)
def test_message_of_a_users_schema(text, name, fields):
    assert_both_ways(WITH_VENDOR, text, name, fields)


@pytest.mark.parametrize(("text", "kind", "offset", "certain"), FAULTY)
def test_faulty_message(text, kind, offset, certain):
    assert [(p.kind, p.offset, p.certain) for p in decoded(text).problems] == [(kind, offset, certain)]


@needs_shared
def test_shared_vectors():
    for text, name, fields in shared_vectors():
        if fields is None:
            assert decoded(text).name == name
            assert decoded(text).problems, text
        else:
            result = decoded(text)
            assert (result.name, cut_to(result.fields, fields), result.problems) == (name, fields, ()), text
            assert encode(SCHEMA, result.message.type, fields).hex() == text


def test_vectors_reach_every_message_field_and_loop_mode():
    for octet, message in SCHEMA.messages.items():
        rows = [fields for text, _, fields in VALID + IN_5GS if int(text[2:4], 16) == octet]
        members = list(record_members(message.layout))
        assert rows, message.name
        names = {name for fields in rows for name in fields} - {message.raw and message.raw.name}
        assert set(record_keys(message.layout)) == names
        if message.name == CLOSE:
            assert isinstance(members[0], Choice)
            assert set(members[0].names.values()) == {fields["mode"] for fields in rows}


@pytest.mark.parametrize(
    ("text", "summary"),
    [
        ("0f800003040000", "CLOSE UE TEST LOOP, mode A, DRB 1: 1024 bits"),
        ("0f800003040020", "CLOSE UE TEST LOOP, mode A, NR DRB 1: 1024 bits"),
        ("0f800105ff", "CLOSE UE TEST LOOP, mode B, delay 5 s [surplus]"),
        (
            "0f4bc00000c00000812c",
            "UPDATE UE LOCATION INFORMATION, latitude 45 south, longitude -90, depth 300 m",
        ),
        ("0f70", "UNKNOWN, type 0x70 [unknown?]"),
        ("0fa5" + "010203" * 11, "SS-RSRPB REPORT RESPONSE" + ", SSB 1: 2/3" * 10 + ", ..."),
    ],
)
def test_summary(text, summary):
    assert decoded(text).summary == summary


def test_a_malformed_message_keeps_what_could_be_read():
    entry = {"ul_sdu_size_bits": 1024, "drb": 2, "nr": False}
    assert decoded("0f8000060400010800").fields == {"mode": "A", "lb_setup": [entry]}
    assert decoded("0f8009aabb").fields == {"mode": "0x09", "undecoded": "aabb"}


def test_spare_bits_are_ignored():
    result = decoded("0f8000030400c0")
    assert (result.fields["lb_setup"], result.problems) == (
        [{"ul_sdu_size_bits": 1024, "drb": 1, "nr": False}],
        (),
    )


@pytest.mark.parametrize("text", ["", "0741"])
def test_what_is_no_test_control(text):
    result = decoded(text)
    assert (result.message, result.name, result.problems[0].kind) == (None, "UNKNOWN", "malformed")


def test_unverified_messages_are_marked():
    doubtful = {octet for octet, message in SCHEMA.messages.items() if not message.certain}
    assert doubtful == {*RAW_BODY, 0x06, 0x10, 0x14, *range(0x8C, 0x90)}


def test_a_reply_has_the_type_after_that_of_its_request():
    requests = {octet: message.replies for octet, message in SCHEMA.messages.items() if message.replies}
    assert requests == {octet: (octet + 1,) for octet in requests}
    assert {0x80, 0x82, 0x84, 0x86, 0xA6, 0xA8, 0xAC} <= set(requests)
    assert not {0x88, 0x8B} & set(requests)


def test_the_schema_can_go_to_another_process():
    assert pickle.loads(pickle.dumps(WITH_VENDOR)) == WITH_VENDOR


def test_encode_inverts_decode_for_whatever_is_legal():
    legal = [
        result for data in mutations(10_000, seed=1) if not (result := decode(WITH_VENDOR, data)).problems
    ]
    assert len(legal) > 500
    for result in legal:
        again = decode(WITH_VENDOR, encode(WITH_VENDOR, result.message.type, result.fields))
        assert (again.fields, again.problems) == (result.fields, ())


@pytest.mark.parametrize(
    ("name", "fields", "text"),
    [
        ("close_ue_test_loop", {"mode": "b", "ip_pdu_delay_s": "5"}, "0f800105"),
        (CLOSE, {"mode": 4}, "0f4003"),
        (CLOSE, {"mode": "A", "lb_setup": [{"drb": 1, "ul_sdu_size_bits": 8}]}, "0f800003000800"),
        ("OPEN UE TEST LOOP", {}, "0f82"),
        ("0x42", {}, "0f42"),
    ],
)
def test_a_shared_name_goes_by_the_fields_and_else_to_lte(name, fields, text):
    assert encode(SCHEMA, name, fields).hex() == text


@pytest.mark.parametrize(
    ("name", "fields", "words"),
    [
        ("CLOSE TEST LOOP", {}, "Did you mean 'CLOSE UE TEST LOOP'?"),
        (0x70, {}, "no message is called 112"),
        (0x80, {}, "'mode' is missing. Choose from: A, B"),
        (0x80, {"mode": "B", "ip_pdu_delay": 1}, "Did you mean 'ip_pdu_delay_s'?"),
        (0x80, {"mode": "B", "ip_pdu_delay_s": 256}, "is 256, above the maximum of 255"),
        (0x80, {"mode": "B", "ip_pdu_delay_s": True}, "Give a whole number"),
        (0x80, {"mode": "A", "ip_pdu_delay_s": 1}, "does not go with the other values"),
        (
            0x80,
            {"mode": "A", "lb_setup": [{"drb": 0, "ul_sdu_size_bits": 8}]},
            "'lb_setup[0].drb' is 0, below",
        ),
        (0x80, {"mode": "A", "lb_setup": [{"drb": 1, "ul_sdu_size_bits": 9}]}, "not a multiple of 8"),
        (0x80, {"mode": "A", "lb_setup": [{}] * 9}, "at most 8"),
        (0x80, {"mode": "A", "lb_setup": [3]}, "'lb_setup[0]' is 3. Give an object"),
        (0xA5, {}, "at least 1"),
        (0xA6, {"body": "xyz"}, "hex text"),
        (0x8D, {"counters": [{"channel_kind": "STCH", "counts": [0] * 64}]}, "takes 256 octets"),
    ],
)
def test_encode_refuses(name, fields, words):
    with pytest.raises(InputError) as refusal:
        encode(WITH_VENDOR, name, fields)
    assert words in str(refusal.value)


_ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["drb", "nr", "x"]), inner),
    max_leaves=4,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.sampled_from([row for row in VALID + VENDOR if len(row[2]) > 1]), st.integers(0, 9), _ANY_JSON)
def test_encode_gives_a_legal_message_or_an_input_error(row, index, value):
    text, _, fields = row
    changed = fields | {list(fields)[index % len(fields)]: value}
    with contextlib.suppress(InputError):
        assert decode(WITH_VENDOR, encode(WITH_VENDOR, int(text[2:4], 16), changed)).problems == ()
