import json
import os
import random
import re

import jsonschema
import pytest
import yaml

from support.places import ROOT
from support.tc_vectors import ACME_SCHEMA, VENDOR_SCHEMA, acme_vectors, mutations
from tcgen import loader
from tcgen.codec import decode
from tcgen.errors import InputError
from tcgen.loader import FILE_KEYS, MESSAGE_KEYS, load_schema, shipped_files
from tcgen.reading import yamltree
from tcgen.reading.layout_reader import ELEMENT_KEYS, IE_KEYS
from tcgen.reading.number_reader import SCALED_KEYS

HEAD = "schema_version: 1\nspec: Test\nmessages:\n"
JSON_SCHEMA = json.loads((ROOT / "schema" / "tcloop.schema.json").read_text())


def with_fields(*fields):
    """The first field is on line 8."""
    lines = "".join(f"      - {field}\n" for field in fields)
    return f"{HEAD}  - type: 0xe0\n    name: M\n    direction: dl\n    fields:\n{lines}"


def with_ies(*ies):
    return with_fields("ies: [" + ", ".join(f"{{{ie}}}" for ie in ies) + "]")


def with_messages(*messages):
    """The first message is on line 4."""
    return HEAD + "".join(f"  - {{{message}}}\n" for message in messages)


@pytest.fixture
def mistakes(tmp_path):
    def load(text):
        path = tmp_path / "own.yaml"
        path.write_text(text, encoding="utf-8")
        with pytest.raises(InputError) as refusal:
            load_schema([path])
        return str(refusal.value).replace(f"{tmp_path}{os.sep}", "").split("\n")

    return load


