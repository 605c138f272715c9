"""Drivers of a series that has had only a few seasons."""

from itertools import repeat

import numpy as np
import pytest

from streamcast import Auto, dumps, loads
from streamcast.auto.drivers.regression import slopes_of
from streamcast.models.base import drive


def sales(count, season, seed=0):
    random = np.random.default_rng(seed)
    promoted = random.random(count) < 0.25
    y = 200 + 100 * promoted + 30 * np.sin(2 * np.pi * np.arange(count) / season) + random.normal(0, 8, count)
    return y, [{"x": float(x), "useless": random.normal()} for x in promoted]


def learnt(count, season, seed=0):
    return Auto(season, 6, drivers=["x", "useless"]).fit(*sales(count, season, seed))


def lift(model):
    return np.mean(np.subtract(*(model.forecast(6, [{"x": x, "useless": 0}] * 6) for x in (1, 0))))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("season", "count"), [(12, 24), (12, 36), (12, 125), (52, 40), (52, 104), (7, 50)])
def test_a_promotion_is_learnt(season, count, seed):
    assert lift(learnt(count, season, seed)) == pytest.approx(100, abs=20)


def test_the_interval_the_effects_and_the_gains_tell_the_same():
    model, future = learnt(104, 52), [{"x": 1}, {"x": 0}]
    lower, upper = np.array(model.forecast_interval(2, 0.9, future))
    assert (lower < [300, 204]).all() and (upper > [300, 204]).all() and max(upper - lower) < 70
    assert model.driver_effects(2, future) == {"x": [pytest.approx(100, abs=10), 0], "useless": [0, 0]}
    assert model.driver_gains["x"] > 0.5 and model.driver_gains["useless"] == 0


def test_a_step_without_the_driver_has_the_forecast_without_drivers():
    model, plain = learnt(36, 12), Auto(12, 6).fit(sales(36, 12)[0])
    assert model.forecast(6) == plain.forecast(6)
    assert model.forecast(6, [{"x": 1}])[1:] == plain.forecast(6)[1:]


def test_neither_forecasting_nor_saving_changes_what_follows():
    y, xs = sales(70, 12)
    quiet, asked = (Auto(12, 6, drivers=["x"]) for _ in range(2))
    for x, value in zip(xs, y, strict=True):
        quiet.learn_one(x, value)
        asked.learn_one(x, value)
        asked.predict_one(x)
    assert dumps(asked) == dumps(quiet)
    assert asked.forecast_interval(6, 0.9, xs) == loads(dumps(quiet)).forecast_interval(6, 0.9, xs)


def test_a_driver_that_comes_late_does_not_cost_the_model_its_past():
    y, xs = sales(100, 12)
    model = Auto(12, 6).fit(y[:70])
    drive(model, ("x",))
    model.learn_many(y[70:], xs[70:])
    assert model._caught_up() is None


@pytest.mark.parametrize("count", [15, 30, 100])
def test_series_that_wander_or_share_a_season_show_no_effect(count):
    wave = np.sin(2 * np.pi * np.arange(count) / 12)
    for seed in range(20):
        random = np.random.default_rng(seed)
        xs = np.column_stack([random.normal(size=(count, 2)).cumsum(axis=0), wave + random.normal(0, 0.1, count)])
        assert not slopes_of(random.normal(size=count).cumsum() + 10 * wave, xs, 12).values.any()


def test_one_spike_beside_one_promotion_shows_no_effect():
    x = 1.0 * (np.arange(40) == 20)
    assert not slopes_of(100 * x + np.random.default_rng(0).normal(size=40), x[:, None], 12).values.any()


def test_the_coming_drivers_may_be_an_iterator():
    model, x = learnt(36, 12), {"x": 1.0, "useless": 0.0}
    for ask in (model.forecast, model.forecast_variance, model.forecast_interval, model.driver_effects):
        assert ask(3, xs=iter([x] * 3)) == ask(3, xs=repeat(x)) == ask(3, xs=[x] * 3)
