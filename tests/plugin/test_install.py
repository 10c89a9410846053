"""`tcloop plugin`, in a HOME of its own."""

import os
import re
import shlex
import shutil
import tarfile
import tempfile
from pathlib import Path

import pytest
import yaml

from support.places import ON_WINDOWS, ROOT, SAMPLES, home_variables, posix_only, tcloop
from support.tc_vectors import VENDOR_SCHEMA
from support.tshark import (
    PLUGIN,
    as_ordinary_user,
    info_column,
    tshark_fields,
    tshark_output,
    tshark_program,
    tshark_version,
)
from tcloop._plugin.wireshark import PersonalFolders, usual_folders

DATA = Path(__file__).parent / "data"


class Machine:
    def __init__(self, root):
        self.home, self.programs = root / "home", root / "bin"
        self.plugins = self.home / ".local" / "lib" / "wireshark" / "plugins"
        self.settings = self.home / ".config" / "wireshark"
        if ON_WINDOWS:
            self.settings = self.home / "AppData" / "Roaming" / "Wireshark"
            self.plugins = self.settings / "plugins"
        self.profile = self.settings / "profiles" / "tcloop"
        self.home.mkdir()
        self.programs.mkdir()

    def give_tshark(self, script=None):
        real = shlex.join([*as_ordinary_user(), str(tshark_program())])
        path = self.programs / "tshark"
        path.write_text(f"#!/bin/sh\nPATH={os.defpath}\n" + (script or f'exec {real} "$@"\n'))
        path.chmod(0o755)

    def plugin(self, *arguments, **variables):
        environment = {name: os.environ.get(name, "") for name in ("PYTHONPATH", "SYSTEMROOT")}
        environment |= home_variables(self.home) | {"PATH": str(self.programs), **variables}
        return tcloop("plugin", *arguments, env=environment, **({} if ON_WINDOWS else {"umask": 0o022}))

    def install_old_release(self, number=1):
        with tarfile.open(DATA / f"home-v{number}.tar.gz") as archive:
            for member in filter(tarfile.TarInfo.isfile, archive):
                path = (self.plugins if "/plugins/" in member.name else self.profile) / Path(member.name).name
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(archive.extractfile(member).read())

    def content(self):
        return {path: path.is_file() and path.read_bytes() for path in self.home.rglob("*")}


@pytest.fixture
def machine():
    with tempfile.TemporaryDirectory(prefix="tcloop-machine-") as root:  # tmp_path is closed to other users
        Path(root).chmod(0o755)
        yield Machine(Path(root))


def test_install_status_uninstall(machine):
    machine.give_tshark()
    installed = machine.plugin("install")
    assert installed.returncode == 0
    assert "TCLOOP_PLUGIN=off" in installed.stdout
    assert "TCLOOP_PLUGIN=off" in machine.plugin("status", TCLOOP_PLUGIN="off").stdout.splitlines()[-1]
    assert (machine.plugins / "nas_tc.lua").read_bytes() == PLUGIN.read_bytes()
    working = machine.plugin("status")
    assert working.returncode == 0
    assert "Working: tshark found 8 test-control messages" in working.stdout
    assert machine.plugin("uninstall").returncode == 0
    assert machine.content() == {}
    gone = machine.plugin("status")
    assert gone.returncode == 1
    assert "Run 'tcloop plugin install'" in gone.stdout


def test_the_profile_opens_srsran_captures_and_colours_them(machine):
    machine.plugin("install")
    fields = ["nas_tc.msg_type", "frame.coloring_rule.name"]
    for name in ("lte-a-pass.enb_mac.pcap", "nr-b-pass.enb_ngap.pcap"):
        arguments = ("-C", "tcloop", "--color", "-Y", "nas_tc")
        rows = tshark_fields(SAMPLES / name, fields, *arguments, plugin=None, home=machine.home)
        assert [int(row[fields[0]][0], 16) for row in rows[:2]] == [0x84, 0x85]


def test_the_profile_lets_the_plugin_write_the_info_column_on_the_air(machine, annotated):
    machine.plugin("install")
    ciphered = annotated(SAMPLES / "lte-a-eea2-pass.enb_mac.pcap")
    for capture in (SAMPLES / "lte-a-pass.enb_mac.pcap", SAMPLES / "nr-b-pass.enb_mac_nr.pcap", ciphered):
        lines = info_column(capture, "-C", "tcloop", "-Y", "nas_tc", plugin=None, home=machine.home)
        assert (lines[1], lines[-1]) == ("ACTIVATE TEST MODE COMPLETE", "DEACTIVATE TEST MODE COMPLETE")