A, B = "{name: a, bits: 8}", "{name: b, bits: 8}"
M = "type: 0xe0, name: M, direction: dl"


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("", "1:1", "empty"),
        ("- 1\n", "1:1", "must be a mapping"),
        ("a: [1\nb: 2\n", "2:2", "not valid YAML"),
        ("a: 1\nb: \x01\n", "2:4", "control character"),
        (HEAD + "  []\n---\na: 1\n", "6:1", "second YAML document"),
        ("spec: T\nmessages: []\n", "1:1", "has no 'schema_version'"),
        ("schema_version: 2\nspec: T\nmessages: []\n", "1:17", "Upgrade tcloop"),
        (with_messages("type: 0xe0, name: M, directon: dl"), "4:27", "Did you mean 'direction'?"),
        (with_messages("type: 0xe0, name: M, direction: down"), "4:38", "Choose from: dl, ul, both"),
        (with_messages("type: 0x100, name: M, direction: dl"), "4:12", "from 0 to 255"),
        (with_messages(M + ", name: N"), "4:42", "duplicate key 'name', first at own.yaml:4:18"),
        (
            with_messages(M, "type: 224, name: N, direction: ul"),
            "5:12",
            "0xe0 is already M, at own.yaml:4:12",
        ),
        (with_messages(M, "type: 0xe1, name: M, direction: ul"), "5:24", "already a message"),
        (with_messages("type: 0x80, name: M, direction: dl"), "4:12", "add 'replaces: true'"),
        (with_messages(M + ", replaces: true"), "4:52", "no message has type 0xe0"),
        (with_messages(M + ", reply: DONR", "type: 2, name: DONE, direction: ul"), "4:49", "mean 'DONE'?"),
        (with_messages(M + ", reply: OPEN UE TEST LOOP COMPLETE"), "4:49", "Write 0x43 or 0x83"),
        (with_messages(M + ", reply: 0x82"), "4:49", "same way"),
        (with_messages(M + ", reply: [0x81, 129]"), "4:56", "there twice"),
        (with_messages(M + ", reply: [0x81, 0x82]"), "4:56", "same way"),
        (with_fields("by_system: {nr: []}"), "8:21", "Choose from: eps, 5gs, legacy"),
        (with_fields("by_system: {}"), "8:20", "is empty"),
        (with_fields("{group: G, identifier: 1, fields: [spare: 8]}"), "8:9", "no named field"),
        (with_fields(A).replace("    name", "\tname"), "5:1", "a tab indents this line"),
        (with_messages(M + ", reply_repeats: true"), "4:57", "needs a 'reply'"),
        (with_fields("{name: a, bits: 3}", "spare: 4"), "8:9", "7 bits, which do not fill an octet"),
        (with_fields("{name: a, bits: 65}"), "8:25", "from 1 to 64"),
        (with_fields("{name: a, bitz: 8}"), "8:19", "Did you mean 'bits'?"),
        (with_fields("{grop: G, fields: []}"), "8:10", "Did you mean 'group'?"),
        (with_fields("{name: Big Name, bits: 8}"), "8:16", "cannot be a name"),
        (with_fields("{name: msg_type, bits: 8}"), "8:16", "field of the dissector itself"),
        (with_fields("{name: mode, bits: 8}"), "8:16", "nas_tc.mode is an unsigned number here, but an enum"),
        (with_fields(A, A), "9:16", "already a field here, at own.yaml:8:16"),
        (with_fields("{name: a, bits: 8, range: [0, 256]}"), "8:39", "from 0 to 255"),
        (with_fields("{name: a, bits: 64, offset: 1}"), "8:37", "do not fit 64 bits"),
        (with_fields("{name: a, bits: 8, enum: {1: x, 0x01: y}}"), "8:41", "code 1 is named twice"),
        (with_fields("{name: abc, bits: 8, summary: '{abd}'}"), "8:39", "Did you mean 'abc'?"),
        (with_fields("{switch: a, cases: {}}"), "8:18", "Put that field first"),
        (
            with_fields("{name: a, bits: 8, enum: {0: idle}}", "{switch: a, cases: {idel: []}}"),
            "9:29",
            "'idle'?",
        ),
        (with_fields("{name: z, octets: rest}", A), "9:9", "takes all that is left"),
        (with_fields("{list: l, fields: []}"), "8:27", "at least one octet"),
        (with_fields(f"{{list: l, fields: [{A}, {{name: z, octets: rest}}]}}"), "8:27", "has no end"),
        (with_fields("{group: G, optional: true, fields: [spare: 8]}"), "8:30", "no named field"),
        (with_fields("{group: G, optional: true, mandatory: true, fields: []}"), "8:47", "not both"),
        (with_fields("{name: a, octets: 4, as: ipv5}"), "8:34", "Did you mean 'ipv6'?"),
        (with_fields("{name: a, octets: 5, as: ipv4}"), "8:27", "an IPv4 address has 4 octets, not 5"),
        (with_fields("{name: a, octets: 3, as: bcd, show_as: plmn}"), "8:48", "stays hex"),
        (with_fields("{name: a, bits: 8, as: bcd}"), "8:28", "'as' is no key of a field with 'bits'"),
        (with_fields("{name: a, octets: 2, base: hex}"), "8:30", "'base' is no key of a field with 'octets'"),
        (with_fields("{name: a, octets: 2, dissector: a b}"), "8:41", "cannot name a dissector"),
        (with_fields("{name: z, octets: size}"), "8:27", "no number 'size' comes before this"),
        (with_fields(A, "{name: z, octets: rets}"), "9:27", "Did you mean 'rest'?"),
        (with_fields("{name: z, octets: 0}", A), "8:27", "from 1 to 65535"),
        (with_fields("{name: n, bits: 8, signed: true}", "{name: z, octets: n}"), "9:27", "never negative"),
        (
            with_fields(f"{{list: l, count: n, fields: [{A}]}}", "{name: n, bits: 8}"),
            "8:26",
            "that field first",
        ),
        (with_fields(f"{{list: l, count: 3, fields: [{A}]}}"), "8:26", "'min' and 'max'"),
        (with_fields("{name: a, bits: 8, base: oct}"), "8:34", "Choose from: dec, hex"),
        (with_fields("{name: a, bits: 8, special: {256: x}}"), "8:38", "from 0 to 255"),
        (with_fields("{name: a, bits: 8, values: {0: x}}"), "8:40", "Write a number"),
        (with_fields("{name: a, bits: 8, values: {256: 1}}"), "8:37", "from 0 to 255"),
        (with_fields("{name: a, bits: 8, values: {}}"), "8:36", "is empty"),
        (with_fields("{name: a, bits: 8, valus: {0: 1}}"), "8:28", "Did you mean 'values'?"),
        (
            with_fields("{name: a, bits: 8, values: {0: 1}, offset: 1}"),
            "8:44",
            "no key of a field with 'values'",
        ),
        (with_fields("{name: a, bits: 8, values: {0: 0.5}, base: hex}"), "8:52", "not whole"),
        (with_fields("{name: a, bits: 8, values: {0: 3}, special: {0: x}}"), "8:54", "never gives 0"),
        (with_fields("{name: a, bits: 8, values: {0: 3}}", "{switch: a, cases: {0: []}}"), "9:29", "never 0"),
        (with_fields("{name: a, bits: 8, scaled: {name: b, multiply: 0}}"), "8:56", "cannot be 0"),
        (with_fields("{name: a, bits: 8, scaled: {name: b, add: x}}"), "8:51", "Write a number"),
        (with_fields("{name: a, bits: 8, scaled: {name: a}}"), "8:43", "already a field"),
        (with_fields(A, "{switch: a, cases: {default: []}}"), "9:29", "beside 'cases'"),
        (
            with_fields(A, "{switch: a, cases: {}, default: [{name: z, octets: rest}]}", B),
            "10:9",
            "all that is left",
        ),
        (with_fields("ies: []", A), "9:9", "takes all that is left"),
        (with_ies(f"iei: 1, format: LV, fields: [{A}]"), "8:32", "Did you mean 'TLV'?"),
        (with_ies(f"format: TV, fields: [{A}]"), "8:15", "has no 'iei'"),
        (with_ies("iei: 0xa1, format: T"), "8:15", "Give it a 'name'"),
        (with_ies(f"iei: 0xa1, format: T, fields: [{A}]"), "8:46", "has no value"),
        (with_ies("iei: 0x21, format: TLV, name: a"), "8:15", "has no 'fields'"),
        (with_ies("iei: 1, format: TV, fields: [{name: z, octets: rest}]"), "8:44", "need a size"),
        (with_ies(f"iei: 9, format: TV-half, fields: [{A}]"), "8:49", "holds 4 bits"),
        (with_ies("iei: 0x90, format: TV-half, fields: [{name: a, bits: 4}]"), "8:21", "from 8 to 15"),
        (
            with_ies(
                "iei: 0x91, format: T, name: b", "iei: 9, format: TV-half, fields: [{name: a, bits: 4}]"
            ),
            "8:54",
            "the IE at own.yaml:8:21 starts with the same octet",
        ),
        (
            with_ies(
                f"iei: 1, format: TV, fields: [{A}]", "iei: 2, format: TV, fields: [{name: z, octets: a}]"
            ),
            "8:115",
            "no number 'a' comes before this",
        ),
    ],
    ids=lambda value: re.sub(r"\W+", "-", value)[-24:],
)
def test_a_mistake_is_reported_once_with_its_place(mistakes, text, place, words):
    [line] = mistakes(text)
    assert line.startswith(f"own.yaml:{place}: ")
    assert words in line


