"""What the benchmarks share: real data, fair timing, a broker and a daemon to measure."""

import contextlib
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

# What is timed in this process must be machine code from its first call. Child processes get the default.
with mock.patch.dict(os.environ, {"STREAMCAST_ENGINE": os.environ.get("STREAMCAST_ENGINE", "compiled")}):
    import streamcast.compiled  # noqa: F401

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.brokers import MOSQUITTO, Broker, Client, Clock, Running  # noqa: F401
from tests.daemon.open_meteo import OpenMeteo  # noqa: F401

T0 = 1_772_323_200


def sensor(count, path=None):
    """A column of a CSV file, or river's water flow; repeated, with a little noise, if it is too short."""
    if path:
        values = np.genfromtxt(path, delimiter=",", skip_header=1, usecols=1)
    else:
        from river.datasets import WaterFlow

        values = np.array([y for _, y in WaterFlow()])
    values = values[np.isfinite(values)]
    repeats = np.arange(count) >= len(values)
    return np.resize(values, count) + repeats * np.random.default_rng(0).normal(0, 0.1 * np.diff(values).std(), count)


def race(*contenders, rounds=7):
    """The least time of each, taking turns, so that a noisy machine slows them all alike."""
    best = [float("inf")] * len(contenders)
    for _ in range(rounds + 1):
        for i, run in enumerate(contenders):
            began = time.perf_counter()
            run()
            best[i] = min(best[i], time.perf_counter() - began)
    return best


def report(name, figure, target="", met=None):
    verdict = "" if met is None else "ok" if met else "MISSED"
    print(f"{name:46} {figure:72} {target:16} {verdict}".rstrip(), flush=True)


def describe_machine():
    cpu = platform.processor()
    with contextlib.suppress(OSError, StopIteration):
        cpu = next(line for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line).split(": ")[
            1
        ]
    print(f"{cpu}, {psutil.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")


@contextlib.contextmanager
def broker():
    if not MOSQUITTO:
        sys.exit("This benchmark needs Mosquitto.")
    settings = "allow_anonymous true\nmax_queued_messages 0\nset_tcp_nodelay true"
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder), settings) as running:
        yield running


@contextlib.contextmanager
def daemon(running_broker, *flags, **options):
    """The real command, with its journal on. Yields its process, which also has `state`, `running`, and `startup`."""
    with tempfile.TemporaryDirectory() as folder:
        state, began = Path(folder) / "state", time.monotonic()
        with Running(
            Path(folder), "--broker", running_broker.url, "--topic", "in/#", "--state", state, *flags, **options
        ) as running:
            running.online()
            process = psutil.Process(running.process.pid)
            process.state, process.startup = state, time.monotonic() - began
            process.running = running
            yield process


@contextlib.contextmanager
def script(source, *arguments):
    """A Python program that prints a line when it is ready."""
    with subprocess.Popen([sys.executable, "-c", source, *map(str, arguments)], stdout=subprocess.PIPE) as running:
        try:
            running.stdout.readline()
            yield psutil.Process(running.pid)
        finally:
            running.kill()


def cpu_seconds(process):
    return sum(process.cpu_times()[:2])


def megabytes(process):
    return process.memory_info().rss / 1e6
