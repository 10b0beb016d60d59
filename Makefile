PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: demo setup test test-lowest test-newest test-wheels lint bench fuzz generate lock

demo: $(READY)
	$(BIN)/wizesniff live demo --duration 12

setup: $(READY)

test: $(READY)
	.ci/system-packages
	$(BIN)/pytest -n auto

test-lowest test-newest test-wheels: $(READY)
	$(BIN)/python -m scripts.try_installs $(@:test-%=%)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)
	.ci/system-packages
	@status=0; for script in $(filter-out benchmarks/_%,$(wildcard benchmarks/*.py)); do \
		echo "== $$script"; $(BIN)/python -m benchmarks.$$(basename $$script .py) || status=1; \
	done; exit $$status

fuzz: $(READY)
	$(BIN)/pip install --quiet atheris
	$(BIN)/python -m fuzz.run

generate: $(READY)
	$(BIN)/python -m wizesniff.wireshark.generate
	$(BIN)/python -m scripts.field_reference
	$(BIN)/python -m scripts.rule_table

lock:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--all-extras --group dev pyproject.toml --output-file requirements-dev.lock

$(READY): pyproject.toml requirements-dev.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "wizesniff needs Python 3.11 or later: make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements-dev.lock
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
