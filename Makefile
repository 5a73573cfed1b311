PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

.PHONY: run test lint drift notebooks pytest docs lab export bench accuracy

run: .venv/.base
	$(BIN)/python -m robustgauss

test: lint drift notebooks pytest docs

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# Export a copy, so that the check never rewrites what it checks.
drift: .venv/.dev
	@copy=$$(mktemp -d) && trap 'rm -rf "$$copy"' EXIT && \
	cp -R nbs robustgauss settings.ini pyproject.toml "$$copy" && \
	(cd "$$copy" && $(EXPORT)) && \
	diff -ru -x __pycache__ -x _modidx.py robustgauss "$$copy/robustgauss" || \
	{ echo "robustgauss/ differs from the notebooks: run make export"; exit 1; }

# Notebooks and tests run two at a time, so each gets one BLAS thread.
notebooks: .venv/.dev
	OPENBLAS_NUM_THREADS=1 MPLBACKEND=agg nbdev_test --n_workers 2 --timing

pytest: .venv/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2

docs: .venv/.dev
	$(BIN)/python nbs/_site/build.py

# These guides run at full size only here. Under make test they run small, to show that they work.
FULL = ROBUSTGAUSS_FULL=1 $(BIN)/jupyter nbconvert --to notebook --execute --inplace \
	--ExecutePreprocessor.record_timing=False --ExecutePreprocessor.store_widget_state=False \
	--CoalesceStreamsPreprocessor.enabled=True

bench: .venv/.dev
	$(FULL) nbs/guides/performance.ipynb

accuracy: .venv/.dev
	OPENBLAS_NUM_THREADS=1 $(FULL) nbs/guides/accuracy.ipynb

lab: .venv/.dev
	$(BIN)/jupyter lab nbs/index.ipynb

# Start from nothing, or a deleted notebook would leave its module behind.
EXPORT = find robustgauss -name '*.py' -delete && nbdev_export && rm robustgauss/_modidx.py && \
	ruff check -q --select I,RUF022 --fix robustgauss && ruff format -q robustgauss

export: .venv/.dev
	$(EXPORT)

.venv/bin/python:
	$(PYTHON) -m venv .venv

.venv/.base: settings.ini setup.py | .venv/bin/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.dev: settings.ini setup.py | .venv/bin/python
	$(BIN)/python -m pip install -q -e '.[dev]'
	touch $@ .venv/.base
