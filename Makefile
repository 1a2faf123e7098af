PYTHON ?= python3
BIN := .venv/bin
NEWEST_PYTHON ?= python3.13

.PHONY: demo test test-long test-stocks test-newest lint wheel-check floor-check papers bench

.venv/.installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: .venv/.installed
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: .venv/.installed
	$(BIN)/fishassim calibrate ices-cod --out runs/cod --force

test: .venv/.installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not long and not stocks"

test-long: .venv/.installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "long and not stocks"

test-stocks: .venv/.installed-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m stocks

test-newest:
	bash .ci/test-newest $(NEWEST_PYTHON) $(TESTS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: .venv/.installed-dev
	bash .ci/check-install wheel $(PYTHON)

floor-check:
	bash .ci/check-install floors $(PYTHON)

papers: .venv/.installed
	$(BIN)/python -m experiments.papers

bench: .venv/.installed-dev
	$(BIN)/python -m experiments.bench $(ROWS)
