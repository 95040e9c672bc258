PYTHON ?= python3
BIN := .venv/bin
# Notebooks must find this environment's kernel first.
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: book test check-notebooks check-released check-site lint bench figure archive lock clean

# Compiled throughout, so that the pages do not depend on the cache.
book: .venv/installed
	UNRAVELING_COMPILE=always $(BIN)/jupyter-book build . --all -W -n --keep-going

test: .venv/installed
	$(BIN)/pytest -n 2 --dist worksteal

# Each chapter through papermill, with other parameters than the book's.
check-notebooks: .venv/installed
	$(BIN)/pytest -n 2 --dist worksteal tests/notebooks

# The notebooks, the examples and a store of each release, against today's package.
check-released: .venv/installed
	$(BIN)/pytest -n 2 --dist worksteal tests/released

# Needs Chromium, and the book that `make book` has built.
check-site: .venv/installed
	$(BIN)/pytest tests/site

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/peers-installed
	$(BIN)/python benchmarks/run.py $(ONLY)

# The README's copy of the opening figure, after the data have changed.
figure: .venv/installed
	$(BIN)/python -m unraveling.paper.figures.opening book/_static/opening.png

archive: book
	.ci/archive

# Needs uv. The lock files hold versions only, so plain pip installs them.
# The override lifts the cap on numpy of a decoder that bloqade-ppvm imports and no benchmark calls.
lock:
	uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --all-extras --group dev -o requirements.lock
	echo numpy | uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate \
		--overrides - --group bench -c requirements.lock -o benchmarks/peers.lock

clean:
	rm -rf _build

.venv/installed: requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install -q --no-deps -r requirements.lock
	$(BIN)/pip install -q --no-deps --no-build-isolation -e .
	touch $@

.venv/peers-installed: .venv/installed benchmarks/peers.lock
	$(BIN)/pip install -q --no-deps -r benchmarks/peers.lock
	touch $@
