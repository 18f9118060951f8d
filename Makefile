# `make run` and `make test` need only Python 3.11 or later: they make .venv and get Julia.
#
#   make run ARGS="--full"             pass options to run/mindanao.py
#   make test PYTHON=python3.12        choose the Python that .venv is made from
#   make docs                          build the manual as a site, in site/
#   make pictures                      redraw the tutorials' pictures; needs Chromium
#   SINAG_ENGINE=juliacall make test   fail, and not skip, if juliacall cannot start

BIN := .venv/bin
IS_RECENT := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for name in python3 python python3.14 python3.13 python3.12 python3.11; do \
	$$name $(IS_RECENT) 2>/dev/null && echo $$name && break; done)

# Compiling every module takes longer than installing it, so Python compiles only those that it imports.
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-tools lint test-python test-julia docs pictures format

run: .venv/.has-julia
	$(BIN)/python run/mindanao.py $(ARGS)

# The quick checks come first. Idle threads sleep at once, since spinning takes a core from another test.
test: export OPENBLAS_THREAD_TIMEOUT := 4
test: export JULIA_THREAD_SLEEP_THRESHOLD := 10000
# glibc would return each freed array to the system, and fault the next one in again.
test: export MALLOC_MMAP_THRESHOLD_ := 33554432
test: export MALLOC_TRIM_THRESHOLD_ := 268435456
test: test-tools
	$(MAKE) --no-print-directory -j 2 lint docs test-julia test-python

# Julia compiles while pip installs.
test-tools:
	$(MAKE) --no-print-directory -j 2 .venv/.has-julia .venv/.has-test-tools

lint: .venv/.has-test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

test-python: .venv/.has-test-tools .venv/.has-julia
	$(BIN)/pytest -n 2 --dist worksteal

test-julia: .venv/.has-julia
	$(BIN)/python tests/engine/run_pkg_tests.py

# Ruff must be on the path, for mkdocstrings to wrap long signatures.
docs: .venv/.has-docs-tools
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/mkdocs build --strict
	@echo "Open site/index.html. For its search box, run $(BIN)/mkdocs serve."

pictures: .venv/.has-julia
	$(BIN)/python docs/tools/tutorials.py

format: .venv/.has-test-tools
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

# The target is pip, not python: a venv that failed half-way has only the second.
$(BIN)/pip:
	@"$(PYTHON)" $(IS_RECENT) 2>/dev/null || { \
		echo "Sinag needs Python 3.11 or later. Install it, or name it: make PYTHON=/path/to/python" >&2; \
		exit 1; }
	"$(PYTHON)" -m venv .venv

.venv/.has-sinag: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	@touch $@

.venv/.has-test-tools: .venv/.has-sinag
	$(INSTALL) '.[test]'
	@touch $@ .venv/.has-docs-tools

.venv/.has-docs-tools: .venv/.has-sinag
	$(INSTALL) '.[docs]'
	@touch $@

# With no Julia to be had, a run goes on in NumPy and says so, and the tests fail.
.venv/.has-julia: .venv/.has-sinag juliapkg.json
	-$(BIN)/python -m sinag setup
	@touch $@