def test_all_mistakes_are_reported_at_once(mistakes):
    text = with_messages(M + ", reply: X", "type: 0xe0, nme: N, direction: ul, fields: [spare: 3]")
    assert [line.split(": ")[0] for line in mistakes(text)] == [
        f"own.yaml:{place}" for place in ("4:49", "5:12", "5:18", "5:50")
    ]


def test_each_unreadable_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"(?s)absent\.yaml: cannot read it.*cannot read it: it is a folder"):
        load_schema([tmp_path / "absent.yaml", tmp_path])


_ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(40))
_DEEP_ALIASES = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(2000))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        pytest.param("#" * (4 * 2**20 + 1), "limit of 4 MiB", id="size"),
        pytest.param("[" * 1_000_000, "deeper than 48", id="flow-nesting"),
        pytest.param("- " * 1_000_000, "deeper than 48", id="block-nesting"),
        pytest.param(_DEEP_ALIASES, "deeper than 48", id="alias-nesting"),
        pytest.param(_ALIAS_BOMB, "more than 100,000", id="alias-bomb"),
        pytest.param("- x\n" * 100_001, "more than 100,000", id="nodes"),
        pytest.param("a: &a [*a]\n", "no finished anchor", id="alias-loop"),
        pytest.param(with_fields(*["spare: 8"] * 501), "more than 500 fields", id="fields"),
        pytest.param(HEAD + "- 1\n" * 5000, "Stopped here", id="mistakes"),
        pytest.param(with_fields(f"{{name: a, bits: {'9' * 5000}}}"), "from 1 to 64", id="digits"),
    ],
)
def test_limits(mistakes, text, words):
    lines = mistakes(text)
    assert words in lines[-1]
    assert len(lines) <= 101


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_schema_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "own.yaml"
    path.write_text(with_fields("{name: a, bits: 8, unit: µs}"), encoding=encoding, newline="\r\n")
    assert decode(load_schema([path]), b"\x0f\xe0\x05").summary == "M, a 5 µs"


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(lambda text: re.sub(r"\b(0xe0|1|8)\b", r'"\1"', text), id="quoted-numbers"),
        pytest.param(lambda text: text.replace("8", "\u201c8\u201d"), id="typographic-quotes"),
        pytest.param(lambda text: text.replace(" ", "\u00a0"), id="no-break-spaces"),
        pytest.param(lambda text: text.replace(": ", ":\t"), id="tabs-after-keys"),
        pytest.param(lambda text: f"```yaml\n{text}```\n", id="code-fence"),
    ],
)
def test_a_pasted_schema(tmp_path, change):
    path = tmp_path / "own.yaml"
    path.write_text(change(with_fields(A)), encoding="utf-8")
    assert decode(load_schema([path]), b"\x0f\xe0\x05").summary == "M, a 5"


