PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test quick lint bench

# The best five of 20 stocks, which come with skfolio: for return, for risk, and then the orders.
FIVE := sample:sp500 --min-assets 5 --max-assets 5
demo: $(VENV)/with-skfolio
	$(BIN)/scs-bt backtest $(FIVE) --rebalance quarterly --strategy optimum,equal-weight
	$(BIN)/scs-bt backtest $(FIVE) --rebalance quarterly --strategy optimum,equal-weight --loss variance
	$(BIN)/scs-bt review $(FIVE) --loss variance --holdings examples/holdings.csv

# Reordering would leave the files of a few slow tests to the end, and to one worker.
test: $(VENV)/with-test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# All but the tests in tests/slow.txt.
quick: $(VENV)/with-test
	$(BIN)/pytest --quick --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/with-test $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# For example: make bench DATA=folder/with/french/files
bench: $(VENV)/with-skfolio
	$(BIN)/python benchmarks/speed.py $(if $(DATA),--data "$(DATA)")
	$(BIN)/python benchmarks/growth.py

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14) and "scs_bt needs Python 3.11 to 3.14. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/with-%: pyproject.toml | $(VENV)/pyvenv.cfg
	@echo "Installing into $(VENV). The first time, this takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
