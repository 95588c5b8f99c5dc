# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
NATIVE := pyproject.toml setup.py $(shell find csrc -name '*.[ch]' -o -name build.py)

.PHONY: test demo bench lint faults tables

test: .venv/built .venv/extra-test
	$(BIN)/python -m pytest -q -n auto

demo: .venv/built .venv/extra-plot
	$(BIN)/python examples/paper.py
	$(BIN)/python examples/figures.py figures

bench: .venv/built .venv/extra-bench
	$(BIN)/python benchmarks/run.py $(ROWS)

lint: .venv/built .venv/extra-lint .venv/extra-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy tests/typed_program.py

faults: .venv/built .venv/extra-test
	$(BIN)/python tools/plant_faults.py

tables: .venv/extra-test
	$(BIN)/python tools/make_tables.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/built: $(NATIVE) | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/extra-%: pyproject.toml | .venv/built
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@
