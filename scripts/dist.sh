#!/bin/sh
# Packs a program that has been built: dist.sh deb|zip PROGRAM FOLDER
set -eu

kind=$1 program=$(realpath "$2")
mkdir -p "$3"
out=$(realpath "$3")
project=$(realpath "$(dirname "$0")/..")
version=$(sed -n 's/^version = "\(.*\)"/\1/p' "$project/Cargo.toml")
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
umask 022

manual() {
    mkdir -p "$1/examples"
    cp -r "$project/README.md" "$project/docs" "$project"/LICENSE-* "$1"
    cp "$project"/examples/*.toml "$1/examples"
}

completions() {
    mkdir -p "$(dirname "$2")"
    "$program" completions "$1" >"$2"
}

make_deb() {
    root=$scratch/root architecture=$(dpkg --print-architecture)
    install -D --strip "$program" "$root/usr/bin/toneflow"
    mkdir -p "$root/lib/systemd/system" "$root/DEBIAN" "$scratch/debian"
    sed s,/usr/local/bin/,/usr/bin/, "$project/examples/toneflow.service" \
        >"$root/lib/systemd/system/toneflow.service"
    manual "$root/usr/share/doc/toneflow"
    cat "$project"/LICENSE-* >"$root/usr/share/doc/toneflow/copyright"
    "$program" man "$root/usr/share/man/man1"
    gzip -9n "$root"/usr/share/man/man1/*
    completions bash "$root/usr/share/bash-completion/completions/toneflow"
    completions zsh "$root/usr/share/zsh/vendor-completions/_toneflow"
    completions fish "$root/usr/share/fish/vendor_completions.d/toneflow.fish"

    # It reads the libraries from the program, but runs only beside a source package's description.
    echo 'Source: toneflow' >"$scratch/debian/control"
    needs=$(cd "$scratch" && dpkg-shlibdeps -O "$root/usr/bin/toneflow")
    cat >"$root/DEBIAN/control" <<END
Package: toneflow
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-toneflow} <${DEBEMAIL:-root@localhost}>
Installed-Size: $(du -sk "$root" | cut -f1)
Depends: ${needs#shlibs:Depends=}
Suggests: libhamlib-utils, soapysdr-module-all
Section: hamradio
Priority: optional
Description: receiver, skimmer and modem for fldigi's digital modes
 Copies and sends THOR, THROB, OFDM, MFSK and DominoEX from a sound card, a
 software-defined radio or a recording, with a web panel to operate from.
END
    dpkg-deb --root-owner-group --build "$root" "$out/toneflow_${version}_$architecture.deb"
}

make_zip() {
    name=toneflow-$version-windows-x86_64
    manual "$scratch/$name"
    cp "$program" "$scratch/$name/toneflow.exe"
    rm -f "$out/$name.zip"
    (cd "$scratch" && zip -qr "$out/$name.zip" "$name")
    echo "$out/$name.zip"
}

"make_$kind"
