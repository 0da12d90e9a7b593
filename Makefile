PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
# Notebooks start their kernel from PATH. Our matrices are small, so BLAS threads only contend.
export PATH := $(CURDIR)/$(BIN):$(PATH)
export PYTHONPATH := $(CURDIR)/tools
export OPENBLAS_NUM_THREADS := 1
# Pages and tests share their long results, under a hash of the library. `make clean` drops them.
book test test-quick refresh pin: export LOOPBOOK_CACHE := $(CURDIR)/_build/cache

.PHONY: book bench coursework grade totals test test-quick test-install lint lab refresh pin clean

book: $(INSTALLED)
	@$(BIN)/python -m booktools.build

coursework: $(INSTALLED)
	rm -rf _build/coursework _build/solutions
	$(BIN)/python -m booktools.coursework release

grade: $(INSTALLED)
	$(if $(and $(ASSIGNMENT),$(SUBMISSIONS)),,$(error Usage: make grade ASSIGNMENT=evaporator SUBMISSIONS=folder [ROSTER=class.txt]))
	$(BIN)/python -m booktools.coursework grade "$(ASSIGNMENT)" "$(SUBMISSIONS)" \
		$(if $(ROSTER),--roster "$(ROSTER)") $(if $(ID_COLUMN),--id-column "$(ID_COLUMN)") \
		$(if $(LMS_COLUMN),--lms-column "$(LMS_COLUMN)") $(if $(filter-out 0,$(REGRADE)),--regrade)

totals: $(INSTALLED)
	$(if $(MARKS),,$(error Usage: make totals MARKS=week3-marks))
	$(BIN)/python -m booktools.coursework total "$(MARKS)"

test: $(INSTALLED)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadscope

test-quick: $(INSTALLED)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadscope -q -m 'not slow and not install' \
		--ignore tests/browser tests lib

test-install: $(INSTALLED)
	$(BIN)/pytest -m install tests/install

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks

lab: $(INSTALLED)
	$(BIN)/jupyter lab book

refresh: $(INSTALLED)
	$(BIN)/python -m booktools.notebooks $(NOTEBOOKS)

pin: $(INSTALLED)
	$(BIN)/python -m booktools.pins $(STUDIES)

clean:
	rm -rf _build

$(INSTALLED): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements.txt
	touch $@
