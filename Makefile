PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Many tests start a process, which without bytecode would take seconds to import the libraries.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-long test-all lint

demo: $(VENV)/.installed
	mkdir -p results
	$(BIN)/lagrange sst generate --conflicts 1000 --out results/demo.gcc
	$(BIN)/lagrange sst bound results/demo.gcc --paper --time-limit 10 --out results/demo.json --plot convergence.png
	$(BIN)/lagrange kris generate --out results/kris.col
	$(BIN)/lagrange kris bound results/kris.col --k 2 --time-limit 10 --out results/kris.json --plot kris.png
	@echo "LD-davol's bound is in convergence.png, and the k-RIS dual in kris.png"

test: $(VENV)/.installed-test
	$(PYTEST) -m "not slow"

test-long: test
	$(PYTEST) -m "slow and not exhaustive"

test-all: test-long
	$(PYTEST) -m exhaustive

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
