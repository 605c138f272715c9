"""A stream's history goes with it to other settings, and the stream survives what its user does."""

import copy
import math
import pickle

import numpy as np
import pytest

from streamcast import SES, Naive, NaiveVariance, Stream, dumps, loads
from streamcast.forecasting.stream import stepper_of
from tests.sensing.sensors import DAY, HOUR, meter, play, thermometer, times
from tests.series import T0, noise


def fed(t, values, **settings):
    stream = Stream(**{"model": "naive", **settings})
    for time, value in zip(t.tolist(), values.tolist(), strict=True):
        stream.add(time, value, time)
    return stream


def history(stream, step=None):
    return np.array(stepper_of(stream).history.tiers()[step].last())[:, :2]


@pytest.mark.parametrize("kind", ["gauge", "sum", "counter"])
@pytest.mark.parametrize("step", [30, 600])
def test_a_new_step_gives_the_steps_that_its_grid_would_have(kind, step):
    amounts = 10 + np.repeat(noise(1500), 4)
    t, values = T0 + 30.0 * np.arange(6000), np.cumsum(amounts) if kind == "counter" else amounts
    stream, direct = (fed(t, values, step=each, kind=kind) for each in (120, step))
    stream.step = step
    count = min(len(history(direct)), 4500) - 4
    np.testing.assert_allclose(history(stream)[-count:], history(direct)[-count:])
    assert (stream.n, stream.latest().step) == (6000, step)


@pytest.mark.parametrize("zone", ["Asia/Kolkata", "Pacific/Auckland", "America/New_York"])
@pytest.mark.parametrize("kind", ["gauge", "sum"])
def test_a_new_time_zone_loses_no_hour_and_no_day(zone, kind):
    t = times(45, 900)
    stream, direct = (fed(t, 20 + noise(len(t)), kind=kind, timezone=each) for each in ("UTC", zone))
    had = {step: len(history(stream, step)) for step in (None, HOUR, DAY)}
    stream.timezone = zone
    for step, count in had.items():
        found, expected = history(stream, step), history(direct, step)
        assert len(found) >= min(count, len(expected)) - 1
        assert set(found[1:, 0]) <= set(expected[:, 0]) | set(found[found[:, 0] < expected[0, 0], 0])
        np.testing.assert_allclose(found[-15:], expected[-15:])
    assert stream.outlook("1d").time == direct.outlook("1d").time


@pytest.mark.parametrize("zone", ["Pacific/Auckland", "America/New_York"])
def test_a_daily_reading_stays_with_its_day_in_a_new_time_zone(zone):
    t = times(50, DAY)
    stream, direct = (fed(t, noise(50), timezone=each) for each in ("UTC", zone))
    stream.timezone = zone
    np.testing.assert_allclose(history(stream), history(direct))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("name", "value"), [("timezone", "Asia/Kolkata"), ("hold", "none"), ("hold", "5min")])
def test_a_sensor_on_the_edge_of_its_steps_is_filed_as_before(name, value, seed):
    t = times(18, 600) + np.random.default_rng(seed).uniform(-2, 2, 18 * 144)
    stream = fed(t, np.arange(len(t)) % 17.0, kind="gauge")
    before = history(stream)
    setattr(stream, name, value)
    np.testing.assert_array_equal(history(stream)[-2000:, 0], before[-2000:, 0])
    assert np.mean(np.abs(history(stream)[-2000:, 1] - before[-2000:, 1])) < 0.05


@pytest.mark.parametrize(
    ("name", "value"),
    [("step", "30min"), ("horizon", 5), ("horizon", "2d"), ("coverage", "0.5"), ("model", "theta"), ("kind", "sum")],
)
def test_a_setting_that_is_changed_is_as_one_that_was_given(name, value):
    t, values = thermometer(3)
    stream = fed(t, values, model="ses")
    setattr(stream, name, value)
    given = fed(t, values, **{"model": "ses", name: value}).latest()
    if name == "coverage":  # the bounds that applied to the last value were those of the old one
        given.expected = fed(t, values, model="ses").latest().expected
    assert loads(dumps(stream)).latest() == stream.latest() == given


@pytest.mark.parametrize(("name", "value"), [("coverage", 90), ("horizon", "1y"), ("model", "ses(2)"), ("min", 50)])
def test_a_bad_setting_changes_nothing(name, value):
    stream = fed(*thermometer(1), step=600, max=40)
    before = dumps(stream)
    with pytest.raises(ValueError, match=name if name != "model" else "alpha"):
        setattr(stream, name, value)
    assert dumps(stream) == before


@pytest.mark.parametrize("saved", [lambda stream: stream, lambda stream: pickle.loads(pickle.dumps(stream))])
@pytest.mark.parametrize("wrap", [lambda model: model, NaiveVariance])
def test_a_model_that_is_passed_in_keeps_what_it_knew_when_the_stream_changes_its_mind(wrap, saved):
    inner, (t, values) = Naive("mean").fit([1.0] * 1000), meter(1)
    stream = saved(fed(t[:20], values[:20], model=wrap(inner)))
    model = stream.model
    play(t[20:], values[20:], stream)
    assert stream.forecaster is model
    assert stream.latest().increase
    assert getattr(model, "model", model).predict_one() == pytest.approx((1000 + values[-1] - values[0]) / 1143)


@pytest.mark.parametrize("now", [math.inf, -math.inf, math.nan, "soon"])
def test_a_tick_that_is_no_time_is_refused(now):
    stream = fed(*thermometer(1), hold="1y")
    with pytest.raises(ValueError, match="now, in seconds since the epoch"):
        stream.tick(now)
    assert stream.observe(T0 + DAY + 600, 20.0).time <= T0 + DAY + 600


def test_numpy_numbers_are_numbers():
    stream = Stream(step=np.int64(60), horizon=np.int32(3), hold=np.float32(120), model="ses")
    for i in np.arange(10):
        stream.add(np.int64(T0) + 60 * i, np.float32(i), arrival=np.int64(T0) + 60 * i)
    assert (loads(dumps(stream)).latest(), stream.step, stream.horizon) == (stream.latest(), 60, 3)


@pytest.mark.parametrize("model", ["ses", SES()], ids=str)
def test_a_copy_goes_its_own_way(model):
    t, values = thermometer(1)
    stream = fed(t[:100], values[:100], model=model)
    before = stream.latest()
    assert play(t[100:], values[100:], copy.copy(stream))[0].n == len(t)
    assert stream.latest() == before


def test_labels_are_text_or_left_out():
    assert (Stream(topic=None, source=None, field=None).topic, Stream(field=None).field) == ("", "value")
    with pytest.raises(ValueError, match="topic must be text"):
        Stream(topic=7)


def test_the_history_is_bounded():
    sizes, stream = [], Stream(model="naive", outlooks="none")
    for hours in np.arange(24 * 1100).reshape(11, -1):
        for hour, value in zip(hours.tolist(), noise(len(hours)).tolist(), strict=True):
            stream.add(T0 + HOUR * hour, value)
        sizes.append(len(dumps(stream)))
    assert max(sizes[8:]) < 1.1 * min(sizes[8:]) < 100_000
    assert 730 <= len(history(stream, DAY)) < 850
