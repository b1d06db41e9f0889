# Python 3.11 to 3.14. Choose another with `make run PYTHON=python3.13`.
PYTHON ?= python3
OLDEST ?= 3.11
NEWEST ?= 3.14
BIN := .venv/bin
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
IN_PARALLEL := -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: install run test test-lowest test-newest lint check-install requirements

install: .venv/compiled

# The dashboard compiles while its user picks files.
run: .venv/installed
	$(BIN)/twofold $(ARGS)

.venv/compiled: .venv/installed $(wildcard engine/twofold/bart/*.py engine/twofold/bart/linear_terms/*.py engine/twofold/estimators/hierarchical/*.py)
	$(BIN)/twofold compile
	touch $@

test: .venv/installed-dev .venv/compiled
	$(ONE_THREAD) $(BIN)/pytest $(IN_PARALLEL) $(ARGS)

test-lowest: .venv/installed-dev
	$(ONE_THREAD) $(BIN)/python tests/versions.py lowest $(OLDEST) $(IN_PARALLEL) $(ARGS)

test-newest: .venv/installed-dev
	$(ONE_THREAD) $(BIN)/python tests/versions.py newest $(NEWEST) $(IN_PARALLEL) $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=. $(BIN)/lint-imports --no-cache

# `ARGS="git python3.13"` installs from this repository's URL, on that Python.
check-install: .venv/installed-dev
	$(BIN)/python tests/versions.py wheels
	$(BIN)/python tests/installed.py $(ARGS)

requirements: .venv/installed-dev
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --output-file requirements.txt
	echo "-e ." >> requirements.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and \
		"Twofold needs Python 3.11 to 3.14. Name one, as in: make run PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: requirements.txt pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install -r requirements.txt
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/python -m pip install -r requirements.txt -e ".[dev]"
	touch $@
