# `make demo` and `make test` do all set-up themselves. CONTRIBUTING.md describes the rest.

SYSTEM_PYTHON ?= python3
VENV ?= .venv
PYTEST_ARGS ?= -n auto
PYTHON = $(VENV)/bin/python
TCLOOP = $(VENV)/bin/tcloop
PIP = $(PYTHON) -m pip --disable-pip-version-check

.PHONY: demo test setup tools lint generate bench check-install check-oldest test-windows lock

demo: setup
	$(TCLOOP) generate
	$(TCLOOP) audit samples/lte-b-idle-pass.wire.pcap
	@echo
	$(TCLOOP) audit samples/lte-b-timer-at-close.wire.pcap; test $$? -eq 1

test: setup tools
	$(PYTHON) -m pytest -q $(PYTEST_ARGS)

setup: $(VENV)/ready

$(VENV)/ready: pyproject.toml requirements-dev.lock
	@scripts/make-venv.sh "$(SYSTEM_PYTHON)" "$(VENV)"
	$(PIP) install -q -r requirements-dev.lock
	$(PIP) install -q --no-deps --no-build-isolation -e .
	@$(PYTHON) -m compileall -q generator analysis cli
	@touch $@

tools:
	@scripts/need-tools.sh tshark:tshark editcap:wireshark-common chromium:chromium \
		wireshark:wireshark Xvfb:xvfb xdotool:xdotool

lint: setup
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy --strict
	$(VENV)/bin/lint-imports
	$(TCLOOP) generate --check

generate: setup
	$(TCLOOP) generate
	$(TCLOOP) explain --format markdown > docs/rules.md

bench: setup tools
	@$(PYTHON) -m compileall -q generator analysis cli
	$(PYTHON) benchmarks/run.py

check-install: setup tools
	scripts/check-install.sh $(PYTHON)

check-oldest: setup tools
	scripts/check-oldest.sh $(PYTHON)

# The suite on Windows CPython under Wine. PYTEST_ARGS picks a part, as in PYTEST_ARGS="tests/audit -x".
test-windows: setup
	@scripts/fetch-windows.sh $(PYTHON)
	scripts/windows-python.sh -m pytest -q $(PYTEST_ARGS)

lock: setup
	$(PIP) install -q uv
	$(VENV)/bin/uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate \
		--extra wireshark --group dev pyproject.toml -o requirements-dev.lock

include wireshark.mk fuzz.mk
