import json
import math

import numpy as np
import pytest

from streamcast import SES, Delayed, NaiveVariance, Stream, dumps, loads
from tests.models.zoo import MODELS
from tests.series import T0, noise, seasonal, wandering

KEYS = "topic source field model time value step n forecast variance lower upper coverage residual anomaly skill ready"


def feed(stream, values, step=60):
    return [forecast for i, y in enumerate(values) if (forecast := stream.observe(T0 + step * i, y))]


def test_the_message_has_the_wire_formats_keys():
    stream = Stream(step="5min", horizon=2, model="ses(alpha=1)", topic="home/loft", field="co2")
    stream.observe(T0 + 10, 600)
    stream.observe(T0 + 70, 624)
    message = json.loads(stream.observe(T0 + 305, 700).to_json())
    assert list(message) == [*KEYS.split(), "expected"]
    assert message == {
        "expected": None,
        **{"topic": "home/loft", "source": "", "field": "co2", "model": "ses(alpha=1)", "coverage": 0.9},
        **{"time": "2026-03-01T00:00:00Z", "value": 612, "step": 300, "n": 3, "forecast": [612, 612]},
        **dict.fromkeys(["variance", "lower", "upper"], [None, None]),  # noqa: RUF024
        **{"residual": None, "anomaly": None, "skill": None, "ready": False},
    }


def test_variance_is_naive_variance_of_the_closed_steps():
    values = wandering(400)
    last = feed(Stream(step=60, horizon=5, model="ses"), values)[-1]
    expected = NaiveVariance(SES(), 5)
    expected.learn_many(values)
    assert last.forecast == expected.forecast(5)
    assert last.variance == expected.forecast_variance(5)
    assert (last.lower, last.upper) == expected.forecast_interval(5, 0.9)


@pytest.mark.parametrize("model", ["ses", "theta", "ces", "arma"])
def test_residual_anomaly_and_ready(model):
    values = 20 + noise(300)
    values[-1] += 15
    forecasts = feed(Stream(step=60, horizon=4, model=model), values)
    residuals = [
        now.value - before.forecast[0] for before, now in zip(forecasts[-250:], forecasts[-249:], strict=False)
    ]
    assert [forecast.residual for forecast in forecasts[-249:]] == residuals
    assert forecasts[-2].anomaly == np.mean(np.abs(residuals[-202:-2]) < abs(residuals[-2]))
    assert forecasts[-1].anomaly == 1
    assert [forecast.ready for forecast in forecasts] == [forecast.time >= T0 + 60 * 33 for forecast in forecasts]


def test_skill_compares_with_the_last_value():
    assert feed(Stream(step=60, model="ses(alpha=1)"), wandering(100))[-1].skill == 0
    # On white noise the mean's error is σ, and the last value's σ√2.
    assert feed(Stream(step=60, model="ses"), noise(3000))[-1].skill == pytest.approx(1 - 0.5**0.5, abs=0.02)
    assert feed(Stream(step=60, model="ses"), [5.0] * 50)[-1].skill is None


def test_a_missing_step_is_a_gap():
    values = wandering(60)
    values[[20, 21, 40]] = math.nan
    stream, model = Stream(step=60, horizon=3, model=SES(alpha=0.3)), SES(alpha=0.3)
    feed(stream, values)
    model.learn_many(values)
    assert dumps(stream.forecaster) == dumps(model)
    assert stream.n == 57


@pytest.mark.parametrize("name", [name for name in MODELS if name != "delayed"])
def test_any_model_can_be_given_and_has_outlooks(name):
    stream = Stream(step=1800, horizon=4, model=MODELS[name].clone())
    assert feed(stream, 50 + noise(60), step=1800)[-1].forecast[0] == pytest.approx(50, abs=5)
    assert stream.outlook("1h").forecast[0] == pytest.approx(50, abs=5)


def test_a_delayed_model_is_refused():
    with pytest.raises(ValueError, match="give a stream the model that it wraps"):
        Stream(model=Delayed(SES(), 6))


@pytest.mark.parametrize("seen", [0, 2, 50])
def test_a_saved_stream_continues_identically(seen):
    stream, readings = Stream(kind="sum", timezone="Europe/Berlin"), list(enumerate(seasonal(150)))
    for i, y in readings[:seen]:
        stream.observe(T0 + 3600 * i, y)
    restored = loads(dumps(stream))
    for i, y in readings[seen:]:
        assert restored.observe(T0 + 3600 * i, y) == stream.observe(T0 + 3600 * i, y)
    assert stream.n == 150


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"step": "5 parsecs"}, "step must be a duration .* '5 parsecs'"),
        ({"step": 0}, "step .* got 0"),
        ({"horizon": 0}, "horizon.* got 0"),
        ({"step": "1s", "horizon": "1d"}, "86,400 steps"),
        ({"model": "thetta"}, "Did you mean 'theta'"),
        ({"model": "ses(alfa=1)"}, "Did you mean 'alpha'"),
        ({"model": "ses(alpha=2)"}, "alpha .* got 2"),
        ({"model": "ses(open('x'))"}, "must look like"),
        ({"kind": "guage"}, "Did you mean 'gauge'"),
        ({"timezone": "Berlin"}, "Did you mean 'Europe/Berlin'"),
        ({"coverage": 90}, "got 90"),
    ],
)
def test_a_bad_setting_is_named(settings, words):
    with pytest.raises(ValueError, match=words):
        Stream(**settings)


@pytest.mark.parametrize("arrival", [T0 * 1000, -5, math.nan])
def test_an_arrival_need_not_be_a_date(arrival):
    stream = Stream(step=60, model="naive")
    assert [stream.add(T0 + 60 * i, i, arrival) for i in range(3)] == [False, True, True]
    assert loads(dumps(stream)).latest().value == 1
