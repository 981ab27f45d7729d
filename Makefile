# The Python that has QGIS; the first python3 on the path may be another.
PYTHON ?= /usr/bin/python3
PROFILE ?= $(HOME)/.local/share/QGIS/QGIS3/profiles/default
TOOLS = build/tools/bin
TEST_PACKAGES = python3-pytest python3-pytest-xdist python3-psutil python3-geopandas glpk-utils git xvfb
# One process for each core; JOBS=0 runs the tests in this one.
JOBS ?= $(shell nproc)
PYTEST_OPTIONS = -q -n $(JOBS)
SEEDS ?= 0:300

.PHONY: demo test test-long test-windows test-windows-short test-oldest test-pip test-debian
.PHONY: lint zip install bench clean

demo:
	@scripts/setup.sh
	@$(PYTHON) -m scripts.demo

test:
	scripts/setup.sh $(TEST_PACKAGES)
	$(PYTHON) -m pytest $(PYTEST_OPTIONS) $(ARGS)

# The random tests alone, each with all of the SEEDS.
test-long:
	scripts/setup.sh $(TEST_PACKAGES)
	TSS_SEEDS=$(SEEDS) $(PYTHON) -m pytest $(PYTEST_OPTIONS) -m seeded $(ARGS)

# The engine on Windows's own Python under Wine, and a large layer's figures compared with Linux's.
WINDOWS_TESTS = tests/engine
test-windows-short: WINDOWS_TESTS = $(patsubst %,tests/engine/test_%.py,workers solvers libraries real_input)
test-windows test-windows-short:
	scripts/setup.sh $(TEST_PACKAGES)
	scripts/windows-python.sh -m pytest $(PYTEST_OPTIONS) -p no:cacheprovider $(WINDOWS_TESTS) $(ARGS)
	$(PYTHON) -m pytest -q tests/windows

# The engine on Python 3.9 and NumPy 1.20, with no solver.
test-oldest:
	scripts/test-oldest.sh $(PYTEST_OPTIONS) tests/engine $(ARGS)

# The pip package, on the newest libraries that this Python gets, and on each major version of PuLP.
test-pip:
	scripts/setup.sh $(TEST_PACKAGES) python3-venv
	scripts/test-pip.sh $(PYTHON)

# Everything again in a chroot of Debian 13, which has QGIS 3.40. Needs root.
test-debian:
	scripts/in-debian.sh trixie make demo test test-pip

lint: $(TOOLS)/mypy
	$(TOOLS)/ruff check .
	$(TOOLS)/ruff format --check .
	rm -rf build/lint && $(PYTHON) -m scripts.package build/lint
	MYPYPATH=build/lint/python/plugins $(TOOLS)/mypy -p tss
	$(TOOLS)/mypy --explicit-package-bases scripts
	$(TOOLS)/bandit -q -r build/lint

$(TOOLS)/mypy: scripts/lint-requirements.txt
	scripts/setup.sh python3-venv
	$(PYTHON) -m venv --clear build/tools
	$(TOOLS)/pip install -q -r $<

zip:
	@$(PYTHON) -m scripts.package

install:
	@scripts/setup.sh
	@$(PYTHON) -m scripts.package "$(PROFILE)"
	@echo "Now tick Topologically Safe Snapping under Plugins > Manage and Install Plugins."

# Shapely 2 has GEOS's precision reducer, and Debian 12 has an older one.
bench:
	@scripts/setup.sh python3-gdal python3-pip python3-psutil
	@command -v npm >/dev/null || scripts/setup.sh npm
	@[ -d build/bench ] || $(PYTHON) -m pip install -q --no-deps --target build/bench 'shapely>=2.1'
	@PYTHONPATH=build/bench $(PYTHON) -m scripts.bench $(addprefix --data=,$(DATA)) $(ARGS)
	@[ -n "$(ARGS)" ] || $(MAKE) -s bench-dask

clean:
	rm -rf build dist

-include scripts/*.mk
