"""Random schemas and messages: `encode` against `decode`, and Python against tshark."""

import json
import os

import jsonschema
import pytest

from support.dissected import python_values, shown_fields, tshark_values
from support.nas_frames import exported, write_capture
from support.places import ROOT
from support.random_schemas import RandomSchema
from tcgen.codec import decode
from tcgen.encoder import encode
from tcgen.loader import load_schema
from tcgen.model import record_keys
from tcgen.render import render_dissector, render_reference

SEEDS = range(1, 1 + int(os.environ.get("TCLOOP_RANDOM_SCHEMAS", "1")))
TYPES = range(0xC0, 0x100)


@pytest.fixture(scope="module", params=SEEDS)
def made(request, tmp_path_factory):
    """The source of messages, and its schema as we load it."""
    source, path = RandomSchema(request.param, TYPES), tmp_path_factory.mktemp("random") / "random.yaml"
    path.write_text(json.dumps(source.document), encoding="utf-8")
    return source, load_schema([path])


def messages(source, each, **options):
    return [data for octet in TYPES for _ in range(each) if (data := source.message(octet, **options))]


def test_encode_gives_back_the_octets_that_were_decoded(made):
    source, schema = made
    for data in messages(source, 8):
        decoded = decode(schema, data, "eps")
        assert decoded.problems == (), data.hex()
        assert encode(schema, decoded.name, json.loads(json.dumps(decoded.fields)), "eps") == data


def test_skipped_ies_are_no_problem_and_change_no_field(made):
    source, schema = made
    decoded = [decode(schema, data, "eps") for data in messages(source, 4, skipped_ies=True)]
    assert sum("skipped_ies" in one.fields for one in decoded) > 20
    assert [one.hex for one in decoded if one.problems] == []


def test_python_and_tshark_agree(made, tmp_path):
    source, schema = made
    legal = messages(source, 3) + messages(source, 1, skipped_ies=True)
    sent = legal + [source.damaged(data) for data in legal * 2]
    plugin = tmp_path / "random.lua"
    plugin.write_text(render_dissector(schema), encoding="utf-8")
    capture = write_capture(tmp_path / "random.pcap", [exported("nas_tc", data) for data in sent])
    kinds = set()
    for data, shown in zip(sent, shown_fields(capture, plugin=plugin), strict=True):
        python = decode(schema, data)
        assert shown["nas_tc.summary"] == [python.summary], data.hex()
        assert shown["nas_tc.problem"] == [problem.text for problem in python.problems], data.hex()
        assert tshark_values(schema, shown) == python_values(schema, python.message, python.fields), (
            data.hex()
        )
        kinds.update(problem.kind for problem in python.problems)
    assert kinds >= {"malformed", "surplus", "out-of-range"}


def test_the_reference_page_has_each_field(made):
    _, schema = made
    page = render_reference(schema)
    names = [name for octet in TYPES for name in record_keys(schema.messages[octet].layout)]
    assert [name for name in names if f"`{name}`" not in page] == []


def test_the_json_schema_accepts_it(made):
    document = json.loads(json.dumps(made[0].document))
    rules = json.loads((ROOT / "schema" / "tcloop.schema.json").read_text(encoding="utf-8"))
    jsonschema.Draft7Validator(rules).validate(document | {"messages": document["messages"][:12]})