@pytest.mark.parametrize("label", ["Gain:\u00a0low", "Port\u00a0#1"])
def test_a_no_break_space_in_a_label_stays_part_of_it(tmp_path, label):
    path = tmp_path / "own.yaml"
    path.write_text(with_fields(f"name: a\n        bits: 8\n        label: {label}"), encoding="utf-8")
    assert decode(load_schema([path]), b"\x0f\xe0\x05").summary.split() == ["M,", *label.split(), "5"]


def test_text_is_kept_as_written():
    assert load_schema([VENDOR_SCHEMA]).messages[0xE0].clause == "6.10"


def test_a_replaced_message_is_still_the_reply_to_its_request():
    messages = load_schema([VENDOR_SCHEMA]).messages
    assert messages[messages[0x8C].reply].name == "PROSE COUNTERS"


def test_without_libyaml(monkeypatch, mistakes):
    expected = load_schema()
    monkeypatch.setattr(yamltree, "_LOADER", yaml.SafeLoader)
    assert load_schema() == expected
    assert "not valid YAML" in mistakes('a: "\\UFFFFFFFF"')[0]
    assert mistakes("a: 1\nb: \x01\n")[0].startswith("own.yaml:2:4: ")


@pytest.mark.parametrize("sound", [VENDOR_SCHEMA, ACME_SCHEMA], ids=lambda path: path.name)
def test_a_damaged_schema_loads_and_decodes_or_is_refused(tmp_path, monkeypatch, sound):
    monkeypatch.setattr(loader, "shipped_files", list)
    generator = random.Random(2)
    words = re.findall(r"\w+|\s+|.", re.sub("#.*", "", sound.read_text().replace("replaces:", "certain:")))
    spares = [*words, "[]", "{}", "''", "-1", "rest", "0", "*x", "&x ", "!!set ", "~", "? ", "\0"]
    messages = [data for data in mutations(300, seed=3) if data[1:2] in (b"\xe0", b"\x8d")]
    messages += [bytes.fromhex(row[0]) for row in acme_vectors()]
    path, outcomes = tmp_path / "own.yaml", set()
    for _ in range(400):
        changed = list(words)
        changed[generator.choice([i for i, word in enumerate(words) if word.strip()])] = generator.choice(
            spares
        )
        path.write_text("".join(changed))
        try:
            schema = load_schema([path])
        except InputError as error:
            assert re.match(rf"{re.escape(str(path))}:\d+:\d+: ", str(error))
            outcomes.add("refused")
        else:
            assert all(decode(schema, data).summary for data in messages)
            outcomes.add("loaded")
    assert outcomes == {"refused", "loaded"}


@pytest.mark.parametrize("path", [*shipped_files(), VENDOR_SCHEMA, ACME_SCHEMA], ids=lambda path: path.name)
def test_the_json_schema_accepts(path):
    as_json = json.loads(json.dumps(yaml.safe_load(path.read_text())))
    assert list(jsonschema.Draft7Validator(JSON_SCHEMA).iter_errors(as_json)) == []


def test_the_json_schema_has_the_loaders_keys():
    jsonschema.Draft7Validator.check_schema(JSON_SCHEMA)
    titles = {"bits": "number", "true_when": "flag"}
    expected = {titles.get(kind, kind): keys for kind, keys in ELEMENT_KEYS.items()}
    expected |= {"message": MESSAGE_KEYS, "scaled": SCALED_KEYS, "ie": IE_KEYS, "file": FILE_KEYS}
    definitions = JSON_SCHEMA["definitions"] | {"file": JSON_SCHEMA}
    for title, (required, optional) in expected.items():
        assert set(definitions[title]["required"]) == set(required)
        assert set(definitions[title]["properties"]) == {*required, *optional}
