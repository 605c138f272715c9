import math
import random
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcast import Stream, dumps
from streamcast.payloads import decode
from streamcast.routing.dating import feed
from tests.series import T0

YEAR = 365 * 86400


def closed(stream, readings):
    """Each published step, as (seconds after T0, value)."""
    forecasts = [stream.observe(T0 + time, value) for time, value in readings]
    return [(f.time - T0, f.value) for f in forecasts if f]


def minutes(count, start=0):
    return [(start + 60 * i, float(i)) for i in range(count)]


@pytest.mark.parametrize(
    ("interval", "step"), [(1, 1), (9.7, 10), (61, 60), (180, 180), (290, 300), (3600, 3600), (86400, 86400)]
)
def test_the_step_is_learnt_and_no_reading_is_wasted(interval, step):
    stream = Stream(model="ses")
    closed(stream, [(interval * i, 1.0) for i in range(12)])
    assert (stream.latest().step, stream.n, stream.forecaster.n_seen) == (step, 12, 12)


@pytest.mark.parametrize(("horizon", "step", "steps"), [("6h", 300, 72), ("1d", 900, 96), ("10min", 60, 10)])
def test_a_horizon_in_time_picks_a_step_that_covers_it(horizon, step, steps):
    stream = Stream(horizon=horizon, model="ses")
    closed(stream, minutes(60))
    assert (stream.latest().step, len(stream.latest().forecast)) == (step, steps)


@pytest.mark.parametrize("phase", [0, 1, 30, 59])
@pytest.mark.parametrize("step", [None, 60])
def test_a_jittery_sensor_is_answered_at_once_and_has_no_gaps(phase, step):
    rng, stream = random.Random(phase), Stream(step=step, model="naive")
    for i in range(500):
        forecast = stream.observe(T0 + phase + 60 * i + rng.uniform(-5, 5), i)
        assert i < 12 or forecast.value == i
    assert stream.forecaster.n_seen == 500


def test_the_step_is_learnt_again_when_the_first_readings_misled():
    stream = Stream(model="naive")
    closed(stream, [(i, 1.0) for i in range(6)] + minutes(100, start=60))
    assert (stream.latest().step, stream.n, stream.latest().value) == (60, 106, 99)


def test_the_clock_closes_a_step():
    stream = Stream(step=60, model="naive")
    closed(stream, [(5, 1.0), (15, 3.0)])
    assert stream.tick(T0 + 59) is None
    assert stream.tick(T0 + 70).value == 2
    assert stream.tick(T0 + 7000) is None


def test_a_device_that_uploads_in_batches_is_waited_for():
    stream, published = Stream("10min", kind="sum", model="naive"), []
    for minute in range(5, 600):
        published.append(stream.tick(T0 + 60 * minute))
        for earlier in range(minute - 25, minute) if minute % 25 == 0 else ():
            stream.add(T0 + 60 * earlier, 1.0, T0 + 60 * minute)
    assert {forecast.value for forecast in published[50:] if forecast} <= {10}
    assert stream.latest().value == 10


def test_gauge_sum_and_counter():
    readings = list(zip(range(0, 200, 20), [100, 101, 103, 106, 110, 115, 2, 3, 5, 9], strict=True))
    assert closed(Stream(60, kind="gauge"), readings) == [
        (0, pytest.approx(304 / 3)),
        (60, pytest.approx(331 / 3)),
        (120, pytest.approx(10 / 3)),
    ]
    assert closed(Stream(60, kind="sum"), readings) == [(0, 304), (60, 331), (120, 10)]
    assert closed(Stream(60, kind="counter"), readings) == [(0, 3), (60, 12), (120, 5)]


def test_a_counter_ignores_one_bad_zero_and_shares_out_a_silence():
    totals = [
        (0, 5000),
        (60, 5002),
        (120, 5004),
        (180, 0),
        (240, 5008),
        (300, 5010),
        (900, 5030),
        (960, 5032),
        (1020, 5034),
    ]
    assert max(value for _, value in closed(Stream(60, kind="counter"), totals)) == 4


def test_hold_weighs_by_time_and_then_gives_up():
    stream = Stream(60, hold="5min", model="naive")
    closed(stream, [(0, 0.0), (45, 8.0)])
    assert [stream.tick(T0 + now).value for now in (70, 130)] == [pytest.approx(2), 8]
    assert stream.tick(T0 + 3600).time == T0 + 300
    assert stream.tick(T0 + 7200) is None


