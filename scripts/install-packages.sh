#!/bin/sh
# Installs whichever of the given Debian packages are missing, and Rust's formatter and linter.
set -eu

if ! command -v cargo >/dev/null; then
    echo "toneflow needs Rust: install it with rustup, then run make again." >&2
    exit 1
fi
for tool in fmt:rustfmt clippy:clippy; do
    cargo "${tool%:*}" --version >/dev/null 2>&1 || rustup component add "${tool#*:}"
done

if ! command -v apt-get >/dev/null; then
    echo "Without apt-get nothing is installed. If the build fails, find the equivalents of: $*" >&2
    exit 0
fi

for package in "$@"; do
    shift
    dpkg-query --show --showformat '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
        set -- "$@" "$package"
done
[ $# -gt 0 ] || exit 0

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

echo "Installing $*" >&2
as_root apt-get update -qq
as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "$@" >/dev/null
