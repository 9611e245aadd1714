PYTHON ?= python3
BIN := .venv/bin
# The release that the tests run on. pip takes its CPU build wherever it is offered one.
TORCH ?= torch==2.13.0
# The test install compiles no bytecode ahead, which saves a minute if Python may cache what it does import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: audit demo docs test test-slow lint benchmark

demo: .venv/core-installed
	$(BIN)/unifgpu test examples/sky.csv --space sphere --test omnibus --test rayleigh --seed 0

test: .venv/test-installed
	$(BIN)/pytest -n auto --dist worksteal

test-slow: .venv/test-installed
	$(BIN)/pytest -n auto --dist worksteal -m slow

audit: .venv/test-installed
	$(BIN)/python -m benchmarks.audit

docs: .venv/test-installed
	rm -rf docs/api
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

lint: .venv/test-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmark: .venv/test-installed
	JAX_ENABLE_X64=1 $(BIN)/python -m benchmarks.run

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/core-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

# CuPy is in no extra of the tests, where it could land on a build for another CUDA. This environment is ours alone.
.venv/test-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile "$(TORCH)"
	$(BIN)/pip install --quiet --no-compile --editable ".[test]" "cupy-cuda13x; sys_platform == 'linux'"
	touch $@
