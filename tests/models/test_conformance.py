"""What every model must do."""

import math
import pickle
from copy import copy, deepcopy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from river import checks, compose, datasets, evaluate, metrics, preprocessing

from streamcast import dumps, loads
from tests.models.zoo import MEAN_BASELINES, MODELS, POSITIVE_ONLY
from tests.series import noise, seasonal

pytestmark = pytest.mark.filterwarnings("ignore:drivers names")  # river's data have features of their own


@pytest.fixture(params=MODELS)
def name(request):
    return request.param


@pytest.fixture
def model(name):
    return MODELS[name].clone()


def outputs(model, horizon=6):
    return [model.forecast(horizon), model.forecast_variance(horizon), *model.forecast_interval(horizon, 0.8)]


def assert_sane(model):
    forecast, variance, lower, upper = np.array(outputs(model))
    assert np.isfinite([forecast, variance, lower, upper]).all()
    assert (variance >= 0).all()
    assert (lower <= upper).all()


def test_passes_rivers_checks(model):
    checks.check_estimator(model)


def test_works_in_a_pipeline_and_progressive_validation(model):
    pipeline = compose.Pipeline(preprocessing.StandardScaler(), model)
    score = evaluate.progressive_val_score(datasets.TrumpApproval().take(300), pipeline, metrics.MAE())
    assert score.get() < 3  # the series lies near 40
    assert pipeline.forecast(3) == model.forecast(3)


def test_learn_many_equals_the_loop(model):
    values, looped = seasonal(1400), model.clone()
    values[[3, 200, 201, 900]] = np.nan
    for y in values:
        looped.learn_one(y)
    for part in np.split(values, [1, 7, 7, 333]):
        model.learn_many(part)
    assert outputs(model) == outputs(looped)
    assert dumps(model) == dumps(looped)
    assert model.n_seen == 1400


def test_forecasting_changes_no_state(model):
    model.learn_many(seasonal(100))
    before = dumps(model)
    outputs(model, 40), model.predict_one(), model.forecast_quantiles(3, [0.2]), model.parameters
    assert dumps(model) == before


def test_forecasts_agree_with_each_other(model):
    model.learn_many(seasonal(200))
    assert type(model.predict_one()) is float
    assert model.predict_one() == model.forecast(1)[0]
    assert model.forecast(40)[:5] == model.forecast(5)
    quantiles = np.array(model.forecast_quantiles(30, [0.01, 0.1, 0.5, 0.9, 0.99]))
    assert (np.diff(quantiles, axis=0) > 0).all()
    np.testing.assert_allclose(model.forecast_interval(30, 0.8), quantiles[[1, 3]])


@pytest.mark.parametrize("seen", [0, 3, 130])
@pytest.mark.parametrize(
    "save", [lambda m: loads(dumps(m)), lambda m: pickle.loads(pickle.dumps(m))], ids=["dumps", "pickle"]
)
def test_a_saved_model_continues_identically(model, save, seen):
    values = seasonal(500)
    model.learn_many(values[:seen])
    restored = save(model)
    for each in (model, restored):
        each.learn_many(values[seen:])
    assert outputs(restored) == outputs(model)
    assert restored.parameters == model.parameters


def test_copies_go_on_as_the_original_does_and_share_nothing(model):
    values, xs = seasonal(200), [{"x": x} for x in noise(200)]
    model.learn_many(values[:130], xs[:130])
    copies = [model.clone(include_attributes=True), copy(model), deepcopy(model)]
    before = outputs(model)
    model.learn_many(values[130:], xs[130:])
    for each in copies:
        assert outputs(each) == before
        each.learn_many(values[130:], xs[130:])
        assert outputs(each) == outputs(model)
        assert dumps(each) == dumps(model)


def test_fit_starts_afresh(model):
    values, fresh = seasonal(150), model.clone()
    model.learn_many(5 * seasonal(90, seed=1))
    assert model.fit(values) is model
    assert outputs(model) == outputs(fresh.fit(values))
    assert model.n_seen == 150


@pytest.mark.parametrize("level", [1e-9, 7.0, 1e12])
def test_a_constant_is_forecast(model, level):
    model.learn_many([level] * 120)
    assert model.forecast(5) == pytest.approx([level] * 5, rel=1e-3)
    assert_sane(model)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_unit_does_not_matter(model, unit):
    values, scaled = seasonal(300), model.clone()
    model.learn_many(values)
    scaled.learn_many(unit * values)
    np.testing.assert_allclose(np.array(scaled.forecast(6)) / unit, model.forecast(6), rtol=2e-3)
    np.testing.assert_allclose(
        np.sqrt(scaled.forecast_variance(6)) / unit, np.sqrt(model.forecast_variance(6)), rtol=0.05
    )


def test_works_from_the_first_value(model):
    assert model.predict_one() == 0.0
    assert_sane(model)
    values = 1000 + noise(40)
    for n, y in enumerate(values, 1):
        model.learn_one(y)
        for each in (model, model.clone().fit(values[:n])):
            assert each.forecast(3) == pytest.approx([1000] * 3, abs=25)
            assert_sane(each)


def test_gaps_do_no_harm(model):
    values = 50 + noise(1500)
    values[np.random.default_rng(1).random(1500) < 0.3] = np.nan
    values[:5] = values[300:1400] = np.nan
    for each in (model.clone().fit(values), model):
        if each is model:
            each.learn_many(values)
        assert each.forecast(5) == pytest.approx([50] * 5, abs=5)
        assert_sane(each)
    assert_sane(model.fit([np.nan] * 30))
    assert_sane(model.fit([]))


def test_a_level_shift_is_followed(name, model):
    model.learn_many(np.concatenate([20 + noise(1000), 60 + noise(150, seed=1)]))
    expected = 20 + 40 * 150 / 1150 if name in MEAN_BASELINES else 60
    assert model.forecast(3) == pytest.approx([expected] * 3, abs=4)


def test_a_long_noisy_stream_stays_on_target_in_bounded_memory(name, model):
    values = 20 + noise(24_000 if name == "pretrained-driven" else 100_000)  # it forecasts at every step
    model.learn_many(values[:5000])
    size = len(dumps(model))
    for part in np.split(values[5000:], 19):
        model.learn_many(part)
        assert model.forecast(5) == pytest.approx([20] * 5, abs=5)
    assert_sane(model)
    assert len(dumps(model)) < size + 200  # counters gain digits


@pytest.mark.parametrize("bad", [math.inf, -math.inf, 1e200, "21.5", None, 2j], ids=repr)
def test_a_bad_value_is_named_and_changes_nothing(model, bad):
    model.learn_many(seasonal(30))
    before = dumps(model)
    for call in (model.learn_one, lambda y: model.learn_many([1.0, y]), lambda y: model.fit([1.0, y])):
        with pytest.raises((TypeError, ValueError)) as error:
            call(bad)
        assert repr(bad) in str(error.value)
    assert dumps(model) == before


@settings(max_examples=15)
@given(st.lists(st.one_of(st.floats(-1e100, 1e100), st.sampled_from([0.0, 1.0, math.nan])), max_size=70))
def test_any_series_gives_finite_forecasts(name, values):
    model = MODELS[name].clone()
    model.learn_many([abs(y) + 1e-30 for y in values] if name in POSITIVE_ONLY else values)
    assert_sane(model)
