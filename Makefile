PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: install demo test lint docs

install: .venv/installed-all

# The demo needs none of the extras, so it spares a newcomer the wait for them.
demo: .venv/installed-core
	$(BIN)/python -c "import shutil; shutil.rmtree('demo', ignore_errors=True)"
	$(BIN)/labauto run sequences/nearfield-continuous.toml --dry-run --out demo/nearfield.run

test: install
	$(BIN)/python -m pytest -n auto

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy labauto drivers simulators
	$(BIN)/lint-imports

docs: .venv/installed-core
	$(BIN)/python docs/write_reference.py

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/installed-core: pyproject.toml | .venv/pyvenv.cfg
	@echo "Installing into .venv. The first time, this takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-all: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[all]"
	touch $@ .venv/installed-core
