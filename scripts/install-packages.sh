#!/bin/sh
# Installs whichever of the given Debian packages are missing.
set -eu

if ! command -v apt-get >/dev/null; then
    echo "Without apt-get nothing is installed. If a step fails, find the equivalents of: $*" >&2
    exit 0
fi

for package in "$@"; do
    shift
    dpkg-query --show --showformat '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
        set -- "$@" "$package"
done
[ $# -gt 0 ] || exit 0

if [ "$(id -u)" -ne 0 ] && ! command -v sudo >/dev/null; then
    echo "As root, run \"apt-get install $*\"; then run make again." >&2
    exit 1
fi

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

echo "Installing $*" >&2
as_root apt-get update -qq
as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "$@" >/dev/null