def test_the_problems_button_shows_the_findings_or_that_there_was_no_audit(machine, annotated):
    machine.plugin("install")
    (button,) = (
        line for line in (machine.profile / "dfilter_buttons").read_text().splitlines() if "Problems" in line
    )

    def rows(capture):
        arguments = ("-C", "tcloop", "-r", capture, "-Y", button.split('","')[2], "-T", "tabs")
        lines = tshark_output(*arguments, plugin=None, home=machine.home).splitlines()
        return {int(line.split()[0]): line.split("\t")[-3:] for line in lines}

    capture = SAMPLES / "lte-a-zero-pad.wire.pcap"
    assert list(rows(capture)) == [8]
    found = rows(annotated(capture))
    assert found[1][2].startswith("[FAIL. ")
    direction, delay, info = found[19]
    assert (direction, float(delay)) == ("ul", pytest.approx(7.031437 - 6.897313))  # the two frames' times
    assert info.startswith("[UL SDU, delay 134.1 ms] [error mode-a-content: ")


def test_the_profiles_filters_are_valid(machine):
    machine.plugin("install")
    filters = [
        line.split('","')[2] for line in (machine.profile / "dfilter_buttons").read_text().splitlines()
    ]
    filters += [line.split("@")[2] for line in (machine.profile / "colorfilters").read_text().splitlines()]
    either = " || ".join(f"({text})" for text in filters)
    assert "GTP" in tshark_output("-r", SAMPLES / "lte-b-pass.wire.pcap", "-Y", either)


def test_the_users_own_files_are_left_alone(machine):
    machine.profile.mkdir(parents=True)
    machine.plugins.mkdir(parents=True)
    for path in (
        machine.settings / "preferences",
        machine.profile / "user_dlts",
        machine.plugins / "other.lua",
    ):
        path.write_text("mine")
    before = machine.content()
    assert "Kept your own profile" in machine.plugin("install").stdout
    assert before.items() <= machine.content().items()
    machine.plugin("uninstall")
    assert machine.content() == before


def test_a_changed_profile_file_survives(machine):
    machine.plugin("install")
    (machine.profile / "colorfilters").write_text("mine")
    assert "kept: colorfilters" in machine.plugin("uninstall").stdout
    assert not (machine.profile / "user_dlts").exists()
    machine.plugin("install")
    assert (machine.profile / "user_dlts").exists()
    assert (machine.profile / "colorfilters").read_text() == "mine"


def test_a_plugin_from_elsewhere_is_neither_replaced_nor_removed(machine):
    machine.plugins.mkdir(parents=True)
    (machine.plugins / "nas_tc.lua").write_text("-- mine")
    before = machine.content()
    assert machine.plugin("install").returncode == 2
    assert "Kept" in machine.plugin("uninstall").stdout
    assert machine.content() == before


def test_install_with_an_own_schema_replaces_the_earlier_install(machine):
    machine.plugin("install")
    assert machine.plugin("install", "--schema", VENDOR_SCHEMA).returncode == 0
    assert "VENDOR SETUP" in (machine.plugins / "nas_tc.lua").read_text()


def test_the_schemas_stay_until_install_is_told_otherwise(machine):
    def has_vendors_messages():
        return "VENDOR SETUP" in (machine.plugins / "nas_tc.lua").read_text()

    schema = shutil.copy(VENDOR_SCHEMA, machine.home / "own.yaml").resolve()
    machine.plugin("install", "--schema", schema)
    assert str(schema) in machine.plugin("install").stdout
    assert has_vendors_messages()
    assert f"schema:  {schema}\n" in machine.plugin("status").stdout
    schema.unlink()
    assert "no longer there" in machine.plugin("status").stdout
    refused = machine.plugin("install")
    assert (refused.returncode, "--no-schema" in refused.stderr, has_vendors_messages()) == (2, True, True)
    assert f"No longer with the schema: {schema}" in machine.plugin("install", "--no-schema").stdout
    assert (machine.plugin("install").returncode, has_vendors_messages()) == (0, False)


def test_an_old_install_with_a_schema_is_not_replaced_in_silence(machine):
    machine.install_old_release(2)
    title = yaml.safe_load(VENDOR_SCHEMA.read_text())["spec"]
    assert f'schema:  "{title}"' in machine.plugin("status").stdout
    installed = machine.plugin("install")
    assert (installed.returncode, "Kept" in installed.stdout) == (0, False)
    assert f'no longer has the messages of "{title}". ' in installed.stdout


def test_a_receipt_with_schemas_opens(machine):
    machine.plugins.mkdir(parents=True)
    shutil.copy(ROOT / "tests/surface/plugin-receipt-v2.json", machine.plugins / ".tcloop-receipt.json")
    assert "acme.yaml: cannot read it" in machine.plugin("install").stderr


