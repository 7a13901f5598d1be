# Every target first sets up $(VENV) from the pinned versions. Choose the interpreter with PYTHON=...
VENV ?= .venv
PYTHON ?= $(shell .ci/find-python)
JOBS ?= 2
BIN = $(VENV)/bin
READY = $(VENV)/.installed
# Python 3.11 gets PyMC 5, and later ones PyMC 6.
PINS = requirements/$$($(BIN)/python -c 'import sys; print("py311" if sys.version_info < (3, 12) else "py313")').txt

.PHONY: demo install test test-slow test-install test-oldest soundness lint bench bench-scale pins

demo: $(READY)
	$(BIN)/hpcrun run experiment=demo output_dir=outputs/demo
	@$(BIN)/hpcrun report outputs/demo

install: $(READY)

PYTEST = $(BIN)/python -m pytest --numprocesses $(JOBS) --dist loadfile

test: $(READY)
	$(PYTEST) -m "not slow and not install" $(TESTS)

# Whole sweeps, SLURM, long chains, full days, and the released commit.
test-slow: $(READY)
	$(PYTEST) -m slow $(TESTS)

# A thousand random problems, solved in every way; no bound may lie below a true profit.
soundness: $(READY)
	$(BIN)/python benchmarks/soundness.py --seeds 0:500
	$(BIN)/python benchmarks/soundness.py --seeds 0:500 --cascades

# Builds a wheel, installs it in a new venv and runs a sweep from another folder.
test-install: $(READY)
	$(BIN)/python -m pytest -m install tests/test_packaging.py

# Tests the lower bounds in setup.cfg, in a venv of their own. The licence that comes with gurobipy before 13 has expired.
test-oldest:
	@mkdir -p build
	sed -n 's/^    \([a-z0-9-]*\)>=\([0-9.]*\).*/\1==\2/p' setup.cfg | grep -v gurobipy > build/oldest.txt
	$(MAKE) test VENV=.venv-oldest PINS=build/oldest.txt PYTHON="$$(.ci/find-python 3.11)"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The Skellefte problems are solved too if their folder is there.
MORE_PROBLEMS ?= ../shared/bench/real ../shared/bench/plants
# HISTORY=se2.nc gives the benchmark of scale real prices. PyPSA, which it compares with, gets a venv of its own.
PYPSA ?= build/pypsa/bin/python
bench: bench-scale
	$(BIN)/python benchmarks/methods.py --more $(MORE_PROBLEMS)

bench-scale: $(READY) $(PYPSA)
	$(BIN)/python benchmarks/scale.py --pypsa $(PYPSA) $(if $(HISTORY),--history $(HISTORY)) $(SCALE)

build/pypsa/bin/python: | $(READY)
	$(BIN)/python -m venv build/pypsa
	$@ -m pip install --quiet --requirement benchmarks/pypsa.txt

# Pins what is in $(VENV) now, for its Python.
pins:
	$(BIN)/python -m pip freeze --exclude-editable --exclude hpcrun > $(PINS)

$(BIN)/python:
	$(or $(PYTHON),$(error hpcrun needs Python 3.11 to 3.13; name one with PYTHON=...)) -m venv $(VENV)

$(READY): setup.cfg $(wildcard requirements/*.txt) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint $(PINS) --editable '.[dev]'
	@touch $@
