import json
import math

import numpy as np
import pytest
from river import time_series
from sktime.performance_metrics import forecasting as peer

from streamcast import SES, Auto, Naive, Pretrained
from streamcast.evaluation import backtest, compare, rolling, score
from tests.series import noise, seasonal, wandering


class Spy:
    """Forecasts how many values it has learnt."""

    seen = 0

    def learn_one(self, y, x=None):
        self.seen += 1

    def forecast(self, horizon, xs=None):
        return [self.seen] * horizon


def test_no_forecast_sees_its_target():
    # Value i is i, so a model that has seen exactly the values before its first target is h - 1 short at horizon h.
    assert backtest(Spy(), range(60), 4)["by_horizon"]["mae"] == [0, 1, 2, 3]
    values = seasonal(300)
    changed = np.concatenate([values[:200], values[200:] + 1000])
    one, other = (backtest(Auto(12, 1), v, 1, start=200, every=500) for v in (values, changed))
    assert other["residuals"][0] - one["residuals"][0] == pytest.approx(1000)
    assert other["overall"]["mae"] == pytest.approx(one["residuals"][0] + 1000)


def test_pretrained_is_asked_for_its_last_residuals_only(monkeypatch):
    monkeypatch.setattr(rolling, "PRETRAINED_RESIDUALS", 5)
    values = seasonal(300)
    residuals = backtest(Pretrained(12, 3), values, 3, start=200, every=50)["residuals"]
    assert [each is None for each in residuals] == [True] * 95 + [False] * 5
    assert residuals[-1] == values[-1] - Pretrained(12, 3).fit(values[:-1]).forecast(1)[0]


def test_metrics_match_sktime():
    train, actual, forecast = wandering(50), wandering(30, 1), wandering(30, 2)
    found = score(actual, forecast, scale=np.abs(np.diff(train)).mean())
    assert found["mae"] == pytest.approx(peer.mean_absolute_error(actual, forecast))
    assert found["rmse"] == pytest.approx(peer.mean_squared_error(actual, forecast, square_root=True))
    assert found["mape"] == pytest.approx(100 * peer.mean_absolute_percentage_error(actual, forecast))
    assert found["smape"] == pytest.approx(100 * peer.mean_absolute_percentage_error(actual, forecast, symmetric=True))
    assert found["mase"] == pytest.approx(peer.mean_absolute_scaled_error(actual, forecast, y_train=train))
    assert found["coverage"] is None


def test_a_random_walk_gives_the_closed_forms():
    result = backtest(Naive(), np.cumsum(noise(30_000)), 4, start=5000, every=5, coverage=0.8)
    assert result["by_horizon"]["rmse"] == pytest.approx(np.sqrt([1, 2, 3, 4]), rel=0.03)
    assert result["by_horizon"]["mase"][0] == pytest.approx(1, rel=0.03)
    assert result["overall"]["coverage"] == pytest.approx(0.8, abs=0.015)
    density = math.exp(-(1.2816**2) / 2) / math.sqrt(math.tau)
    assert result["by_horizon"]["winkler"][0] == pytest.approx(4 / 0.2 * density, rel=0.03)


def test_results_are_plain_data_and_gaps_and_zeros_are_left_out():
    model = SES()
    result = backtest(model, [0, 0, 0, 0, np.nan, 0, 0, 0, 0], 2)
    assert json.loads(json.dumps(result, allow_nan=False)) == result
    assert (result["overall"]["n"], result["overall"]["mape"], result["overall"]["smape"]) == (8, None, 0)
    assert model.n_seen == 0


def test_one_series_that_fails_does_not_stop_the_rest():
    results = compare(
        {"ses": SES(), "river": time_series.HoltWinters(0.5)}, {"short": [1, 2], "long": wandering(99)}, 5
    )
    assert "too few" in results["short"]["ses"]["error"]
    assert results["long"]["river"]["overall"]["rmse"] < 3
