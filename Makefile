PYTHON ?= python3
HOME_ASSISTANT := 2026.12.2
HOME_ASSISTANT_PYTHON ?= python3.14
BIN := .venv/bin
# One more than there are cores, as the daemon's tests spend much of their time waiting.
WORKERS ?= $(shell $(PYTHON) -c 'import os; print(os.cpu_count() + 1)')
# Without cached bytecode, each process that a test starts spends a third of a second compiling our modules.
unexport PYTHONDONTWRITEBYTECODE
# Flink's environment has another numba, whose compiled code must not displace the first one's.
FLINK := NUMBA_CACHE_DIR=$(CURDIR)/.venv-flink/cache .venv-flink/bin
# Home Assistant calls out as it starts, so it gets a network with nothing but loopback.
ISOLATED := unshare --net --map-root-user sh -c 'ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo && "$$@"' -

.PHONY: demo test test-arm test-flink test-home-assistant lint bench bench-flink bench-recorder soak faults train

demo: .venv/all.installed
	$(BIN)/streamcast demo $(ARGS)

test: .venv/dev.installed
	$(BIN)/pytest -n $(WORKERS) --maxprocesses 8 --dist worksteal $(ARGS)

# For one board: make test-arm ARGS='-k armhf'
test-arm: .venv/dev.installed
	$(BIN)/pytest -n 2 --dist loadgroup tests/arm/test_*.py $(ARGS)

test-flink: .venv-flink/installed
	$(FLINK)/pytest tests/flink services/streamcast_flink $(ARGS)

test-home-assistant: .venv/dev.installed .venv-home-assistant/installed
	$(ISOLATED) $(BIN)/pytest tests/home_assistant/test_*.py $(ARGS)

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/dev.installed
	$(BIN)/python benchmarks/first_minute.py
	$(BIN)/python benchmarks/models.py
	$(BIN)/python benchmarks/outlooks.py
	$(BIN)/python benchmarks/daemon.py
	$(BIN)/python benchmarks/files.py
	$(BIN)/python benchmarks/disk.py

bench-flink: .venv-flink/installed
	$(FLINK)/python benchmarks/flink.py

bench-recorder: .venv/dev.installed .venv-home-assistant/installed
	$(ISOLATED) $(BIN)/python benchmarks/recorder.py

soak: .venv/dev.installed
	$(BIN)/python benchmarks/soak.py

faults: .venv/dev.installed
	$(BIN)/python benchmarks/faults.py

# Without the first two, glibc gives each large array's memory back, and a third of the time goes on getting it again.
train: .venv-train/installed
	MALLOC_MMAP_THRESHOLD_=1000000000 MALLOC_TRIM_THRESHOLD_=1000000000 OPENBLAS_NUM_THREADS=1 STREAMCAST_ENGINE=plain \
		.venv-train/bin/python -m training $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "streamcast needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/%.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing streamcast[$*] into .venv; this takes a minute or two, once."
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@

.venv-flink/installed: pyproject.toml
	$(PYTHON) -m venv .venv-flink
	.venv-flink/bin/pip install --quiet --editable '.[flink]' hypothesis psutil pytest
	@touch $@

.venv-train/installed: pyproject.toml
	$(PYTHON) -m venv .venv-train
	.venv-train/bin/pip install --quiet --editable '.[train]'
	@touch $@

.venv-home-assistant/installed: tests/home_assistant/requirements.py
	$(HOME_ASSISTANT_PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-compile homeassistant==$(HOME_ASSISTANT)
	$(@D)/bin/python $< > $(@D)/requirements.txt
	$(@D)/bin/pip install --quiet --no-compile --requirement $(@D)/requirements.txt
	@touch $@
