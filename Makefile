# Every target installs the system packages that it lacks. Rust itself comes from rustup.

.PHONY: build demo test lint docs bench packages

TONEFLOW := target/release/toneflow
FEATURES := --features soapy,audio

build: packages
	cargo build --release --locked $(FEATURES)

demo: build
	$(TONEFLOW) decode tests/fixtures/thor-16.wav --mode thor-16 --freq 1500

test: lint
	cargo test --locked --workspace $(FEATURES)

lint: packages
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- --deny warnings
	cargo clippy --locked --workspace --all-targets $(FEATURES) -- --deny warnings
	shellcheck .ci/run scripts/*.sh

docs: packages
	cargo run --quiet --locked $(FEATURES) -- blocks --markdown > docs/blocks.md

bench: packages
	cargo bench --locked --package toneflow-modem

packages:
	@scripts/install-packages.sh build-essential libasound2-dev libsoapysdr-dev pkg-config shellcheck
