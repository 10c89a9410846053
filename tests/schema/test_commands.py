import json
import re
import shutil
import subprocess
import sys

import pytest

import tcloop as api
from support.nas_frames import exported, write_capture
from support.places import ROOT, tcloop
from support.tc_vectors import VENDOR_SCHEMA
from tcgen.loader import load_schema
from tcgen.pasted_messages import pasted_messages


def test_decode_as_json():
    result = tcloop("decode", "0f800105", "--format", "json")
    fields = {"mode": "B", "ip_pdu_delay_s": 5}
    assert result.returncode == 0
    assert json.loads(result.stdout) == {
        "name": "CLOSE UE TEST LOOP",
        "hex": "0f800105",
        "fields": fields,
        "problems": [],
    }


def test_decode_ends_with_1_for_a_problem():
    result = tcloop("decode", "0f8000032f8800")
    assert result.returncode == 1
    assert (
        "out-of-range at offset 4: Uplink SDU size is 12168 bits, above the maximum of 12160" in result.stdout
    )


@pytest.mark.parametrize("words", [["0F", "84", "01"], ["27 11223344 05 0f8401"]])
def test_decode_joins_its_words_and_passes_over_a_security_header(words):
    assert tcloop("decode", *words).stdout.startswith("ACTIVATE TEST MODE, mode B\n")


def test_decode_reads_standard_input():
    command = [sys.executable, "-m", "tcloop", "decode", "-"]
    result = subprocess.run(command, input=b"0000: 0f 84\r\n0002: 01\r\n", capture_output=True, check=True)
    assert result.stdout.startswith(b"ACTIVATE TEST MODE, mode B")


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        ("0f8400\n0f85\n\n0f 86\n", ["0f8400", "0f85", "0f86"]),
        ("0f8000\n030400\n00", ["0f800003040000"]),
        ("0f800006040000\n0f0001\n0f81", ["0f8000060400000f0001", "0f81"]),  # the wrap looks like a message
        ("0f8a0000\n0f85", ["0f8a00000f85"]),
        ("0f80\n0f81\n0f70aa\n2f85", ["0f80", "0f81", "0f70aa", "2f85"]),  # faulty ones stay apart
        ("0f90aabb\n0f12\n0f91", ["0f90aabb0f12", "0f91"]),
        ("27 11223344 05 0f8400\n7e02 11223344 05 0f85", ["0f8400", "0f85"]),
        ("{0x0f, 0x84, 0x00},\n{0x0f, 0x85}", ["0f8400", "0f85"]),
        ("'0F8400'O\n'0F85'O", ["0f8400", "0f85"]),
        ("DL\n  0000: 0f 80 01\n  0003: 05\n12:00 UL NAS\n  0000: 0f 81", ["0f800105", "0f81"]),
    ],
)
def test_a_line_is_a_message_unless_it_continues_one(text, messages):
    assert [data.hex() for data, _ in pasted_messages(text, "HEX", load_schema(), None)] == messages


def test_decode_prints_each_message_and_ends_with_1_if_any_has_a_problem():
    result = tcloop("decode", "--format", "json", "0f8400\n0f8500\n0f86")
    printed = [json.loads(line) for line in result.stdout.splitlines()]
    assert (result.returncode, [len(one["problems"]) for one in printed]) == (1, [0, 1, 0])


