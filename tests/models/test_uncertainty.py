import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from river import time_series
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.naive import NaiveVariance as SktimeVariance

from streamcast import ARIMA, ARMA, CES, ETS, SES, Naive, NaiveVariance, Theta
from tests.series import noise, seasonal, wandering

SEASON = {"season_length": 4, "initial_level": 100}
LINEAR = {
    "ses": SES(0.3),
    "theta": Theta(0.5),
    "theta-dynamic": Theta(0.5, dynamic=True),
    "naive": Naive(),
    "seasonal-naive": Naive("seasonal", 4),
    "drift": Naive("drift"),
    "arma": ARMA(2, 1, phi=[0.6, -0.3], theta=[0.4], constant=70),
    "arima": ARIMA(1, 1, 1, phi=[0.5], theta=[-0.2]),
    "ces": CES(alpha_real=1.4, alpha_imag=0.99),
    "ces-f": CES("F", 4, 1.4, 0.99, 1.2, 0.98, initial_level=100, initial_seasonal=[3, 1, -1, -3]),
    "damped": ETS(trend="add", damped=True, alpha=0.4, beta=0.1, phi=0.9),
    "holt-winters": ETS(
        "add", "add", "add", alpha=0.4, beta=0.01, gamma=0.2, initial_seasonal=[3, 1, -1, -3], **SEASON
    ),
}


def simulate(model, shocks, relative=False):
    values = []
    for shock in shocks:
        values.append(model.predict_one() * (1 + shock) if relative else model.predict_one() + shock)
        model.learn_one(values[-1])
    return np.array(values)


def test_the_ramp_gives_squares_unlike_sktime():
    model = NaiveVariance(Naive(), horizon=3)
    model.learn_many(range(20))
    assert model.forecast_variance(3) == [1, 4, 9]
    assert model.forecast_covariance(3) == [[1, 2, 3], [2, 4, 6], [3, 6, 9]]
    assert model.residuals == [1] * 19
    assert model.forecast_total(3, 0.95) == pytest.approx((57, 57 - 1.96 * 6, 57 + 1.96 * 6), abs=1e-3)


@pytest.mark.parametrize("strategy", ["last", "drift"])
def test_matches_sktime_one_step_on(strategy):
    y = wandering(40)
    peer = SktimeVariance(NaiveForecaster(strategy), initial_window=5).fit(y, fh=[1, 2, 3]).predict_var(cov=True)
    ours = NaiveVariance(Naive(strategy), 4, initial_window=5).fit(y).forecast_covariance(4)
    np.testing.assert_allclose(np.array(ours)[1:, 1:], peer, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", LINEAR)
def test_90_percent_intervals_cover_88_to_92(name):
    source = LINEAR[name].clone().fit([100.0] * 8)
    values = np.concatenate([[100.0] * 8, simulate(source, noise(6000))])
    wrapped, hits = NaiveVariance(LINEAR[name].clone(), horizon=6), []
    wrapped.learn_many(values[:300])
    for t in range(300, len(values) - 6):
        bounds = np.array([each.forecast_interval(6, 0.9) for each in (wrapped, wrapped.model)])
        hits.append((bounds[:, 0] <= values[t : t + 6]) & (values[t : t + 6] <= bounds[:, 1]))
        wrapped.learn_one(values[t])
    np.testing.assert_allclose(np.mean(hits, axis=0), 0.9, atol=0.02)


@pytest.mark.parametrize(("error", "season"), [("mul", "add"), ("mul", "mul"), ("add", "mul")])
def test_multiplicative_variances_match_simulation(error, season):
    slots, size = [1.5, 1, 0.5, 1] if season == "mul" else [50, 0, -50, 0], 0.02 if error == "mul" else 2
    model = ETS(error, None, season, alpha=0.4, gamma=0.2, initial_seasonal=slots, **SEASON)
    simulate(model, size * np.resize([1, -1], 40), relative=error == "mul")
    paths = [
        simulate(model.clone(include_attributes=True), size * row, error == "mul")
        for row in noise(36_000).reshape(-1, 9)
    ]
    np.testing.assert_allclose(model.forecast_variance(9), np.var(paths, axis=0), rtol=0.07)


def test_the_total_allows_for_correlated_errors():
    values, model, hits = np.cumsum(noise(5000)), NaiveVariance(Naive(), 8), []
    for t, y in enumerate(values[:-8]):
        model.learn_one(y)
        _, lower, upper = model.forecast_total(8, 0.9)
        hits.append(lower <= values[t + 1 : t + 9].sum() <= upper)
    assert np.mean(hits[200:]) == pytest.approx(0.9, abs=0.02)


@given(st.lists(st.one_of(st.integers(-50, 50), st.just(np.nan)), max_size=25), st.integers(1, 9))
def test_the_covariance_is_positive_semi_definite_with_the_variances_on_its_diagonal(values, horizon):
    model = NaiveVariance(Naive(), 6).fit(values)
    covariance = np.array(model.forecast_covariance(horizon))
    np.testing.assert_allclose(covariance, covariance.T)
    np.testing.assert_allclose(covariance.diagonal(), model.forecast_variance(horizon), atol=1e-9)
    assert np.linalg.eigvalsh(covariance)[0] >= -1e-9 * covariance.max()


def test_initial_window_and_memory():
    assert NaiveVariance(Naive(), initial_window=2).fit([100, 0, 1, 2]).forecast_variance(1) == [1]
    calmer = np.cumsum([10] * 100 + [1] * 300)
    assert NaiveVariance(Naive(), memory=20).fit(calmer).forecast_variance(1) == pytest.approx([1], abs=1e-3)


@pytest.mark.parametrize(
    "peer", [time_series.HoltWinters(0.3, 0.05, 0.2, seasonality=12), time_series.SNARIMAX(2, 1, 1)], ids=str
)
def test_wraps_rivers_forecasters(peer):
    y, alone, squares = seasonal(200), peer.clone(), []
    model = NaiveVariance(peer.clone(), 3, initial_window=20)
    for t, value in enumerate(y):
        model.learn_one(value)
        alone.learn_one(value)
        if 19 <= t < 197:
            squares.append((y[t + 3] - alone.forecast(3)[2]) ** 2)
    assert model.forecast(3) == alone.forecast(3)
    assert model.forecast_variance(3)[2] == pytest.approx(np.mean(squares))
    model.learn_one(np.nan)
    assert np.isfinite(model.forecast_interval(5)).all()
