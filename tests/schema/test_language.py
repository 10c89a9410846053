"""Each key of the schema language in `decode` and `encode`, with values worked out by hand."""

import pytest

import tcloop as api
from support.places import tcloop
from support.tc_vectors import ACME_SCHEMA, acme_vectors, cut_to
from tcgen import loader
from tcgen.codec import decode
from tcgen.encoder import encode
from tcgen.errors import InputError
from tcgen.loader import load_schema

ACME = load_schema([ACME_SCHEMA])
N = "{name: n, bits: 8}"


@pytest.fixture
def schema_with(tmp_path, monkeypatch):
    monkeypatch.setattr(loader, "shipped_files", list)

    def load(fields):
        path = tmp_path / "own.yaml"
        message = f"{{type: 0xe0, name: M, direction: dl, fields: [{fields}]}}"
        path.write_text(f"schema_version: 1\nspec: S\nmessages: [{message}]\n", encoding="utf-8")
        return load_schema([path])

    return load


@pytest.mark.parametrize(("text", "fields"), [(row[0], row[2]) for row in acme_vectors()])
def test_the_vendors_vectors(text, fields):
    decoded = decode(ACME, bytes.fromhex(text))
    assert bool(decoded.problems) == (fields is None)
    if fields is not None:
        assert cut_to(decoded.fields, fields) == fields
        assert decode(ACME, encode(ACME, decoded.name, decoded.fields)).fields == decoded.fields


@pytest.mark.parametrize(
    ("fields", "body", "values", "summary"),
    [
        ("{name: a, bits: 64, signed: true}", "80" + "00" * 7, {"a": -(2**63)}, "a -9223372036854775808"),
        (
            "spare: 4, {name: a, bits: 64, base: hex}, spare: 4",
            "0" * 16 + "10",
            {"a": 1},
            "a 0x" + "0" * 15 + "1",
        ),
        ("{name: a, bits: 40, byte_order: little}", "0100000002", {"a": 2**33 + 1}, "a 8589934593"),
        ("{name: a, bits: 8, range: [0, 9], special: {255: none}, unit: s}", "ff", {"a": 255}, "a none"),
        ("{name: a, bits: 8, special: {0: off}, unit: s, summary: 'for {a} s'}", "00", {"a": 0}, "for off"),
        ("{name: a, bits: 8, values: {0: 0.5, 1: 2}, unit: ms}", "00", {"a": 0.5}, "a 0.5 ms"),
        ("{name: a, bits: 8, values: {0: 3}, special: {7: never}}", "07", {"a": 7}, "a never"),
        ("{name: a, bits: 8, scaled: {name: b, multiply: 0.1}}", "03", {"a": 3, "b": 0.3}, "a 3 (b 0.3)"),
        ("{name: a, bits: 8, special: {9: none}, scaled: {name: b, add: 1}}", "09", {"a": 9}, "a none"),
        (
            "{list: l, fields: [{name: a, bits: 8, scaled: {name: b, add: -140, unit: dBm}}]}",
            "0102",
            {"l": [1, 2], "b": [-139, -138]},
            "a 1 (-139 dBm), a 2 (-138 dBm)",
        ),
        ("{name: a, octets: 4, as: ascii}", "4c610000", {"a": "La"}, "a La"),
        ("{name: a, octets: rest, as: utf8}", "1b5b0a", {"a": "\x1b[\n"}, "a \\u001b[\\u000a"),
        ("{name: a, octets: 3, as: bcd}", "21f3ff", {"a": "123"}, "a 123"),
        (
            "{name: a, octets: rest, as: ipv6}",
            "20010db8" + "00" * 11 + "01",
            {"a": "2001:db8::1"},
            "a 2001:db8::1",
        ),
        (
            f"{N}, {{list: l, fields: [{{name: a, octets: n, summary: ''}}]}}",
            "02aabbccdd",
            {"n": 2, "l": ["aabb", "ccdd"]},
            "n 2",
        ),
    ],
)
def test_a_key_both_ways(schema_with, fields, body, values, summary):
    schema, data = schema_with(fields), bytes.fromhex("0fe0" + body)
    decoded = decode(schema, data)
    assert (decoded.fields, decoded.summary) == (values, f"M, {summary}")
    assert encode(schema, "M", values) == data


@pytest.mark.parametrize(
    ("fields", "body", "kind", "words"),
    [
        ("{name: a, octets: 2, as: ascii}", "41e4", "out-of-range", "a is not ASCII text"),
        ("{name: a, octets: rest, as: utf8}", "c3", "out-of-range", "a is not UTF-8 text"),
        ("{name: a, octets: 2, as: bcd}", "f121", "out-of-range", "a is not BCD digits"),
        ("{name: a, octets: 3, as: plmn}", "0af110", "out-of-range", "a is not a PLMN identity"),
        (f"{N}, {{name: a, octets: n, as: ipv4}}", "01aa", "malformed", "an IPv4 address has 4"),
        (
            "{name: n, bits: 64}, {name: a, octets: n}",
            "ff" * 9,
            "malformed",
            "of 18446744073709551615 octets",
        ),
        (f"{N}, {{list: l, fields: [{{name: a, octets: n}}]}}", "00aa", "malformed", "l 1 has no octets"),
        (
            "{name: n, bits: 8, range: [0, 1]}, {name: a, octets: n}",
            "02aa",
            "out-of-range",
            "above the maximum",
        ),
    ],
)
def test_a_faulty_value(schema_with, fields, body, kind, words):
    [problem] = decode(schema_with(fields), bytes.fromhex("0fe0" + body)).problems
    assert (problem.kind, problem.certain) == (kind, True)
    assert words in problem.text


