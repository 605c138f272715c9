import numpy as np
import pytest
from statsforecast.theta import auto_theta, forecast_theta
from statsmodels.tsa.holtwinters import SimpleExpSmoothing
from statsmodels.tsa.seasonal import seasonal_decompose

from streamcast import SES, Theta
from streamcast.fitting.seasons import seasonal_indices
from tests.models.peers import AeonTheta
from tests.series import noise, one_step_errors, seasonal, wandering


def exactly(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


def test_ses_matches_statsmodels():
    y, model = wandering(1500), SES(alpha=0.3)
    peer = SimpleExpSmoothing(y, initialization_method="known", initial_level=y[0]).fit(0.3, optimized=False)
    exactly(one_step_errors(model, y)[1:], peer.resid[1:])
    exactly(model.forecast(5), peer.forecast(5))
    exactly(model.forecast_variance(5), peer.sse / 1499 * (1 + 0.09 * np.arange(5)))


@pytest.mark.parametrize("y", [wandering(300), wandering(25, 1), 5 + noise(300), seasonal(200)])
def test_ses_fits_as_well_as_statsmodels(y):
    peer = SimpleExpSmoothing(y, initialization_method="known", initial_level=y[0]).fit()
    assert SES().fit(y).statistics["sse"] <= 1.001 * peer.sse


@pytest.mark.parametrize(("theta", "weight"), [(2.0, 0.5), (3.0, 0.3), (1.2, 0.9)])
@pytest.mark.parametrize("n", [3, 40, 1200])
def test_classical_theta_matches_aeon(theta, weight, n):
    y, peer = wandering(n), AeonTheta(theta, weight)
    expected = peer.iterative_forecast(y, 8)
    model = Theta(peer.fit(y).alpha_, theta, weight)
    model.learn_many(y)
    exactly(model.forecast(8), expected)
    assert Theta(None, theta, weight).fit(y).parameters["alpha"] == pytest.approx(peer.alpha_, abs=0.01)


def test_thetas_slope_keeps_its_precision_far_from_zero():
    model = Theta(alpha=1)
    model.learn_many(1e9 + 0.01 * np.arange(2_500_000))
    assert np.diff(model.forecast(1001))[:1000].mean() == pytest.approx(0.005, rel=1e-4)


@pytest.mark.parametrize(("form", "theta"), [("DSTM", 2.0), ("DOTM", 3.5)])
def test_dynamic_theta_matches_statsforecast(form, theta):
    y = wandering(120)
    peer = auto_theta(y, 1, model=form, initial_smoothed=35.0, alpha=0.4, theta=theta)
    model = Theta(0.4, theta, dynamic=True, initial_level=35)
    exactly(one_step_errors(model, y)[1:], peer["residuals"][1:])
    exactly(model.forecast(8), forecast_theta(peer, 8)["mean"])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("form", "theta"), [("DSTM", 2.0), ("DOTM", None)])
def test_dynamic_theta_fits_as_well_as_statsforecast(form, theta, seed):
    y = wandering(100, seed) + 0.1 * seed * np.arange(100)
    peer_sse = np.sum(auto_theta(y, 1, model=form)["residuals"] ** 2)
    assert Theta(theta=theta, dynamic=True).fit(y).statistics["sse"] <= 1.01 * peer_sse


@pytest.mark.parametrize("period", [7, 12])
@pytest.mark.parametrize("kind", ["additive", "multiplicative"])
def test_seasonal_indices_match_statsmodels(period, kind):
    y = seasonal(100, period)
    exactly(
        seasonal_indices(y, period, kind != "additive"), seasonal_decompose(y, kind, period=period).seasonal[:period]
    )


@pytest.mark.parametrize("shift", [0, -80], ids=["ratios", "offsets"])
def test_seasonal_theta_matches_statsforecast(shift):
    y = seasonal(125) + shift
    peer = auto_theta(y, 12, model="DSTM", initial_smoothed=35.0, alpha=0.4)
    model = Theta(0.4, dynamic=True, season_length=12, initial_level=35).fit(y)
    exactly(model.forecast(30), forecast_theta(peer, 30)["mean"])


def test_theta_leaves_out_a_season_that_is_not_there():
    y = 50 + noise(200)
    assert Theta(season_length=12).fit(y).forecast(5) == Theta().fit(y).forecast(5)
