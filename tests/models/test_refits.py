import threading

import numpy as np
import pytest

from streamcast import ARMA, CES, SES, NaiveVariance, Theta
from streamcast.fitting.roots import roots_within
from tests.series import arma, noise, one_step_errors, wandering

MODELS = [SES(), Theta(), CES(), ARMA(2, 1), NaiveVariance(ARMA(), 3)]


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_a_deferred_refit_catches_up_to_the_inline_one(model):
    values = wandering(1000)
    inline, deferred = model.clone().fit(values[:400]), model.clone().fit(values[:400])
    deferred.defer_refits()
    while not deferred.refit_due:
        deferred.learn_one(values[deferred.n_seen])
    before, refit = deferred.parameters, deferred.begin_refit()
    deferred.learn_many(values[deferred.n_seen :][:15])
    worker = threading.Thread(target=refit.run)
    worker.start()
    worker.join()
    assert deferred.parameters == before
    deferred.adopt(refit)
    inline.learn_many(values[400 : deferred.n_seen])
    assert deferred.parameters == inline.parameters != before
    assert deferred.forecast(5) == inline.forecast(5)


def test_a_refit_that_was_overtaken_is_dropped():
    model = SES(window=50).fit(noise(100))
    refit = model.begin_refit()
    refit.run()
    model.fit(np.arange(100.0))
    model.adopt(refit)
    assert model.predict_one() == 99

    model.defer_refits()
    refit = model.begin_refit()
    refit.run()
    model.learn_many(np.full(500, 7.0))  # more than the window can replay
    model.adopt(refit)
    assert model.predict_one() == 7
    assert model.refit_due


def test_refit_every_zero_never_estimates_while_streaming():
    model = SES(refit_every=0)
    model.learn_many(np.arange(500.0))
    assert model.parameters == {"alpha": 0.5}
    assert model.fit(np.arange(500.0)).parameters == {"alpha": 1.0}


def test_the_window_forgets():
    model = SES(window=200, refit_every=50)
    model.learn_many(np.cumsum(noise(1000)))
    assert model.parameters["alpha"] > 0.8
    model.learn_many(model.predict_one() + noise(400, seed=1))
    assert model.parameters["alpha"] < 0.2


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", [SES, CES, ARMA], ids=lambda kind: kind.__name__)
def test_a_refit_is_never_worse_than_the_last_parameters(kind, seed):
    values = np.concatenate([wandering(150, seed), arma(150, [-0.6], [0.8], seed, mean=80)])
    model = kind().fit(values[:150])
    model.defer_refits()
    model.learn_many(values[150:])
    unchanged = kind(**model.parameters).fit(values)
    refit = model.begin_refit()
    refit.run()
    model.adopt(refit)
    assert model.statistics["sse"] <= unchanged.statistics["sse"] * (1 + 1e-9)


@pytest.mark.parametrize("level", [0, 20])
def test_ces_fitted_to_a_little_noise_stays_stable_unlike_statsforecast(level):
    for seed in range(30):
        values = level + noise(1020, seed)
        model = CES(refit_every=0).fit(values[:20])
        assert np.sqrt(np.mean(one_step_errors(model, values[20:]) ** 2)) < 1.5


def test_arma_stays_stationary_and_invertible_on_explosive_data():
    for values in (1.05 ** np.arange(200), np.diff(noise(60)), np.arange(100.0) ** 2):
        parameters = ARMA(3, 3).fit(values).parameters
        assert np.abs(np.roots([1, *(-np.array(parameters["phi"]))])).max() < 1
        assert np.abs(np.roots([1, *parameters["theta"]])).max() < 1


def test_the_root_test_agrees_with_the_roots():
    rng = np.random.default_rng(0)
    for _ in range(300):
        coefficients = rng.normal(size=rng.integers(1, 30)) * rng.uniform(0.02, 0.6)
        radius = np.abs(np.roots([1, *coefficients])).max()
        assert roots_within(coefficients, 1.0, radius * 1.0001)
        assert not roots_within(coefficients, 1.0, radius * 0.9999)
