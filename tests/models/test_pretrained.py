"""Pretrained, beside its trainer and beside series whose right forecast is known."""

from datetime import date, timedelta
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcast import Pretrained, dumps
from streamcast.evaluation import backtest
from streamcast.pretrained.model import prepare, record_of, total_variances
from streamcast.pretrained.prediction import Question, Shape, predict
from streamcast.pretrained.stages import at_once
from tests.series import noise, seasonal
from tests.weather import rms, temperature, wander

WAVE = 20 + 5 * np.sin(2 * np.pi * np.arange(24 * 400) / 24)


def outputs(model, horizon=24):
    return [model.forecast(horizon), model.forecast_variance(horizon), *model.forecast_interval(horizon, 0.9)]


def test_the_weights_are_small_and_hold_no_pickle():
    weights = files("streamcast.pretrained") / "weights.npz"
    assert len(weights.read_bytes()) <= 300_000
    with weights.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        assert {arrays[name].dtype for name in arrays.files} == {np.dtype(np.float16)}


@pytest.mark.parametrize(("task", "shape"), [("hours", Shape(24, 0, 48, False)), ("days", Shape(7, 365, 31, True))])
def test_numpy_answers_as_the_trainer_did(task, shape):
    """This also fails if a feature has changed since `make train`."""
    with np.load(Path(__file__).parents[1] / "fixtures/trainer.npz") as file:
        recorded = {name.partition("_")[2]: file[name] for name in file.files if name.startswith(task)}
    asked = zip(recorded["windows"].astype(float), recorded["days"].tolist(), strict=True)
    answers = at_once(predict([Question(shape, window, -np.inf, day) for window, day in asked]))
    assert len(answers) == 6
    for i, answer in enumerate(answers):
        close = {"abs": 0.01 * answer.unit, "rel": 0}
        assert answer.forecast == pytest.approx(recorded["forecast"][i], **close)
        assert answer.table[:, :-1] * answer.unit == pytest.approx(recorded["offsets"][i], **close | {"rel": 0.01})
        assert answer.persistence == pytest.approx(recorded["persistence"][i], abs=0.005)


def test_a_forecast_is_the_same_in_a_batch_as_alone():
    def models():
        return [Pretrained(period).fit(seasonal(30 + 40 * i, period, i)) for i, period in enumerate([24, 7, 24] * 9)]

    prepare(together := models())
    assert [outputs(model) for model in together] == [outputs(model) for model in models()]


@pytest.mark.parametrize("drivers", [None, ["x"]])
def test_it_learns_the_same_however_often_it_is_asked(drivers):
    asked, left = (Pretrained(12, 12, drivers=drivers) for _ in range(2))
    for x, y in zip(noise(450, 1).tolist(), seasonal(450).tolist(), strict=True):
        for model in (asked, left):
            model.learn_one({"x": x}, y + 3 * x)
        asked.forecast(1)
    assert dumps(asked) == dumps(left)


def test_a_wave_in_noise_gets_the_wave_and_the_noises_size():
    model = Pretrained(24).fit(WAVE[:2400] + noise(2400))
    forecast, variance, lower, upper = np.array(outputs(model))
    assert rms(forecast - WAVE[:24]) < 0.35
    assert variance.mean() == pytest.approx(1, rel=0.3)
    assert (upper - lower).mean() == pytest.approx(2 * 1.645, rel=0.15)


@pytest.mark.parametrize("coverage", [0.5, 0.8, 0.9, 0.98])
def test_intervals_hold_at_any_coverage(coverage):
    values = WAVE + 3 * wander(len(WAVE), 1) + noise(len(WAVE))
    model, held = Pretrained(24), []
    for first in range(0, len(values) - 54, 29):
        model.learn_many(values[first : first + 29])
        lower, upper = model.forecast_interval(24, coverage)
        held.append((lower <= (actual := values[first + 29 : first + 53])) & (actual <= upper))
    assert np.mean(held) == pytest.approx(coverage, abs=0.1 * (1 - coverage) + 0.015)


