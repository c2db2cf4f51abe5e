# Every target installs the system packages that it lacks. Rust itself comes from rustup.

.PHONY: build demo test lint docs bench compare packages browser

TONEFLOW := target/release/toneflow
FEATURES := --features soapy,audio
PANEL := web-ui/panel
NPM := npm --prefix $(PANEL)
PEER := tests/peer
VENV := target/venv

build: packages
	cargo build --release --locked $(FEATURES)

demo: build
	$(TONEFLOW) serve --demo

test: lint browser
	cargo test --locked --workspace $(FEATURES)
	$(NPM) test

lint: packages $(PANEL)/node_modules $(VENV)/bin/ruff
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- --deny warnings
	cargo clippy --locked --workspace --all-targets $(FEATURES) -- --deny warnings
	shellcheck .ci/run scripts/*.sh $(PEER)/setup
	$(VENV)/bin/ruff format --check $(PEER)
	$(VENV)/bin/ruff check $(PEER)
	$(CC) -std=c11 -Wall -Wextra -Wpedantic -Wconversion -Werror -fanalyzer \
		-I blocks/include -c examples/clipper.c -o /dev/null
	$(CC) -Wall -Wextra -Wno-unused-parameter -Werror -fanalyzer -c $(PEER)/soundcard.c -o /dev/null
	$(NPM) run lint

docs: packages
	cargo run --quiet --locked $(FEATURES) -- blocks --markdown > docs/blocks.md

bench: packages
	cargo bench --locked --package toneflow-modem

# Needs root and Debian 12. The first run installs three releases of fldigi.
compare: export PATH := $(abspath $(VENV))/bin:$(PATH)
compare: build $(VENV)/bin/ruff
	pip install --quiet --requirement $(PEER)/requirements.txt
	$(PEER)/setup
	$(PEER)/yardstick interop
	$(PEER)/yardstick sensitivity
	-$(PEER)/yardstick sensitivity --channels poor,nvis,static,drift
	$(PEER)/yardstick speed
	$(PEER)/yardstick quiet --bar 5
	$(PEER)/yardstick skim --bar 0.95
	$(PEER)/latency.py
	$(PEER)/curves.py docs/errors.svg

packages:
	@scripts/install-packages.sh build-essential libasound2-dev libsoapysdr-dev pkg-config shellcheck
	@command -v npm >/dev/null || scripts/install-packages.sh nodejs npm

browser:
	@command -v "$${CHROMIUM:-chromium}" >/dev/null || scripts/install-packages.sh chromium fonts-dejavu-core

$(PANEL)/node_modules: $(PANEL)/package-lock.json | packages
	$(NPM) ci --ignore-scripts --no-audit --no-fund
	@touch $@

$(VENV)/bin/ruff:
	@scripts/install-packages.sh python3-venv
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet ruff==0.17.8
