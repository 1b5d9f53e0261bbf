PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint types

demo: .venv/.run
	$(BIN)/qfti build designs/dft15.toml -o out/dft15

test: .venv/.dev
	$(BIN)/pytest -q -n 2

lint: .venv/.dev types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy cannot follow the editable install's folder map, so it reads a copy laid out as installed.
types: .venv/.dev
	@tree=$$(mktemp -d) && trap 'rm -rf $$tree' EXIT && \
	cp -Rp app $$tree/qfti && cp -Rp pdk physics layout $$tree/qfti && \
	MYPYPATH=$$tree $(BIN)/mypy -p qfti

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[dev]'
	touch $@ .venv/.run
