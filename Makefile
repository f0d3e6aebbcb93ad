PYTHON ?= python3
BIN := .venv/bin
OPCUA_PEER := tests/stream/bridge/peers/opcua

# Python compiles the few modules that are used, which is far quicker than pip compiling them all.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-kafka test-monitoring test-protocols lint lint-page bench install kernels

demo: install
	@$(BIN)/gridsight demo $(ARGS)

test: .venv/.dev kernels
	$(BIN)/pytest -n 2 $(ARGS)

test-slow: .venv/.dev kernels
	$(BIN)/pytest -n 2 -m "slow and not kafka" $(ARGS)

# Needs Java 17 and Maven.
test-kafka: .venv/.dev kernels
	$(BIN)/python -c "from ops.kafka.broker import class_path; class_path()"
	$(BIN)/pytest -n 2 --dist loadfile -m kafka $(ARGS)

# Needs Prometheus, promtool, Alertmanager and Chromium.
test-monitoring: .venv/.dev kernels
	$(BIN)/pytest -n 2 -m "monitoring or browser" $(ARGS)

# Needs Node.js 18 or later, and npm.
test-protocols: .venv/.dev .venv/.protocol-peers $(OPCUA_PEER)/node_modules kernels
	$(BIN)/pytest -n 2 -m protocols $(ARGS)

$(OPCUA_PEER)/node_modules: $(OPCUA_PEER)/package-lock.json
	cd $(OPCUA_PEER) && npm ci --ignore-scripts --no-audit --no-fund
	@touch $@

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Needs Node.js 18 or later, and npm. biome.json lists the scripts that are left out.
lint-page: node_modules
	npm run --silent lint

node_modules: package-lock.json
	npm ci --ignore-scripts --no-audit --no-fund
	@touch $@

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ARGS)

install: .venv/.demo

kernels: .venv/.dev
	@NUMBA_DISABLE_JIT=0 $(BIN)/python ops/compile_kernels.py

.venv/.%: pyproject.toml | $(BIN)/python
	@echo "Installing Gridsight and its $* extra into .venv ..."
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[$*]"
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Gridsight needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
