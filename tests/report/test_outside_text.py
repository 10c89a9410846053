"""Markup and escape codes in a file's name or a schema stay text, in every format."""

import json
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from support.forge import Wire, pcap
from support.places import ON_WINDOWS, SAMPLES
from support.results import LAB_KEY_OPTIONS, LAB_KEYS
from support.tshark import tshark_fields
from tcloop.main import main

MARKUP = "<img src=x onerror=alert(1)>&amp;\"']]>[red]{{7*7}}"
CODES = "\x1b[2J\x07\n\x9b\u202e\ufffe"
SPELLED = r"\x1b[2J\x07\n\x9b\u202e\ufffe"
NAME, SPELLED_NAME, NO_CHARACTER = MARKUP + CODES, MARKUP + SPELLED, "\udcff"
if ON_WINDOWS:  # its file names hold none of <>"* and no ASCII control code
    NAME, SPELLED_NAME = "&amp;'[red]{{7}}\x9b\u202e\ufffe", r"&amp;'[red]{{7}}\x9b\u202e\ufffe"
    NO_CHARACTER = ""
MESSAGE = "<B>VENDOR</B></svg><SCRIPT>X()</SCRIPT>"


@pytest.fixture
def run(tmp_path):
    """The UE does not answer a vendor's message, so that its name is in a finding too."""
    wire = Wire()
    wire.phone().attach().send("0fe0")
    wire.idle_until(60)
    capture = tmp_path / f"{NAME}{NO_CHARACTER}.pcap"
    capture.write_bytes(pcap(wire.records(), 1))
    messages = [
        {"type": 0xE0, "name": MESSAGE, "clause": MARKUP, "direction": "dl", "reply": "DONE"},
        {"type": 0xE1, "name": "DONE", "direction": "ul"},
    ]
    schema = tmp_path / "vendor.yaml"
    schema.write_text(json.dumps({"schema_version": 1, "spec": "Vendor", "messages": messages}))

    def output(command, *arguments):
        result = CliRunner().invoke(
            main, [command, str(capture), *map(str, arguments), "--schema", str(schema)]
        )
        assert (result.exit_code, result.stderr) == (1, "")
        assert all(line.isprintable() for line in result.stdout.split("\n"))
        return result.stdout

    return output


@pytest.mark.parametrize("call", [("audit",), ("show",), ("diff", SAMPLES / "lte-a-pass.wire.pcap")])
def test_the_terminal(run, call):
    text = run(*call)
    assert SPELLED_NAME in text
    assert MESSAGE in text


def test_json(run):
    (capture,) = json.loads(run("audit", "--format", "json"))["captures"]
    assert NAME in capture["path"]
    assert capture["messages"][-1]["name"] == MESSAGE


def test_junit(run):
    root = ElementTree.fromstring(run("audit", "--format", "junit"))
    assert SPELLED_NAME in root.find(".//testcase").get("name")
    assert MESSAGE in root.find(".//failure").text


def test_html(run, visit):
    page = visit(run("audit", SAMPLES / "lte-a-pass.wire.pcap", "--format", "html"))
    assert SPELLED_NAME in page.inner_text("#overview")
    assert MARKUP in page.inner_text(".clause")
    assert MESSAGE in page.inner_text(".ladder")
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 1)


def test_comments(run, tmp_path):
    run("audit", "--annotate", tmp_path / "out.pcapng")
    rows = tshark_fields(tmp_path / "out.pcapng", ["frame.comment"], "-Y", "frame.comment", plugin=None)
    assert any(MESSAGE in comment for row in rows for comment in row["frame.comment"])


@pytest.mark.parametrize("output_format", ["text", "json", "junit", "html"])
def test_no_key_is_written(output_format, tmp_path):
    capture, annotated = SAMPLES / "lte-a-eea1-pass.wire.pcap", tmp_path / "out.pcapng"
    options = ["--format", output_format, "--annotate", str(annotated), *LAB_KEY_OPTIONS]
    result = CliRunner().invoke(main, ["audit", str(capture), *options])
    assert result.exit_code == 0
    written = result.output.lower().encode() + annotated.read_bytes()
    assert not any(key.encode() in written or bytes.fromhex(key) in written for key in LAB_KEYS.values())
