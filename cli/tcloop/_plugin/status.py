"""Proving that the plugin works, by running tshark on a sample, or finding out why it does not."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from tcaudit.capture.tshark import find_tshark
from tcgen.builtin import PREFIX
from tcgen.files import data_folder, read_text
from tcgen.text import counted
from tcgen.version import VERSION
from tcloop._plugin.installer import unrecorded_specs
from tcloop._plugin.profile import PROFILE_NAME
from tcloop._plugin.receipt import Receipt
from tcloop._plugin.store_python import WAY_OUT, is_private_copy
from tcloop._plugin.wireshark import (
    OFF_SWITCH,
    PLUGIN_FILE,
    PROGRAM_FILE,
    TsharkOutput,
    personal_folders,
    reported_folders,
    run_tshark,
)

SAMPLE = "lte-b-pass.wire.pcap"
OLDEST_WIRESHARK = (3, 4)

_SIGNATURE = re.compile(rb"Made by `tcloop generate` (\S+)")


@dataclass(frozen=True)
class PluginStatus:
    """Whether the plugin works, and the lines that `tcloop plugin status` prints."""

    works: bool
    lines: list[str]


def examine(folder: Path | None) -> PluginStatus:
    tshark = find_tshark()
    reported = reported_folders(tshark)
    personal = personal_folders(reported)
    loaded = _copies_in(_script_folders(reported, personal.plugins, personal.configuration))
    copies = _copies_in([folder]) if folder else loaded
    profile = personal.configuration / "profiles" / PROFILE_NAME
    version = _version(tshark) if tshark else ()
    lines = [
        f"tshark:  {tshark} ({'.'.join(map(str, version)) or 'version unknown'})"
        if tshark
        else "tshark:  not found",
        *(line for path, release in copies.items() for line in _description(path, release)),
        f"profile: {profile if profile.is_dir() else 'not installed'}",
    ]

    def failed(cause: str) -> PluginStatus:
        return PluginStatus(False, [*lines, f"Not working: {cause}"])

    if not copies:
        return failed(f"{folder or personal.plugins} has no {PLUGIN_FILE}. Run 'tcloop plugin install'.")
    if all(map(is_private_copy, copies)):
        return failed(f"Wireshark does not see this file. {WAY_OUT}")
    if os.environ.get(OFF_SWITCH) == "off":
        return failed(f"{OFF_SWITCH}=off in the environment turns it off. Unset that.")
    if tshark is None:
        return PluginStatus(
            False, [*lines, "Not checked: there is no tshark. Install it, or put it on the PATH."]
        )
    script = [] if loaded else ["-X", f"lua_script:{next(iter(copies))}"]
    sample = (data_folder("samples") / SAMPLE).read_bytes()
    fields = ["-T", "fields", "-e", f"{PREFIX}.msg_type"]
    output = run_tshark(tshark, *script, "-n", "-r", "-", *fields, capture=sample)
    found = len(re.findall(r"^0x[0-9a-f]+\s*$", output.stdout, re.MULTILINE))
    keep_one = "Keep one of: " + ", ".join(map(str, loaded | copies)) if len(loaded | copies) > 1 else ""
    if keep_one and "Lua" in output.stderr:  # the first release's plugin does not check for another copy
        return failed(f"a second copy is a Lua error when Wireshark starts. {keep_one}")
    if not found:
        return failed(_cause(output, version, has_lua="Personal Lua Plugins" in reported))
    lines.append(f"Working: tshark found {counted(found, 'test-control message')} in a sample.")
    if keep_one:
        lines.append(f"Only the first copy that Wireshark loads is used. {keep_one}")
    if script:
        lines.append(f"Wireshark does not search that folder. Start it with: {' '.join(script)}")
    if VERSION not in copies.values():
        lines.append(f"This tcloop is {VERSION}. Run 'tcloop plugin install' to match the plugin to it.")
    return PluginStatus(True, lines)


def _description(plugin: Path, release: str) -> Iterator[str]:
    yield f"plugin:  {plugin} ({release})"
    receipt = Receipt(plugin.parent)
    if not receipt.is_ours(plugin.name):
        return
    yield from (f"schema:  {path}{_if_gone(path)}" for path in receipt.schemas or ())
    yield from (f"schema:  {spec}, from a file that is not recorded" for spec in unrecorded_specs(receipt))
    if receipt.is_ours(PROGRAM_FILE):
        words = read_text(plugin.parent / PROGRAM_FILE).splitlines()
        yield f"program: {' '.join(words)}{_if_gone(Path(words[0]))}"


def _if_gone(path: Path) -> str:
    return "" if path.exists() else " (no longer there, so the menu cannot audit: install again)"


def _script_folders(reported: Mapping[str, Path], plugins: Path, configuration: Path) -> list[Path]:
    """Wireshark still reads the plugin folder that older releases had among the settings."""
    shared = [reported["Global Lua Plugins"]] if "Global Lua Plugins" in reported else []
    return [plugins, configuration / "plugins", *shared]


def _copies_in(folders: Iterable[Path]) -> dict[Path, str]:
    """The plugin under any name and at any depth, as Wireshark would load it, with its version."""
    copies = {}
    for folder in folders:
        for path in sorted(folder.resolve().rglob("*.lua")):
            if path.is_file() and os.access(path, os.R_OK):
                with path.open("rb") as script:
                    signature = _SIGNATURE.search(script.read(400))
                if signature or path.name == PLUGIN_FILE:
                    copies[path] = signature[1].decode(errors="replace") if signature else "not tcloop's"
    return copies


def _version(tshark: str) -> tuple[int, ...]:
    found = re.search(r"TShark\D*(\d+)\.(\d+)\.(\d+)", run_tshark(tshark, "--version").stdout)
    return tuple(map(int, found.groups())) if found else ()


def _cause(output: TsharkOutput, version: tuple[int, ...], has_lua: bool) -> str:
    said = " ".join(line.strip() for line in output.stderr.splitlines() if "Running as user" not in line)[
        :400
    ]
    if not version:
        return f"this tshark does not run. Reinstall it. It said: {said or 'nothing'}"
    if not has_lua:
        return "this Wireshark was built without Lua. Install a build that has it."
    if version < OLDEST_WIRESHARK:
        return "this Wireshark is too old. Install 3.4 or later."
    if "Lua" in said:
        return f"the script does not load. Remove it, and install again. tshark said: {said}"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        return "this Wireshark runs no Lua scripts for root. Install and run it as an ordinary user."
    if output.status == 0:
        return f"it finds nothing. Turn on S1AP, NAS-EPS and {PREFIX}_finder in Enabled Protocols."
    return f"tshark did not run the script. Check that init.lua does not turn Lua off. tshark said: {said}"
