"""Describes an internal error in one line, in place of a traceback."""

import sys
from pathlib import Path

from tcgen.version import VERSION


def describe_crash(error: Exception) -> str:
    """Without the exception's text, which may hold a key. Python's development mode prints it all."""
    import traceback

    if sys.flags.dev_mode:
        traceback.print_exception(error)
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer --jobs, or split the capture with editcap."
    frames = traceback.extract_tb(error.__traceback__)
    place = f" in {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
    return (
        f"internal error ({type(error).__name__}{place}, tcloop {VERSION}). It says nothing of the device. "
        "Please report it; PYTHONDEVMODE=1 shows the details."
    )
