#!/usr/bin/env bash
# Installs the last commit from a git URL and from its packages, and tries each program once its
# clone or its unpacked sources are gone. It needs Cargo 1.90, to package a whole workspace.
set -euo pipefail

readonly LARGEST_PACKAGE_BYTES=10000000
readonly MESSAGE='CQ de N0CALL'

repository=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
# Both installs share the compiled dependencies with `make build`.
CARGO_TARGET_DIR=$(realpath --canonicalize-missing "${CARGO_TARGET_DIR:-$repository/target}")
export CARGO_TARGET_DIR
# Files in a package all have one date, so only a new path makes Cargo compile them again.
scratch=$(mktemp -d)
server='' faults=0
trap '[ -z "$server" ] || kill "$server"; rm -rf "$scratch"' EXIT
cd "$scratch"

fault() {
    echo "install-check: $*" >&2
    faults=$((faults + 1))
}

checksums() {
    find "$1" -type f -exec cksum {} + | sort
}

# Succeeds if the answer from a URL has the given text in it.
serves() {
    node -e 'fetch(process.argv[1], { signal: AbortSignal.timeout(60_000) }).then(async (answer) =>
        process.exit(answer.ok && (await answer.text()).includes(process.argv[2]) ? 0 : 1))' "$1" "$2"
}

check_locks() {
    if grep -h '^source = ' clone/Cargo.lock | grep -v '"registry+.*/rust-lang/crates.io-index"$' ||
        grep '"resolved"' clone/web-ui/panel/package-lock.json; then
        fault "a lock file names a host that others may not reach"
    fi
}

check_package() {
    local crate=$1 name listing bytes file wanted=(LICENSE-APACHE LICENSE-MIT README.md Cargo.lock)
    name=$(basename "$crate" .crate) listing=$(tar -tzf "$crate") bytes=$(wc -c <"$crate")
    echo "$name: $bytes bytes"
    case ${name%-*} in
    toneflow-blocks) wanted+=(include/toneflow_plugin.h) ;;
    toneflow-dominoex) wanted+=(graphs/dominoex.toml graphs/dominoex-tx.toml) ;;
    toneflow-mfsk) wanted+=(graphs/mfsk.toml graphs/mfsk-tx.toml) ;;
    toneflow-flowgraphs) wanted+=(modes/thor.toml modes/thor-staged.toml modes/rsid.toml) ;;
    toneflow-web-ui) wanted+=(panel/package-lock.json panel/src/main.tsx) ;;
    esac
    for file in "${wanted[@]}"; do
        grep -qxF "$name/$file" <<<"$listing" || fault "$name lacks $file"
    done
    if grep -E '/node_modules/|\.(wav|flac|m4a|mp3|ogg)$' <<<"$listing"; then
        fault "$name holds recordings or npm's packages"
    fi
    ((bytes < LARGEST_PACKAGE_BYTES)) || fault "$name is too large"
}

try_program() {
    local toneflow=$scratch/$1/bin/toneflow url='' route
    "$toneflow" encode --mode thor-16 --text "$MESSAGE" --output "$1.wav"
    [ "$("$toneflow" decode "$1.wav")" = "$MESSAGE" ] || fault "$1: it does not copy its own signal"
    "$toneflow" completions bash | bash -n || fault "$1: it gives no completions"
    : >"$1.log"
    "$toneflow" serve --demo --listen 127.0.0.1:0 2>"$1.log" &
    server=$!
    for _ in {1..120}; do
        url=$(grep -o 'http://[^ ]*' "$1.log") && break
        sleep 0.5
    done
    for route in '=panel.js' 'panel.js=Waterfall' 'panel.css=.darkroom' 'api/blocks=viterbi'; do
        serves "$url${route%=*}" "${route#*=}" || fault "$1: it does not serve /${route%=*}"
    done
    { kill "$server" && wait "$server"; } || fault "$1: the server failed: $(cat "$1.log")"
    server=''
}

git init --quiet clone
git -C clone pull --quiet "$repository" HEAD
check_locks

# The installs are the verification, and Cargo's own would build every dependency once more.
# A plugin that is not yet published is packed too, since the program needs it.
(cd clone && sed -i '/^publish = false/d' plugins/*/Cargo.toml &&
    cargo package --locked --workspace --no-verify --allow-dirty --target-dir "$scratch/packed")
mkdir unpacked
for crate in packed/package/*.crate; do
    check_package "$crate"
    tar -xzf "$crate" -C unpacked
done

# Cargo would take an earlier commit's compiled crates for these. A new wrapper sets them apart.
printf '#!/bin/sh\nexec "$@"\n' >wrapper && chmod +x wrapper
RUSTC_WORKSPACE_WRAPPER=$scratch/wrapper \
    cargo install --locked --git "file://$scratch/clone" --root from-git toneflow
rm -rf clone packed
try_program from-git

patches=()
for folder in "$scratch"/unpacked/toneflow-[a-z]*; do
    name=${folder##*/}
    patches+=(--config "patch.crates-io.${name%-*}.path='$folder'")
done
before=$(checksums unpacked)
cargo install --locked --path unpacked/toneflow-[0-9]* --root from-packages "${patches[@]}"
diff <(echo "$before") <(checksums unpacked) || fault "the build wrote among its sources"
rm -rf unpacked
try_program from-packages

if ((faults > 0)); then
    echo "install-check: $faults of the checks failed; see above" >&2
    exit 1
fi
echo "Both installs decode and serve the panel."
