# Every target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint wheel table1 clean

run: .venv/has-nlp
	$(BIN)/nlp solve problems/table1/p32.yaml --mode 1 --M 5

test: .venv/has-test
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Builds the wheel, and checks that it runs, with its examples and configs, away from the checkout.
wheel: .venv/has-nlp
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .
	scratch=$$(mktemp -d) && $(BIN)/pip install --quiet --no-deps --target $$scratch $$(ls -t dist/*.whl | head -1) \
		&& (cd $$scratch && "$(CURDIR)/$(BIN)/python" -m nlp_cli solve p32.yaml --config paper --iprint 0) \
		&& rm -r $$scratch

table1: .venv/has-nlp
	$(BIN)/python benchmarks/table1.py

clean:
	rm -rf .venv dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-nlp: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@ .venv/has-nlp
