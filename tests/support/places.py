"""Where the tests find their material, and what happens when a tool is missing."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SAMPLES = ROOT / "samples"
SHARED = ROOT.parent / "shared"
LAB = SHARED / "captures" / "lab"
MOBILITY = SHARED / "captures" / "mobility"
CASES = ROOT / "tests" / "cases"
PUBLIC = SHARED / "captures" / "public"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is not here")
ON_WINDOWS = sys.platform == "win32"
windows_only = pytest.mark.skipif(not ON_WINDOWS, reason="it is about Windows: make test-windows")


def posix_only(what):
    return pytest.mark.skipif(ON_WINDOWS, reason=f"Windows has no {what}")


def home_variables(folder):
    """What makes `folder` the user's home, on every system."""
    places = {"HOME": folder, "XDG_CONFIG_HOME": folder / ".config"}
    places |= {"USERPROFILE": folder, "APPDATA": folder / "AppData" / "Roaming"}
    return {name: str(place) for name, place in places.items()}


def missing_tool(what):
    """Skip on a developer's machine; in CI a missing tool is a failure."""
    if os.environ.get("CI") and not ON_WINDOWS:
        pytest.fail(f"{what} is missing")
    pytest.skip(f"{what} is missing")


def tool(name):
    return shutil.which(name) or missing_tool(name)


def tcloop(*arguments, **options):
    """Run the command as a user would."""
    options = {"capture_output": True, "text": True, "timeout": 120} | options
    return subprocess.run([sys.executable, "-m", "tcloop", *map(str, arguments)], check=False, **options)
