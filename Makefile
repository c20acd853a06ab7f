PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Many tests start a process, which without bytecode would take seconds to import the libraries.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: demo docs test test-long test-all lint

demo: $(VENV)/.installed
	$(BIN)/python examples/flagships.py

docs: $(VENV)/.installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "To read it with its search: $(BIN)/mkdocs serve"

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
