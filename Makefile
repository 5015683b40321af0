# Every target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test oldest lint docs bench qgis snapshot clean

demo: $(VENV)/.has-core
	$(BIN)/potfield-inv demo --force

test: $(VENV)/.has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4

oldest:
	$(PYTHON) -m venv --clear $(VENV)-oldest
	$(PYTHON) .ci/oldest.py > $(VENV)-oldest/pins.txt
	$(VENV)-oldest/bin/python -m pip install --quiet -c $(VENV)-oldest/pins.txt -e ".[test]"
	$(VENV)-oldest/bin/python -m pytest

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-docs
	MPLBACKEND=agg $(BIN)/python -m sphinx -W --keep-going -q docs docs/_build/html

bench: $(VENV)/.has-dask
	$(BIN)/python benchmarks/speed.py

qgis: $(VENV)/.has-qgis
	$(BIN)/python qgis_plugin/build.py dist/potfield_inv_qgis.zip $(PUBLISHER)

snapshot: $(VENV)/.has-test
	PYTHONPATH=tests $(BIN)/python -m released.record

clean:
	rm -rf $(VENV) $(VENV)-oldest build dist *.egg-info demo*.png docs/_build docs/generated docs/gallery docs/tutorials

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
