import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.holtwinters import ExponentialSmoothing

from streamcast import ETS, AutoETS, dumps
from streamcast.models.ets import estimation
from tests.series import noise, one_step_errors, seasonal, wandering

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
WAVE = np.sin(2 * np.pi * np.arange(12) / 12)
TRENDS = [(None, False), ("add", False), ("add", True)]


def exactly(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


def spectral_radius(alpha, beta, gamma, phi, period):
    """From the state map, leaving out the root at 1 that lets level and season trade a constant."""
    move = np.zeros((period + 2, period + 2))
    move[:2, :2], move[2:, 2:] = [[1, phi], [0, phi]], np.roll(np.eye(period), 1, axis=1)
    gain, read = np.r_[alpha, beta, np.zeros(period - 1), gamma], np.r_[1, phi, 1, np.zeros(period - 1)]
    roots = np.linalg.eigvals(move - np.outer(gain, read))
    return np.abs(np.delete(roots, np.abs(roots - 1).argmin())).max()


@pytest.mark.parametrize("error", ["add", "mul"])
@pytest.mark.parametrize(("trend", "damped"), TRENDS)
@pytest.mark.parametrize("season", [None, "add"])
def test_matches_statsmodels(error, trend, damped, season):
    y = seasonal(100)
    smoothing = {"alpha": 0.4, "beta": trend and 0.03, "gamma": season and 0.2, "phi": 0.9 if damped else None}
    start = {"initial_level": 79, "initial_trend": trend and 0.1, "initial_seasonal": season and 9 * WAVE}
    peer = ETSModel(pd.Series(y), error, trend, damped, season, season and 12, "known", **start)
    peer = peer.smooth([value for value in smoothing.values() if value])
    model = ETS(error, trend, season, 12 if season else 1, damped, **smoothing, **start)
    exactly(y - one_step_errors(model, y), peer.fittedvalues)
    exactly(model.forecast(30), peer.forecast(30))
    exactly(model.statistics["aic"], 2 - 2 * peer.llf)
    if error == "add":
        exactly(model.forecast_variance(30), peer.get_prediction(100, 129).var_pred_mean)


def test_a_multiplicative_season_matches_holt_winters():
    y, start = seasonal(100), {"initial_level": 79, "initial_trend": 0.1, "initial_seasonal": 1 + 0.1 * WAVE}
    peer = ExponentialSmoothing(y, "add", True, "mul", seasonal_periods=12, initialization_method="known", **start)
    peer = peer.fit(0.4, 0.03 / 0.4, 0.2, 0.9, optimized=False)
    model = ETS("add", "add", "mul", 12, True, alpha=0.4, beta=0.03, gamma=0.2, phi=0.9, **start).fit(y)
    exactly(model.statistics["sse"], peer.sse)
    exactly(model.forecast(11), peer.forecast(11))  # at whole seasons, the peer reads a stale slot


@pytest.mark.parametrize("error", ["add", "mul"])
@pytest.mark.parametrize(("trend", "damped"), TRENDS)
@pytest.mark.parametrize("season", [None, "add", "mul"])
def test_fits_as_well_as_statsmodels_where_that_is_stable(error, trend, damped, season):
    compared = 0
    for seed in range(4):
        drifting_season = np.cumsum(noise(120, seed + 50).reshape(-1, 12), axis=0).ravel()
        y = seasonal(120, seed=seed) + seed * drifting_season if season else wandering(120, seed)
        y += np.cumsum(np.cumsum(0.05 * (seed % 2) * noise(120, seed + 9))) + 50
        peer = ETSModel(pd.Series(y), error, trend, damped, season, season and 12).fit(disp=False)
        if (
            trend
            and season
            and spectral_radius(peer.alpha, peer.beta, peer.gamma, peer.phi if damped else 1, 12) > 1.0001
        ):
            continue
        compared += 1
        ours = ETS(error, trend, season, 12 if season else 1, damped).fit(y).statistics
        estimated = (ours["bic"] - ours["aic"]) / (np.log(120) - 2)
        assert ours["aic"] - 2 * estimated <= -2 * peer.llf + 120 * np.log(1.01)
    assert compared >= 2


def test_the_stability_test_agrees_with_the_eigenvalues():
    state = ETS("add", "add", "add", 12, initial_level=0, initial_seasonal=WAVE)._state
    for point in np.random.default_rng(0).uniform([0, 0, 0, 0.8], 1, size=(200, 4)):
        alpha, beta, gamma, phi = point
        radius = spectral_radius(alpha, alpha * beta, (1 - alpha) * gamma, phi, 12)
        assert estimation.is_stable(state, np.full(4, np.nan), radius * 1.0001, point)
        assert not estimation.is_stable(state, np.full(4, np.nan), radius * 0.9999, point)


def test_information_criteria_count_what_was_estimated():
    statistics = ETS("add", "add", "add", 12).fit(seasonal(100)).statistics
    k, deviance = 3 + 2 + 11 + 1, 100 * (np.log(2 * np.pi * statistics["mse"]) + 1)
    expected = deviance + np.array([2 * k, 2 * k + 2 * k * (k + 1) / (99 - k), k * np.log(100)])
    exactly([statistics["aic"], statistics["aicc"], statistics["bic"]], expected)
    assert ETS().fit([5.0] * 20).statistics["aic"] is None


def test_a_multiplicative_form_refuses_zero_and_stays_as_it_was():
    model = ETS("mul").fit(wandering(30))
    before = dumps(model)
    for call in (lambda: model.learn_one(0), lambda: model.learn_many([1, -2]), lambda: model.fit([1, -2])):
        with pytest.raises(ValueError, match=r"above 0.* got (0|-2)\.0"):
            call()
    assert dumps(model) == before


def test_auto_ets_finds_the_form_and_drops_it_at_a_zero():
    y = (20 + np.arange(240)) * np.tile(1 + 0.4 * WAVE, 20) * (1 + 0.02 * noise(240))
    model = AutoETS(12).fit(y)
    assert [model.parameters[part] for part in ("error", "trend", "seasonal")] == ["mul", "add", "mul"]
    model.learn_many([0.0])
    assert "mul" not in model.parameters.values()
    assert AutoETS(12).fit(noise(240)).parameters["seasonal"] is None
