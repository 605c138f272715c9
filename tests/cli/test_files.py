import csv
import json
import re

import numpy as np
import pytest
from distributed import LocalCluster

from streamcast import Stream
from streamcast_cli.main import main
from tests.brokers import Client, Running, streamcast
from tests.faults import Onlooker, during, times_of, water
from tests.sensing.sensors import thermometer
from tests.series import T0, seasonal

VALUES = seasonal(600, 24).round(3).tolist()


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "loft.csv"
    path.write_text("time,=co2\n" + "".join(f"{T0 + 3600 * i},{y}\n" for i, y in enumerate(VALUES)))
    return path


@pytest.fixture
def run(capsys):
    def call(*arguments):
        status = main(list(map(str, arguments)))
        return status, *capsys.readouterr()

    return call


def test_read_takes_standard_input_and_keeps_notes_out_of_the_result():
    done = streamcast(
        "read", "-", "--timezone", "Europe/Berlin", input="t;v\n13.03.2026 01:00:00,25;1,5\n14.03.2026;?\n"
    )
    assert done.stdout == "time,value\n2026-03-13T00:00:00.250Z,1.5\n"
    assert "skipped 1 row with a missing value, on line 3" in done.stderr


@pytest.mark.parametrize("command", ["read", "forecast", "backtest"])
def test_a_missing_file_is_one_line(run, command):
    assert run(command, "nowhere.csv") == (
        2,
        "",
        f"streamcast {command}: error: nowhere.csv: cannot read it: No such file or directory\n",
    )


def test_forecast_prints_what_the_daemon_would_publish(run, file, tmp_path):
    stream = Stream(field="=co2")
    for i, y in enumerate(VALUES):
        expected = stream.observe(T0 + 3600 * i, y)
    assert json.loads(run("forecast", file, "--format", "json")[1]) == json.loads(expected.to_json())
    first = next(csv.DictReader(run("forecast", file, "--format", "csv")[1].splitlines()))
    assert (first["time"], float(first["upper"])) == ("2026-03-26T00:00:00Z", expected.upper[0])
    table = run("forecast", file, "--plot", tmp_path / "fan.png", "--explain", tmp_path / "why.svg")[1]
    assert f"Thu 2026-03-26 00:00     {expected.forecast[0]:.2f}" in table
    assert (tmp_path / "fan.png").read_bytes().startswith(b"\x89PNG")
    assert "Season of 24 steps" in (tmp_path / "why.svg").read_text()
    assert f"{file.name}: =co2" in (tmp_path / "why.svg").read_text()


def test_forecast_says_when_a_threshold_is_passed_already_or_the_step_is_too_short(run, file):
    _, out, notes = run("forecast", file, "--above", 1)
    assert (out.splitlines()[-1], notes) == ("Above 1 already", "")
    assert "readings are 1h apart" in run("forecast", file, "--step", "5min")[2]


def test_fitbit_steps_are_totalled_and_an_unfinished_day_is_not_learnt(run, tmp_path):
    points = [{"dateTime": f"03/{1 + h // 24:02}/26 {h % 24:02}:00:00", "value": "100"} for h in range(20 * 24 + 9)]
    (tmp_path / "steps-2026-03-01.json").write_text(json.dumps(points))
    _, out, notes = run("forecast", tmp_path, "--step", "1d", "--horizon", 2, "--format", "json")
    assert (json.loads(out)["time"], json.loads(out)["forecast"]) == ("2026-03-20T00:00:00Z", [2400, 2400])
    assert "not complete" in notes


def test_backtest_always_has_the_baselines_and_says_what_to_use(run, file, tmp_path):
    out = run("backtest", file, "--plot", tmp_path / "errors.svg")[1]
    assert out.splitlines()[-1].startswith(("Use auto", "Use --model theta"))
    assert "autocorrelation" in (tmp_path / "errors.svg").read_text()
    report = json.loads(run("backtest", file, "--model", "ses", "--format", "json")[1])
    assert (report["best"], list(report["series"][0]["models"])) == (
        "seasonal_naive",
        ["ses", "naive", "seasonal_naive"],
    )
    naive = report["series"][0]["models"]["naive"]
    changes = [VALUES[t] - VALUES[t - 1] for t in naive["origins"]]
    assert naive["by_horizon"]["mae"][0] == pytest.approx(np.abs(changes).mean())


