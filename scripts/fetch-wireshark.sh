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

keyring=/usr/share/keyrings/debian-archive-keyring.gpg
[ -r $keyring ] || fail "$keyring is missing. This needs Debian, with debian-archive-keyring."
# shellcheck disable=SC2016 # apt expands these
mirror=${DEBIAN_MIRROR:-$(
    apt-get indextargets --no-release-info --format '$(RELEASE) $(COMPONENT) $(REPO_URI)' |
        awk -v own="$(. /etc/os-release && echo "${VERSION_CODENAME:-}")" \
            '$1 == own && $2 == "main" && $3 ~ /debian\/?$/ { print $3; exit }'
)}
[ -n "$mirror" ] || fail "apt's sources name no Debian mirror. Set DEBIAN_MIRROR to one."

umask 022
mkdir -p "$cache"
work=$(mktemp -d "$cache/fetching.XXXXXX")
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
tree=$work/tree
mkdir -p "$work/lists/partial" "$work/archives/partial" "$work/empty" "$tree/bin"
: >"$work/status"
echo "deb [signed-by=$keyring] $mirror $suite main" >"$work/sources.list"

# With an empty status file apt takes nothing for installed, and so fetches every library, libc included.
private_apt() {
    apt-get -qq -o Dir::Etc::SourceList="$work/sources.list" -o Dir::Etc::SourceParts="$work/empty" \
        -o Dir::Etc::Preferences="$work/status" -o Dir::Etc::PreferencesParts="$work/empty" \
        -o Dir::State::Lists="$work/lists" -o Dir::State::Status="$work/status" \
        -o Dir::State::extended_states="$work/extended_states" -o Dir::Cache="$work" \
        -o Dir::Cache::Archives="$work/archives" -o Debug::NoLocking=true -o Acquire::Languages=none \
        -o APT::Default-Release= -o APT::Sandbox::User="$(id -un)" -o Acquire::Retries=3 "$@"
}
echo "fetch-wireshark: fetching tshark $version from Debian $suite"
private_apt update --error-on=any || fail "cannot read the suite $suite. Set DEBIAN_MIRROR to a mirror that has it."
private_apt install --yes --download-only --no-install-recommends tshark >/dev/null
for package in "$work"/archives/*.deb; do
    dpkg -x "$package" "$tree/root"
done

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
