# Every target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Each of the processes has a CPU of its own, so the libraries' idle threads would only take time from the others.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 -rs
CHROMIUM ?= chromium
# Chromium does not start as root with its sandbox on.
SCREENSHOT = $(CHROMIUM) --headless --disable-gpu --hide-scrollbars --no-first-run --disable-background-networking \
	--disable-component-update --disable-sync $(if $(filter 0,$(shell id -u)),--no-sandbox)

.PHONY: demo test test-slow lint bench lengths paper docs

demo: $(VENV)/.installed
	$(BIN)/votemerge merge sample_data/splits.csv --method mq --alpha 0.05

test: $(VENV)/.installed-dev
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: $(VENV)/.installed-dev
	$(PYTEST) -m slow $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32

bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.speed $(ARGS)

lengths: $(VENV)/.installed-lengths
	$(BIN)/python -m benchmarks.lengths $(if $(CALIFORNIA),--california "$(CALIFORNIA)") $(ARGS)

paper: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.paper $(if $(CALIFORNIA),--california "$(CALIFORNIA)") $(ARGS)

docs: $(VENV)/.installed-dev
	$(BIN)/python docs/make_cli.py > docs/cli.md
	$(BIN)/python docs/make_stub.py > votemerge/__init__.pyi
	$(BIN)/votemerge plot sample_data/splits.csv --only bmi --method majority -o docs/votes.png
	$(BIN)/votemerge report sample_data/splits.csv --method majority --quiet -o $(VENV)/report.html
	$(SCREENSHOT) --window-size=900,700 --screenshot=docs/report.png $(VENV)/report.html

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@
