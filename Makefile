PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: setup demo paper test lint bench browser check-install

setup: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: $(READY)
	$(BIN)/serialsim run experiments/appliance.yaml --out out/appliance

paper: $(READY)
	$(BIN)/python -m experiments.berk_toy_2022

test: $(READY)
	$(BIN)/pytest --numprocesses 2

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# TABLES may be `--parts FILE --chains FILE`.
bench: $(READY) .venv-peers/.ready
	$(BIN)/python -m benchmarks --peers .venv-peers/bin/python $(TABLES)

.venv-peers/.ready: benchmarks/peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --requirement $<
	touch $@

# Needs chromium and chromedriver on the PATH.
browser: $(READY)
	$(BIN)/pytest -m browser

# Installs a wheel and the last commit into fresh environments, and runs the starter from each.
check-install: $(READY)
	$(BIN)/pytest -m install
