# Each target first installs what it needs into .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
BUILT := pyproject.toml constraints.txt $(wildcard launch/*.py) \
         $(shell find packaging src/freefloat_msgs -type f)
JAZZY ?= .venv-jazzy
JAZZY_PIP := $(JAZZY)/bin/python -m pip install --quiet --no-compile
JAZZY_TESTS := tests/packaging/test_distribution.py
DEMO := servicing_mission
PARALLEL := --numprocesses 2 --dist worksteal
extra = $(shell $(PYTHON) -c 'import shlex, tomllib; project = tomllib.load(open("pyproject.toml", \
  "rb"))["project"]; print(shlex.join(project["optional-dependencies"]["$(1)"]))')

# pip is spared compiling every module, so those that are used must be kept as they are compiled.
unexport PYTHONDONTWRITEBYTECODE
export NO_MKDOCS_2_WARNING := 1

.PHONY: install demo test test-all test-ci test-jazzy browser lint format docs bench
install: $(VENV)/installed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --upgrade pip

$(VENV)/installed: $(BUILT) | $(BIN)/python
	@echo "Installing freefloat into $(VENV); the first time takes a few minutes"
	$(PIP) --no-compile --editable .
	touch $@

$(VENV)/installed-dev: $(BUILT) | $(BIN)/python
	$(PIP) --no-compile --editable '.[dev,campaign,mission]'
	touch $@ $(VENV)/installed

# The libraries of the other extras. The project itself is not built again for them.
$(VENV)/installed-all: $(VENV)/installed-dev
	$(PIP) --no-compile $(call extra,learn) $(call extra,docs)
	touch $@ $(VENV)/installed-docs

demo: $(VENV)/installed
	@if $(BIN)/python -c 'import rclpy, freefloat_msgs.msg' 2>/dev/null; then \
	  $(BIN)/freefloat run $(DEMO); \
	else \
	  echo "ROS 2 is not installed here, so the demo uses 'freefloat simulate', in one process."; \
	  $(BIN)/freefloat simulate $(DEMO); \
	fi

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/installed-dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

test: lint
	$(BIN)/pytest $(PARALLEL) -m 'not slow and not exhaustive and not realtime'

# A test that keeps to the wall clock runs alone. tests/support/stalls.py says when it is retried.
test-all: test $(VENV)/installed-all browser test-jazzy
	$(BIN)/pytest $(PARALLEL) -m '(slow or exhaustive) and not realtime $(LEFT_OUT)'
	$(BIN)/pytest -m 'realtime $(LEFT_OUT)'

# Installing and linting each use one core, so Jazzy's libraries are installed beside them.
test-ci:
	$(MAKE) --jobs 2 lint $(JAZZY)/libraries
	$(MAKE) test-all LEFT_OUT='and not exhaustive'

# The viewer and the reports are tested in Chromium, which pip cannot install.
browser: $(VENV)/installed-dev
	@if command -v chromium || command -v chromium-browser || command -v google-chrome; then :; \
	elif [ "$$(id -u)" = 0 ] && [ -f /etc/debian_version ] && ! grep -qi ubuntu /etc/os-release; then \
	  apt-get update -qq && DEBIAN_FRONTEND=noninteractive \
	  apt-get install -y -qq --no-install-recommends chromium fonts-dejavu-core; \
	else $(BIN)/playwright install chromium; fi

# The other supported distribution, with each library at the lowest version that is declared.
$(JAZZY)/libraries: pyproject.toml packaging/jazzy.txt
	$(PYTHON) -m venv --clear $(JAZZY)
	$(PYTHON) docker/requirements.py --lowest > $(JAZZY)/lowest.txt
	$(JAZZY_PIP) -r $(JAZZY)/lowest.txt -r packaging/jazzy.txt
	touch $@

$(JAZZY)/installed: $(BUILT) $(JAZZY)/libraries
	$(JAZZY_PIP) --no-deps --no-build-isolation --editable .
	touch $@

test-jazzy: $(JAZZY)/installed
	$(JAZZY)/bin/pytest $(JAZZY_TESTS)

$(VENV)/installed-docs: $(VENV)/installed
	$(PIP) --no-compile $(call extra,docs)
	touch $@

docs: $(VENV)/installed-docs
	$(BIN)/mkdocs build --strict
	@echo "To read and search it: $(BIN)/python -m http.server --bind 127.0.0.1 --directory site"

bench: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks
