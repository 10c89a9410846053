"""What users may build on. No line of promised.txt is ever removed; new ones are added on purpose."""

import dataclasses
import inspect
import json
import re
from pathlib import Path

import click

import tcloop
from support import places
from support.tshark import run_tshark
from tcaudit.crypto.keyfile import build_keyring
from tcaudit.model.settings import Drb, RadioBearer, Settings
from tcaudit.rules.catalog import RULES
from tcaudit.run.settings_file import NAMES, WAIVER, load_settings
from tcloop.main import main

HERE = Path(__file__).parent
FREE_KEYS = ("fields", "identities", "not_understood_kinds", "omitted", "sizes_bits")
FOR_REPORTS_ONLY = {
    "CaptureResult.steps",
    "CaptureResult.spans",
    "CaptureResult.positions",
    "Finding.cited_frames",
    "Finding.decides",
    "Finding.occurrences",
    "TestCase.checks",
    "Loop.sdu_table",
    "Loop.not_owed",
    "Loop.close_time",
    "Loop.end_time",
    "Loop.timer",
    "Loop.samples",
    "Decoded.message",
}


def commands(command, path="tcloop"):
    yield f"command {path}"
    for parameter in command.params:
        for name in parameter.opts if isinstance(parameter, click.Option) else ():
            yield f"option {path} {name}"
            yield from (f"option {path} {name}={choice}" for choice in getattr(parameter.type, "choices", ()))
    for name in command.list_commands(None) if isinstance(command, click.Group) else ():
        if not (inner := command.get_command(None, name)).hidden:
            yield from commands(inner, f"{path} {name}")


def keys(value, path):
    for item in value if isinstance(value, list) else ():
        yield from keys(item, path)
    for key, item in value.items() if isinstance(value, dict) else ():
        yield f"json {path}.{key}"
        yield from () if key in FREE_KEYS else keys(item, f"{path}.{key}")


def api():
    for name in tcloop.__all__:
        thing = getattr(tcloop, name)
        yield f"api {name}"
        if inspect.isfunction(thing):
            yield from (f"api {name}({argument})" for argument in inspect.signature(thing).parameters)
        elif dataclasses.is_dataclass(thing):
            members = [field.name for field in dataclasses.fields(thing)]
            members += [member for member, value in vars(thing).items() if isinstance(value, property)]
            yield from (
                f"api {name}.{member}" for member in members if f"{name}.{member}" not in FOR_REPORTS_ONLY
            )


def surface():
    capture, settings = places.SAMPLES / "lte-three-cases.enb_mac.pcap", HERE / "settings-waivers.toml"
    report = places.tcloop("audit", capture, "--settings", settings, "--format", "json").stdout
    decoded = places.tcloop("decode", "0f84", "--format", "json").stdout
    fields = re.findall(r"^F\t[^\t]*\t(nas_tc\.\S+)\t(\S+)", run_tshark("-G", "fields").stdout, re.MULTILINE)
    return {
        *commands(main),
        *(f"rule {rule}" for rule in RULES),
        *(f"setting {name}" for name in (*NAMES, WAIVER)),
        *keys(json.loads(report), "audit"),
        *keys(json.loads(decoded), "decode"),
        *api(),
        *(f"wireshark {name} {kind}" for name, kind in fields),
    }


def test_the_surface_is_the_promised_one():
    promised, present = set((HERE / "promised.txt").read_text().splitlines()), surface()
    assert sorted(promised - present) == [], "these were promised"
    assert sorted(present - promised) == [], "add these to promised.txt, if they are meant to last"


def test_a_schema_of_version_1_loads():
    decoded = tcloop.decode("0fe0 f6 0201 03 0105", schema=HERE / "schema-v1.yaml")
    assert (decoded.name, decoded.problems) == ("LAB SETUP", ())
    assert decoded.fields == {"power_dbm": -10, "channel": 0x0102, "state": "on", "ports": [1, 5]}


def test_a_settings_file_that_names_a_schema_with_optional_ies_loads():
    arguments = ("--settings", HERE / "settings-schema.toml", "--format", "json")
    decoded = json.loads(places.tcloop("decode", "0fe0 0041 01 220300f110 2105", *arguments).stdout)
    mandatory = {"size": 1, "size_coded": 0, "site": "A", "period_ms": 40}
    assert decoded["fields"] == mandatory | {"network": "001-01", "level": 5, "level_db": -7.5}


def test_a_key_file_of_version_1_loads():
    keyring = build_keyring(key_file=HERE / "keys-v1.ini")
    assert (keyring.plmn, len(keyring.subscribers), keyring.sessions[0].nas_ciphering) == ("00101", 2, 2)
    assert (
        tcloop.audit(places.SAMPLES / "nr-b-nea2-pass.wire.pcap", keys=HERE / "keys-v1.ini").verdict == "pass"
    )


def test_a_settings_file_of_version_1_loads():
    assert load_settings(HERE / "settings-v1.toml", {}) == Settings(
        tolerance_percent=15,
        guard_time_s=8.5,
        ue_buffer_octets=4000,
        bearer_map={(5, None): Drb(1), (1, 9): Drb(2, nr=True)},
        radio_bearers=(RadioBearer(4, 1, False, 6, 12, sdap_up=True, mac_i=True),),
        cells=((1, 3350),),
        ignore=frozenset({"close-without-test-mode"}),
        warn=frozenset({"sdu-missing"}),
    )
