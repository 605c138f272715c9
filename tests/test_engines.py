"""The plain engine, and what the compiled one loads and when."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from streamcast.jit import demand
from tests.brokers import Client, Running, send_series, streamcast
from tests.series import seasonal

WITHOUT = "import sys; sys.modules.update(numba=None, river=None, scipy=None)\n"
FORECASTS = """
import json, math, streamcast as sc
from streamcast.compiled import COMPILED
values, found = json.loads(input()), {}
for model in "auto ses theta ces(F) arima(2,1,2) holt_winters auto_arima(1,1,1) seasonal_naive window".split():
    stream = sc.Stream(step=60, horizon=4, seasons=(6, 18), model=model)
    for i, y in enumerate(values):
        forecast = stream.observe(60 * i, math.nan if y is None else y) or forecast if i else None
        stream = sc.loads(sc.dumps(stream)) if i == 50 else stream
    found[model] = forecast.forecast + forecast.lower + forecast.variance
for model in (sc.Auto(4), sc.SES(), sc.Theta(), sc.CES(), sc.ARMA(2, 1)):
    for extreme in ([0.0] * 30, [1e100, -1e100, 0.0] * 10, [1e-300, math.nan] * 15):
        assert all(map(math.isfinite, model.clone().fit(extreme).forecast_interval(3)[1]))
print(json.dumps([COMPILED, found]))
"""


def python(source, text="", **environment):
    done = subprocess.run(
        [sys.executable, "-c", source], input=text, text=True, capture_output=True, env=os.environ | environment
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_without_numba_and_river_the_results_are_the_same():
    values = seasonal(120, 6).tolist()
    values[70:73] = [None] * 3
    was_compiled, plain = json.loads(python(WITHOUT + FORECASTS, json.dumps(values)))
    is_compiled, compiled = json.loads(python(FORECASTS, json.dumps(values), STREAMCAST_ENGINE="compiled"))
    assert (was_compiled, is_compiled) == (False, True)
    for model in compiled:
        np.testing.assert_allclose(plain[model], compiled[model], rtol=1e-6, err_msg=model)


RIVERS_TOOLS = """
from river import compose, evaluate, metrics
from streamcast import Naive
rows = [({"a": 0}, y) for y in (1, 2, 3)]
for make in (Naive, lambda: compose.Select("a") | Naive(), lambda: (lambda x: x) | Naive()):
    try:
        print(evaluate.progressive_val_score(rows, make(), metrics.MAE()).get())
    except TypeError as error:
        print(error)
"""


def test_the_plain_engine_suits_river_if_that_came_first_and_otherwise_says_so():
    assert python(RIVERS_TOOLS, STREAMCAST_ENGINE="plain").split() == ["1.0"] * 3
    said = python("from streamcast import Naive" + RIVERS_TOOLS, STREAMCAST_ENGINE="plain")
    assert said.count("import river before streamcast's models, or unset STREAMCAST_ENGINE") == 3


def test_the_setting_gives_a_daemon_that_loads_neither(broker, tmp_path):
    with (
        Running(
            tmp_path, "--broker", broker.url, "--engine", "plain", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
        ).online() as daemon,
        Client(broker.port) as client,
    ):
        send_series(client, "a", seasonal(40).tolist())
        assert client.forecast("a/value", 40)["model"] == "auto"
        imported = {line.rpartition("|")[2].strip() for line in daemon.log.splitlines()}
    assert {"numpy", "numba", "river"} & imported == {"numpy"}


def test_help_and_read_load_no_numba():
    source = (
        "import sys, streamcast_cli.commands.read, streamcast_cli.main as m; m.main([]); print('numba' in sys.modules)"
    )
    assert python(source).endswith("False\n")


def test_nothing_compiles_or_loads_after_the_warm_up():
    source = """
import gc, math, random, numba, streamcast as sc
from streamcast.forecasting.warmup import warm_up
models = ["auto", "ses", "theta", "ces", "arma", "holt_winters"]
warm_up(models)
def loaded():
    return sum(len(x.signatures) for x in gc.get_objects() if isinstance(x, numba.core.dispatcher.Dispatcher))
before = loaded()
for model in models:
    for step in (1, 3600):
        stream = sc.Stream(model=model, kind="counter", timezone="Europe/Berlin", above=1)
        for i in [*range(700), *range(2000, 2200), *range(90000, 90020)]:
            stream.observe(1772323200 + step * i, i + random.random())
        sc.loads(sc.dumps(stream)).observe(1772323200 + step * 90020, 1e9)
print(before > 10, loaded() - before)
"""
    assert python(source, STREAMCAST_ENGINE="compiled") == "True 0\n"


@pytest.mark.parametrize(
    ("imports", "name"), [("from pack.facts import SCALE", "SCALE"), ("from pack import facts", "facts.SCALE")]
)
def test_a_constant_that_changes_in_another_file_is_compiled_in(tmp_path, imports, name):
    (package := tmp_path / "pack").mkdir()
    source = f"from streamcast.compiled import kernel\n{imports}\n@kernel\ndef scaled(x):\n    return x * {name}\n"
    (package / "kernels.py").write_text(source)
    for scale in (2, 30):
        (package / "facts.py").write_text(f"SCALE = {scale}\n")
        command = [sys.executable, "-c", "from pack.kernels import scaled; print(scaled(1))"]
        assert (
            int(subprocess.check_output(command, cwd=tmp_path, env=os.environ | {"STREAMCAST_ENGINE": "compiled"}))
            == scale
        )


DAMAGING = """
import pathlib
from streamcast.compiled import kernel
def doubled(x):
    return 2 * x