def test_another_folder(machine):
    machine.give_tshark()
    folder = machine.home / "else where"
    machine.plugin("install", "--dir", folder)
    result = machine.plugin("status", "--dir", folder)
    assert result.returncode == 0
    assert "does not search that folder" in result.stdout


def cause(machine):
    result = machine.plugin("status")
    assert (result.returncode, result.stderr) == (1, "")
    return result.stdout.splitlines()[-1]


def test_status_names_the_cause(machine):
    machine.plugin("install")
    assert "there is no tshark" in cause(machine)
    machine.give_tshark('[ "$1" = --version ] && echo "TShark (Wireshark) 4.0.17, without Lua"')
    assert "built without Lua" in cause(machine)
    machine.give_tshark()
    (machine.plugins / "nas_tc.lua").write_bytes(PLUGIN.read_bytes()[:5000])
    assert "does not load" in cause(machine)


def test_a_second_copy_steps_aside(machine):
    machine.install_old_release()
    second = ("-X", "lua_script:home/second.lua", "-Y", "nas_tc")
    shutil.copyfile(PLUGIN, machine.home / "second.lua")
    for first in (PLUGIN, None):
        capture = SAMPLES / "lte-b-pass.wire.pcap"
        rows = tshark_fields(capture, ["nas_tc.msg_type"], *second, plugin=first, home=machine.home)
        assert [len(row["nas_tc.msg_type"]) for row in rows] == [1] * 8


def test_status_names_two_copies(machine):
    machine.give_tshark()
    machine.install_old_release()
    shutil.copyfile(machine.plugins / "nas_tc.lua", machine.plugins / "older.lua")
    assert "a second copy" in cause(machine)
    for name in ("nas_tc.lua", "older.lua"):
        shutil.copyfile(PLUGIN, machine.plugins / name)
    result = machine.plugin("status")
    assert result.returncode == 0
    assert "Only the first copy" in result.stdout


def test_the_plugin_can_be_left_out_of_a_run():
    arguments = ("-r", SAMPLES / "lte-b-pass.wire.pcap")
    assert "NAS-TC" not in tshark_output(*arguments, environment={"TCLOOP_PLUGIN": "off"})
    assert "NAS-TC" in tshark_output(*arguments, environment={"TCLOOP_PLUGIN": "on"})


def test_an_install_of_the_first_release_is_replaced_and_removed(machine):
    machine.install_old_release()
    assert not re.search("Kept|Warning", machine.plugin("install").stdout)
    assert (machine.plugins / "nas_tc.lua").read_bytes() == PLUGIN.read_bytes()
    assert "nas_tc.finding" in (machine.profile / "dfilter_buttons").read_text()
    machine.plugin("uninstall")
    assert machine.content() == {}


@posix_only("links for ordinary users")
def test_the_microsoft_stores_python_is_not_trusted_with_appdata(machine):
    """A link stands in for Windows, where a redirected file's real path leads to the private copy too."""
    private = machine.home / "AppData/Local/Packages/PythonSoftwareFoundation.Python.3.12_qbz5n2kfra8p0"
    (private / "LocalCache/Roaming").mkdir(parents=True)
    for name in (".local", ".config"):
        (machine.home / name).symlink_to(private / "LocalCache/Roaming")
    before = machine.content()
    refused = machine.plugin("install")
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "Microsoft Store" in refused.stderr
    assert machine.content() == before
    assert "Left out the profile" in machine.plugin("install", "--dir", machine.home / "open").stdout
    assert (machine.home / "open" / "nas_tc.lua").exists()
    machine.install_old_release()
    assert "Microsoft Store" in cause(machine)


def test_status_names_root(machine):
    if tshark_version() < (4, 4) or os.geteuid() != 0:
        pytest.skip("needs root, and a Wireshark that refuses it")
    machine.plugin("install")
    machine.give_tshark(f'exec {shlex.quote(str(tshark_program()))} "$@"')
    assert "no Lua scripts for root" in cause(machine)


def test_folders_without_tshark(tmp_path):
    roaming, plugins = tmp_path / "Roaming", tmp_path / ".local/lib/wireshark/plugins"
    windows = usual_folders("win32", {"APPDATA": str(roaming)}, tmp_path)
    assert windows == PersonalFolders(roaming / "Wireshark/plugins", roaming / "Wireshark")
    assert usual_folders("darwin", {}, tmp_path) == PersonalFolders(plugins, tmp_path / ".config/wireshark")
    assert (
        usual_folders("linux", {"XDG_CONFIG_HOME": str(roaming)}, tmp_path).configuration
        == roaming / "wireshark"
    )
    (tmp_path / ".wireshark").mkdir()
    assert usual_folders("linux", {}, tmp_path) == PersonalFolders(plugins, tmp_path / ".wireshark")
