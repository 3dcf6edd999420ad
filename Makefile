PYTHON ?= python3
PORT ?= 9092
# The Kafka tests mostly wait, so there are more processes than cores. Each has its own broker.
JOBS ?= 3
BIN := .venv/bin
HEADERS := $(shell find streamrecal -name '*.pxd')
COMPILED := setup.py $(HEADERS) $(HEADERS:.pxd=.py) $(wildcard streamrecal/*/layouts/*.py)
# The demo imports few of the installed modules, so it does not wait for all to be byte-compiled.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile -c constraints.txt

.PHONY: demo demo-kafka test test-oldest lint bench broker registry clean

demo: .venv/.plain
	$(BIN)/streamrecal demo

demo-kafka: .venv/.dev
	@exec $(BIN)/python -m tests.integration.broker -- \
		$(BIN)/python -m streamrecal.connectors.cli.demo_kafka {}

test: .venv/.dev
	$(BIN)/python -m pytest -n $(JOBS) --dist worksteal $(ARGS)

test-oldest:
	PYTHON=$(PYTHON) .ci/oldest -n $(JOBS) --dist worksteal $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.dev
	$(BIN)/python -m benchmarks $(if $(DATA),--data $(DATA)) $(ARGS)

broker: .venv/.dev
	@exec $(BIN)/python -m tests.integration.broker --port $(PORT)

registry: PORT = 8081
registry: .venv/.dev
	@exec $(BIN)/python -m tests.integration.registry --port $(PORT)

clean:
	rm -rf .venv build dist *.egg-info
	find streamrecal -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.tools: constraints.txt | $(BIN)/python
	$(INSTALL) setuptools Cython
	touch $@

.venv/.plain-packages: pyproject.toml .venv/.tools
	STREAMRECAL_NO_COMPILE=1 $(INSTALL) --no-build-isolation -e .
	touch $@

# The tests start Python many times, perhaps where it may not write bytecode. Some packages hold
# files that do not compile.
.venv/.dev-packages: pyproject.toml .venv/.tools
	STREAMRECAL_NO_COMPILE=1 $(INSTALL) --no-build-isolation -e ".[dev]"
	$(BIN)/python -m compileall -qq -j0 .venv/lib || true
	touch $@ .venv/.plain-packages

# A compiled module hides its .py file, so a change to one compiles it again.
.venv/.compiled: $(COMPILED) .venv/.tools
	$(BIN)/python setup.py --quiet build_ext --inplace
	touch $@

# Install the packages while the modules compile.
.venv/.plain .venv/.dev: pyproject.toml $(COMPILED) .venv/.tools
	@$(MAKE) --no-print-directory -j2 $@-packages .venv/.compiled
	touch $@
