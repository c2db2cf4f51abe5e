# Every target installs the system packages that it lacks. Rust itself comes from rustup.

.PHONY: build install dist demo test lint install-check docs bench compare packages linters browser

# `make install WITH=` leaves out radios and sound cards, and needs neither's library.
WITH := soapy,audio
FEATURES := --features '$(WITH)'
PANEL := web-ui/panel
NPM := npm --prefix $(PANEL)
PEER := tests/peer
TARGET := $(or $(CARGO_TARGET_DIR),target)
VENV := target/venv

build: packages
	cargo build --release --locked $(FEATURES)

install: packages
	cargo install --locked --path . $(FEATURES)

# WINDOWS_CARGO names a Cargo that can build for Windows, where the usual one cannot.
WINDOWS := x86_64-pc-windows-gnu
WINDOWS_CARGO ?= $(shell command -v x86_64-w64-mingw32-gcc >/dev/null && \
	test -d "$$(rustc --print target-libdir --target $(WINDOWS))" && echo cargo)
dist: build
	@scripts/install-packages.sh dpkg-dev zip
	scripts/dist.sh deb $(TARGET)/release/toneflow $(TARGET)/dist
	@test -n '$(WINDOWS_CARGO)' || echo 'No Windows zip: it takes mingw-w64 and the Rust target $(WINDOWS).'
	$(if $(WINDOWS_CARGO),$(WINDOWS_CARGO) build --release --locked --features audio --target $(WINDOWS) \
		--target-dir $(TARGET)/windows --config 'profile.release.strip=true' && \
		scripts/dist.sh zip $(TARGET)/windows/$(WINDOWS)/release/toneflow.exe $(TARGET)/dist)

demo: packages
	cargo run --release --locked $(FEATURES) -- serve --demo

test: lint browser
	@command -v c++ >/dev/null || scripts/install-packages.sh g++
	@command -v rigctld >/dev/null || scripts/install-packages.sh libhamlib-utils
	@{ test -x /usr/sbin/mosquitto && command -v mosquitto_pub >/dev/null; } || scripts/install-packages.sh mosquitto mosquitto-clients
	cargo test --locked --workspace $(FEATURES)
	$(NPM) test

lint: packages linters $(PANEL)/node_modules $(VENV)/bin/ruff
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- --deny warnings
	cargo clippy --locked --workspace --all-targets $(FEATURES) -- --deny warnings
	shellcheck .ci/run scripts/*.sh src/commands/completions.bash $(PEER)/setup
	$(VENV)/bin/ruff format --check $(PEER)
	$(VENV)/bin/ruff check $(PEER)
	for file in examples/*.c; do $(CC) -std=c11 -Wall -Wextra -Wpedantic -Wconversion -Werror \
		-fanalyzer -I blocks/include -c $$file -o /dev/null || exit; done
	$(CC) -Wall -Wextra -Wno-unused-parameter -Werror -fanalyzer -c $(PEER)/soundcard.c -o /dev/null
	$(NPM) run lint

# Two release builds of the last commit, so it is not part of `test`.
install-check: packages
	scripts/install-check.sh

docs: packages
	cargo run --quiet --locked $(FEATURES) -- blocks --markdown > docs/blocks.md

bench: packages
	cargo bench --locked --package toneflow-modem

# Needs root and Debian 12. The first run installs three releases of fldigi.
compare: export PATH := $(abspath $(VENV))/bin:$(PATH)
compare: build $(VENV)/bin/ruff
	pip install --quiet --requirement $(PEER)/requirements.txt
	$(PEER)/setup
	$(PEER)/yardstick interop '*'
	$(PEER)/bridges.py --host modem
	$(PEER)/bridges.py --host serve
	$(PEER)/station.py
	$(PEER)/arq.py
	$(PEER)/yardstick sensitivity 'th*' 'ofdm-*' dominoex-11 dominoex-22 mfsk-16 mfsk-32 mfsk-64 mfsk-128
	-$(PEER)/yardstick sensitivity --channels poor,nvis,static,drift
	$(PEER)/yardstick air thor-22 thor-50x1 throb-2 throbx-4 ofdm-500f ofdm-750f --fldigi --bar 0.9
	$(PEER)/yardstick speed
	$(PEER)/yardstick quiet '*' --bar 5
	$(PEER)/yardstick skim --bar 0.95
	$(PEER)/yardstick delay thor-8 thor-16 thor-22 thor-50x1 thor-100 throb-2 throbx-4 ofdm-500f ofdm-750f ofdm-3500 mfsk-32 --bar 1.5
	$(PEER)/latency.py
	$(PEER)/curves.py docs/errors.svg

packages:
	@scripts/build-needs.sh '$(WITH)'

linters: packages
	@cargo fmt --version >/dev/null 2>&1 || rustup component add rustfmt
	@cargo clippy --version >/dev/null 2>&1 || rustup component add clippy
	@command -v shellcheck >/dev/null || scripts/install-packages.sh shellcheck

browser:
	@command -v "$${CHROMIUM:-chromium}" >/dev/null || scripts/install-packages.sh chromium fonts-dejavu-core

$(PANEL)/node_modules: $(PANEL)/package-lock.json | packages
	$(NPM) ci --ignore-scripts --no-audit --no-fund
	@touch $@

$(VENV)/bin/ruff:
	@scripts/install-packages.sh python3-venv
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet ruff==0.17.8
