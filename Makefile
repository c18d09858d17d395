# Every target sets up its own virtual environment. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs leaflet fixtures clean

demo: $(VENV)/.installed
	$(BIN)/geord demo

# One thread each, since the test processes already fill the cores. Every skip prints its reason.
test: $(VENV)/.installed-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -rfEs -n auto --maxprocesses 4 $(PYTEST_ARGS)

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# From scratch, since Sphinx repeats no warning for a page that it has already read.
docs: $(VENV)/.installed-docs
	rm -rf build/docs docs/generated
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/docs/html
	@echo "The manual is build/docs/html/index.html"

# For the browser tests: the release that folium's pages load. Debian's is older, and fails them.
leaflet: build/leaflet/dist/leaflet.js

build/leaflet/dist/leaflet.js:
	mkdir -p build/leaflet
	cd build/leaflet && npm pack --silent leaflet@1.9.4 && tar -xzf leaflet-1.9.4.tgz --strip-components 1

fixtures: $(VENV)/.installed
	$(BIN)/python fixtures/make.py

clean:
	rm -rf .venv build dist docs/generated *.egg-info .*_cache .hypothesis

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "geord needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-test $(VENV)/.installed-docs: $(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $(VENV)/.installed $@
