# Every target installs the system packages that it lacks. Rust itself comes from rustup.

.PHONY: build demo test lint docs bench packages browser

TONEFLOW := target/release/toneflow
FEATURES := --features soapy,audio
PANEL := web-ui/panel
NPM := npm --prefix $(PANEL)

build: packages
	cargo build --release --locked $(FEATURES)

demo: build
	$(TONEFLOW) serve --demo

test: lint browser
	cargo test --locked --workspace $(FEATURES)
	$(NPM) test

lint: packages $(PANEL)/node_modules
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- --deny warnings
	cargo clippy --locked --workspace --all-targets $(FEATURES) -- --deny warnings
	shellcheck .ci/run scripts/*.sh
	$(CC) -std=c11 -Wall -Wextra -Wpedantic -Wconversion -Werror -fanalyzer \
		-I blocks/include -c examples/clipper.c -o /dev/null
	$(NPM) run lint

docs: packages
	cargo run --quiet --locked $(FEATURES) -- blocks --markdown > docs/blocks.md

bench: packages
	cargo bench --locked --package toneflow-modem

packages:
	@scripts/install-packages.sh build-essential libasound2-dev libsoapysdr-dev pkg-config shellcheck
	@command -v npm >/dev/null || scripts/install-packages.sh nodejs npm

browser:
	@command -v "$${CHROMIUM:-chromium}" >/dev/null || scripts/install-packages.sh chromium fonts-dejavu-core

$(PANEL)/node_modules: $(PANEL)/package-lock.json | packages
	$(NPM) ci --ignore-scripts --no-audit --no-fund
	@touch $@
