# Each target sets up what it needs in .venv. To choose the interpreter: make demo PYTHON=python3.12
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A file's tests stay in one process, so that they share its fitted models.
PYTEST = pytest -q -n 2 --dist loadfile $(ARGS)

# The tests start many processes, and without bytecode each spends seconds on its imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-lowest test-wheel docs lint clean

demo: $(VENV)/.has-examples
	$(BIN)/python examples/demo.py

test: $(VENV)/.has-test
	$(BIN)/python -m $(PYTEST)

# The same tests, with the oldest release of each package that pyproject.toml allows. uv finds
# releases of the other packages to suit them, which pip cannot do in reasonable time.
test-lowest: $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	mkdir -p build
	sed 's/\[[a-z,]*\]>=/>=/' pyproject.toml | grep -oE '[a-z][a-z0-9-]*>=[0-9.]+' \
		| grep -v setuptools | sed 's/>=/==/' > build/lowest.txt
	$(PYTHON) -m venv --clear build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest -c build/lowest.txt --editable ".[test]"
	build/lowest/bin/python -m $(PYTEST)

# The wheel, installed outside the checkout with each extra in turn.
test-wheel: $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/python tests/installed/check_extras.py

# Any warning, such as a link that leads nowhere, fails the build.
docs: $(VENV)/.has-docs
	rm -rf build/site docs/generated
	$(BIN)/sphinx-build --quiet --fail-on-warning --jobs auto --conf-dir docs . build/site
	cp build/site/README.html build/site/index.html

# mypy reads the types of the optional packages too.
lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

clean:
	rm -rf .venv build dist *.egg-info docs/generated examples/output .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find . -name __pycache__ -prune -exec rm -rf {} +

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("stageboost needs Python 3.11 or later: set PYTHON.")'
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra of pyproject.toml.
$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	@echo "Installing stageboost[$*] into $(VENV)"
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[$*]"
	@touch $@

.NOTPARALLEL:
