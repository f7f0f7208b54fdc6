# Everything is installed into .venv, at the versions that deploy/pins.sh names.

PYTHON ?= python3
BIN := .venv/bin
PINS := $(shell deploy/pins.sh)
INSTALLER ?= $(BIN)/python -m pip install
INSTALL := $(INSTALLER) --quiet --constraint $(PINS) --editable
SELECTION := -m "not long"
BENCH := PYTHONPATH=tests $(BIN)/python -P tests/benchmarks

.PHONY: demo install mpi slurm browser openmpi calculix test test-all check lint docs pictures fits bench bench-speed bench-gpu pins
.NOTPARALLEL:

demo: install
	$(BIN)/lippmann run examples/hard-spheres.toml

install: .venv/has-base

mpi: .venv/has-mpi

slurm browser openmpi calculix:
	deploy/system-packages.sh $@

# Without one of these parts the other tests still run, and pytest names those it skips. Under CI it fails them.
test: .venv/has-dev
	@for part in mpi slurm browser openmpi calculix; do \
	$(MAKE) --no-print-directory $$part || echo "The tests that need $$part will be skipped." >&2; done
	$(BIN)/python -m compileall -q solver storage workflow
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(SELECTION) $(TESTS)

test-all: SELECTION :=
test-all: test

check: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m quick -q

# mypy finds the three packages through a link, since the checkout itself is the namespace `lippmann`.
lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	root="$$PWD" && scratch="$$(mktemp -d)" && trap 'rm -r "$$scratch"' EXIT && cd "$$scratch" && \
	ln -s "$$root" lippmann && "$$root/$(BIN)/mypy" --config-file "$$root/pyproject.toml" \
	--cache-dir "$$root/.mypy_cache" -p lippmann.solver -p lippmann.storage -p lippmann.workflow

# Brings the generated parts of docs/reference up to date, and builds the manual into site/. A broken link fails it.
docs: .venv/has-docs
	$(BIN)/python docs/tools/reference.py
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

pictures: .venv/has-dev browser
	PATH="$$PWD/$(BIN):$$PATH" PYTHONPATH=tests $(BIN)/python docs/tools/pictures.py

fits: .venv/has-dev
	PYTHONPATH=tests $(BIN)/python -P -m fits

bench: bench-speed slurm
	$(BENCH)/schemes.py
	$(BENCH)/validation.py
	$(BENCH)/packing.py
	$(BENCH)/stopping.py
	$(BENCH)/utilization.py
	$(BENCH)/many_solves.py
	$(BENCH)/many_workers.py
	$(BENCH)/forecast.py
	$(BENCH)/grid_error.py
	$(BENCH)/sphere_errors.py
	$(BENCH)/gallery.py
	$(BENCH)/flow_gallery.py
	$(BENCH)/curves.py
	$(BENCH)/damping.py
	$(BENCH)/stresses.py
	$(BENCH)/resisting.py
	$(BENCH)/askew.py
	$(BENCH)/kinds.py
	$(BENCH)/materials.py
	$(BENCH)/geometry.py
	$(BENCH)/intervals.py
	$(BENCH)/sampling.py
	$(BENCH)/variance.py
	$(BENCH)/targets.py
	$(BENCH)/scan_errors.py
	$(BENCH)/importing.py

bench-speed: .venv/has-bench .venv/has-mpi
	$(BENCH)/iteration.py 64 128 256
	$(BENCH)/transforms.py
	$(BENCH)/plates.py 128 256
	$(BENCH)/flow.py
	$(BENCH)/answer.py
	$(BENCH)/porous.py
	$(BENCH)/path_iteration.py
	$(BENCH)/against_mugrid.py
	$(BENCH)/memory.py
	$(BENCH)/scaling.py 128 256
	$(BENCH)/overhead.py
	$(BENCH)/large_model.py

bench-gpu: .venv/has-base
	$(BENCH)/gpu.py

# The extras for CUDA exclude each other, and follow the machine's driver.
# No NumPy that is new enough has a wheel for an old glibc. `make pins UPGRADE=` keeps the versions that still fit.
UPGRADE := --upgrade
COMPILE := $(BIN)/uv pip compile pyproject.toml --python-version 3.11 $(UPGRADE) --quiet --no-annotate \
	--custom-compile-command "make pins"
pins: .venv/has-dev
	$(COMPILE) $(addprefix --extra=,mpich bench dev) --universal --output-file deploy/constraints.txt
	$(COMPILE) --extra mpi --python-platform x86_64-manylinux_2_17 --only-binary :all: --no-binary numpy,mpi4py-fft \
	--output-file deploy/constraints-old-glibc.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
	{ echo "Lippmann needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12" >&2; exit 2; }
	$(PYTHON) -m venv .venv

.venv/has-base: pyproject.toml $(PINS) | $(BIN)/pip
	@echo "Installing into .venv. This takes a minute or two."
	$(INSTALL) .
	@touch $@

.venv/has-dev: .venv/has-base
	$(INSTALL) '.[dev]'
	@touch $@

.venv/has-docs: .venv/has-base
	$(INSTALL) '.[docs]'
	@touch $@

.venv/has-bench: .venv/has-dev
	$(INSTALL) '.[bench]'
	@touch $@

.venv/has-mpi: .venv/has-base
	PYTHON=$(BIN)/python deploy/system-packages.sh mpi
	$(INSTALL) '.[mpich]'
	@touch $@
