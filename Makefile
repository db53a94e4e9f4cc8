PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo install demo-cluster test test-slow lint bench

demo: $(READY)
	$(BIN)/sonowatch demo

install: $(READY)

demo-cluster: $(READY)
	$(BIN)/python -m deploy.demo_cluster

test: lint
	-$(BIN)/python -m deploy.services fetch
	$(BIN)/pytest -m "not slow" -n 2 --dist loadgroup

test-slow: $(READY)
	$(BIN)/pytest -m slow

bench: $(READY)
	$(BIN)/python -m benchmarks

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