def test_the_settings_file_names_schemas_for_every_command(tmp_path):
    (lab := tmp_path / "lab").mkdir()
    shutil.copyfile(VENDOR_SCHEMA, lab / "vendor.yaml")
    (lab / "tcloop.toml").write_text('schema = ["vendor.yaml"]\n', encoding="utf-8")
    capture = write_capture(lab / "run.pcap", [exported("nas-eps", bytes.fromhex("0fe1"))])
    name = "VENDOR SETUP DONE"
    assert name in tcloop("decode", "0fe1", "--schema", lab / "vendor.yaml", cwd=lab).stdout
    assert tcloop("encode", name, "--settings", "lab/tcloop.toml", cwd=tmp_path).stdout == "0fe1\n"
    assert name in tcloop("generate", "-o", "-", cwd=lab).stdout
    assert name in tcloop("audit", capture, "--format", "json", cwd=lab).stdout
    assert [one.name for one in api.audit(capture, settings=lab / "tcloop.toml").messages] == [name]
    (lab / "vendor.yaml").unlink()
    missing = tcloop("decode", "0fe1", cwd=lab)
    assert missing.returncode == 2
    assert "tcloop.toml:1: schema: there is no file vendor.yaml" in missing.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["decode", "0f\x1b4"], "'\\x1b' in"),
        (["decode", ""], "HEX is empty"),
        (["encode", "0x84", "A"], "is not FIELD=VALUE"),
        (["encode", "0x84", "mode=A", "mode=B"], "given twice"),
        (["encode", "0x80", "mode=A", "lb_setup=" + "[" * 9999], "not valid JSON"),
        (["generate", "-o", "absent/nas_tc.lua"], "cannot write it"),
        (["generate", "--schema", "absent.yaml"], "absent.yaml: cannot read it"),
    ],
)
def test_a_bad_call_gets_one_line(arguments, words, tmp_path):
    result = tcloop(*arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert words in result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "fields",
    [
        ["mode=A", 'lb_setup=[{"drb": 1, "ul_sdu_size_bits": 1024}]'],
        ['{"mode": "A", "lb_setup": [{"drb": 1, "nr": false, "ul_sdu_size_bits": 1024}]}'],
    ],
)
def test_encode(fields):
    assert tcloop("encode", "close ue test loop", *fields).stdout == "0f800003040000\n"


def test_decode_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "tcloop", "decode", "0f85"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "tcgen.codec" in imports
    assert not re.search("jinja2|rich|pycrate|numpy|cryptography|dpkt", imports)


def test_the_committed_files_are_up_to_date():
    result = tcloop("generate", "--check", cwd=ROOT)
    assert (
        result.stdout.replace("\\", "/")
        == "dissectors/nas_tc.lua: up to date\ndocs/messages.md: up to date\n"
    )
    assert result.returncode == 0


def test_generate_with_an_own_schema_and_check(tmp_path):
    assert tcloop("generate", "--schema", VENDOR_SCHEMA, cwd=tmp_path).returncode == 0
    written = (tmp_path / "nas_tc.lua").read_text()
    assert "VENDOR SETUP" in written
    assert tcloop("generate", "--schema", VENDOR_SCHEMA, "--check", cwd=tmp_path).returncode == 0
    stale = tcloop("generate", "--check", cwd=tmp_path)
    assert (stale.returncode, stale.stdout) == (1, "nas_tc.lua: out of date\n")
    assert (tmp_path / "nas_tc.lua").read_text() == written


@pytest.mark.parametrize(("encoding", "status"), [("utf-16", 1), ("utf-16-le", 1), ("utf-8-sig", 0)])
def test_check_knows_which_encodings_lua_loads(tmp_path, encoding, status):
    plugin = (ROOT / "dissectors" / "nas_tc.lua").read_text()
    (tmp_path / "nas_tc.lua").write_text(plugin, encoding=encoding, newline="\r\n")
    result = tcloop("generate", "--check", cwd=tmp_path)
    assert (result.returncode, "UTF-16" in result.stdout) == (status, bool(status))


def test_generate_never_overwrites_its_schema(tmp_path):
    schema = shutil.copyfile(VENDOR_SCHEMA, tmp_path / "own.yaml")
    assert tcloop("generate", "--schema", schema, "-o", schema).returncode == 2
    assert schema.read_bytes() == VENDOR_SCHEMA.read_bytes()


def test_schema_text_stays_text_in_markdown(tmp_path):
    (tmp_path / "own.yaml").write_text(
        'schema_version: 1\nspec: S\nmessages: [{type: 0xe0, name: "a|b\\n<i> [x](y)", direction: dl}]\n'
    )
    tcloop("generate", "--schema", "own.yaml", "-o", "own.md", cwd=tmp_path)
    assert r"| 0xe0 | a\|b \<i\> \[x\](y) | SS to UE |" in (tmp_path / "own.md").read_text()


def test_the_example_in_the_manual(tmp_path):
    page = (ROOT / "docs" / "schema.md").read_text()
    (tmp_path / "acme.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    decoded = tcloop("decode", "--schema", "acme.yaml", "0fe001f6", cwd=tmp_path)
    assert decoded.stdout.startswith("ACME SET POWER, antenna diversity, Power -10 dBm\n")
    encoded = tcloop(
        "encode", "--schema", "acme.yaml", "acme set power", "antenna=main", "power_dbm=23", cwd=tmp_path
    )
    assert encoded.stdout == "0fe00017\n"
