# Each target sets up what it needs in .venv. `make test VENV=/elsewhere` uses another environment.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint docs bench oldest

demo: $(VENV)/.has-core
	$(BIN)/xdownscale demo

test: $(VENV)/.has-test
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-docs
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/sphinx-build -q -E -W --keep-going docs build/docs

bench: $(VENV)/.has-bench
	$(BIN)/python benchmarks/speed.py

oldest:
	$(PYTHON) .ci/oldest.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter core,$*),,[$*])"
	touch $@
