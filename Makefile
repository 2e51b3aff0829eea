PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint notebooks benchmarks

demo: $(VENV)/.with-base
	$(BIN)/dtproblog solve domains/market.pl

test: $(VENV)/.with-test
	$(BIN)/pytest -q --numprocesses auto --maxprocesses 4

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(VENV)/.with-notebooks
	$(BIN)/jupyter lab notebooks

benchmarks: $(VENV)/.with-peers
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".$(if $(filter base,$*),,[$*])"
	$(BIN)/python -m compileall -q dtproblog ppddl
	touch $@
