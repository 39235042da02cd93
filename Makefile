# Needs only Python 3.11 or later. If uv is absent, it is installed into .tools.
PYTHON ?= python3
UV := $(shell command -v uv 2>/dev/null || echo .tools/bin/uv)
BIN := .venv/bin
SAMPLE := sample_portfolio
STORE := --store $(SAMPLE)/store

.PHONY: demo test lint setup benchmark lock

demo: setup
	$(BIN)/annuitas run $(SAMPLE)/valuation.toml --direct --no-reports
	$(BIN)/annuitas sign-off 2025-12-31 $(STORE) --note "make demo"
	$(BIN)/annuitas run $(SAMPLE)/valuation.toml --date 2026-01-31
	$(BIN)/annuitas runs $(STORE)
	$(BIN)/annuitas diff 2025-12-31 2026-01-31 $(STORE) --top 3
	$(BIN)/annuitas explain SYN00000001 $(STORE) --output $(SAMPLE)/store/SYN00000001.xlsx
	$(BIN)/annuitas verify $(STORE) --recompute --run 2026-01-31

test: setup
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: | $(UV)
	$(UV) run --group bench python benchmarks/run.py

setup: .venv/.installed

.venv/.installed: pyproject.toml requirements.lock | $(UV)
	$(UV) venv --quiet --allow-existing .venv
	$(UV) pip sync --no-config --quiet --python .venv --require-hashes requirements.lock
	$(UV) pip install --no-config --quiet --python .venv --no-deps --editable .
	touch $@

lock: | $(UV)
	$(UV) export --quiet --upgrade --no-emit-project --no-header --no-annotate --format requirements.txt --output-file requirements.lock

# Debian's Python may have pip and no venv, or the reverse.
.tools/bin/uv:
	$(PYTHON) -m pip install --quiet --target .tools uv || \
	    ($(PYTHON) -m venv .tools && .tools/bin/python -m pip install --quiet uv)
