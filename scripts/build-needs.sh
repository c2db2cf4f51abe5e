#!/bin/sh
# Sees to what a build with the given Cargo features needs, before the build starts: installs what
# is missing where there is apt-get, and otherwise names all of it in one line.
set -eu

features=${1:-}

fail() {
    echo "toneflow needs $*" >&2
    exit 1
}

has() {
    command -v "$1" >/dev/null
}

lack() {
    names="${names:+$names, }$1"
    packages="$packages $2"
}

survey() {
    names='' packages=''
    has "${CC:-cc}" || has cc || lack 'a C compiler' build-essential
    { has node && has npm; } || lack 'Node.js with npm' 'nodejs npm'
    case $features in *soapy* | *audio*)
        has pkg-config || lack pkg-config pkg-config ;;
    esac
    case $features in *soapy*)
        pkg-config --atleast-version 0.8 SoapySDR 2>/dev/null ||
            lack 'the headers of SoapySDR 0.8' libsoapysdr-dev ;;
    esac
    case $(uname):$features in Linux:*audio*)
        pkg-config --exists alsa 2>/dev/null || lack 'the headers of ALSA' libasound2-dev ;;
    esac
}

has cargo || fail "Rust. Install it with rustup, then run make again."
survey
if [ -n "$packages" ] && has apt-get; then
    # shellcheck disable=SC2086 # One word for each package.
    "$(dirname "$0")/install-packages.sh" $packages
    survey
fi
[ -z "$names" ] || fail "$names (in Debian:$packages). See docs/install.md."
