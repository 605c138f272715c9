"""Exogenous around a model that takes differences."""

import numpy as np
import pytest

from streamcast import ARIMA, AutoARIMA, Exogenous, NaiveVariance, dumps, loads
from streamcast.storage.records import Record, fill, unpickled
from tests.series import noise

DRIVER = 1e5 + np.cumsum(noise(306, 1))
VALUES = 3 * DRIVER + np.cumsum(2 * noise(306, 2))
XS = [{"x": x} for x in DRIVER]
MODELS = {
    "first": ARIMA(0, 1, 1),
    "second": ARIMA(0, 2, 2),
    "seasonal": ARIMA(0, 1, 1, seasonal_order=(0, 1, 1), season_length=12),
    "automatic": AutoARIMA(1, 1, 1),
    "wrapped": NaiveVariance(ARIMA(0, 1, 1)),
}


def effect_of_a_unit(model):
    return np.subtract(*(model.forecast(15, [XS[300] | {"x": x}] * 15) for x in (1e5 + 1, 1e5)))


@pytest.mark.parametrize("how", ["learn_many", "fit"])
@pytest.mark.parametrize("name", MODELS)
def test_series_that_both_wander_show_their_true_relation(name, how):
    model = Exogenous(MODELS[name].clone())
    getattr(model, how)(VALUES[:300], XS[:300])
    assert effect_of_a_unit(model) == pytest.approx([3] * 15, abs=0.4)
    assert model.forecast(2, XS[300:302]) == pytest.approx(VALUES[300:302], abs=8)
    assert model.forecast_variance(1)[0] < 8  # the noise's is 4
    restored = loads(dumps(model))
    for each in (model, restored):
        each.learn_many(VALUES[300:], XS[300:])
    assert restored.forecast(15) == model.forecast(15)


def test_a_drift_gaps_and_missing_features_do_not_bend_it():
    values = VALUES + 50 * np.arange(306)
    values[5::17] = np.nan
    xs = [{} if t < 3 else {"x": None} if t % 10 == 0 else x for t, x in enumerate(XS)]
    model = Exogenous(ARIMA(0, 1, 1, use_constant=True))
    model.learn_many(values[:300], xs[:300])
    assert effect_of_a_unit(model) == pytest.approx([3] * 15, abs=0.5)
    assert model.predict_one({"x": None}) == model.predict_one({}) == model.predict_one(XS[299])


def test_a_feature_that_the_differences_remove_has_no_effect():
    xs = [x | {"wave": np.sin(t * np.pi / 6)} for t, x in enumerate(XS)]
    model = Exogenous(MODELS["seasonal"].clone()).fit(VALUES, xs)
    assert model.predict_one(xs[-1] | {"wave": 5}) == model.predict_one(xs[-1])


def test_one_that_was_stored_in_format_2_goes_on_with_levels():
    old = Exogenous(ARIMA(0, 1, 1))
    old._differences = None
    old.learn_many(VALUES[:200], XS[:200])
    fields = (twin := old.clone(include_attributes=True))._export()
    del fields["differences"], fields["regressor"]["unknown"]
    record = Record("Exogenous", {"model": twin.model}, fields)
    restored = loads(dumps(fill(unpickled("Exogenous"), 2, record)))
    for each in (old, restored):
        each.learn_many(VALUES[200:], XS[200:])
    assert (restored._differences, restored.forecast(3, XS[:3])) == (None, old.forecast(3, XS[:3]))
