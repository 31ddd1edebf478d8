PYTHON ?= python3
BIN := .venv/bin
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal
UNSHARE := unshare --map-root-user --net
# The tests import little of their libraries, so those are compiled on first use, and that is kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test integration thorough quick lowest libraries basilisk lint docs figures benchmark peers

run: .venv/.installed
	@$(BIN)/catalog-env evaluate

test: .venv/.dev-installed
	$(PYTEST) -m "not integration and not thorough"

# Other libraries, Ray and the browser.
integration: .venv/.integration-installed
	$(PYTEST) -m "integration and not thorough"

thorough: .venv/.integration-installed
	$(PYTEST)

quick: lint
	$(PYTEST) --quiet -m "not slow and not integration and not thorough"

# Every dependency at the lowest version that pyproject.toml admits. They go in last, since some of
# the libraries that only the tests use ask for newer ones.
lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	sed -n '/^dependencies/,/^dev = /p' pyproject.toml | grep -oE '[a-z0-9-]+>=[0-9.]+' \
		| sed 's/>=/==/' > .venv-lowest/floors.txt
	.venv-lowest/bin/pip install --quiet --no-compile --editable ".[dev,integration,mpc,onnx,ray,train]"
	.venv-lowest/bin/pip install --quiet --no-compile --requirement .venv-lowest/floors.txt
	OMP_NUM_THREADS=1 .venv-lowest/bin/pytest -n auto --dist worksteal --quiet $(TESTS)

# Libraries whose pins conflict with the others', each in an environment of its own.
libraries: export WANDB_MODE = disabled
libraries: export HF_HUB_DISABLE_TELEMETRY = 1
libraries: basilisk .venv-benchmarl/.installed .venv-agilerl/.installed
	.venv-benchmarl/bin/python examples/benchmarl_mappo.py 2
	.venv-agilerl/bin/python examples/agilerl_ippo.py 2000

# Parts of Basilisk contact GitHub on import, so it runs where there is only loopback, or not at all.
basilisk: .venv-bsk/.installed
	@$(UNSHARE) true || { echo "The Basilisk check needs a network namespace, and unshare cannot make one here." >&2; exit 1; }
	$(UNSHARE) .venv-bsk/bin/python tests/evaluation/isolated.py tests/libraries/against_basilisk.py
	$(UNSHARE) .venv-bsk/bin/python tests/evaluation/isolated.py tests/libraries/onboard_in_basilisk.py

# One known release, since the check relies on which of its modules stay offline.
.venv-bsk/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-bsk
	.venv-bsk/bin/pip install --quiet --no-compile bsk==2.12.1 --editable .
	@touch $@

.venv-%/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/pip install --quiet torch==2.13.0 $* $(if $(filter agilerl,$*),peft) --editable .
	@touch $@

# The API's pages import the package, torch included. Any warning is an error.
docs: .venv/.docs-installed
	rm -rf build/site docs/generated
	PYTHONPATH=. $(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir tools/site docs build/site
	@echo "Open build/site/index.html."

figures: .venv/.dev-installed
	$(BIN)/python -m tools.figures $(PAGES) $(if $(SLOW),--slow)

lint: .venv/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/.integration-installed
	$(BIN)/python -m tools.speed

# Other simulators, at releases that were read, and that download nothing here. OrbitalGym needs 3.12.
PEER_PYTHON ?= python3.12
vmas := torch==2.13.0 vmas==1.5.2
jaxmarl := jaxmarl==0.2.0
orbitalgym := orbitalgym==0.1.0

peers: .venv/.dev-installed .venv-vmas/.peer .venv-jaxmarl/.peer .venv-orbitalgym/.peer
	$(BIN)/python -m tools.speed peers

.venv-%/.peer:
	$(PEER_PYTHON) -m venv .venv-$*
	.venv-$*/bin/pip install --quiet $($*)
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "catalog-env needs Python 3.11 to 3.14. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.dev-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable ".[dev,mpc,onnx,train]"
	@touch $@ .venv/.installed

.venv/.docs-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable ".[docs,train]" torch==2.13.0
	@touch $@

.venv/.integration-installed: .venv/.dev-installed
	$(BIN)/pip install --quiet --no-compile --editable ".[dev,integration,mpc,onnx,ray,train]"
	@touch $@
