"""Readings that come late, or again with a better value."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcast import Stream, dumps, loads
from streamcast.forecasting.stream import stepper_of
from tests.sensing.sensors import DAY, HOUR, hour, meter, thermometer, times
from tests.series import T0, noise


def fed(t, values, arrivals=None, stream=None, **settings):
    stream = stream or Stream(**{"model": "ses", **settings})
    for time, value, arrival in zip(t, values, t if arrivals is None else arrivals, strict=True):
        stream.advance(arrival)
        stream.add(time, value, arrival)
    return stream


def histories(stream):
    stream.latest()
    return [tier.rows.last() for tier in stepper_of(stream).history.tiers().values()]


def assert_alike(stream, clean):
    for found, expected in zip(histories(stream), histories(clean), strict=True):
        np.testing.assert_allclose(found[:, :2], expected[:, :2])
    for found, expected in ((stream.latest(), clean.latest()), (stream.outlook("1h"), clean.outlook("1h"))):
        assert (found.n, found.forecast) == (expected.n, pytest.approx(expected.forecast))


@pytest.mark.parametrize("step", [None, "30min"])
@pytest.mark.parametrize(("kind", "sensor"), [("auto", thermometer), ("sum", thermometer), ("auto", meter)])
def test_a_better_value_leaves_a_stream_as_if_it_had_come_first(kind, sensor, step):
    t, values = sensor(4)
    wrong = values.copy()
    wrong[[300, 301, 570]] -= 0.01
    stream = fed(t, wrong, kind=kind, step=step)
    fed(t[[300, 301, 570]], values[[300, 301, 570]], [t[-1] + 10] * 3, stream)
    assert_alike(stream, fed(t, values, kind=kind, step=step))
    assert stream.late == 0


@pytest.mark.parametrize("with_arrivals", [True, False])
def test_a_backlog_fills_its_gap_and_counts(with_arrivals):
    t, values = thermometer(4)
    missed = np.arange(200, 290)
    stream = fed(np.delete(t, missed), np.delete(values, missed))
    for i in missed:
        assert not stream.add(t[i], values[i], t[-1] + i / 100 if with_arrivals else None)
    assert_alike(stream, fed(t, values))


@pytest.mark.parametrize("step", [None, "15min"])
@pytest.mark.parametrize("goes_on", [False, True])
def test_pages_that_come_newest_first_are_learnt_though_they_are_more_than_is_kept(step, goes_on):
    stream, days = Stream(model="naive", kind="sum", step=step), 5
    minutes = T0 + 60.0 * np.arange(days * 1440)
    for page in minutes.reshape(days, -1)[::-1].tolist():
        for time in page:
            stream.add(time, 1.0, T0 + days * DAY)
    if goes_on:  # before anything has asked for the steps
        stream.add(T0 + days * DAY, 0.0, T0 + days * DAY)
    stream.advance(T0 + days * DAY + HOUR)
    hours = stepper_of(stream).history.coarse[HOUR].last()
    assert (stream.late, sum(each.value for each in hours)) == (0, len(minutes))


def test_a_backlog_takes_the_place_of_steps_that_were_held():
    t, values = thermometer(2)
    stream = fed(t[:200], values[:200], step=600, hold="1d")
    stream.advance(t[250])
    fed(t[200:], values[200:], np.maximum(t[200:], t[250]), stream)
    assert_alike(stream, fed(t, values, step=600, hold="1d"))


def test_the_clock_publishes_a_revision_and_a_saved_stream_remembers_one():
    t, values = thermometer(1)
    stream = fed(t, values)
    stream.add(t[-1], 30.0, t[-1] + 60)
    assert stream.tick(t[-1] + 60) is None
    assert loads(dumps(stream)).latest().value == stream.tick(t[-1] + 62).value == 30
    assert stream.tick(t[-1] + 64) is None


def test_a_redelivery_brings_no_old_value_back():
    t, values = thermometer(1)
    stream = fed(t, values)
    fed([t[-1]] * 3, [30.0, values[-1], 30.0], t[-1] + [60, 120, 180], stream)
    assert (stream.latest().value, stream.n, stream.late) == (30, len(t), 0)


def test_a_stream_that_is_always_revised_replays_about_once_an_hour():
    t, values = thermometer(1, step=60)
    stream, models = fed(t[:20], values[:20], model="naive", outlooks="none", kind="gauge"), []
    for i in range(20, len(t)):
        fed(t[[i - 3, i]], [0.01 + values[i - 3], values[i]], [t[i]] * 2, stream)
        models.append(stream.forecaster)
    assert 50 + 20 < len(set(map(id, models))) < 50 + 26


@pytest.mark.parametrize("back", [HOUR, 365 * DAY])
def test_a_revision_counts_though_our_own_clock_has_just_gone_back(back):
    stream = fed(t := T0 + 60.0 * np.arange(100), noise(100))
    stream.add(t[-10], 50.0, t[-1] - back)
    assert (stream.late, histories(stream)[0][-10, 1]) == (0, 50)


def test_past_its_window_a_reading_is_late():
    t, values = thermometer(9)
    stream = fed(t, values)
    before = stream.latest()
    stream.add(t[100], 25.0, t[-1] + 1)
    assert (stream.latest(), stream.late) == (before, 1)


@pytest.mark.parametrize("back", [HOUR, HOUR + 7, 2 * DAY])
@pytest.mark.parametrize("is_ours", [False, True])
def test_a_clock_that_jumps_back_revises_nothing(back, is_ours):
    t, values = thermometer(3)
    stream, later = fed(t, values), t[-1] + 600 * np.arange(1, 5)
    before = histories(stream)
    for time in later:
        stream.add(time - back, 40.0 + time % 7, time - back * is_ours)
        stream.latest()
    for found, expected in zip(histories(stream), before, strict=True):
        np.testing.assert_allclose(found[:, :2], expected[:, :2])
    assert (stream.n, stream.late) == (len(t), 4)


@pytest.mark.parametrize("apart", [0.0, 0.3])
def test_values_that_share_a_time_and_arrive_together_all_count(apart):
    t = np.repeat(times(0.1, 60), 3)
    stream = fed(t, np.tile([1.0, 2.0, 4.0], len(t) // 3), t + apart * (np.arange(len(t)) % 3), kind="sum", step=60)
    assert (stream.flush().value, stream.n, set(histories(stream)[0][:, 1])) == (7, len(t), {7})


def test_steps_that_are_zero_until_the_watch_has_synced():
    t, stream = times(8, 900), Stream(kind="sum", model="naive")
    steps = np.random.default_rng(0).poisson(150 * ((hour(t) >= 7) & (hour(t) < 22)))
    for now in T0 + HOUR * np.arange(1, 8 * 24 + 1):
        sent = (t >= now - DAY) & (t < now)
        fed(t[sent], (steps * (t < now - now % (6 * HOUR)))[sent], np.full(sent.sum(), now), stream)
    assert histories(stream)[2][:, 1].tolist() == steps.reshape(8, -1).sum(axis=1).tolist()


@pytest.mark.parametrize("polls", [2, 15])
@pytest.mark.parametrize("kind", ["auto", "sum"])
def test_a_days_total_that_is_polled_is_its_last(polls, kind):
    totals, hours = (9000 + 700 * noise(20)).round(), np.tile(np.linspace(9, 23, polls), 20)
    t = np.repeat(times(20, DAY), polls)
    stream = fed(t, np.repeat(totals, polls) * (hours - 7) / 16, t + HOUR * hours, kind=kind, field="steps")
    assert (histories(stream)[0][:, 1].tolist(), stream.n) == (totals.tolist(), 20)


@pytest.mark.parametrize("step", [None, "1d"])
@pytest.mark.parametrize("worn", [0.25, 0.7])
def test_a_partly_worn_day_is_kept_and_not_learnt_as_a_whole_one(worn, step):
    t = times(12.1, 900)
    t = t[(t // DAY != T0 // DAY + 10) | (hour(t) < 24 * worn)]
    stream = fed(t, np.full(len(t), 100.0), kind="sum", model="naive(mean)", step=step)
    assert histories(stream)[0 if step else 2][9:, 1].tolist() == [9600, 100 * np.ceil(96 * worn), 9600]
    assert (stream.latest() if step else stream.outlook("1d")).forecast[0] == 9600


@given(st.permutations(range(20, 44)), st.sampled_from(["gauge", "sum", "counter"]))
def test_the_order_within_a_batch_does_not_matter(order, kind):
    t, values = meter(0.5)
    order = [*range(20), *order, *range(44, len(t))]
    stream = fed(t[order], values[order], np.maximum(t, np.where(t < t[20], 0, t[43])), kind=kind, step=1800)
    assert_alike(stream, fed(t, values, kind=kind, step=1800))
