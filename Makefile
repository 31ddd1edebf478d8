PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test quick lint figures benchmark

run: .venv/.installed
	@$(BIN)/catalog-env evaluate

test: .venv/.dev-installed
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal

quick: lint
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal --quiet -m "not slow"

figures: .venv/.dev-installed
	$(BIN)/python -m docs.figures $(PAGES) $(if $(SLOW),--slow)

lint: .venv/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/.dev-installed
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "catalog-env needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.dev-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev,mpc,ray,train]"
	@touch $@ .venv/.installed