@pytest.mark.parametrize("is_walk", [True, False], ids=["random walk", "noise"])
def test_the_errors_of_steps_and_of_totals_have_their_closed_forms(is_walk):
    models = [Pretrained(24).fit(100 + (np.cumsum if is_walk else np.array)(noise(700, seed))) for seed in range(8)]
    variances = np.array([model.forecast_variance(24) for model in models])
    totals = [total_variances(model, each)[-1] for model, each in zip(models, variances, strict=True)]
    assert np.sqrt(variances).mean(0)[[0, 3, 23]] == pytest.approx(np.sqrt([1, 4, 24]) if is_walk else 1, rel=0.25)
    assert np.sqrt(totals).mean() == pytest.approx(np.sqrt(24 * 25 * 49 / 6 if is_walk else 24), rel=0.4)


def test_its_record_widens_the_intervals_of_a_series_that_keeps_surprising():
    growing = noise(1500) * 1.03 ** np.arange(1500)
    assert Pretrained(24).fit(growing).parameters["widening"] > 1.25
    assert Pretrained(24).fit(noise(1500)).parameters["widening"] < 1.1


def test_the_last_residual_is_scored():
    model = Pretrained(24).fit(WAVE[:480] + noise(480))
    expected, (_, upper) = model.predict_one(), model.forecast_interval(1, 0.9)
    model.learn_one(upper[0])
    record = record_of(model)
    assert record.residual == pytest.approx(upper[0] - expected)
    assert record.anomaly == pytest.approx(0.9, abs=0.04)
    # The last value is out by the wave's swing, and by the noise twice.
    assert record.skill == pytest.approx(1 - 1 / np.sqrt(25 + 2), abs=0.06)


@given(st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=120), st.sampled_from([1, 4, 24]))
def test_it_cannot_run_away(values, period):
    """At the most it goes on at the pace of its largest change."""
    model = Pretrained(period, 12).fit(values)
    room = np.ptp(values) * (4 + 2 * np.arange(1, 13)) + 1e-6 * np.abs(values).max() + 1e-100
    assert (np.abs(np.array(model.forecast(12)) - values[-1]) <= room).all()
    assert np.sum(list(model.weights.values()), axis=0) == pytest.approx(1)


@pytest.mark.parametrize("wild", [1e6, -1e6])
@pytest.mark.parametrize("ago", [2, 24, 100])
def test_one_wild_value_leaves_no_echo(wild, ago):
    values = WAVE[:480] + 0.3 * noise(480)
    values[-ago] = wild
    assert rms(np.array(Pretrained(24).fit(values).forecast(24)) - WAVE[:24]) < 1


def test_with_dates_it_knows_the_day_of_the_month():
    days = [date(2025, 1, 1) + timedelta(i) for i in range(400)]
    values = 100 + noise(400) + [50 * (day.day == 15) for day in days]
    dated, undated = Pretrained((7, 365), 30), Pretrained((7, 365), 30).fit(values)
    for day, y in zip(days, values.tolist(), strict=True):
        dated.learn_one({"date": day}, y)
    due = (date(2026, 2, 15) - days[-1]).days - 1
    assert dated.forecast(30)[due] == pytest.approx(150, abs=12)
    assert undated.forecast(30)[due] == pytest.approx(100, abs=5)


def test_a_driver_that_matters_cuts_the_error_and_one_that_does_not_leaves_it():
    outside = temperature(1200)
    load, errors = 100 + 8 * np.maximum(10 - outside, 0) + 3 * noise(1200), {}
    for name, driver in {"none": None, "outside": outside, "useless": wander(1200, 9)}.items():
        model, found = Pretrained(24, drivers=None if driver is None else ["x"]), []
        xs = [{"x": x} for x in (outside if driver is None else driver).tolist()]
        for first, origin in zip([0, *range(800, 1160, 12)], range(800, 1172, 12), strict=True):
            model.learn_many(load[first:origin], xs[first:origin])
            found.append(load[origin : origin + 24] - model.forecast(24, xs[origin : origin + 24]))
        errors[name] = rms(found)
    assert errors["outside"] < 0.5 * errors["none"]
    assert errors["useless"] == pytest.approx(errors["none"], rel=0.05)


def test_a_backtest_finds_it_near_the_noise():
    result = backtest(Pretrained(24), WAVE[:900] + noise(900), horizon=24)
    assert 0.9 < result["overall"]["rmse"] < 1.12
