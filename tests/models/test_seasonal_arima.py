"""Seasonal ARIMA, against statsmodels."""

import numpy as np
import pytest
from river import datasets
from statsmodels.tsa.statespace.sarimax import SARIMAX

from streamcast import ARIMA, AutoARIMA, Stream
from tests.series import noise

AIRLINE = np.log([y for _, y in datasets.AirlinePassengers()])


def simulated(order, seasonal_order, parameters, count=900, constant=None):
    """The series, and statsmodels' model of it with these parameters."""
    options = {"order": order, "seasonal_order": seasonal_order, "trend": "c" if constant else "n"}
    parameters = [*([constant] if constant else []), *parameters, 1.0]
    blank = SARIMAX(np.zeros(1), **options)
    start = np.zeros(blank.k_states)
    y = blank.simulate(parameters, count, state_shocks=np.array(noise(count)), initial_state=start)
    return y, lambda: SARIMAX(y, **options).filter(parameters)


@pytest.mark.parametrize(
    ("d", "seasonal_d", "constant"), [(0, 0, 3.0), (1, 1, None), (1, 0, 0.2), (0, 1, 0.5), (2, 1, None), (0, 2, None)]
)
def test_it_matches_statsmodels_at_fixed_parameters(d, seasonal_d, constant):
    y, peer = simulated((2, d, 1), (2, seasonal_d, 1, 4), [0.5, -0.2, 0.3, 0.4, 0.1, -0.5], constant=constant)
    fixed = {"phi": [0.5, -0.2], "theta": [0.3], "seasonal_phi": [0.4, 0.1], "seasonal_theta": [-0.5]}
    model = ARIMA(
        2, d, 1, bool(constant), constant=constant, seasonal_order=(2, seasonal_d, 1), season_length=4, **fixed
    )
    model.learn_many(y)
    expected, variances = peer().get_forecast(14), np.array(model.forecast_variance(14))
    np.testing.assert_allclose(model.forecast(14), expected.predicted_mean, rtol=1e-9, atol=1e-7)
    np.testing.assert_allclose(variances / variances[0], expected.var_pred_mean, rtol=1e-6)


def test_the_airline_model():
    model = ARIMA(0, 1, 1, seasonal_order=(0, 1, 1), season_length=12)
    expected = SARIMAX(AIRLINE, order=(0, 1, 1), seasonal_order=(0, 1, 1, 12)).fit(disp=False).forecast(24)
    assert model.fit(AIRLINE).forecast(24) == pytest.approx(expected, abs=0.02)
    (streamed := model.clone()).learn_many(AIRLINE)
    assert streamed.forecast(24) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("gaps", [0, 0.05])
def test_the_parameters_are_recovered(gaps):
    y, _ = simulated((1, 0, 1), (1, 0, 1, 12), [0.6, 0.3, 0.7, -0.3], count=6000, constant=2.0)
    y[np.random.default_rng(0).random(len(y)) < gaps] = np.nan
    found = ARIMA(1, 0, 1, True, seasonal_order=(1, 0, 1), season_length=12).fit(y[200:]).parameters
    names = "phi", "theta", "seasonal_phi", "seasonal_theta"
    assert [found[name][0] for name in names] == pytest.approx([0.6, 0.3, 0.7, -0.3], abs=0.06)
    assert found["constant"] == pytest.approx(2, rel=0.2)


def test_the_search_finds_the_airlines_season():
    model = AutoARIMA(season_length=12).fit(AIRLINE[:-12])
    assert model.parameters["seasonal_order"] == (0, 1, 1)
    assert model.forecast(12) == pytest.approx(AIRLINE[-12:], abs=0.12)


def test_the_search_differences_no_season_out_of_noise():
    assert AutoARIMA(season_length=12).fit(noise(600)).parameters["seasonal_order"][1] == 0


@pytest.mark.parametrize(
    ("name", "length"),
    [
        ("arima", 1),
        ("auto_arima", 1),
        ("arima(0, 1, 1, seasonal_order=(0, 1, 1))", 24),
        ("auto_arima(season_length=6)", 6),
    ],
)
def test_a_stream_is_seasonal_only_if_asked(name, length):
    assert Stream("1h", model=name).forecaster.season_length == length


@pytest.mark.parametrize("arguments", [{"seasonal_order": (0, 1, 1)}, {"seasonal_order": (0, 1, 1, 12)}])
def test_a_bad_order_is_named(arguments):
    with pytest.raises(ValueError, match="seasonal_order"):
        ARIMA(**arguments)
