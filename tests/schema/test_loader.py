import json
import random
import re

import jsonschema
import pytest
import yaml

from support.places import ROOT
from support.tc_vectors import VENDOR_SCHEMA, mutations
from tcgen import loader, yamltree
from tcgen.codec import decode
from tcgen.errors import InputError
from tcgen.field_reader import SCALED_KEYS
from tcgen.layout_reader import ELEMENT_KEYS
from tcgen.loader import FILE_KEYS, MESSAGE_KEYS, load_schema, shipped_files

HEAD = "schema_version: 1\nspec: Test\nmessages:\n"
JSON_SCHEMA = json.loads((ROOT / "schema" / "tcloop.schema.json").read_text())


def with_fields(*fields):
    """The first field is on line 8."""
    lines = "".join(f"      - {field}\n" for field in fields)
    return f"{HEAD}  - type: 0xe0\n    name: M\n    direction: dl\n    fields:\n{lines}"


def with_messages(*messages):
    """The first message is on line 4."""
    return HEAD + "".join(f"  - {{{message}}}\n" for message in messages)


@pytest.fixture
def mistakes(tmp_path):
    def load(text):
        path = tmp_path / "own.yaml"
        path.write_text(text)
        with pytest.raises(InputError) as refusal:
            load_schema([path])
        return str(refusal.value).replace(f"{tmp_path}/", "").split("\n")

    return load


A = "{name: a, bits: 8}"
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
        (with_fields("{name: a, bits: 31}", "{name: b, bits: 25}"), "8:9", "the limit is 48"),
        (with_fields("{name: a, bits: 33}"), "8:25", "from 1 to 32"),
        (with_fields("{name: a, bitz: 8}"), "8:19", "Did you mean 'bits'?"),
        (with_fields("{grop: G, fields: []}"), "8:10", "Did you mean 'group'?"),
        (with_fields("{name: Big Name, bits: 8}"), "8:16", "cannot be a name"),
        (with_fields("{name: msg_type, bits: 8}"), "8:16", "field of the dissector itself"),
        (with_fields("{name: mode, bits: 8}"), "8:16", "nas_tc.mode is an unsigned number here, but an enum"),
        (with_fields(A, A), "9:16", "already a field here, at own.yaml:8:16"),
        (with_fields("{name: a, bits: 8, range: [0, 256]}"), "8:39", "from 0 to 255"),
        (with_fields("{name: a, bits: 32, offset: 1}"), "8:37", "do not fit 32 bits"),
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
    ],
    ids=lambda value: re.sub(r"\W+", "-", value)[-24:],
)
def test_a_mistake_is_told_once_with_its_place(mistakes, text, place, words):
    [line] = mistakes(text)
    assert line.startswith(f"own.yaml:{place}: ")
    assert words in line


def test_all_mistakes_are_told_at_once(mistakes):
    text = with_messages(M + ", reply: X", "type: 0xe0, nme: N, direction: ul, fields: [spare: 3]")
    assert [line.split(": ")[0] for line in mistakes(text)] == [
        f"own.yaml:{place}" for place in ("4:49", "5:12", "5:18", "5:50")
    ]


def test_each_unreadable_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"(?s)absent\.yaml: cannot read it.*cannot read it: Is a directory"):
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
        pytest.param(with_fields(f"{{name: a, bits: {'9' * 5000}}}"), "from 1 to 32", id="digits"),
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


def test_a_damaged_schema_loads_and_decodes_or_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(loader, "shipped_files", list)
    generator = random.Random(2)
    words = re.findall(r"\w+|\s+|.", VENDOR_SCHEMA.read_text().replace("replaces: true", "certain: true"))
    spares = [*words, "[]", "{}", "''", "-1", "rest", "0", "*x", "&x ", "!!set ", "~", "? ", "\0"]
    messages = [data for data in mutations(300, seed=3) if data[1:2] in (b"\xe0", b"\x8d")]
    path, outcomes = tmp_path / "own.yaml", set()
    for _ in range(800):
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


@pytest.mark.parametrize("path", [*shipped_files(), VENDOR_SCHEMA], ids=lambda path: path.name)
def test_the_json_schema_accepts(path):
    as_json = json.loads(json.dumps(yaml.safe_load(path.read_text())))
    assert list(jsonschema.Draft7Validator(JSON_SCHEMA).iter_errors(as_json)) == []


def test_the_json_schema_has_the_loaders_keys():
    jsonschema.Draft7Validator.check_schema(JSON_SCHEMA)
    titles = {"bits": "number", "true_when": "flag"}
    expected = {titles.get(kind, kind): keys for kind, keys in ELEMENT_KEYS.items()}
    expected |= {"message": MESSAGE_KEYS, "scaled": SCALED_KEYS, "file": FILE_KEYS}
    definitions = JSON_SCHEMA["definitions"] | {"file": JSON_SCHEMA}
    for title, (required, optional) in expected.items():
        assert set(definitions[title]["required"]) == set(required)
        assert set(definitions[title]["properties"]) == {*required, *optional}
