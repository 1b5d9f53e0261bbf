PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint types blocks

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

# Remakes the stored blocks; deep-808 shares those of borosilicate-808.
blocks: .venv/.run
	for process in reference-1550 borosilicate-808; do \
	  remake="$(BIN)/qfti blocks --process $$process -o layout/blocks/data --force"; \
	  $$remake --sizes 2,3,4,5,6 --effort 8 && $$remake --sizes 7,8,9,10 --effort 3 && \
	  $$remake --sizes 11,13 || exit 1; \
	done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[dev]'
	touch $@ .venv/.run
