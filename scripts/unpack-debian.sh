#!/bin/sh
# Unpack packages of the Debian suite $1, with all that they depend on, into the folder $2.
# They come from this machine's own mirror. It needs no root and installs nothing.
set -eu

fail() {
    echo "unpack-debian: $*" >&2
    exit 2
}

suite=$1
tree=$2
shift 2

keyring=/usr/share/keyrings/debian-archive-keyring.gpg
[ -r $keyring ] || fail "$keyring is missing. This needs Debian, with debian-archive-keyring."
# shellcheck disable=SC2016 # apt expands these
mirror=${DEBIAN_MIRROR:-$(
    apt-get indextargets --no-release-info --format '$(RELEASE) $(COMPONENT) $(REPO_URI)' |
        awk -v own="$(. /etc/os-release && echo "${VERSION_CODENAME:-}")" \
            '$1 == own && $2 == "main" && $3 ~ /debian\/?$/ { print $3; exit }'
)}
[ -n "$mirror" ] || fail "apt's sources name no Debian mirror. Set DEBIAN_MIRROR to one."

mkdir -p "$tree"
work=$(mktemp -d "$tree.XXXXXX")
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
mkdir -p "$work/lists/partial" "$work/archives/partial" "$work/empty"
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
echo "Fetching $* from Debian $suite"
private_apt update --error-on=any || fail "cannot read the suite $suite. Set DEBIAN_MIRROR to a mirror that has it."
private_apt install --yes --download-only --no-install-recommends "$@" >/dev/null
for package in "$work"/archives/*.deb; do
    dpkg -x "$package" "$tree"
done
