# The Python that has QGIS; the first python3 on the path may be another.
PYTHON ?= /usr/bin/python3
PROFILE ?= $(HOME)/.local/share/QGIS/QGIS3/profiles/default
TOOLS = build/tools/bin
TEST_PACKAGES = python3-pytest glpk-utils git

.PHONY: demo test test-pip test-debian lint zip install bench clean

demo:
	@scripts/setup.sh
	@$(PYTHON) -m scripts.demo

test:
	scripts/setup.sh $(TEST_PACKAGES)
	$(PYTHON) -m pytest -q $(ARGS)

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

bench:
	@scripts/setup.sh python3-gdal
	@$(PYTHON) -m scripts.bench $(if $(DATA),--data "$(DATA)") $(ARGS)

clean:
	rm -rf build dist

-include scripts/*.mk
