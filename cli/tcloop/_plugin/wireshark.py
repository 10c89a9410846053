"""Running this machine's tshark, and finding the folders that its Wireshark reads."""

import os
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from tcgen.errors import InputError

PLUGIN_FILE = "nas_tc.lua"
PROGRAM_FILE = ".tcloop-program"  # beside the plugin: the command that its menu runs, one word a line
OFF_SWITCH = "TCLOOP_PLUGIN"  # the plugin does not load while this variable is "off"
TIMEOUT_S = 120


@dataclass(frozen=True)
class PersonalFolders:
    """The user's Wireshark folders, for Lua plugins and for settings."""

    plugins: Path
    configuration: Path


@dataclass(frozen=True)
class TsharkOutput:
    """The exit status and the text of one run of tshark."""

    status: int
    stdout: str
    stderr: str


def run_tshark(tshark: str, *arguments: str, capture: bytes = b"") -> TsharkOutput:
    try:
        result = subprocess.run(
            [tshark, *arguments], input=capture, capture_output=True, timeout=TIMEOUT_S, check=False
        )
    except OSError as error:
        raise InputError(f"{tshark}: cannot start it: {error.strerror}. Reinstall Wireshark.") from error
    except subprocess.TimeoutExpired as error:
        raise InputError(f"{tshark}: no answer in {TIMEOUT_S} s. Check that it runs by itself.") from error
    return TsharkOutput(result.returncode, os.fsdecode(result.stdout), result.stderr.decode(errors="replace"))


def reported_folders(tshark: str | None) -> dict[str, Path]:
    """By their titles in `tshark -G folders`."""
    lines = run_tshark(tshark, "-G", "folders").stdout.splitlines() if tshark else []
    rows = (line.partition(":") for line in lines)
    return {title: Path(place.strip()) for title, _, place in rows if place.strip()}


def personal_folders(reported: Mapping[str, Path]) -> PersonalFolders:
    usual = usual_folders(sys.platform, os.environ, Path.home())
    return PersonalFolders(
        reported.get("Personal Lua Plugins", usual.plugins),
        reported.get("Personal configuration", usual.configuration),
    )


def usual_folders(platform: str, environment: Mapping[str, str], home: Path) -> PersonalFolders:
    """Wireshark's own choice, for a machine that has no tshark to ask."""
    if platform == "win32":
        configuration = Path(environment.get("APPDATA") or home / "AppData" / "Roaming", "Wireshark")
        plugins = configuration / "plugins"
    else:
        plugins = home / ".local" / "lib" / "wireshark" / "plugins"
        configuration = Path(environment.get("XDG_CONFIG_HOME") or home / ".config", "wireshark")
        # Creating the newer folder would hide all the settings in the older one.
        if not configuration.is_dir() and (home / ".wireshark").is_dir():
            configuration = home / ".wireshark"
    return PersonalFolders(plugins, Path(environment.get("WIRESHARK_CONFIG_DIR") or configuration))
