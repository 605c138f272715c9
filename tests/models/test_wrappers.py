"""Delayed, LogTransform and AnomalyDetector, beyond what every model must do."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
from river import anomaly, base, compose, evaluate, metrics

from streamcast import (
    ARIMA,
    ETS,
    SES,
    AnomalyDetector,
    Auto,
    Delayed,
    Exogenous,
    LogTransform,
    Naive,
    NaiveVariance,
    Stream,
    dumps,
)
from streamcast.evaluation import backtest
from tests.series import noise

WAVE = 20 + 5 * np.sin(np.arange(600) * math.tau / 24) + 0.3 * noise(600)
SPIKES = [200, 350, 500]


def holt_winters():
    return ETS(seasonal="add", season_length=24)


def scores_of(detector, values):
    scores = []
    for y in values:
        scores.append(detector.score_one({}, y))
        detector.learn_one({}, y)
    return np.array(scores)


def test_a_delayed_model_is_scored_on_the_step_that_river_asks_about():
    def error(model):
        model.learn_many(WAVE[:100])
        return evaluate.progressive_val_score([({}, y) for y in WAVE[100:]], model, metrics.MAE(), delay=6).get()

    assert error(Delayed(holt_winters(), 6)) < 0.38
    assert error(holt_winters()) > 3


def test_delay_moves_intervals_and_features_too():
    xs = [{"a": a} for a in noise(100)]
    model = Delayed(Exogenous(ARIMA(0, 1, 0)), 3).fit([5 * x["a"] for x in xs] + np.cumsum(noise(100, 1)), xs)
    assert model.predict_one({"a": 1}) - model.predict_one({"a": 0}) == pytest.approx(5, abs=0.3)
    assert model.forecast_variance(2) == model.model.forecast_variance(4)[2:]
    assert model.forecast_quantiles(2, [0.1], xs[2:4])[0] == model.model.forecast_quantiles(4, [0.1], xs[:4])[0][2:]


def test_logarithms_give_the_log_normal_distribution():
    logarithms = np.cumsum(0.2 * noise(300))
    model, inner = LogTransform(Naive()).fit(np.exp(logarithms)), Naive().fit(logarithms)
    np.testing.assert_allclose(model.forecast_interval(5), np.exp(inner.forecast_interval(5)))
    drawn = np.exp(inner.predict_one() + math.sqrt(inner.forecast_variance(3)[-1]) * noise(200_000))
    assert model.forecast_variance(3)[-1] == pytest.approx(np.mean((drawn - model.predict_one()) ** 2), rel=0.02)


@pytest.mark.parametrize("how", ["learn_many", "fit"])
@pytest.mark.parametrize("wrap", [Auto.clone, Delayed, AnomalyDetector, NaiveVariance, Exogenous])
def test_auto_has_no_floor_at_one_in_logarithms(how, wrap):
    model = LogTransform(wrap(Auto(horizon=4)))
    getattr(model, how)(np.exp(np.linspace(5, 0.1, 60)))
    assert model.forecast(8)[-1] < 0.9


def test_zero_needs_an_offset():
    model = LogTransform(SES()).fit([1, 2])
    before = dumps(model)
    for call in (model.learn_one, lambda y: model.learn_many([1, y]), lambda y: model.fit([1, y])):
        with pytest.raises(ValueError, match=r"above 0: give a larger offset; got 0\.0"):
            call(0)
    assert dumps(model) == before
    assert LogTransform(Naive(), offset=1).fit([3, 0]).predict_one() == 0


def test_a_stream_gives_the_intervals_of_logarithms():
    stream = Stream(step=1, horizon=5, model=LogTransform(Naive()), kind="gauge", outlooks=None)
    for t, y in enumerate(np.exp(np.cumsum(0.3 * noise(50))).tolist()):
        stream.observe(t, y)
    found = stream.latest()
    assert found.lower[-1] * found.upper[-1] == pytest.approx(found.forecast[-1] ** 2, rel=1e-3)


@pytest.mark.parametrize("model", [Auto(), Auto(24), holt_winters()], ids=["auto", "auto-24", "ets"])
def test_spikes_of_ten_sigma_score_highest(model):
    values = WAVE.copy()
    values[SPIKES] += [3, -3, 3]
    scores = scores_of(AnomalyDetector(model.clone()), values)
    assert sorted(np.argsort(scores)[-3:]) == SPIKES
    assert np.delete(scores, SPIKES).max() < 0.9 * scores[SPIKES].min()


def test_a_huge_spike_hides_no_later_one():
    values = np.cumsum(noise(300))
    values[[220, 240]] += [1e6, 15]  # the first follows a value that scores over 3 by chance
    assert np.flatnonzero(scores_of(AnomalyDetector(SES()), values) > 6).tolist() == [220, 240]


def test_a_peak_that_comes_each_season_is_learnt():
    scores = scores_of(AnomalyDetector(Auto(24)), WAVE + 15 * (np.arange(600) % 24 == 7))
    assert scores[200:].max() < 5


def test_scores_are_finite_after_a_constant_and_scoring_changes_nothing():
    detector = AnomalyDetector(Naive()).fit([0] * 60)
    before = dumps(detector)
    assert (detector.score_one(0), detector.score_one(math.nan), detector.score_one(1)) == (0, 0, pytest.approx(1e9))
    assert dumps(detector) == before


def test_the_detector_works_in_rivers_filter_and_pipeline():
    detector = AnomalyDetector(holt_winters())
    guard = anomaly.QuantileFilter(detector, 0.99, protect_anomaly_detector=False)
    for y in WAVE:
        guard.learn_one({}, y)
    assert isinstance(detector, base.SupervisedAnomalyDetector)
    assert [guard.classify(guard.score_one({}, y)) for y in (20, 23)] == [False, True]
    assert (compose.Select("a") | detector).score_one({"a": 1}, y=23) == detector.score_one(23)


@pytest.mark.parametrize("wrap", [Delayed, LogTransform, AnomalyDetector, NaiveVariance])
def test_a_batch_with_a_bad_feature_teaches_a_wrapper_nothing(wrap):
    for inner in (Exogenous(SES()), Auto(drivers=["a"])):
        model = wrap(inner).fit([1, 2])
        before = dumps(model)
        for call in (model.learn_many, model.fit):
            with pytest.raises((TypeError, ValueError), match="'a' must be"):
                call([3, 4], [{"a": 1}, {"a": "one"}])
        assert dumps(model) == before


@pytest.mark.parametrize("use", [AnomalyDetector, NaiveVariance, Exogenous, lambda model: backtest(model, WAVE)])
def test_what_would_hold_a_delayed_forecast_against_the_next_value_refuses_it(use):
    with pytest.raises(ValueError, match="from the next step on"):
        use(Delayed(Delayed(Naive(), 6), 1))


@pytest.mark.parametrize("wrap", [Delayed, AnomalyDetector])
def test_no_wrapper_hides_from_exogenous_that_a_model_needs_positive_values(wrap):
    with pytest.raises(ValueError, match="must take negative values"):
        Exogenous(wrap(ETS("mul")))


def test_they_need_no_river():
    source = (
        "import sys, streamcast as sc\n"
        "model = sc.AnomalyDetector(sc.LogTransform(sc.Delayed(sc.Naive())), warmup=2).fit([1, 2] * 3)\n"
        "print(sc.loads(sc.dumps(model)).score_one(50) > 5, 'river' in sys.modules)"
    )
    plain = os.environ | {"STREAMCAST_ENGINE": "plain"}
    assert subprocess.check_output([sys.executable, "-c", source], env=plain, text=True) == "True False\n"
