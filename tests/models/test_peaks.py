"""Peaks that come at the same steps of each long season."""

import numpy as np
import pytest

from streamcast import Auto, dumps, loads
from streamcast.models.base import turn_seasons

DAYS = np.arange(4 * 365)


def december(width=6):
    return np.isin(DAYS % 365, range(357 - width, 357))


def rough(truth, seed=0):
    return truth * np.random.default_rng(seed).gamma(100, 0.01, len(truth))


def ahead(y, **arguments):
    """It has learnt all but the last 40 days."""
    model = Auto((7, 365), 40, **arguments)
    model.learn_many(y[:-40])
    return model


@pytest.mark.parametrize(
    ("width", "size", "years"), [(6, 400, 4), (6, 400, 3), (1, 400, 4), (25, 400, 4), (3, 5000, 4), (6, 70, 4)]
)
def test_a_yearly_peak_is_forecast(width, size, years):
    truth = (100.0 + size * december(width))[: 365 * years]
    forecast = np.array(ahead(rough(truth)).forecast(40))
    peak = truth[-40:] > 100
    assert forecast[peak].mean() == pytest.approx(100 + size, rel=0.15)
    assert np.median(forecast[~peak]) == pytest.approx(100, rel=0.15)


def test_its_interval_is_wider_and_the_days_after_it_are_ordinary():
    y = rough(100.0 + 400 * december(20))
    model, peak = ahead(y), december(20)[-40:]
    lower, upper = np.array(model.forecast_interval(40))
    assert ((lower < y[-40:]) & (y[-40:] < upper))[peak].mean() >= 0.75
    assert (upper - lower)[peak].min() > 2 * (upper - lower)[~peak].max()
    model.learn_many(y[-40:])
    assert model.forecast(40) == pytest.approx([100] * 40, rel=0.2)


def test_a_holiday_takes_no_more_from_a_weekend_than_is_there():
    truth = np.where(december() | (DAYS % 7 > 4), 50.0, 100.0)
    forecast = np.array(ahead(rough(truth)).forecast(40))[december()[-40:]]
    assert forecast.min() > 40 and np.median(forecast) < 70


def test_what_came_once_is_not_expected_again():
    assert max(ahead(rough(100.0 + 400 * december() * (DAYS // 365 == 2))).forecast(40)) < 130


@pytest.mark.parametrize("seed", range(3))
def test_showers_that_meet_by_chance_are_no_peak(seed):
    random = np.random.default_rng(seed)
    rain = (random.random(len(DAYS)) < 0.1) * random.exponential(10, len(DAYS))
    assert max(ahead(rain).forecast(365)) < 5


def test_a_driver_that_marks_the_peak_does_not_count_it_twice():
    xs = [{"holiday": float(each)} for each in december()]
    model = Auto((7, 365), 40, drivers=["holiday"]).fit(rough(100.0 + 100 * december())[:-40], xs[:-40])
    assert np.array(model.forecast(40, xs[-40:]))[december()[-40:]].mean() == pytest.approx(200, rel=0.1)


def test_a_stored_model_goes_on_exactly_and_a_silence_keeps_the_date():
    y = rough(100.0 + 400 * december())
    whole, copy = ahead(y), loads(dumps(ahead(y[:800])))
    for value in y[760:-40]:
        copy.learn_one(value)
    assert copy.forecast_interval(40) == whole.forecast_interval(40)
    turn_seasons(copy, 10)
    assert (np.array(copy.forecast(30)) > 300).tolist() == december()[-30:].tolist()
