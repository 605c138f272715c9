"""Setting an argument takes effect, or is refused with the remedy."""

import math
import os
import pickle
import subprocess
import sys
from collections import deque

import pytest
from river import linear_model, preprocessing, time_series

from streamcast import ARIMA, ARMA, ETS, SES, Auto, Croston, Exogenous, Naive, NaiveVariance, WindowForecaster, dumps
from tests.models.zoo import MODELS
from tests.series import seasonal

VALUES = seasonal(80)


def changes_to(model):
    """One other value for each argument, where the constructor takes one of these."""
    for name, value in model._arguments().items():
        for other in [not value] if isinstance(value, bool) else [value + 1] if isinstance(value, int) else [0.3]:
            try:
                yield name, other, model.clone({name: other})
            except ValueError:
                continue


@pytest.mark.parametrize("name", MODELS)
def test_before_any_data_each_argument_can_be_set(name):
    for argument, value, expected in changes_to(MODELS[name]):
        model = MODELS[name].clone()
        setattr(model, argument, value)
        assert (dumps(model), vars(model).keys()) == (dumps(expected), vars(expected).keys()), argument


@pytest.mark.parametrize("name", MODELS)
def test_later_it_takes_effect_or_is_refused_and_changes_nothing(name):
    fitted = MODELS[name].clone().fit(VALUES)
    for argument, value, expected in changes_to(fitted):
        model = fitted.clone(include_attributes=True)
        try:
            model.mutate({argument: value})
        except ValueError as error:
            assert f"model.clone({{{argument!r}: {value}}})" in str(error)
            assert dumps(model) == dumps(fitted)
        else:
            assert dumps(model) == dumps(expected.fit(VALUES)), argument


def test_a_model_keeps_its_place_in_a_long_series():
    values = seasonal(1511)
    model = ETS(seasonal="add", season_length=12, window=100).fit(values)
    model.defer_refits()
    before = model.forecast(12)
    model.alpha = 0.05
    assert (model.n_seen, model.parameters["alpha"], model.refit_due) == (1511, 0.05, False)
    assert model.forecast(12) == pytest.approx(before, abs=2)
    model.learn_many(values[:300])
    assert model.refit_due


def test_what_the_window_has_lost_is_not_thrown_away():
    silent = SES(window=10).fit([1.0] * 20 + [math.nan] * 50)
    started = ETS(initial_level=3, window=10).fit(VALUES)
    refitting = SES().fit(VALUES)
    refitting.begin_refit()
    for model in (silent, started, refitting):
        with pytest.raises(ValueError, match="keep what it has learnt"):
            model.alpha = 0.5


def test_a_season_can_be_given_up():
    model = ARIMA(0, 1, 1, seasonal_order=(0, 1, 1), season_length=12).fit(VALUES)
    model.mutate({"seasonal_order": (0, 0, 0), "season_length": 1})
    assert model.forecast(3) == ARIMA(0, 1, 1).fit(VALUES).forecast(3)


def test_drivers_can_change_and_the_series_is_remembered():
    model = Auto(12, 4).fit(VALUES)
    before = model.forecast(4)
    model.drivers = ["price"]
    assert (model.forecast(4), model.driver_gains) == (before, {"price": 0.0})


def test_bad_values_and_names_are_refused_and_the_same_value_is_not():
    model = Croston().fit([0, 3])
    model.alpha_d = 0.1
    with pytest.raises(ValueError, match="alpha_d must be"):
        model.alpha_d = 7
    with pytest.raises(ValueError, match="Did you mean 'variant'"):
        model.mutate({"varient": "sba"})
    with pytest.raises(ValueError, match="an argument of ARMA must be one of"):
        ARMA().d = 1


def test_a_change_reaches_through_pipelines_and_wrappers():
    inner = SES(alpha=0.25)
    pipeline = preprocessing.StandardScaler() | NaiveVariance(inner)
    for y in (10, 18):
        pipeline.learn_one({}, y)
    twin = pipeline.clone({"NaiveVariance": {"model": (SES, {"alpha": 0.5})}}, include_attributes=True)
    pipeline.mutate({"NaiveVariance": {"model": {"alpha": 1.0}}})
    assert (twin.predict_one({}), pipeline.predict_one({}), inner.alpha) == (14, 18, 1)


def test_a_wrapper_that_has_seen_no_data_suits_itself_to_its_changed_model():
    model = Exogenous(ARIMA(1, 0, 0))
    model.mutate({"model": {"d": 1}})
    assert dumps(model) == dumps(Exogenous(ARIMA(1, 1, 0)))


@pytest.mark.parametrize("inner", [{"alpha": 7}, {"error": "mul"}], ids=["by-the-model", "by-its-wrapper"])
def test_a_change_that_is_refused_further_in_changes_nothing(inner):
    model = NaiveVariance(Exogenous(ETS()))
    before = dumps(model)
    with pytest.raises(ValueError, match="must"):
        model.mutate({"horizon": 5, "model": {"model": inner}})
    assert dumps(model) == before


def test_clone_and_mutate_read_a_nested_change_alike():
    for change, expected in [({"alpha": 0.5}, SES(0.5)), ((Naive, {"strategy": "drift"}), Naive("drift"))]:
        model = NaiveVariance(SES())
        clone = model.clone({"model": change})
        model.mutate({"model": change})
        assert dumps(model) == dumps(clone) == dumps(NaiveVariance(expected))


def test_a_regressor_changes_only_before_it_has_learnt():
    model = WindowForecaster(linear_model.LinearRegression(), 2)
    model.mutate({"regressor": {"l2": 0.5}})
    assert model._heads[0]._regressor.l2 == 0.5
    with pytest.raises(ValueError, match="cannot change regressor"):
        model.fit([1, 2, 3]).mutate({"regressor": {"l2": 0.1}})


@pytest.mark.parametrize(
    "model",
    [NaiveVariance(time_series.HoltWinters(0.3), 2), Exogenous(SES(), linear_model.LinearRegression())],
    ids=str,
)
def test_a_copy_has_its_own_river_estimator(model):
    model = model.clone().fit([1, 2, 4], [{"a": 1}] * 3)
    twin, before = model.clone(include_attributes=True), model.forecast(2)
    model.learn_one({"a": 2}, 9)
    assert twin.forecast(2) == before
    twin.learn_one({"a": 2}, 9)
    assert twin.forecast(2) == model.forecast(2)


class Scaled(SES):
    _mutable_attributes = frozenset({"factor"})

    def __init__(self, alpha=0.25, factor=2):
        self.alpha = alpha
        super().__init__(alpha)
        self.factor = factor


def test_a_subclass_keeps_its_own_attributes():
    model = Scaled().fit([10, 18])
    model.mutate({"factor": 3, "alpha": 0.5})
    twin = pickle.loads(pickle.dumps(model)).clone({"factor": 4}, include_attributes=True)
    assert (type(twin), model.factor, twin.factor, twin.predict_one()) == (Scaled, 3, 4, 14)
    model.window = deque([1])
    model.learn_one(14)
    assert model.window == deque([1])


PLAINLY = """
import sys, streamcast as sc
model = sc.NaiveVariance(sc.SES(0.25)).fit([10, 18])
twin = model.clone(include_attributes=True)
model.mutate({"model": {"alpha": 0.5}})
twin.model.alpha = 1
print(model.predict_one(), twin.predict_one(), "river" in sys.modules)
"""


def test_it_is_the_same_without_river():
    plain = os.environ | {"STREAMCAST_ENGINE": "plain"}
    assert subprocess.check_output([sys.executable, "-c", PLAINLY], env=plain, text=True) == "14.0 18.0 False\n"
