PYTHON ?= python3
BIN := .venv/bin
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal
# The pinned versions are the tested ones. A newer Python may have no wheels for them.
INSTALL = $(BIN)/pip install -q --prefer-binary -c constraints.txt -e '$(1)' \
	|| { echo "The pinned versions did not install; trying the newest."; $(BIN)/pip install -q -e '$(1)'; }

.PHONY: demo app quick test test-long lint snapshots keys docs figures verify bench constraints

demo: .venv/.core
	$(BIN)/ibm-migration run steelhead --replicates 8 --seed 1 --out outputs/demo --overwrite

app: .venv/.app
	$(BIN)/ibm-migration app $(ARGS)

quick: .venv/.dev
	$(PYTEST) -m 'not slow and not long and not verify' $(ARGS)

test: .venv/.dev
	$(MAKE) -j 2 lint docs
	$(PYTEST) $(ARGS)

test-long: .venv/.dev
	$(PYTEST) -m 'long and not verify' $(ARGS)

snapshots: .venv/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/snapshots.py

keys: .venv/.core
	$(BIN)/python docs/key_tables.py

docs: .venv/.dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs
	@echo "The manual is build/docs/index.html"

figures: .venv/.core
	$(BIN)/python docs/figures.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

verify: .venv/.dev
	$(PYTEST) -m verify
	$(BIN)/ibm-migration verify

bench: .venv/.dev
	$(BIN)/python benchmarks/run.py

constraints: .venv/.dev
	$(BIN)/pip freeze --exclude-editable > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml constraints.txt | $(BIN)/pip
	$(call INSTALL,.)
	@touch $@

.venv/.app: pyproject.toml constraints.txt | $(BIN)/pip
	$(call INSTALL,.[app])
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(call INSTALL,.[app$(comma)cluster$(comma)docs$(comma)dev])
	@touch $@

comma := ,
