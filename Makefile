# Needs only make and Python 3.11 or later. Example: make PROFILE=thesis
PYTHON ?= python3
PROFILE ?= quick
UV := .tools/bin/uv
BIN := .venv/bin
READY := .venv/.ready

.PHONY: figure reports setup test test-lowest lint lab expected benchmarks lock

reports:
	@echo "The finished full-size reports are in reports/thesis/index.html. Bringing reports/$(PROFILE)/ up to date."
	@$(MAKE) --no-print-directory --silent $(READY)
	$(BIN)/bagnb build --profile $(PROFILE)

setup: $(READY)

# The kernels compile first, half on each core. Otherwise both of pytest's workers would compile them all.
test: $(READY)
	$(BIN)/python -m bagnb.publish.running.warm_up
	$(BIN)/pytest -n 2

# At the lowest versions that pyproject.toml allows. The stored notebook output is for the locked ones.
test-lowest: $(UV)
	$(UV) venv --quiet --clear --python .tools/bin/python .venv-lowest
	$(UV) pip install --quiet --compile-bytecode --python .venv-lowest --resolution lowest-direct --group dev --editable ".[dask,formats]"
	NUMBA_CACHE_DIR="$(CURDIR)/.venv-lowest/kernels" .venv-lowest/bin/pytest -n 2 --ignore tests/expected

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# tools/jupyter/ sets up this Lab alone: it opens a .py file as a notebook, with its stored results.
lab: $(READY)
	JUPYTER_CONFIG_PATH="$(CURDIR)/tools/jupyter" PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter lab notebooks --LabApp.default_url=/lab/tree/README.md $(LAB_FLAGS)

expected: $(READY)
	$(BIN)/python tools/refresh_expected.py $(CHAPTERS)

benchmarks: $(READY)
	for name in fastest_peers shapes factors_and_gaps waits fit_speed fit_grid variance_speed large_data large_files prediction_intervals weights_and_clusters regions_and_differences study_overhead stein_step dask_client beside_r; do $(BIN)/python benchmarks/$$name.py || exit; done

figure: $(READY)
	$(BIN)/python tools/readme_figure.py

lock: $(UV)
	$(PYTHON) tools/lock.py $(UV)

$(UV):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bagnb needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet "uv>=0.13,<0.14"

# The lock pins versions and hashes but no download addresses, so any package index serves.
$(READY): pyproject.toml requirements-lock.txt | $(UV)
	$(UV) venv --quiet --allow-existing --python .tools/bin/python .venv
	$(UV) pip sync --quiet --compile-bytecode --python .venv --require-hashes requirements-lock.txt
	$(UV) pip install --quiet --python .venv --no-deps --editable .
	$(BIN)/python -m compileall -q bagnb
	touch $@
