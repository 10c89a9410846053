#!/bin/sh
# Run Windows CPython under Wine on this checkout's sources, as in: scripts/windows-python.sh -m tcloop --help
# scripts/fetch-windows.sh sets it up.
set -eu

root=$(cd "$(dirname "$0")/.." && pwd)
cache=$root/.cache/windows

for folder in "$cache/packages" "$root/generator" "$root/analysis" "$root/cli"; do
    printf 'Z:%s\n' "$folder"
done >"$cache/python/Lib/site-packages/tcloop.pth"

export WINEPREFIX="$cache/prefix" WINEPATH="Z:$cache/python/Library/bin" WINEDEBUG=-all LC_ALL=C.UTF-8
# NumPy needs Microsoft's C runtime, which came with Python. Mono, Gecko, menus and the debugger are left out.
# So are the drivers: with them each stat() asks the mount manager, and an audit takes several times as long.
export WINEDLLOVERRIDES="ucrtbase=n,b;mscoree,mshtml=;winedbg.exe,winemenubuilder.exe,winewayland.drv,winex11.drv=d"
WINEDLLOVERRIDES="$WINEDLLOVERRIDES;winedevice.exe,plugplay.exe=d"
unset DISPLAY WAYLAND_DISPLAY TMPDIR
unset PYTHONDONTWRITEBYTECODE # or every start would compile pycrate anew

# Wine needs the libraries of its own Debian release. They become /usr in a private mount namespace.
as_root=
[ "$(id -u)" -eq 0 ] || as_root=--map-root-user
# shellcheck disable=SC2016 # the inner shell expands these
exec unshare --mount $as_root sh -ec '
    mount --bind "$0/wine/usr" /usr
    WINESERVER=/usr/lib/wine/wineserver64 exec /usr/lib/wine/wine64 "$0/python/python.exe" "$@"
' "$cache" "$@"
