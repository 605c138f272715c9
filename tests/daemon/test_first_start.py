"""With nothing compiled, the daemon works at once, and the compiled kernels take over from it."""

import os
import sys

import psutil
import pytest

from streamcast import Stream
from tests.brokers import Client, Running, send_series, streamcast, wait_for
from tests.series import T0, seasonal

VALUES = seasonal(90).tolist()
MODEL = "ses(alpha=0.3)"  # which has few kernels, and no refits to race with


@pytest.fixture
def cold(tmp_path):
    return os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}


def expected(count):
    stream = Stream(model=MODEL)
    for i, y in enumerate(VALUES[:count]):
        stream.add(T0 + 60 * i, y)
    return pytest.approx(stream.latest().forecast + stream.latest().variance, rel=1e-9)


def found(client, count):
    message = client.forecast("a/value", count)
    assert message["n"] == count
    return message["forecast"] + message["variance"]


def compiler_of(daemon):
    return wait_for(lambda: psutil.Process(daemon.process.pid).children())[0]


def test_no_reading_is_lost_or_doubled_as_the_kernels_take_over(broker, tmp_path, cold):
    arguments = "--broker", broker.url, "--model", MODEL, "--http", 0
    with Running(tmp_path, *arguments, env=cold).online() as daemon, Client(broker.port) as client:
        (compiler := compiler_of(daemon)).suspend()
        send_series(client, "a", VALUES[:30])
        assert (found(client, 30), daemon.get("healthz")[0]) == (expected(30), 200)
        assert "taken over" not in daemon.log
        compiler.resume()
        send_series(client, "a", VALUES[30:60], 30)
        daemon.says("have taken over")
        send_series(client, "a", VALUES[60:], 60)
        assert found(client, 90) == expected(90)
        assert daemon.stop() == 0
    with Running(tmp_path, *arguments, env=cold).online() as daemon:
        assert "Compiling" not in daemon.log


def test_it_goes_on_when_the_compiler_is_killed(broker, tmp_path, cold):
    with Running(tmp_path, "--broker", broker.url, env=cold).online() as daemon, Client(broker.port) as client:
        compiler_of(daemon).kill()
        send_series(client, "a", VALUES[:30])
        assert client.forecast("a/value", 30)["model"] == "auto"
        assert "as plain Python" in daemon.says("could not be compiled").log


@pytest.mark.parametrize("how", [15, 9])
def test_the_compiler_ends_with_the_daemon(broker, tmp_path, cold, how):
    with Running(tmp_path, "--broker", broker.url, env=cold).online() as daemon:
        compiler = compiler_of(daemon)
        daemon.stop(how)
        wait_for(lambda: not compiler.is_running() or compiler.status() == psutil.STATUS_ZOMBIE, 30)


def test_a_small_file_is_forecast_without_the_compiler(tmp_path, cold):
    (file := tmp_path / "a.csv").write_text("time,y\n" + "".join(f"{T0 + 60 * i},{y}\n" for i, y in enumerate(VALUES)))
    result = streamcast("forecast", file, "--format", "csv", env=cold)
    assert (result.returncode, len(result.stdout.splitlines())) == (0, 25)
    assert "Compiling" not in result.stderr
    assert not list((tmp_path / "cache").rglob("*.nbc"))


def test_the_compiler_runs_no_module_of_the_working_folder(broker, tmp_path, cold, monkeypatch):
    monkeypatch.setattr("tests.brokers.COMMAND", [sys.executable, "-P", "-m", "streamcast_cli"])  # as the script is
    for name in ("json", "random"):
        (tmp_path / f"{name}.py").write_text("open('ran', 'w')")
    with Running(tmp_path, "--broker", broker.url, "--model", MODEL, env=cold, cwd=tmp_path) as daemon:
        wait_for(lambda: "have taken over" in daemon.log or "could not be compiled" in daemon.log)
    assert not (tmp_path / "ran").exists()
