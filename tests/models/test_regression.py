import pickle

import numpy as np
import pytest
from river import datasets, forest, linear_model, multioutput, optim, preprocessing
from statsmodels.tsa.ar_model import AutoReg

from streamcast import ARMA, SES, Exogenous, NaiveVariance, WindowForecaster, dumps, loads
from tests.series import arma, noise, one_step_errors

WAVE = np.sin(2 * np.pi * np.arange(612) / 12)
REGRESSORS = {
    "linear": preprocessing.StandardScaler() | linear_model.LinearRegression(optim.SGD(0.005)),
    "bayesian": linear_model.BayesianLinearRegression(),
    "forest": forest.ARFRegressor(n_models=3, seed=0),
}


@pytest.mark.parametrize("strategy", ["iterative", "direct", "series"])
@pytest.mark.parametrize("name", [*REGRESSORS, "default"])
def test_each_strategy_learns_a_wave_with_each_regressor(name, strategy):
    regressor = REGRESSORS.get(name)
    if strategy == "series" and regressor is not None:
        regressor = multioutput.RegressorChain(regressor)
    model = WindowForecaster(regressor, 12, strategy, horizon=3).fit(WAVE[:600] + 0.05 * noise(600))
    # The last value's error here is 0.6 on average.
    assert np.abs(model.forecast(6) - WAVE[600:606]).mean() < 0.25
    assert pickle.loads(pickle.dumps(model)).forecast(6) == model.forecast(6)


def test_the_default_regressor_is_least_squares():
    y = arma(1500, [0.5, 0.3], [], mean=1e6)
    peer = AutoReg(y, 3).fit()
    model = WindowForecaster(window=3).fit(y)
    np.testing.assert_allclose(model.forecast(10), peer.forecast(10), rtol=0, atol=0.005)
    np.testing.assert_allclose(model.forecast_variance(10), peer.get_prediction(1500, 1509).var_pred_mean, rtol=0.1)


@pytest.mark.parametrize(
    "values",
    [
        [1000 * y for _, y in datasets.WaterFlow()],
        101_325 + np.cumsum(noise(1000)),
        np.concatenate([np.zeros(100), 5e4 * (np.random.default_rng(0).random(900) < 0.1)]),
    ],
    ids=["flow", "pressure", "bursts"],
)
def test_the_default_regressor_does_not_diverge_unlike_rivers_snarimax(values):
    errors = one_step_errors(WindowForecaster(), values)[1:]
    assert np.linalg.norm(errors) < 1.3 * np.linalg.norm(np.diff(values))


def test_a_river_regressor_is_refused_by_dumps_and_by_the_wrong_strategy():
    with pytest.raises(TypeError, match="use pickle"):
        dumps(WindowForecaster(REGRESSORS["bayesian"]))
    with pytest.raises(ValueError, match="RegressorChain"):
        WindowForecaster(REGRESSORS["bayesian"], strategy="series")


def weather(n):
    xs = [{"temperature": 280 + 5 * a, "sun": 1e-3 * b} for a, b in zip(noise(n, 1), noise(n, 2), strict=True)]
    return xs, np.array([500 - 2 * x["temperature"] + 4000 * x["sun"] for x in xs])


@pytest.mark.parametrize("how", ["learn_many", "fit"])
def test_exogenous_uses_future_features_and_forecasts_the_remainder(how):
    xs, effects = weather(1505)
    remainder = arma(1500, [0.8], [], mean=0)
    model = Exogenous(ARMA(1, 0))
    getattr(model, how)(effects[:1500] + remainder, xs[:1500])
    expected = effects[1500:] + remainder[-1] * 0.8 ** np.arange(1, 6)
    assert model.forecast(5, xs[1500:]) == pytest.approx(expected, abs=0.4)
    assert model.predict_one(xs[1500]) == model.forecast(5, xs[1500:])[0]
    assert np.mean(model.forecast_interval(5, 0.9, xs[1500:]), axis=0) == pytest.approx(model.forecast(5, xs[1500:]))
    assert model.forecast_variance(1)[0] == pytest.approx(1, abs=0.15)
    assert loads(dumps(model)).forecast(5, xs[1500:]) == model.forecast(5, xs[1500:])


def test_exogenous_takes_a_river_regressor():
    xs, effects = weather(803)
    model = Exogenous(SES(), preprocessing.StandardScaler() | linear_model.LinearRegression(intercept_lr=0.1))
    model.learn_many(effects[:800], xs[:800])
    assert model.forecast(3, xs[800:]) == pytest.approx(effects[800:], abs=1)


def test_naive_variance_scores_an_exogenous_model_with_the_features_that_came():
    xs, effects = weather(1500)
    model = NaiveVariance(Exogenous(SES()), horizon=3, initial_window=100)
    model.learn_many(effects + noise(1500), xs)
    assert model.forecast_variance(3) == pytest.approx([1, 1, 1], abs=0.15)


def test_bad_features_are_named_and_change_nothing():
    model = Exogenous(SES()).fit([1, 2], [{"a": 1}, {"a": 2}])
    before = dumps(model)
    with pytest.raises(ValueError, match="feature 'b' .* got 'warm'"):  # noqa: RUF043
        model.learn_one({"a": 1, "b": "warm"}, 3)
    with pytest.raises(ValueError, match="got inf"):
        model.learn_many([1, 2], [{"a": 1}, {"a": np.inf}])
    with pytest.raises(ValueError, match="each of the 3 steps"):
        model.forecast(3, [{"a": 1}])
    assert dumps(model) == before


@pytest.mark.parametrize("missing", [None, np.nan])
@pytest.mark.parametrize(
    "regressor",
    [None, preprocessing.StandardScaler() | linear_model.LinearRegression(intercept_lr=0.1)],
    ids=["default", "river"],
)
def test_a_feature_that_is_none_is_missing(regressor, missing):
    xs, effects = weather(1003)
    holed = [x | {"temperature": missing} if t % 25 < 1 or t < 3 else x for t, x in enumerate(xs)]
    model = Exogenous(SES(alpha=0.01), regressor).fit(effects[:500], holed[:500])
    model.learn_many(effects[500:1000], holed[500:1000])
    assert model.forecast(3, xs[1000:]) == pytest.approx(effects[1000:], abs=1.5)
    assert model.predict_one({"temperature": missing, "sun": 0}) == pytest.approx(500 - 2 * 280, abs=2)


def test_an_imputer_is_still_given_none():
    regressor = preprocessing.PreviousImputer() | linear_model.BayesianLinearRegression()
    model = Exogenous(SES(), regressor).fit([2, 4, 6], [{"a": 1}, {"a": 2}, {"a": 3}])
    assert model.predict_one({"a": None}) == model.predict_one({"a": 3})
