PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
EXTRAS := browser,s3,celery,media,test
PYTEST := $(BIN)/pytest -n 2 --dist loadgroup --no-loadscope-reorder
QUICK := tests/resources tests/changes tests/snapshots/test_ingest.py tests/api/test_contract.py \
	tests/api/test_search.py tests/test_public_surface.py tests/test_released_names.py

.PHONY: demo test quick lint bench constraints

demo: $(VENV)/.product
	$(BIN)/healtharchive demo --root .demo

test: lint
	$(PYTEST)

quick: lint
	$(PYTEST) -m "not slow" $(QUICK)

lint: $(VENV)/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# make bench ONLY="ingest search" SCALE=0.1
bench: $(VENV)/.tests .peers/bin/wayback
	$(BIN)/python -m tests.bench $(if $(SCALE),--scale $(SCALE)) $(ONLY)

constraints: $(BIN)/uv
	$(BIN)/uv pip compile -q --all-extras --no-header --no-annotate -o constraints.txt pyproject.toml

INSTALL := $(BIN)/uv pip install -q --compile-bytecode

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q --disable-pip-version-check uv

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --python $(BIN)/python -c constraints.txt -e .
	touch $@

$(VENV)/.tests: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --python $(BIN)/python -c constraints.txt -e ".[$(EXTRAS)]"
	touch $@ $(VENV)/.product

# It needs a newer Python than ours.
.peers/zim/bin/warc2zim: | .peers/bin/wayback
	micromamba create -q -y -p $(CURDIR)/.peers/zim -c conda-forge python=3.14 libmagic cairo pip
	.peers/zim/bin/pip install -q --disable-pip-version-check --root-user-action ignore warc2zim

# The tools that we are checked against live apart: pywb is GPL, and pins old libraries.
.peers/bin/wayback: | $(BIN)/uv
	$(PYTHON) -m venv .peers
	$(INSTALL) --python .peers/bin/python pywb wacz cdxj-indexer "setuptools<80"
