#!/bin/sh
# Put Wine, Windows CPython and the locked packages into .cache/windows. $1 is this machine's Python, with pip.
# Wine comes from this machine's Debian mirror, and Python from conda-forge. It needs no root and installs nothing.
set -eu

root=$(cd "$(dirname "$0")/.." && pwd)
cache=$root/.cache/windows
version=3.12

# Each part is moved into place only when it is whole.
mkdir -p "$cache"
work=$(mktemp -d "$cache/fetching.XXXXXX")
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM

if [ ! -d "$cache/wine" ]; then
    # Wine 8, of bookworm, cannot load the package cryptography.
    "$root/scripts/unpack-debian.sh" trixie "$work/wine" wine wine64 libc-bin # it has the locale C.UTF-8
    # The package's install script would put this library among Wine's own.
    cp "$work/wine/usr/x86_64-w64-mingw32/lib/zlib1.dll" "$work/wine/usr/lib/x86_64-linux-gnu/wine/x86_64-windows"
    mv "$work/wine" "$cache/wine"
fi

if [ ! -d "$cache/python" ]; then
    command -v micromamba >/dev/null || {
        echo "fetch-windows: Windows CPython comes from conda-forge. Install micromamba, and try again." >&2
        exit 2
    }
    echo "Fetching Python $version for Windows from conda-forge"
    micromamba create -y -q -p "$work/python" --platform win-64 -c conda-forge python=$version >/dev/null
    rm -f "$work"/python/api-ms-win-*.dll "$work"/python/Library/bin/api-ms-win-*.dll # Wine has its own
    rm -rf "$work/python/lib" # pip, in the layout of Linux; to Windows this name is the same as Lib
    mv "$work/python" "$cache/python"
fi

if ! cmp -s "$root/requirements-dev.lock" "$cache/packages/requirements-dev.lock"; then
    echo "Fetching the packages for Windows"
    # pip would evaluate the lock's markers for this machine.
    "$1" - "$root/requirements-dev.lock" $version >"$work/windows.txt" <<'PYTHON'
import sys
from packaging.requirements import Requirement

FOR_LINT = ("ast-serialize", "grimp", "import-linter", "librt", "mypy", "ruff", "types-")
windows = {"sys_platform": "win32", "os_name": "nt", "python_full_version": sys.argv[2] + ".0"}
with open(sys.argv[1], encoding="utf-8") as lock:
    for need in map(Requirement, lock.read().splitlines()):
        if not need.name.startswith(FOR_LINT) and (not need.marker or need.marker.evaluate(windows)):
            print(f"{need.name}{need.specifier}")
PYTHON
    pip="$1 -m pip --disable-pip-version-check -q"
    $pip wheel --no-deps -w "$work/wheels" "$(grep '^pycrate==' "$work/windows.txt")" # it is published as source
    $pip install --no-deps --no-compile --ignore-requires-python --root-user-action=ignore --target "$work/packages" \
        --only-binary=:all: --platform win_amd64 --python-version $version --find-links "$work/wheels" \
        -r "$work/windows.txt"
    cp "$root/requirements-dev.lock" "$work/packages"
    rm -rf "$cache/packages"
    mv "$work/packages" "$cache/packages"
fi
