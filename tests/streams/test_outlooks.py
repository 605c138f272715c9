"""The coarser forecasts that a stream keeps beside its own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcast import Stream, Theta, dumps, loads
from streamcast.sensing.kinds import KINDS
from streamcast.spelling.zones import time_zone
from streamcast.steps.bucket import Step
from streamcast.steps.coarsener import Coarsener
from streamcast.steps.grid import Grid
from tests.sensing.sensors import DAY, HOUR, hour, meter, room, targets, thermometer, times
from tests.series import T0, noise


def fed(t, values, **settings):
    stream = Stream(**settings)
    for time, value in zip(t.tolist(), np.asarray(values, float).tolist(), strict=True):
        stream.add(time, value)
    return stream


def test_the_defaults_reach_two_days_and_a_month_and_leave_the_own_forecast_alone():
    t, values = thermometer(8.1)
    stream = fed(t, values)
    day, month = stream.outlook("1h"), stream.outlook("1d")
    assert [(each.step, len(each.forecast)) for each in (day, month)] == [(HOUR, 48), (DAY, 30)]
    assert day.forecast == pytest.approx(room(targets(day) + 1500), abs=0.2)
    assert month.forecast == pytest.approx([21] * 30, abs=0.1)
    assert day.to_dict().keys() == {*stream.latest().to_dict(), "record"}
    alone = fed(t, values, outlooks="none")
    assert (alone.outlook("1h"), alone.latest()) == (None, stream.latest())


@pytest.mark.parametrize(("kind", "gathered"), [("gauge", np.mean), ("sum", np.sum)])
def test_a_long_step_is_the_mean_or_the_sum_of_its_readings(kind, gathered):
    t, values = thermometer(2.1)
    outlook = fed(t, values, kind=kind, model="naive").outlook("1d")
    assert (outlook.time, outlook.value) == (T0 + DAY, pytest.approx(gathered(values[144:288])))


def test_a_day_is_the_local_one_when_the_clocks_change():
    t = times(29.5, 1800)  # Berlin's 29 March has 23 hours
    outlook = fed(t, np.ones(len(t)), kind="sum", model="naive", timezone="Europe/Berlin").outlook("1d")
    assert (outlook.time, outlook.value) == (T0 + 28 * DAY - HOUR, pytest.approx(46))


@given(st.sampled_from([60, 420, 1500, 3600]), st.lists(st.floats(0, 100), min_size=1, max_size=200))
def test_gathering_loses_no_amount_whatever_the_steps(step, amounts):
    coarsener, closed = Coarsener(Grid(HOUR, time_zone("UTC"))), []
    for i, amount in enumerate(amounts + [0.0] * (HOUR // step + 1)):
        closed += coarsener.add((Step(T0 + i * step, amount), T0 + i * step, T0 + (i + 1) * step), KINDS["sum"])
    assert sum(each.value for each in closed) == pytest.approx(sum(amounts), abs=1e-6)


def test_one_that_is_too_fine_is_left_out_and_one_at_the_own_step_is_kept():
    stream = fed(*thermometer(3, step=HOUR), outlooks="30min:2d,1h:2d")
    assert (stream.outlook("30min"), stream.outlook("1d")) == (None, None)
    assert (len(stream.outlook("60min").forecast), len(stream.latest().forecast)) == (48, 24)


@pytest.mark.parametrize(
    ("text", "reason"),
    [("1h", "with its reach"), ("1h:2d,60min:3d", "another step"), ("1min:30d", "longer step"), ("1h:soon", "soon")],
)
def test_a_bad_setting_names_its_cause(text, reason):
    with pytest.raises(ValueError, match=reason):
        Stream(outlooks=text)


def test_a_meter_has_its_increases_and_their_total():
    t, values = meter(6.1)
    outlook = fed(t, values, above=values[-1] + 6).outlook("1h")
    assert outlook.increase.forecast == pytest.approx([0.24] * 48, abs=0.08)
    assert outlook.total.lower < 48 * 0.24 < outlook.total.upper
    assert outlook.above.time == pytest.approx(t[-1] + 25 * HOUR, abs=3 * HOUR)


def test_a_meter_that_is_read_on_the_hour_tells_of_the_hour_before():
    t = times(10, HOUR)
    outlook = fed(t, 1000 + np.cumsum(0.2 + 3 * (hour(t - HOUR) == 18)), field="energy").outlook("1h")
    assert hour(targets(outlook))[np.argmax(outlook.increase.forecast)] == 18


@pytest.mark.parametrize("days", [12, 33, 70])
def test_a_tank_is_projected_across_its_refills(days):
    t = times(days + 0.1, HOUR)
    level = 900 - 25 * ((t - T0) / DAY % 30) + 2 * noise(len(t))
    below = fed(t, level, below=200).outlook("1d").below
    dry = T0 + (days // 30 * 30 + 28) * DAY
    assert below.time == pytest.approx(dry, abs=1.5 * DAY)
    assert below.earliest <= dry <= (below.latest or np.inf)


def test_a_level_that_wanders_is_no_drain():
    t = times(40.1, HOUR)
    level = 500 + np.cumsum(noise(len(t)))
    outlook = fed(t, level).outlook("1d")
    assert outlook.forecast[-1] == pytest.approx(outlook.value, abs=np.ptp(level) / 2)


def test_outlooks_go_on_after_saving():
    t, values = thermometer(4)
    whole, resumed = fed(t, values), loads(dumps(fed(t[:400], values[:400])))
    for time, value in zip(t[400:].tolist(), values[400:].tolist(), strict=True):
        resumed.add(time, value)
    assert (resumed.outlook("1h"), resumed.outlook("1d")) == (whole.outlook("1h"), whole.outlook("1d"))


def test_rain_has_quantiles_of_zero():
    t = times(30, HOUR)
    random = np.random.default_rng(0)
    rain = np.where(random.random(len(t)) < 0.03, random.exponential(2, len(t)), 0)
    outlook = fed(t, rain, coverage=0.8).outlook("1h")
    assert outlook.lower == [0] * 48
    assert np.median(outlook.upper) < 0.2


def test_a_day_off_changes_the_day_and_not_the_night():
    t = times(17.8, HOUR)
    load = 20 + 80 * ((hour(t) >= 8) & (hour(t) < 18) & (t < T0 + 17 * DAY)) + noise(len(t))
    outlook = fed(t, load).outlook("1h")
    night = hour(targets(outlook)) < 6
    assert np.array(outlook.forecast)[night] == pytest.approx(20, abs=3)


def test_a_meter_whose_first_step_has_no_increase_gets_a_skill():
    t = times(10, 300)
    stream = fed(t, 1000 + np.cumsum(2 + np.sin(2 * np.pi * t / DAY)), field="energy")
    assert stream.latest().skill > 0


@pytest.mark.parametrize(
    ("model", "expected"),
    [("auto", "pretrained"), ("pretrained", "pretrained"), ("ses(alpha=0.3)", "ses"), (Theta(), "theta")],
    ids=str,
)
def test_auto_stands_for_the_pretrained_model_and_another_family_keeps_its_own(model, expected):
    stream = fed(*thermometer(2.1), model=model, outlooks="30min:2d,1h:2d,1d:30d")
    assert [stream.outlook(step).model for step in ("30min", "1h", "1d")] == [expected] * 3


def test_a_young_month_has_bounds_that_hold_and_widen_with_distance():
    held, widening, spans = [], [], []
    for seed in range(30):
        used = 10 * np.exp(0.15 * noise(36, seed) + np.cumsum(0.03 * noise(36, 100 + seed)))
        t = times(5.2, 3 * HOUR)
        outlook = fed(t, np.repeat(used / 8, 8)[: len(t)], kind="sum").outlook("1d")
        held.append(outlook.total.lower < used[5:35].sum() < outlook.total.upper)
        widths = np.subtract(outlook.upper, outlook.lower)
        widening.append(widths[-7:].mean() / widths[:7].mean())
        spans.append(outlook.total.upper / outlook.total.forecast - 1)
    assert np.mean(held) >= 0.8
    assert min(widening) > 1
    assert np.median(spans) < 0.6


@pytest.mark.parametrize("hours", [2, 6, 12])
def test_a_tank_that_reports_twice_a_day_has_an_hourly_outlook_that_falls(hours):
    t = times(20, hours * HOUR)
    level = np.round(900 - 24 * (t - T0) / DAY + noise(len(t)))
    outlook = fed(t, level).outlook("1h")
    expected = 900 - 24 * (targets(outlook) - T0) / DAY
    assert outlook.forecast == pytest.approx(expected, abs=6 + hours)
    assert max(outlook.upper) < outlook.value + 12


def test_a_sensor_that_is_slower_than_its_step_still_fills_its_hours():
    outlook = fed(*thermometer(3), step="1min", model="naive").outlook("1h")
    assert outlook.forecast[0] == pytest.approx(room(outlook.time + 1500), abs=0.2)


def test_a_daily_sensor_has_no_hourly_outlook():
    stream = fed(times(20, DAY), 70 + noise(20))
    assert (stream.outlook("1h"), len(stream.outlook("1d").forecast)) == (None, 30)


@pytest.mark.parametrize(("days", "count"), [(1, 12), (2, 20), (7, 12), (7, 70)])
def test_a_tank_that_is_seldom_read_runs_dry_on_time_in_its_own_forecast(days, count):
    steps = np.arange(count)
    stream = fed(T0 + days * DAY * steps, 900 - 25 * (steps % 30) + 2 * noise(count), below=200, horizon=30)
    stream.flush()
    dry = T0 + days * DAY * (count // 30 * 30 + 28)
    assert stream.latest().below.time == pytest.approx(dry, abs=1.5 * days * DAY)


def test_weeks_follow_the_year_once_they_have_seen_one():
    t = times(800, DAY)
    outlook = fed(t, 20 + 10 * np.sin(2 * np.pi * t / (365 * DAY)) + noise(800), outlooks="1w:26w").outlook("1w")
    middles = targets(outlook) + 3 * DAY
    assert outlook.model == "pretrained"
    assert outlook.forecast == pytest.approx(20 + 10 * np.sin(2 * np.pi * middles / (365 * DAY)), abs=2.5)
