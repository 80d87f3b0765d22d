PYTHON ?= python3
BIN := .venv/bin
# pip installs uv, which installs the rest several times faster.
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python
RUSSIA := import riskpaths as r; c = r.cohort("russia", "pre_transition")

.PHONY: run test test-long test-cluster test-wheel lint bench docs pins

run: .venv/installed
	@$(BIN)/riskpaths run config.yaml

test: lint
	$(BIN)/pytest -q -n 2 --dist loadfile

test-long: .venv/installed-dev
	$(BIN)/pytest -q -n 2 -m long

# Needs root, iproute2 and Debian's slurmctld, slurmd, slurm-client and munge.
test-cluster: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile -m cluster tests/execution

test-wheel: .venv/installed
	.ci/try-wheel

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/lint-imports
	$(BIN)/mypy

bench: .venv/installed
	OPENMPP="$(OPENMPP)" $(BIN)/python -m benchmarks $(ONLY)

docs: run
	$(BIN)/python docs/generate.py
	cp results/transition/figures/waterfall_childlessness_bulgaria.png docs/waterfall.png
	cd docs/default-run && for table in */*.csv; do cp ../../results/$$table $$table; done

pins: $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--upgrade --no-annotate --no-header --quiet -o constraints.txt

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "riskpaths needs Python 3.11 or later. Name one, as in: make run PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv==0.13.15

.venv/installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --constraint constraints.txt --editable '.[cluster]'
	@echo "Compiling the engines"
	@$(BIN)/python -m compileall -q riskpaths
	@$(BIN)/python -c '$(RUSSIA); r.expect(c); r.fecundability(women=1)' & \
		$(BIN)/python -c '$(RUSSIA); r.simulate(c)' && wait $$!
	@touch $@

.venv/installed-dev: .venv/installed
	$(INSTALL) --constraint constraints.txt --editable '.[cluster,dev]'
	@touch $@
