PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
PINS := envs/requirements.txt envs/requirements-dev.txt
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check $(VERSIONS)
# Several of the pinned versions have no wheel for Intel Macs.
ifeq ($(shell uname -sm),Darwin x86_64)
VERSIONS := --prefer-binary
else
VERSIONS := $(PINS:%=--constraint %)
endif

.PHONY: demo kernels test check-bounds lint

demo: .venv/installed
	$(BIN)/snakemake --cores $(CORES)
	@cat results/logs/runs/demo/verify.log

kernels: .venv/installed-dev
	$(BIN)/python -m mdcdna stage warm-up segments

# The kernels are compiled first, or each test process would compile them.
test: kernels
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# The tests that feed kernels odd input, once more with every index checked.
KERNEL_TESTS := tests/codes tests/reads/cluster tests/reads/pieces tests/reads/trim \
	tests/reads/io/test_scan.py \
	tests/formats/coupled/test_block.py tests/formats/coupled/test_bodies.py \
	tests/formats/coupled/test_header_search.py \
	tests/formats/coupled/test_descriptor.py tests/formats/mdc/test_oligo_code.py \
	tests/release/test_stored_pools.py
check-bounds: export NUMBA_BOUNDSCHECK = 1
check-bounds: export NUMBA_CACHE_DIR = $(CURDIR)/.venv/checked-kernels
check-bounds: .venv/installed-dev
	$(BIN)/python -m mdcdna stage warm-up segments
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(KERNEL_TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml $(PINS) | $(BIN)/pip
	$(INSTALL) --editable .
	$(BIN)/python -m compileall -q mdcdna
	touch $@

.venv/installed-dev: pyproject.toml $(PINS) | $(BIN)/pip
	$(INSTALL) --editable '.[dev]'
	$(BIN)/python -m compileall -q mdcdna
	touch $@ .venv/installed
