# Every target first builds .venv from the pinned lock, if that is missing or out of date.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
READY := .venv/ready
LOWEST ?= .venv-lowest
# CONFIG=_stored.yml builds from the notebooks' stored outputs, without running them.
CONFIG ?= _config.yml
export PATH := $(BIN):$(PATH)

.PHONY: book pdf lab test test-book test-lowest lint notebooks bench clean

book: $(READY) $(CONFIG)
	"$(BIN)/jupyter-book" build . --config $(CONFIG) --all -W --keep-going -n
	@echo "Open file://$(CURDIR)/_build/html/index.html"

# Needs XeLaTeX and latexmk: the book's start page lists the packages.
pdf: $(READY) $(CONFIG)
	"$(BIN)/jupyter-book" build . --config $(CONFIG) --all -W --keep-going --builder pdflatex
	@echo "Open $(CURDIR)/_build/latex/eucsep.pdf"

# A login shell, which JupyterLab may start for its terminal, would drop .venv from PATH.
lab: .venv/with-lab
	"$(BIN)/jupyter-lab" notebooks/trend_change.ipynb --notebook-dir . \
		--ServerApp.terminado_settings='{"shell_command": ["bash", "--rcfile", "$(BIN)/activate"]}'

test: $(READY)
	OPENBLAS_NUM_THREADS=1 "$(BIN)/pytest" --nbval --nbval-current-env \
		--nbval-sanitize-with tests/nbval.cfg -n 2 --dist loadgroup --ignore tests/book

# Opens the built pages in Chromium: run `make book` first.
test-book: $(READY)
	"$(BIN)/pytest" -n 2 tests/book

# The library's tests, with every requirement at the lowest version that pyproject.toml allows.
test-lowest:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info[:2] == (3, 11) else "The lowest versions need Python 3.11: try make test-lowest PYTHON=python3.11")'
	$(PYTHON) -m venv "$(LOWEST)"
	$(PYTHON) .ci/floors > "$(LOWEST)/floors.txt"
	"$(LOWEST)/bin/python" -m pip install --quiet -c "$(LOWEST)/floors.txt" -e ".[book,dask,dev]"
	OPENBLAS_NUM_THREADS=1 "$(LOWEST)/bin/python" -m pytest -n 2 --dist loadscope @.ci/library

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

notebooks: $(READY)
	"$(BIN)/python" book/tools/anchors.py
	"$(BIN)/python" book/tools/install_cells.py
	"$(BIN)/python" book/tools/refresh.py $(ONLY)
	"$(BIN)/python" book/overview.py

bench: .venv/with-bench
	"$(BIN)/python" -m benchmarks $(ONLY)

clean:
	rm -rf _build _stored.yml

_stored.yml: _config.yml
	sed "s/execute_notebooks: force/execute_notebooks: 'off'/" $< > $@

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(None if (3, 11) <= sys.version_info[:2] <= (3, 14) else "The lock is for Python 3.11 to 3.14: try make PYTHON=python3.12")'
	test -x "$(BIN)/pip" || $(PYTHON) -m venv .venv
	"$(BIN)/python" -m pip install --quiet -c requirements.lock -e ".[book,dask,dev]"
	touch $@

# The extras that only one target needs are installed when it first runs.
.venv/with-%: $(READY)
	"$(BIN)/python" -m pip install --quiet -c requirements.lock -e ".[$*]"
	touch $@