def test_one_bad_file_is_reported_and_the_rest_are_tested(run, file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file.rename("=cmd.csv")
    (tmp_path / "short.csv").write_text(f"time,x\n{T0},1\n{T0 + 60},2\n")
    status, out, errors = run("backtest", "short.csv", "=cmd.csv", "--model", "ses", "--format", "csv")
    assert (status, [row[0] for row in csv.reader(out.splitlines())]) == (1, ["file", *["'=cmd.csv"] * 3])
    assert "short.csv: 2 steps are too few" in errors


def test_processes_and_a_dask_cluster_give_the_serial_result(run, file):
    arguments = ("backtest", file, "--model", "auto", "--format", "json")
    serial = run(*arguments)[1]
    assert streamcast(*arguments, "--jobs", 2).stdout == serial
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        assert run(*arguments, "--scheduler", cluster.scheduler_address)[1] == serial


def test_replay_loses_nothing(broker, tmp_path):
    path = tmp_path / "long.csv"
    path.write_text("time,x\n" + "".join(f"{T0 + 60 * i},{y}\n" for i, y in enumerate(seasonal(2500))))
    with Running(tmp_path, "--broker", broker.url) as daemon, Client(broker.port) as client:
        daemon.online()
        assert (
            "sent 2,500 readings" in streamcast("replay", path, "--topic", "old/meter", "--broker", broker.url).stderr
        )
        assert client.forecast("old/meter/value", 2500)["time"] == "2026-03-02T17:39:00Z"


def test_a_fast_sensors_forecast_also_says_what_the_next_day_holds(run, tmp_path):
    t, values = thermometer(6, step=300)
    (path := tmp_path / "room.csv").write_text(
        "time,x\n" + "".join(f"{a},{b}\n" for a, b in zip(t, values, strict=True))
    )
    status, out, _ = run("forecast", path)
    low, high = re.search(r"Lowest: ([\d.]+) at 1[78]:00. Highest: ([\d.]+) at 0[56]:00", out).groups()
    assert (status, float(low), float(high)) == (0, pytest.approx(19.5, abs=0.2), pytest.approx(22.5, abs=0.2))


def test_forecast_and_list_give_a_files_periods(tmp_path):
    rows = "".join(f"{T0 + 3600 * hour},500\n" for hour in range(24 * 9 + 12))
    (path := tmp_path / "heater.csv").write_text(f"time,Power (W)\n{rows}")
    printed = streamcast("forecast", path).stdout
    energy = printed[printed.index("As energy, in kWh") :].splitlines()
    assert energy[1].split()[3:] == ["2026-03-10", "6.00", "12.00", "12.00", "12.00", "12.00"]
    assert energy[4].split()[4:7] == ["2026-03-01", "114.0", "372.0"]
    streamcast("import", path, "--topic", "heater", "--unit", "W", "--state", tmp_path / "state")
    listed = streamcast("list", "--state", tmp_path / "state").stdout.splitlines()[-1].split()
    assert listed == ["heater/value", "2026-03-10", "6.00", "kWh", "12.00", "kWh", "12.00", "kWh", "372.0", "kWh"]


def test_alerts_are_those_that_a_live_stream_raises(run, tmp_path):
    times = times_of(24)
    flow = water(times) + during(times, 16, 40)
    rows = "".join(f"{time:.0f},{value:.1f}\n" for time, value in zip(times, flow, strict=True))
    (path := tmp_path / "water.csv").write_text("time,=flow (l/min)\n" + rows)
    (live,) = Onlooker().feed(times, flow).raised
    status, out, notes = run("alerts", path, "--format", "json")
    (found,) = json.loads(out)
    assert (status, found["raised"], found["seen"]) == (0, live.to_dict()["raised"], 1)
    assert "back to normal" in found["ending"]
    assert "1 alert in 3 weeks" in notes
    assert "has not fallen below 1 l/min for 20 hours" in run("alerts", path)[1]
    assert next(csv.DictReader(run("alerts", path, "--format", "csv")[1].splitlines()))["text"].startswith("'=flow")


def test_a_log_with_no_alert_says_so(run, file):
    file.write_text("time,co2\n" + "".join(f"{T0 + 60 * i},{i % 5}\n" for i in range(60)))
    status, out, notes = run("alerts", file)
    assert (status, out) == (0, "")
    assert "0 alerts in 1 hour; a stream says nothing for a day or two" in notes
