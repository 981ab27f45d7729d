.PHONY: test-dask test-dask-short bench-dask

# `snap_dask` on the local scheduler and on a cluster of processes, installed from a git URL and from a wheel.
test-dask:
	scripts/setup.sh python3-venv git
	scripts/test-dask.sh $(PYTHON) git -k short
	scripts/test-dask.sh $(PYTHON) wheel $(ARGS)

test-dask-short:
	scripts/setup.sh python3-venv git
	scripts/test-dask.sh $(PYTHON) wheel -k short $(ARGS)

bench-dask:
	@scripts/setup.sh python3-venv git
	@scripts/test-dask.sh $(PYTHON) wheel --install-only
	@build/dask/bin/python -m scripts.bench.cluster $(ARGS)
