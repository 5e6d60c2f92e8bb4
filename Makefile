PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

# The tests start hundreds of Pythons. With no bytecode kept, each compiles NumPy and SciPy again.
unexport PYTHONDONTWRITEBYTECODE
export PYTHONPYCACHEPREFIX := $(CURDIR)/build/bytecode

.PHONY: test regress demo lint format bench pins clean

test: $(READY)  ## the tests that every change must pass
	$(BIN)/pytest -q -n auto --dist worksteal

regress: $(READY)  ## the wide matrix; it is slow
	$(BIN)/pytest -q -n auto --dist worksteal -m regress

demo: $(READY)
	$(BIN)/hilbertgen build --fs 12M --band 600k:5400k --rejection 60 --board icebreaker -o out

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

format: $(READY)
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

bench: $(READY)  ## speed and area against a plain folded FIR
	$(BIN)/python benchmarks/hardware.py

pins: $(READY)  ## record the versions that are installed now
	$(BIN)/pip freeze --exclude-editable > constraints.txt

clean:
	rm -rf build out

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --disable-pip-version-check --no-compile -q -c constraints.txt -e '.[dev]'
	touch $@
