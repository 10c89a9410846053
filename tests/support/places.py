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


def missing_tool(what):
    """Skip on a developer's machine; in CI a missing tool is a failure."""
    if os.environ.get("CI"):
        pytest.fail(f"{what} is missing")
    pytest.skip(f"{what} is missing")


def tool(name):
    return shutil.which(name) or missing_tool(name)


def tcloop(*arguments, **options):
    """Run the command as a user would."""
    options = {"capture_output": True, "text": True, "timeout": 120} | options
    return subprocess.run([sys.executable, "-m", "tcloop", *map(str, arguments)], check=False, **options)
