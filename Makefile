PYTHON ?= python3
PORT ?= 9092
BIN := .venv/bin
CORE := $(wildcard streamrecal/core/*.py streamrecal/core/*.pxd)
BUILD := pyproject.toml setup.py constraints.txt $(CORE)

.PHONY: demo demo-kafka test lint bench broker clean

demo: .venv/.plain
	$(BIN)/streamrecal demo

demo-kafka: .venv/.dev
	@exec $(BIN)/python -m tests.integration.broker -- \
		$(BIN)/python -m streamrecal.connectors.cli.demo_kafka {}

test: .venv/.dev
	$(BIN)/python -m pytest $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.dev
	$(BIN)/python -m benchmarks $(if $(DATA),--data $(DATA)) $(ARGS)

broker: .venv/.dev
	@exec $(BIN)/python -m tests.integration.broker --port $(PORT)

clean:
	rm -rf .venv build dist *.egg-info streamrecal/core/*.so

$(BIN)/python:
	$(PYTHON) -m venv .venv

# A compiled module hides its .py file, so a change to core/ installs again.
.venv/.plain: $(BUILD) | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

.venv/.dev: $(BUILD) | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@ .venv/.plain
