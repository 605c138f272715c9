"""Seasons and cycles that Auto finds by itself."""

import numpy as np
import pytest
from river import datasets

from streamcast import Auto, Stream, dumps, loads
from streamcast.spelling.durations import HOUR
from tests.series import T0, noise

AIRLINE = np.array([y for _, y in datasets.AirlinePassengers()], dtype=float)


def wave(count, period):
    return np.sin(2 * np.pi * np.arange(count) / period)


def found(values):
    (model := Auto("auto", 4)).learn_many(values)
    return model.parameters["season_length"]


@pytest.mark.parametrize("period", [2, 3, 5, 7, 12, 17, 24, 50, 96, 288])
@pytest.mark.parametrize("shape", ["wave", "any"])
def test_a_period_is_found(period, shape):
    count = max(10 * period, 200)
    cycle = np.cos(2 * np.pi * np.arange(period) / period) if shape == "wave" else noise(period, seed=period)
    assert found(np.resize(cycle / cycle.std(), count) + 0.3 * noise(count) + np.arange(count) / count) == period


@pytest.mark.parametrize("week", [wave(2000, 168), np.arange(2000) % 168 >= 120])
def test_a_day_and_a_week(week):
    assert found(3 * wave(2000, 24) + 2 * week + 0.5 * noise(2000)) == (24, 168)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("walks", [0, 1, 2])
def test_none_is_found_in_noise_or_a_walk(seed, walks):
    values, model = noise(1200, seed=seed), Auto("auto", 4)
    for _ in range(walks):
        values = values.cumsum()
    for part in np.split(values, 40):
        model.learn_many(part)
        assert (model.parameters["season_length"], model.parameters["cycle"]) == (1, None)


def test_the_airline_is_forecast_as_well_as_with_its_season_given():
    def error(length):
        errors = [Auto(length, 12).fit(AIRLINE[:n]).forecast(12) - AIRLINE[n : n + 12] for n in range(60, 132, 7)]
        return np.abs(errors).mean()

    assert error("auto") < 1.05 * error(12) < 0.6 * error(1)


def test_a_season_that_is_found_in_the_background_catches_up():
    values, model = 5 * wave(240, 12) + 0.1 * noise(240), Auto("auto", 12)
    model.defer_refits()
    model.learn_many(values[:200])
    refit = model.begin_refit()
    model.learn_many(values[200:])
    refit.run()
    model.adopt(refit)
    assert (model.n_seen, loads(dumps(model)).forecast(12)) == (240, pytest.approx(5 * wave(12, 12), abs=0.4))


def fridge(count):
    """On for 15 minutes and off for 32 or so, and slower as the days pass."""
    random, values = np.random.default_rng(0), []
    while len(values) < count:
        values += [90.0] * 15 + [2.0] * round(32 + 8 * len(values) / count + random.normal(0, 1))
    return np.array(values[:count]) + noise(count)


def tide(count, hours):
    time = hours * np.arange(count)
    return 2 * np.sin(2 * np.pi * time / 12.42) + 0.5 * np.sin(2 * np.pi * time / 12) + 0.1 * noise(count)


def error_of(values, step, **settings):
    stream, errors = Stream(step, 24, outlooks=None, **settings), []
    for i, y in enumerate(values[:-24].tolist()):
        stream.add(T0 + i * step, y)
        if i > len(values) / 2 and i % 7 == 0:
            errors.append(stream.latest().forecast - values[i + 1 : i + 25])
    return np.sqrt(np.mean(np.square(errors))), stream


@pytest.mark.parametrize(
    ("values", "step", "period"),
    [(fridge(4000), 60, 54), (tide(1500, 1), HOUR, 12.42), (tide(4000, 1 / 6), 600, 74.5)],
    ids=["fridge", "tide by the hour", "tide"],
)
def test_a_stream_finds_a_cycle_that_is_no_day(values, step, period):
    (ours, stream), (given, other) = (
        error_of(values, step),
        error_of(values, step, seasons="1d,1w" if step > 60 else "1d"),
    )
    assert stream.forecaster.parameters["cycle"] == pytest.approx(period, rel=0.05)
    assert "cycle" not in other.forecaster.parameters
    assert ours < (0.6 if step == 60 else 1.02) * given  # other members already do well on a plain wave
    assert loads(dumps(stream)).latest() == stream.latest()


def test_a_cycle_goes_when_it_stops_helping():
    (model := Auto(find_cycle=True)).learn_many(wave(700, 37.3) + 0.1 * noise(700))
    assert "found cycle" in model.weights
    model.learn_many(noise(1200))
    assert model.parameters["cycle"] is None
