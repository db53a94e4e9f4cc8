PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
MUTATION_VENV := build/mutation/venv
CATALOGUES := -D sonowatch -i build/sonowatch.pot -d processors/locale --width 110

.PHONY: demo install demo-cluster test test-slow lint mutate bench translations

demo: $(READY)
	$(BIN)/sonowatch demo

install: $(READY)

demo-cluster: $(READY)
	$(BIN)/python -m deploy.demo_cluster

# More workers than cores, since many tests wait for a server.
# They start hundreds of processes, and without bytecode each would compile the source again.
test: lint
	-$(BIN)/python -m deploy.services fetch
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -m "not slow" -n 4 --dist loadgroup

test-slow: $(READY)
	$(BIN)/pytest -m slow

mutate: $(MUTATION_VENV)/.ready
	$(MUTATION_VENV)/bin/python -m mutation $(if $(SURVIVORS),--survivors) $(if $(BRIEF),--brief) $(ONLY)

bench: $(READY)
	$(BIN)/python -m benchmarks

# With NEW=de, it also starts that language. Babel takes "% of" for a format, so that flag is removed.
translations: $(READY)
	mkdir -p build
	$(BIN)/pybabel -q extract -F pyproject.toml --project Sonowatch --add-location file -o build/sonowatch.pot \
		processors streams connectors sonowatch
	$(if $(NEW),test ! -e processors/locale/$(NEW) && $(BIN)/pybabel -q init $(CATALOGUES) -l $(NEW))
	$(BIN)/pybabel -q update $(CATALOGUES) --ignore-obsolete --ignore-pot-creation-date
	sed -i '/^#, python-format$$/d; /^#,/s/, python-format//' processors/locale/*/LC_MESSAGES/sonowatch.po

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --num-workers auto
	$(BIN)/lint-imports

# pip would compile on one core, and the libraries' own tests too.
$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable ".[dev]"
	-$(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ .venv/lib
	touch $@

# mutmut's operators need only libcst. Its command needs a newer click than Faust allows.
$(MUTATION_VENV)/.ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --constraint constraints.txt --editable ".[dev]" libcst
	$(@D)/bin/pip install --quiet --constraint constraints.txt --no-deps mutmut
	touch $@
