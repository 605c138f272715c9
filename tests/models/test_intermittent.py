"""Series that are mostly zero."""

import numpy as np
import pytest
from statsforecast import models as peers

from streamcast import Auto, Croston, Stream
from streamcast.models.base import set_limits

DECILES = np.arange(1, 10) / 10


def demand(count, chance, seed=0):
    random = np.random.default_rng(seed)
    return (random.random(count) < chance) * (1.0 + random.poisson(2, count))


@pytest.mark.parametrize("y", [demand(200, 0.2), demand(9, 0.5), np.zeros(5), np.array([0, 0, 4.0]), demand(30, 1)])
@pytest.mark.parametrize(
    ("ours", "peer"),
    [
        (Croston(), peers.CrostonClassic()),
        (Croston("SBA"), peers.CrostonSBA()),
        (Croston("tsb", alpha_d=0.2, alpha_p=0.3), peers.TSB(0.2, 0.3)),
    ],
)
def test_croston_matches_statsforecast(ours, peer, y):
    assert ours.clone().fit(y).forecast(3) == pytest.approx(peer.forecast(y, 3)["mean"], rel=1e-9)


@pytest.mark.parametrize("model", [Croston(alpha_p=0.02), Croston("tsb", alpha_p=0.02), Auto(12, 12)], ids=str)
def test_quantiles_are_zero_where_that_is_right(model):
    low, median, high = np.array(model.clone().fit(demand(400, 0.2)).forecast_quantiles(12, [0.05, 0.6, 0.95]))
    assert not low.any() and not median.any()
    assert high == pytest.approx([4] * 12, abs=1.5)


def test_autos_quantiles_are_as_good_as_those_of_the_last_values():
    def loss(actual, quantiles):
        error = actual - np.array(quantiles)
        return np.abs(error * ((error <= 0) - DECILES[:, None])).sum()

    series = [demand(51, chance, seed) for seed, chance in enumerate(np.linspace(0.05, 0.6, 80))]
    ours = sum(loss(y[-12:], Auto(12, 12).fit(y[:-12]).forecast_quantiles(12, DECILES)) for y in series)
    plain = sum(loss(y[-12:], np.quantile(y[-32:-12], DECILES)[:, None]) for y in series)
    assert ours < 1.02 * plain


@pytest.mark.parametrize("model", ["auto", "croston", "croston_sba", "tsb"])
def test_a_streams_interval_holds_its_forecast(model):
    stream = Stream("1d", 3, kind="sum", model=model)
    for day, y in enumerate(demand(300, 0.03).tolist()):
        stream.add(86400.0 * day, y)
    found = stream.latest()
    assert all(0 <= low <= y <= high for low, y, high in zip(found.lower, found.forecast, found.upper, strict=True))


def lumps(count, seed):
    random = np.random.default_rng(seed)
    return (random.random(count) < 0.25) * random.exponential(40, count)


@pytest.mark.parametrize(("season", "count"), [(12, 36), (12, 60), (52, 156)])
def test_lumpy_demand_is_forecast_nearly_as_well_as_by_its_mean(season, count):
    series = [lumps(count, seed) for seed in range(30)]
    ours = [np.mean(Auto(season, 12).fit(y).forecast(12)) - 10 for y in series]
    assert np.linalg.norm(ours) < 1.7 * np.linalg.norm(np.mean(series, axis=1) - 10)


def test_a_part_that_has_begun_to_sell_is_not_forecast_by_its_mean():
    assert min(Auto(12, 6).fit([0] * 36 + [95, 110, 102, 98]).forecast(6)) > 50


def test_a_series_that_stays_on_a_floor_other_than_zero_has_a_forecast():
    model = Auto(window=20)
    set_limits(model, 0.1, np.inf)
    model.learn_many([2.1, 0.1, 3.1] + [0.1] * 40)
    assert model.forecast(3) == pytest.approx([0.1] * 3, abs=0.2)