def compilations():
    doubled.__qualname__ = "doubled"
    assert (fresh := kernel(doubled))(2) == 4
    return sum(fresh.kernel.dispatcher.stats.cache_misses.values())
print(compilations())
for suffix in ("nbi", "nbc"):
    for damage in (lambda data: b"", lambda data: data[:-40], lambda data: data[:-900] + bytes(800) + data[-100:]):
        (path,) = pathlib.Path("cache").rglob(f"*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        print(compilations(), compilations())
"""


def test_a_damaged_cache_is_compiled_again_once(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("STREAMCAST_ENGINE", "compiled")
    (tmp_path / "damaging.py").write_text(DAMAGING)
    assert subprocess.check_output([sys.executable, "damaging.py"], cwd=tmp_path, text=True) == "1\n" + "1 0\n" * 6


CALLING = """
import sys
from streamcast.compiled import kernel
from streamcast.jit import demand
@kernel
def doubled(x):
    return 2 * x
@kernel
def quadrupled(x):
    return doubled(doubled(x))
if sys.argv[1:]:
    with demand.uncounted():  # as at the daemon's start
        doubled(1)
    print(sum(doubled.kernel.dispatcher.stats.cache_hits.values()), quadrupled(3))
else:
    doubled(1)
"""


def test_a_kernel_can_be_compiled_around_one_from_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("STREAMCAST_ENGINE", "compiled")
    (tmp_path / "calling.py").write_text(CALLING)
    subprocess.check_call([sys.executable, "calling.py"], cwd=tmp_path)
    assert subprocess.check_output([sys.executable, "calling.py", "again"], cwd=tmp_path, text=True) == "1 12\n"


def test_with_numba_switched_off_it_runs_plainly(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    source = "import streamcast as sc; print(*map(round, sc.Auto(2).fit([1, 5] * 20).forecast(2)))"
    assert python(source) == "1 5\n"


SHORT_JOB = """
import logging, math, subprocess, sys, streamcast as sc
logging.basicConfig(level="INFO", stream=sys.stdout, format="%(message)s")
subprocess.Popen = None
model = sc.Auto(24)
for t in range(200):
    model.learn_one(math.sin(t))
print(len(model.forecast_interval(24)[0]), "numba" in sys.modules)
"""
LONG_JOB = """
import logging, sys, time, streamcast as sc
from streamcast import compiled
from streamcast.jit import demand
logging.basicConfig(level="INFO", stream=sys.stdout, format="%(message)s")
free = input()
demand.free_bytes = lambda: int(free)
demand.set_patience(0.01)
model, t = sc.SES(alpha=0.25, refit_every=0), 0
while t < 10 or not (compiled.is_fast() or demand._status.has_failed):
    model.learn_one(t := t + 1)
    time.sleep(0.001 * demand.is_compiling())
while demand.is_compiling():
    time.sleep(0.01)
print(compiled.is_fast(), round(t + 1 - model.predict_one(), 6))
"""


def test_a_short_job_neither_loads_numba_nor_starts_the_compiler_and_says_so(tmp_path):
    said = python(SHORT_JOB, NUMBA_CACHE_DIR=str(tmp_path)).splitlines()
    assert (len(said), "streamcast compile" in said[0], said[-1]) == (2, True, "24 False")


@pytest.mark.parametrize(("free", "said"), [(10**9, "have taken over"), (10**8, "100 MB are free")])
def test_a_long_job_is_compiled_as_it_goes_on_if_there_is_the_memory(tmp_path, free, said):
    """Smoothing trails a line by 1 / alpha."""
    out = python(LONG_JOB, str(free), NUMBA_CACHE_DIR=str(tmp_path))
    assert (said in out, out.splitlines()[-1]) == (True, f"{free > 10**8} 4.0")


def test_without_a_thread_for_the_compiler_the_models_go_on_plainly(monkeypatch, caplog):
    def refuse(_thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(demand, "_status", demand._Status())
    monkeypatch.setattr(demand, "wanted", {"a kernel": None})
    monkeypatch.setattr("threading.Thread.start", refuse)
    for _ in range(2):
        demand.count(demand.PATIENCE)
    assert (caplog.text.count("go on as plain Python"), demand.is_compiling()) == (1, False)


def test_what_is_compiled_ahead_of_time_is_used_from_the_first_call(tmp_path):
    cold = {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert streamcast("compile", "--model", "naive", env=os.environ | cold).returncode == 0
    source = "import streamcast as sc; sc.Naive().learn_one(1); print(sc.compiled.is_fast())"
    assert python(source, **cold) == "True\n"
    assert "Did you mean 'naive'" in streamcast("compile", "--model", "naiv").stderr


LONG_RUNS = """
import json, math, numpy as np, streamcast as sc
t, random, found = np.arange(420), np.random.default_rng(1), []
day = np.sin(t * math.tau / 12) + random.normal(0, 0.2, len(t))
for values in (20 + day + t / 99, np.maximum(day, 0) * (t % 12 < 6), day + 50 * (t // 300 + (t == 200))):
    values[250:256] = math.nan
    for model in (sc.Auto((12, 84), 14, refit_every=0), sc.Auto(1, 5, refit_every=0)):
        for step, y in enumerate(values.tolist()):
            model.learn_one(y)
            if step % 50 in (2, 4):
                found += [*model.forecast(30), *np.ravel(model.forecast_quantiles(30, [0.05, 0.5, 0.9]))]
print(json.dumps(found))
"""


def test_numpys_twins_agree_with_the_loops_through_gaps_rests_and_episodes():
    plain, compiled = (json.loads(python(LONG_RUNS, STREAMCAST_ENGINE=engine)) for engine in ("plain", "compiled"))
    np.testing.assert_allclose(plain, compiled, rtol=1e-4, atol=1e-4)
