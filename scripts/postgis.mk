.PHONY: test-postgis

# The tests with PostGIS as source and destination, on a scratch server.
test-postgis:
	scripts/setup.sh $(TEST_PACKAGES) postgresql postgresql-postgis
	scripts/with-postgis.sh $(PYTHON) -m pytest -q tests/plugin/test_postgis.py $(ARGS)
