import numpy as np
import pytest

from streamcast import Stream
from streamcast.forecasting.errors import Errors
from tests.series import T0, arma, noise


def test_a_tank_runs_dry_between_the_earliest_and_the_latest():
    stream = Stream(step=60, horizon=60, below=10, above=500, model="holt")
    for i, y in enumerate(240 - np.arange(200) + noise(200)):
        forecast = stream.observe(T0 + 60 * i, y)
    found = forecast.below
    assert found.time == pytest.approx(T0 + 60 * 231, abs=120)
    assert found.earliest < found.time < found.latest
    ahead = int(found.earliest - forecast.time) // 60
    assert forecast.lower[ahead - 1] < 10 <= forecast.lower[ahead - 2]
    assert forecast.to_dict()["above"] == {
        "threshold": 500,
        "time": None,
        "earliest": None,
        "latest": None,
        "chance": 0,
    }
    assert "total" not in forecast.to_dict()


def test_the_interval_of_a_total_allows_for_correlated_errors():
    values, stream, held, independent = (
        arma(4000, [0.9], []),
        Stream(step=60, horizon=12, kind="sum", model="arma"),
        [],
        [],
    )
    for i, y in enumerate(values[:-12]):
        if (forecast := stream.observe(T0 + 60 * i, y)) and i > 500:
            total, actual = forecast.total, values[i + 1 : i + 13].sum()
            held.append(total.lower <= actual <= total.upper)
            independent.append(abs(actual - total.forecast) <= 1.645 * np.sqrt(sum(forecast.variance)))
    assert total.forecast == pytest.approx(sum(forecast.forecast))
    assert 0.87 < np.mean(held) < 0.93
    assert np.mean(independent) < 0.6


def test_the_errors_from_before_a_season_was_known_fade():
    stream = Stream(step="1d", horizon=7, kind="sum")
    for day, jitter in enumerate(noise(150)):
        forecast = stream.observe(T0 + 86400 * day, (13000 if day % 7 > 4 else 7000) + 300 * jitter)
    assert forecast.total.upper - forecast.total.forecast == pytest.approx(1.645 * 300 * 7**0.5, rel=0.5)
    assert forecast.skill > 0.88  # the best possible is 0.92


def test_gaps_leave_a_totals_error_as_it_would_have_been():
    errors = Errors(horizon=4)
    for step in range(40):
        assert np.isnan(errors.total_variances(None)[-1]) == (step <= 4)
        errors.record(2.5 if step % 3 else np.nan, np.zeros(4))
    assert errors.total_variances(None) == pytest.approx([2.5**2, 5**2, 7.5**2, 10**2])