@pytest.mark.parametrize(
    ("unknown", "system", "problems"),
    [
        ("7a0002aabb", "eps", []),
        ("7202aabb", "eps", []),
        ("720002aabb", "5gs", []),
        ("7a02aabb", "legacy", []),
        ("7202aabb", None, []),
        ("720002aabb", None, []),
        ("0502aabb", "eps", ['Unknown IE 0x05 is marked "comprehension required"']),
        ("7e0001aa", "5gs", ['Unknown IE 0x7e is marked "comprehension required"']),
    ],
)
def test_the_iei_tells_how_to_skip_an_unknown_ie(unknown, system, problems):
    decoded = decode(ACME, bytes.fromhex(f"0fe401{unknown}5324"), system)
    assert decoded.fields == {"profile": 1, "skipped_ies": [unknown], "cause": 36}
    assert f"unknown IE 0x{unknown[:2]} skipped" in decoded.summary
    assert [problem.text for problem in decoded.problems] == problems


def test_an_ie_that_is_longer_than_its_fields_is_never_an_error(schema_with):
    decoded = decode(
        schema_with(f"ies: [{{iei: 0x21, format: TLV, fields: [{N}]}}]"), b"\x0f\xe0\x21\x02\x07\x00"
    )
    assert (decoded.fields, [(one.kind, one.certain) for one in decoded.problems]) == (
        {"n": 7},
        [("surplus", False)],
    )


@pytest.mark.parametrize(
    ("octet", "fields", "text"),
    [
        (0xE1, {"cells": [{"pci": 1, "rsrp_dbm": "-105.5"}], "band_mask": "0x8001"}, "0fe1010001658001"),
        (0xE2, {"hold_s": "Infinite", "item": "abcd", "kind": 1, "level": 7}, "0fe2ff02abcd0107"),
        (0xE4, {"profile": 1, "restart": False, "quiet": False, "blob": ""}, "0fe401907b0000"),
        (0xE4, {"profile": 1, "label_text": "[x"}, "0fe40128025b78"),
        (0xE4, {"profile": 1, "skipped_ies": '["c5"]'}, "0fe401c5"),
        (0xAE, {"total_bandwidth_mhz": 400, "pcell_bandwidth_mhz": "200"}, "0fae0804"),
    ],
)
def test_encode_takes_scaled_values_and_names_and_works_out_counts(octet, fields, text):
    assert encode(ACME, octet, fields).hex() == text


def test_encode_rounds_a_position_to_the_nearest_code():
    fields = {"latitude_sign": "north", "latitude": 26.08443, "longitude": 121.56}
    fields |= {"altitude_direction": "height", "altitude_coded": 0}
    assert api.encode(0x4B, fields).hex()[10:16] == "567153"  # 121.56 / 360 * 2^24 is 5665106.6


@pytest.mark.parametrize(
    ("octet", "fields", "words"),
    [
        (
            0xE1,
            {"cell_count": 2, "cells": [], "band_mask": 0},
            "'cells' has 0 entries, and 'cell_count' is 2",
        ),
        (0xE1, {"cells": [{"pci": 1, "rsrp_dbm": -106.2}], "band_mask": 0}, "The nearest value is -106 dBm"),
        (0xE1, {"cells": [{"pci": 1, "rsrp_dbm": 0}], "band_mask": 0}, "The nearest value is -28.5 dBm"),
        (0xE1, {"cells": [{"pci": 1, "rsrp_code": 0, "rsrp_dbm": -99}]}, "disagrees with 'rsrp_code'"),
        (0xE2, {"hold_s": "never"}, "from 0 to 255, or infinite"),
        (0xE2, {"hold_s": 1, "item": "00" * 256}, "'size' would be 256"),
        (0xE5, {"gap_ms": 5}, "Give one of: 3, 4, 6"),
        (0xE0, {"imeisv": "12a"}, "Give BCD digits"),
        (0xE0, {"imeisv": "1" * 17}, "has 9 octets"),
        (0xE0, {"imeisv": "1", "home_plmn": "1-1"}, "like 001-01"),
        (0xE0, {"imeisv": "1", "home_plmn": "00101", "address": "::1"}, "Give an IPv4 address"),
        (0xE4, {"profile": 1, "label_text": "ä"}, "Give ASCII text"),
        (0xE4, {"profile": 1, "skipped_ies": ["5324"]}, "cannot be sent"),
        (0xE5, {"gap_ms": 3, "skipped_ies": []}, "does not go with the other values"),
    ],
)
def test_encode_refuses(octet, fields, words):
    with pytest.raises(InputError) as refusal:
        encode(ACME, octet, fields)
    assert words in str(refusal.value)


def test_decode_prints_hex_special_and_scaled_values():
    lines = tcloop("decode", "--schema", ACME_SCHEMA, "0fe1010001640005\n0fe2ff000107").stdout.splitlines()
    wanted = [
        "  cells[0]: pci=1, rsrp_code=100, rsrp_dbm=-106 dBm",
        "  band_mask: 0x0005",
        "  hold_s: 255 (infinite)",
    ]
    assert [line for line in lines if line in wanted] == wanted
