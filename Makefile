PYTHON ?= $(if $(filter Windows_NT,$(OS)),python,python3)
VENV := .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
PACKAGES := torsomap torsomap_core acquisition hardware_sim processing dashboard
# Options for the demo or for pytest: make demo ARGS="--leads 64"
ARGS ?=

.PHONY: demo test lint docs install

demo: install
	$(BIN)/torsomap demo $(ARGS)

test: $(VENV)/test.installed
	$(BIN)/python -m pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(VENV)/test.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/docs.installed
	$(BIN)/mkdocs build --strict

install: $(VENV)/product.installed

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "torsomap needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/product.installed: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --editable .
	$(BIN)/python -m compileall -q $(PACKAGES)
	touch $@

$(VENV)/test.installed: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --editable '.[test]'
	$(BIN)/python -m compileall -q $(PACKAGES)
	touch $@ $(VENV)/product.installed

$(VENV)/docs.installed: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --editable '.[docs]'
	touch $@
