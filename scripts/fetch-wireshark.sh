#!/bin/sh
# Unpack another release of tshark into .cache/wireshark/VERSION, from this machine's Debian mirror.
# It needs no root and installs nothing. The result starts as .cache/wireshark/VERSION/bin/tshark, or sharkd.
set -eu

fail() {
    echo "fetch-wireshark: $*" >&2
    exit 2
}

version=${1:-}
case $version in
    3.4) suite=bullseye ;;
    4.0) suite=bookworm ;;
    4.4) suite=trixie ;;
    4.6) suite=sid ;;
    *) fail "no Debian suite is known for Wireshark '$version'. Choose 3.4, 4.0, 4.4 or 4.6." ;;
esac
suite=${WIRESHARK_SUITE:-$suite}

cache=$(cd "$(dirname "$0")/.." && pwd)/.cache/wireshark
[ -x "$cache/$version/bin/sharkd" ] && exit 0

umask 022
mkdir -p "$cache"
work=$(mktemp -d "$cache/fetching.XXXXXX")
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
tree=$work/tree
mkdir -p "$tree/bin"
"$(dirname "$0")/unpack-debian.sh" "$suite" "$tree/root" tshark

# Before 4.2, init.lua is an absolute link into /etc.
if [ -L "$tree/root/usr/share/wireshark/init.lua" ]; then
    ln -sf ../../../etc/wireshark/init.lua "$tree/root/usr/share/wireshark/init.lua"
fi

loader=$(cd "$tree/root" && find . -name 'ld-linux*.so.*' -path '*-linux-gnu*' | head -n 1)
triplet=$(basename "$(dirname "$loader")")
cat >"$tree/bin/tshark" <<LAUNCHER
#!/bin/sh
root=\$(cd "\$(dirname "\$0")/../root" && pwd)
export WIRESHARK_DATA_DIR="\$root/usr/share/wireshark"
export WIRESHARK_PLUGIN_DIR="\$root/usr/lib/$triplet/wireshark/plugins"
export WIRESHARK_EXTCAP_DIR="\$root/no-extcap"
exec "\$root/$loader" --library-path "\$root/usr/lib/$triplet:\$root/lib/$triplet" "\$root/usr/bin/\${0##*/}" "\$@"
LAUNCHER
chmod 755 "$tree/bin/tshark"
ln -s tshark "$tree/bin/sharkd"

found=$("$tree/bin/tshark" --version 2>&1 | grep '^TShark') || fail "the tshark of $suite does not start here."
case $found in
    *" $version."*) rm -rf "${cache:?}/$version" && mv "$tree" "$cache/$version" ;;
    *) fail "$suite now has $found. Set WIRESHARK_SUITE to a suite that has $version." ;;
esac
