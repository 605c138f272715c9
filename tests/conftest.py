import gc
import importlib
import logging
import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

from tests.brokers import Broker

# The peers' BLAS would otherwise start a thread for each core in each test process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Tests compare runs exactly, so no kernel may take over halfway. The processes that they start get the default.
os.environ.setdefault("STREAMCAST_ENGINE", "compiled")
importlib.import_module("streamcast.compiled")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Compile the kernels once, in two halves, and not in each worker."""
    if getattr(config.option, "numprocesses", None) and not hasattr(config, "workerinput"):
        halves = [subprocess.Popen([sys.executable, "-m", "tests.kernels", half], cwd=config.rootpath) for half in "01"]
        for half in halves:
            half.wait()


def pytest_collection_finish():
    """The peers' modules are millions of objects, which each full collection would walk."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def plain_daemons(own_environment, monkeypatch):
    """For tests that are not about the models. Such a daemon starts in half the time."""
    monkeypatch.setenv("STREAMCAST_ENGINE", "plain")


@pytest.fixture(autouse=True)
def own_environment(monkeypatch, tmp_path):
    """No test reads the settings, or touches the state, of a real installation."""
    for name in [name for name in os.environ if name.startswith("STREAMCAST_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PYTHONSAFEPATH", "")  # which the command sets, and must not leave to later tests
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "xdg-state"))


@pytest.fixture(autouse=True)
def own_log_levels():
    """A command that an earlier test ran in this process has set them."""
    for name in ("streamcast", "streamcastd", "streamcast_flink"):
        logging.getLogger(name).setLevel(logging.NOTSET)


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running
