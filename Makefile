PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
LOWEST := .venv/lowest

.PHONY: run test lint test-lowest test-compose test-cluster test-browser test-wheel faults bench clean

run: $(READY)
	$(BIN)/d2d-swarm run

test: lint
	$(BIN)/pytest -q -n 2

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-lowest: $(LOWEST)/.ready
	$(LOWEST)/bin/pytest -q -n 2

test-compose test-cluster test-browser test-wheel: test-%: $(READY)
	$(BIN)/pytest -q -m $*

faults: $(READY)
	$(BIN)/d2d-swarm faults --schedules 100000

bench: $(READY)
	$(BIN)/python benchmarks/bench.py
	$(BIN)/python benchmarks/online.py targets cost scaling

clean:
	rm -rf .venv build dist *.egg-info .mypy_cache .pytest_cache .ruff_cache .hypothesis

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

$(LOWEST)/.ready: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/pins.txt --editable '.[dev]'
	touch $@
