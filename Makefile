PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The exact version of each dependency. Without this file, pip takes the newest that are allowed.
VERSIONS ?= versions.txt
EXTRAS ?= test,lint,docs
PIP_INSTALL := $(BIN)/pip install -q $(addprefix -c ,$(VERSIONS))

# A strict editable install links each source file, so it is redone when the list of them changes.
SOURCES := $(sort $(shell find formulations solvers workbench -name '*.py'))
INSTALLED := $(VENV)/installed-$(shell echo $(CURDIR) $(SOURCES) | cksum | cut -d' ' -f1)
RUNNABLE := $(subst /installed-,/runnable-,$(INSTALLED))
LINKS := build/linked
# The workers already fill the cores, so threads within each would only get in the way.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto

.PHONY: demo test test-all lint wheel docs coverage bench robustness versions

demo: $(RUNNABLE)
	$(BIN)/agecode solve docs/examples/pump-states.csv --rate 0.5 --min-coverage 0.9 --integer
	$(BIN)/agecode verify docs/examples/pump-states.csv --rate 0.5 --min-coverage 0.9

test: $(INSTALLED)
	$(PYTEST) -m "not long"

# Every test. It fails if they reach too few of the branches that decide a result.
test-all: $(INSTALLED)
	$(PYTEST) --cov=formulations --cov=solvers --cov-branch --cov-fail-under=97.5

docs: $(INSTALLED)
	rm -rf build/source
	mkdir -p build/source
	cp -R workbench build/source/agecode
	cp -R formulations solvers build/source/agecode
	$(BIN)/mkdocs build

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict -p agecode

coverage: $(INSTALLED)
	$(PYTEST) --cov=formulations --cov=solvers --cov=workbench --cov-report=term-missing:skip-covered

wheel: $(INSTALLED)
	$(BIN)/python tests/check_wheel.py

bench: $(INSTALLED)
	$(BIN)/python tests/benchmarks/speed.py

robustness: $(INSTALLED)
	$(BIN)/python tests/benchmarks/robustness.py

# Rewrites versions.txt with the newest that are allowed. Run it on the oldest Python that we support.
versions:
	$(PYTHON) -m venv --clear build/newest
	build/newest/bin/pip install -q '.[test,lint,docs]'
	build/newest/bin/pip list --format freeze --exclude agecode --exclude pip > versions.txt

$(INSTALLED): pyproject.toml $(VERSIONS) $(LINKS)
	$(PYTHON) -m venv $(VENV)
	$(PIP_INSTALL) -e '.[$(EXTRAS)]' --config-settings editable_mode=strict
	$(BIN)/python -m compileall -q build/__editable__*
	rm -f $(VENV)/installed-* $(VENV)/runnable-*
	touch $@ $(RUNNABLE)

# Only the package and what it depends on. Python compiles the few modules that the demo uses.
$(RUNNABLE): pyproject.toml $(VERSIONS) $(LINKS)
	$(PYTHON) -m venv $(VENV)
	$(PIP_INSTALL) --no-compile -e . --config-settings editable_mode=strict
	rm -f $(VENV)/installed-* $(VENV)/runnable-*
	touch $@

# The links live under build/, so removing that folder also calls for a new install.
$(LINKS):
	mkdir -p build
	touch $@
