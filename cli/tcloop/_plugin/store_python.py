"""The Microsoft Store's Python puts what it writes below AppData into a private copy, which only it sees."""

import os
import re
import tempfile
from pathlib import Path

WAY_OUT = (
    "The Microsoft Store's Python keeps what it writes below AppData to itself. Use Python from python.org, "
    "or run 'tcloop plugin install --dir .' elsewhere and move the file into the plugin folder with Explorer."
)

_PRIVATE = re.compile(r"/Packages/PythonSoftwareFoundation\.[^/]*/LocalCache/", re.IGNORECASE)


def is_private_copy(file: Path) -> bool:
    """Only the real path of a file that exists shows it."""
    return bool(_PRIVATE.search(Path(os.path.realpath(file)).as_posix()))


def hides_writes_in(folder: Path) -> bool:
    nearest = next((place for place in (folder, *folder.parents) if place.is_dir()), folder)
    try:
        with tempfile.NamedTemporaryFile(dir=nearest, prefix=".tcloop-") as probe:
            return is_private_copy(Path(probe.name))
    except OSError:
        return False  # the write that follows names the cause
