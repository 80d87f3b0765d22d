PYTHON ?= python3
BIN := .venv/bin
# pip installs uv, which installs the rest several times faster.
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python
# The exceptions are pure Python, and have no wheel.
WHEELS := --only-binary :all: --no-binary connection-pool,odfpy,riskpaths
PINNED := --constraint constraints.txt
DEV := '.[cluster,dev]'
COMPILE := $(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
	--no-annotate --no-header --quiet -o constraints.txt
RUSSIA := import riskpaths as r; c = r.cohort("russia", "pre_transition")
FAMILY := r.simulate(r.declared("family", period="born_1960_69"), women=100)

# No marker tells an old glibc or macOS, for which the pins have no wheels. Other versions' wheels
# serve better there than compiling Arrow and LLVM.
define install
@versions="$(PINNED)"; \
if $(INSTALL) --dry-run $(WHEELS) $(PINNED) --editable $(1) 2>&1 | grep -q "Wheels are required" \
	&& $(INSTALL) --dry-run $(WHEELS) --editable $(1) 2>/dev/null; then \
	echo "Some versions in constraints.txt are not built for this system. Taking the newest that are."; \
	versions="$(WHEELS)"; \
fi; \
$(INSTALL) $(2) $$versions --editable $(1)
endef

.PHONY: run test test-quick test-long test-cluster test-wheel test-versions lint bench docs pins
.PHONY: test-package try-versions try-platforms dry-install

run: .venv/installed
	@$(BIN)/riskpaths run config.yaml

test: .venv/installed-dev
	@$(MAKE) --no-print-directory --jobs 2 lint test-quick

# Many tests wait for another process, so a third worker keeps two cores busy.
test-quick: .venv/installed-dev
	$(BIN)/pytest -q -n 3 --dist loadfile

test-long: .venv/installed-dev
	ALL_EXAMPLES=1 $(BIN)/pytest -q -n 2 -m 'long or hypothesis'

# Needs root, iproute2 and Debian's slurmctld, slurmd, slurm-client and munge.
test-cluster: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile -m cluster tests/execution

test-wheel: .venv/installed
	.ci/try-wheel

test-package: .venv/installed
	.ci/try-package

# Each half keeps about one core busy.
test-versions: .venv/installed-dev
	@$(MAKE) --no-print-directory --jobs 2 try-versions try-platforms

try-versions:
	.ci/try-versions

try-platforms:
	.ci/try-platforms
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/lint-imports
	$(BIN)/mypy

bench: .venv/installed
	OPENMPP="$(OPENMPP)" $(BIN)/python -m benchmarks $(ONLY)

docs: run .venv/installed-dev
	$(BIN)/python docs/generate.py
	cp results/transition/figures/waterfall_childlessness_bulgaria.png docs/waterfall.png
	$(BIN)/pytest -q -m long tests/test_manual.py -k notebook --basetemp results/.work/manual
	cp results/.work/manual/test_examples*0/childlessness.png docs/tutorials
	cd docs/default-run && for table in */*.csv; do cp ../../results/$$table $$table; done

# The first pass lifts the caps for Intel Macs, to which uv would otherwise hold every platform.
pins: $(BIN)/uv
	printf '%s\n' cryptography numba | $(COMPILE) --upgrade --override -
	$(COMPILE)

# For .ci/try-platforms. It fails where an install would compile something.
dry-install: | $(BIN)/uv
	$(call install,'.[cluster]',--dry-run $(WHEELS))

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "riskpaths needs Python 3.11 or later. Name one, as in: make run PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv==0.13.15

.venv/installed: pyproject.toml constraints.txt | $(BIN)/uv
	@echo "Installing riskpaths and its dependencies"
	$(call install,'.[cluster]')
	@echo "Compiling the engines"
	@$(BIN)/python -m compileall -q riskpaths
	@$(BIN)/python -c '$(RUSSIA); r.expect(c); r.fecundability(women=1)' & \
		$(BIN)/python -c '$(RUSSIA); r.simulate(c); $(FAMILY)' && wait $$!
	@touch $@

.venv/installed-dev: .venv/installed
	$(call install,$(DEV))
	@touch $@
