PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
PYTEST := $(BIN)/pytest -q --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: demo test test-all lint bench calibration study

demo: $(READY)
	$(BIN)/sphyrna compare albacore

test: $(READY)
	$(PYTEST) -m "not slow"

test-all: test
	$(PYTEST) -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The commit that some parts compare with draws its figures with seaborn.
bench: $(READY)
	$(BIN)/python -m pip install --quiet seaborn
	$(BIN)/python -m benchmarks $(ONLY)

calibration: $(READY)
	$(BIN)/python -m benchmarks.calibration

study: $(READY)
	$(BIN)/python reports/run.py $(NAME)

# pip compiles byte-code as it installs, which halves the time that imports take.
$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[test,lint]"
	touch $@
