PYTHON ?= python3
BIN := .venv/bin

.PHONY: run lint quick test docs bench lowest

run: .venv/.run
	$(BIN)/sweep run spawning

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The cheap tests and a sample of the others, which tests/conftest.py chooses.
quick: lint
	$(BIN)/pytest -q -n 2 --dist loadgroup --quick

test: lint
	$(BIN)/pytest -q -n 2 --dist loadgroup

docs: .venv/.dev
	$(BIN)/python -m sphinx -q -W -E -c docs/site . build/site

bench: .venv/.bench
	$(BIN)/python -m benchmarks

# The main job, on the lowest release of each library that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/pins.txt
	.venv-lowest/bin/pip install --quiet --only-binary :all: --requirement .venv-lowest/pins.txt pytest hypothesis
	.venv-lowest/bin/pip install --quiet --no-deps .
	cd .venv-lowest && bin/sweep run spawning
	.venv-lowest/bin/pytest -q tests/released tests/sweep/storage

$(BIN)/python:
	$(PYTHON) -m venv .venv

# --prefer-binary: the newest netCDF4 has no wheel for older macOS, where pip would try to build it.
.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --prefer-binary --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --prefer-binary --editable ".[dev]"
	touch $@

.venv/.bench: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --only-binary :all: --editable ".[bench,cluster]"
	touch $@
