# Each target makes what it needs in .venv, from nothing but Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED_FROM := pyproject.toml setup.py $(wildcard shared/fleetlife/counting/c/*)

.PHONY: demo install test lint bench bench-fleet clean

demo: install
	@$(BIN)/fleetlife demo $(ARGS)

install: $(VENV)/has-fleetlife

test: $(VENV)/has-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 $(ARGS)

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

bench: $(VENV)/has-bench
	$(BIN)/python benchmarks/kernel.py

bench-fleet: $(VENV)/has-dev
	$(BIN)/python benchmarks/fleet.py $(ARGS)

clean:
	rm -rf $(VENV) build dist shared/fleetlife/counting/*.so

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "fleetlife needs Python 3.11 or later. Name one: make PYTHON=python3.12"; exit 2; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-fleetlife: $(INSTALLED_FROM) | $(BIN)/pip
	@echo "Installing fleetlife in $(VENV); the first time takes a minute or two."
	@$(BIN)/pip install --quiet --editable .
	@$(BIN)/fleetlife --version
	@touch $@

$(VENV)/has-dev $(VENV)/has-bench: $(VENV)/has-%: $(INSTALLED_FROM) | $(BIN)/pip
	@echo "Installing fleetlife[$*] in $(VENV); the first time takes a few minutes."
	@$(BIN)/pip install --quiet --editable '.[$*]'
	@$(BIN)/fleetlife --version
	@touch $(VENV)/has-fleetlife $@
