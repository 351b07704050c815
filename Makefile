# Each target first sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test serve check bench lint docs

run: .venv/has-core
	$(BIN)/bruchid compare contest

test: .venv/has-test
	$(BIN)/pytest -n auto --dist loadfile

serve: .venv/has-browser
	$(BIN)/bruchid serve

# The statistical checks that are too long for `make test`.
check: .venv/has-test
	$(BIN)/pytest -n auto -m long -rP

bench: .venv/has-core
	for script in benchmarks/bench_*.py; do $(BIN)/python $$script || exit; done

# mypy and import-linter find `bruchid.abm` through a link named for the package.
lint: .venv/has-dev
	mkdir -p build/link/bruchid
	for part in abm analysis scenarios app; do ln -sfn ../../../$$part build/link/bruchid/$$part; done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd build/link && ../../$(BIN)/mypy --config-file ../../pyproject.toml
	cd build/link && ../../$(BIN)/mypy --config-file ../../pyproject.toml ../../references
	cd build/link && ../../$(BIN)/lint-imports --config ../../pyproject.toml --no-cache

# Rewrites the manual's tables from the code.
docs: .venv/has-core
	$(BIN)/python docs/tables.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Bruchid needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/has-all: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[browser,cluster,dev]'
	touch $@ $(addprefix .venv/has-,core browser dev test)

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
