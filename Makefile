PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
COMPILE := $(BIN)/uv pip compile --quiet --no-header --no-annotate --python-version 3.11 pyproject.toml

.PHONY: setup demo up test test-image lint docs bench reference pins

setup: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements.txt requirements-dev.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bondval needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip install --python $(BIN)/python --compile-bytecode -r requirements.txt -r requirements-dev.txt -e .
	$(BIN)/python -m compileall -q valuation_core
	$(BIN)/bondval compile
	touch $@

demo up: setup
	exec $(BIN)/bondval $@ $(ARGS)

test: setup
	$(BIN)/python -m pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder $(ARGS)

# Slow, and it needs the package index: it installs as the Dockerfile does, and starts Compose's services from that.
test-image: setup
	$(BIN)/python -m pytest -m image tests/integration/test_image.py $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yaml

# Builds the manual into build/site, and fails on any broken link or unlisted page.
docs: setup
	$(BIN)/mkdocs build --strict

# docs/reference/speed.md names the longer benchmarks.
bench: setup
	$(BIN)/python -m tests.benchmarks.interfaces
	$(BIN)/python -m tests.benchmarks.quantlib
	$(BIN)/python -m tests.benchmarks.full_day $(ARGS)

# Rewrites docs/reference/feeds.md and docs/reference/products.md below their markers.
reference: setup
	$(BIN)/python -m valuation_core.schema.reference docs

# Resolved with every extra at once, so that no pin of requirements.txt conflicts with one. A pin that still fits is kept.
pins:
	mkdir -p build
	cat requirements.txt requirements-dev.txt > build/pins.txt
	$(COMPILE) --all-extras -o build/pins.txt
	$(COMPILE) -c build/pins.txt > requirements.txt
	grep -vxFf requirements.txt build/pins.txt > requirements-dev.txt
