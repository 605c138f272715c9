import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from streamcast import ARMA, CES, SES, NaiveVariance, Theta
from tests.series import wandering


@pytest.mark.parametrize(
    "learn",
    [
        lambda m: m.learn_one(18),
        lambda m: m.learn_one({"a": 1}, 18.0),
        lambda m: m.learn_one(None, 18),
        lambda m: m.learn_one(18, {"a": 1}),
        lambda m: m.learn_one(y=18),
        lambda m: m.learn_one(y=np.float32(18), x={}),
        lambda m: m.learn_one(Decimal(18)),
        lambda m: m.learn_many(y for y in [18]),
        lambda m: m.learn_many(pd.Series([18], index=[7])),
        lambda m: m.learn_many(np.array([18, 0, 0])[::3]),
        lambda m: m.learn_many(np.ma.array([18, -999], mask=[False, True])),
    ],
)
def test_every_spelling_of_learning(learn):
    model = SES(alpha=0.25).fit([10])
    learn(model)
    assert model.predict_one() == 12


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: SES(alpha=1.5), "alpha .* 0 to 1; got 1.5"),
        (lambda: SES(alpha=math.nan), "alpha .* nan"),
        (lambda: SES(alpha="0.3"), "alpha .* '0.3'"),
        (lambda: SES(window=0), "window .* got 0"),
        (lambda: SES(refit_every=-1), "refit_every .* got -1"),
        (lambda: Theta(weight=2), "weight .* got 2"),
        (lambda: Theta(theta=None), "dynamic=True"),
        (lambda: CES(model="n"), "Did you mean 'N'"),
        (lambda: CES("S"), "season_length"),
        (lambda: CES(beta_real=0.3), "has no beta_real"),
        (lambda: CES("P", 2, initial_level=3), "also needs initial_seasonal"),
        (lambda: ARMA(p=1.5), "p must .* got 1.5"),
        (lambda: ARMA(2, 0, phi=[0.5]), "length 2"),
        (lambda: NaiveVariance("ses"), "'ses'"),
        (lambda: NaiveVariance(SES(), horizon=0), "horizon .* got 0"),
        (lambda: SES().forecast(0), "horizon .* got 0"),
        (lambda: SES().forecast_interval(3, 90), "0.9 for 90%; got 90"),
        (lambda: SES().forecast_quantiles(3, 0.5), "must be a list"),
        (lambda: SES().fit([[1, 2], [3, 4]]), r"shape \(2, 2\)"),
    ],
)
def test_a_bad_argument_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize("model", [SES(), Theta(), Theta(dynamic=True), CES(), CES("F", 4), ARMA(2, 2)], ids=str)
def test_a_gap_moves_time_on_and_teaches_nothing(model):
    model = model.clone().fit(wandering(100))
    forecast, variance, parameters = model.forecast(5), model.forecast_variance(5), model.parameters
    model.learn_many([math.nan] * 2)
    assert model.forecast(3) == forecast[2:]
    assert model.forecast_variance(3) == pytest.approx(variance[2:], rel=0.01)
    assert model.parameters == parameters
