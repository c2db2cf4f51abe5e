# Every target installs the system packages that it lacks. Rust itself comes from rustup.

.PHONY: build demo test lint docs bench packages

TONEFLOW := target/release/toneflow

build: packages
	cargo build --release --locked

demo: build
	$(TONEFLOW) decode tests/fixtures/thor-16.wav --mode thor-16 --freq 1500

test: lint
	cargo test --locked --workspace

lint: packages
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- --deny warnings
	shellcheck .ci/run scripts/*.sh

docs: packages
	cargo run --quiet --locked -- blocks --markdown > docs/blocks.md

bench: packages
	cargo bench --locked --package toneflow-modem

packages:
	@scripts/install-packages.sh build-essential shellcheck
