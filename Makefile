PYTHON ?= python3
BIN := .venv/bin
WORKERS ?= 2
PYTEST := $(BIN)/pytest --numprocesses $(WORKERS) --dist loadfile
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: run test test-long lab routers lint lint-js bench agent extras openapi lock

run: .venv/.runtime
	$(BIN)/boundpath serve --demo

test: .venv/.dev
	$(PYTEST) -m 'not long and not routers'

# Killed servers, a browser, fuzzers, the manual's guides, and the stateful test under every model.
test-long: .venv/.dev
	$(PYTEST) -m long

# Real packets through Debian's kernel under QEMU. docs/lab.md says what it needs.
# Some scenarios only: make lab SCENARIOS='drr ring'
lab: .venv/.dev
	$(BIN)/python -m lab $(SCENARIOS)

# Real FRR, ExaBGP and tshark. docs/routers-reference.md says what it needs.
routers: .venv/.dev
	$(INSTALL) exabgp==5.0.15
	$(BIN)/pytest -m routers tests/routers

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The dashboard's scripts that begin with "@ts-check". It needs Node.js.
lint-js: node_modules/.package-lock.json
	npx biome lint --error-on-warnings $$(grep -l '^// @ts-check' app/boundpath/dashboard/*.js)
	npx tsc

node_modules/.package-lock.json: package.json package-lock.json
	npm ci --no-audit --no-fund

# Some benchmarks only: make bench ONLY=solvers
bench: .venv/.dev
	-$(INSTALL) cplex
	$(BIN)/python -m benchmarks $(ONLY)

# The generator of clients needs other versions of our libraries, so it has a venv of its own.
extras: .venv/.dev
	$(INSTALL) --editable '.[cplex,gurobi]'
	$(BIN)/python -m venv .venv/generator
	.venv/generator/bin/pip install --quiet openapi-python-client==0.29.1

# The small package for routers.
agent: .venv/.dev
	cd agent && ../$(BIN)/hatchling build --target wheel --directory ../dist

openapi: .venv/.runtime
	$(BIN)/boundpath openapi > openapi/openapi.json

lock: .venv/.dev
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras \
		--no-header --no-annotate --output-file constraints.txt pyproject.toml

.venv/.runtime: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Boundpath needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	@touch $@

.venv/.dev: .venv/.runtime
	$(INSTALL) --editable '.[dev,study]'
	@touch $@
