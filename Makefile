PYTHON ?= python3
BIN := .venv/bin
# Quix Streams holds pydantic back, so the cluster has an environment of its own.
CLUSTER := .venv-cluster
# Those that start the command or a broker over and over.
SLOW_TESTS := tests/test_docs.py tests/adapters/mqtt tests/adapters/cli tests/benchmarks
LOWEST := .venv-lowest
LOWEST_TESTS := tests/stream/compiled tests/stream/forecast/test_day_ahead.py tests/adapters/files/formats \
	tests/adapters/history tests/adapters/opcua tests/adapters/mqtt/test_connection.py tests/adapters/test_frames.py \
	tests/adapters/payloads/test_sparkplug.py tests/adapters/web/test_operations.py tests/adapters/notify/test_routes.py \
	tests/adapters/cli/test_demo.py tests/adapters/cli/test_analyze.py tests/adapters/mqtt/test_messages.py
RABBITMQ ?= .rabbitmq
# Their versions are those of pyproject.toml.
DEMO_NEEDS := aiohttp|aiomqtt|amqtt|numba|numpy|orjson|paho-mqtt|platformdirs|prometheus-client|protobuf|pyarrow|pydantic|rich

.PHONY: install demo test lint bench soak test-slow test-lowest test-cluster test-rabbitmq

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	$(BIN)/python -m adapters.first_start
	touch $@ .venv/installed-demo

.venv/installed-demo: pyproject.toml
	@echo "Installing what the demo needs into .venv. 'make install' adds the rest."
	$(PYTHON) -m venv .venv
	@sed -n -E 's/^ +"(($(DEMO_NEEDS))[<>=].*)",$$/\1/p' pyproject.toml > .venv/demo-needs.txt
	$(BIN)/python -m pip install --requirement .venv/demo-needs.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

demo: .venv/installed-demo
	$(BIN)/foreband demo $(ARGS)

test: install
	$(BIN)/pytest -q -n 2 $(addprefix --ignore=,$(SLOW_TESTS)) $(ARGS)

test-slow: install
	$(BIN)/pytest -q -n 2 $(SLOW_TESTS) $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy --strict

bench: install $(CLUSTER)/installed
	$(BIN)/python -m benchmarks $(ARGS)

soak: install
	$(BIN)/python -m benchmarks.kills $(KILLS)
	$(BIN)/python -m benchmarks.soak

$(CLUSTER)/installed: pyproject.toml
	$(PYTHON) -m venv $(CLUSTER)
	$(CLUSTER)/bin/python -m pip install --quiet --editable ".[dev,cluster,cluster-test]"
	touch $@

test-cluster: $(CLUSTER)/installed
	$(CLUSTER)/bin/pytest -q -n 2 --timeout 900 tests/cluster $(ARGS)

# The oldest version that pyproject.toml admits of each library, on some tests of each that uses one.
$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	grep -oE '"[A-Za-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/pins.txt --editable ".[dev]"
	touch $@

test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest -q -n 2 $(LOWEST_TESTS) $(ARGS)

$(RABBITMQ)/bin/rabbitmq-server:
	micromamba create --yes --quiet --prefix $(abspath $(RABBITMQ)) --channel conda-forge rabbitmq-server

test-rabbitmq: install $(RABBITMQ)/bin/rabbitmq-server
	FOREBAND_TEST_RABBITMQ=$(abspath $(RABBITMQ)) $(BIN)/pytest -q tests/adapters/mqtt/test_brokers.py $(ARGS)
