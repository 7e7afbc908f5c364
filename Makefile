# Each target sets up .venv first. A stamp file there records what is installed.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: test lint pytest demo wheel-test clean

test: lint pytest

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

pytest: .venv/dev
	$(BIN)/pytest --numprocesses=2 --dist=worksteal

demo: .venv/base
	$(BIN)/online-mllr demo

wheel-test: .venv/dev
	PYTHON=$(abspath $(BIN))/python .ci/check-wheel

clean:
	rm -rf .venv dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/base