@pytest.mark.parametrize("model", ["auto", "seasonal_naive", "holt_winters"])
@pytest.mark.parametrize("month", [3, 10])
def test_seasons_follow_local_time_across_a_clock_change(model, month):
    zone = ZoneInfo("Europe/Berlin")
    start, stream = (
        datetime(2026, month, 1, tzinfo=zone).timestamp(),
        Stream("1h", timezone="Europe/Berlin", model=model),
    )
    end = datetime(2026, month, 29 if month == 3 else 25, 4, tzinfo=zone).timestamp()
    for time in np.arange(start, end + 1, 3600):
        forecast = stream.observe(
            time, 10 + 20 * (datetime.fromtimestamp(time, zone).hour == 8) + 0.01 * math.sin(time)
        )
    assert np.argmax(forecast.forecast) == 3


def test_a_day_is_a_local_day():
    zone, stream = ZoneInfo("Europe/Berlin"), Stream("1d", kind="sum", timezone="Europe/Berlin")
    start = datetime(2026, 3, 28, tzinfo=zone).timestamp() - T0
    assert closed(stream, [(start + 3600 * i, 1) for i in range(72)]) == [
        (start, 24),
        (start + 86400, 23),
        (start + 47 * 3600, 24),
    ]


def test_late_readings_are_counted_and_repeats_learnt_once():
    stream = Stream(60, kind="sum")
    readings = [(0, 1), (20, 2), (20, 2), (10, 4), (61, 0), (-8 * 86400, 8), (0, 1), (70, 0), (125, 0)]
    assert closed(stream, readings) == [(0, 7), (60, 0)]
    assert (stream.n, stream.late) == (6, 1)


@pytest.mark.parametrize("wrong", [-T0, 10 * YEAR])
@pytest.mark.parametrize("at", [0, 2, 50])
@pytest.mark.parametrize("step", [None, 60])
def test_one_wrong_date_does_not_make_a_stream_deaf(wrong, at, step):
    readings = minutes(100)
    readings.insert(at, (wrong, 5.0))
    published = closed(Stream(step, model="naive"), readings)
    assert published[-1] == (99 * 60, 99)
    assert len(published) > 80


@pytest.mark.parametrize("jump", [-T0, -3600, 10 * YEAR])
def test_a_clock_that_was_reset_is_followed(jump):
    stream = Stream(60, model="naive")
    closed(stream, minutes(100))
    assert closed(stream, [(6000 + jump + 60 * i + 1, 500.0 + i) for i in range(40)])[-1] == (
        6000 + jump + 39 * 60,
        539,
    )


def test_a_silence_of_months_costs_few_steps_and_keeps_the_phase():
    stream, hours = Stream("1h", model="seasonal_naive"), [*range(72), 5007, 5008]
    closed(stream, [(3600 * hour, hour % 24) for hour in hours])
    assert stream.latest().forecast == [(5009 + h) % 24 for h in range(24)]
    assert stream.forecaster.n_seen < 250


def test_an_uptime_is_still_no_date_once_it_looks_like_one():
    stream = Stream(model="naive")
    for i in range(40):
        (reading,) = decode("a", b'{"ts": %d, "x": 1}' % (946_000_000 + 60_000 * i))
        feed(stream, reading, T0 + 60 * i)
    assert (stream.n, stream.latest().time) == (40, T0 + 39 * 60)


@given(
    st.lists(
        st.tuples(st.floats(-2e9, 4e9) | st.integers(0, 3000), st.floats(-1e100, 1e100), st.booleans()), max_size=120
    ),
    st.sampled_from([None, "1min", "1d", "1mo"]),
    st.sampled_from(["auto", "gauge", "sum", "counter"]),
    st.sampled_from([None, "3min", "none"]),
    st.sampled_from([(), ("1h:2d", "1d:30d")]),
)
def test_any_order_of_times_leaves_a_stream_finite_and_bounded(readings, step, kind, hold, outlooks):
    stream = Stream(step, 3, kind, hold, timezone="America/Santiago", outlooks=",".join(outlooks) or "none")
    for time, value, ticks in readings:
        if forecast := (stream.tick(T0 + time) if ticks else None) or stream.observe(T0 + time, value):
            assert np.isfinite(
                [forecast.value, *forecast.forecast, *filter(None, forecast.lower + forecast.upper)]
            ).all()
    assert stream.n <= len(readings)
    assert len(dumps(stream)) < 150_000 * (1 + len(outlooks))
