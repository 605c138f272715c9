"""`Stream.between` and the summary, against totals and means that are worked out by hand."""

import math
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcast import Stream, dumps, loads
from streamcast.forecasting.summary import summary_of
from streamcast.periods.calendar import periods_at
from streamcast.spelling.durations import DAY, HOUR
from tests.series import T0, noise


def fed(times, values, **settings):
    stream = Stream(**settings)
    for time, value in zip(np.asarray(times, float).tolist(), np.asarray(values, float).tolist(), strict=True):
        stream.add(T0 + time, value)
    return stream


def day(stream, number, days=1):
    return stream.between(T0 + DAY * number, T0 + DAY * (number + days))


def used(times):
    """12 a day, most of it around noon."""
    return times / (2 * HOUR) - 1.5 * np.sin(2 * np.pi * times / DAY)


@pytest.fixture(scope="module")
def house():
    """Five weeks and nine hours of a noisy meter."""
    times = np.arange(0, 35 * DAY + 9 * HOUR + 1, HOUR)
    readings = np.append(500, 500 + np.cumsum(np.diff(used(times)) * np.exp(0.3 * noise(len(times) - 1))))
    return fed(times, readings, field="energy"), readings


@pytest.mark.parametrize("every", [130, 900, HOUR, 3 * HOUR])
@pytest.mark.parametrize("kind", ["auto", "counter"])
def test_a_meter_gives_totals(every, kind):
    times = np.arange(0, 4.5 * DAY + 1, every)
    stream = fed(times, 7000 + used(times), field="energy", kind=kind, model="ses")
    past, today = day(stream, 1, 3), day(stream, 4)
    assert past.so_far == past.forecast == past.lower == past.upper == pytest.approx(36, abs=0.03)
    assert today.so_far == pytest.approx(used(times[-1]) - 48, abs=0.03)
    assert today.so_far <= today.lower <= today.forecast <= today.upper
    assert day(stream, 5).so_far == 0


def test_a_level_gives_means_over_time_and_an_amount_its_sums():
    times = np.arange(0, 6.5 * DAY, 600)
    values = 20 + 5 * np.sin(2 * np.pi * times / DAY)
    level, amount = fed(times, values), fed(times, values, kind="sum")
    assert day(level, 6).so_far == pytest.approx(values[-72:].mean())
    assert day(amount, 6).so_far == pytest.approx(values[-72:].sum())
    assert [day(level, n).forecast for n in (6, 7)] == pytest.approx([20, 20], rel=0.01)
    assert day(amount, 7).forecast == pytest.approx(20 * 144, rel=0.01)
    assert day(level, 7).so_far is None
    assert level.between(T0 + 6600, T0 + 8400).forecast == pytest.approx(values[11:14].mean())
    evening = level.between(T0 + 7.5 * DAY, T0 + 9 * DAY)  # the hours know that it is the lower half of its day
    assert evening.forecast == pytest.approx((20 - 10 / math.pi + 2 * 20) / 3, rel=0.01)


def test_the_open_step_counts():
    stream = fed(np.arange(0, 9.25 * DAY, HOUR), np.ones(222), kind="sum", step="1d", model="ses")
    assert (day(stream, 9).so_far, day(stream, 9).forecast) == pytest.approx((6, 24))


@pytest.mark.parametrize("hours", [3, 30, 100])
def test_what_a_meter_used_in_an_outage_is_not_lost(hours):
    times = np.arange(0, 12 * DAY + 1, 900)
    heard = times[(times < 5.9 * DAY) | (times > 5.9 * DAY + hours * HOUR)]
    whole = day(fed(heard, 100 + used(heard), field="energy", model="ses"), 2, 10)
    assert (whole.so_far, whole.lower, whole.upper) == pytest.approx((120, 120, 120))


@pytest.mark.parametrize("habit", ["replaced", "daily", "misread", "net"])
def test_a_meters_resets_and_jumps_are_no_use(habit):
    times = np.arange(0, 9 * DAY + 1, 900)
    readings, expected = 5000 + used(times), 60
    if habit == "replaced":
        readings[times > 6.3 * DAY] -= readings[times <= 6.3 * DAY][-1]
    elif habit == "daily":
        readings = used(times % DAY)
    elif habit == "misread":
        readings[600] = 9e6
    else:
        readings, expected = 5000 + used(times) - times / (2.4 * HOUR), 10
    assert day(fed(times, readings, field="energy", model="ses"), 4, 5).so_far == pytest.approx(expected, abs=0.2)


def test_a_direction_has_its_mean_across_north():
    stream = fed(np.arange(100) * HOUR, np.resize([340, 10], 100), field="wind_direction")
    for period in (day(stream, 2), day(stream, 5)):
        assert period.forecast == pytest.approx(355, abs=2)
        assert period.lower <= period.forecast <= period.upper < period.lower + 40


def test_it_cannot_say_what_it_neither_saw_nor_reaches(house):
    stream, _ = house
    assert [Stream().between(T0, T0 + DAY), day(stream, -3), day(stream, -20, 21), day(stream, 200)] == [None] * 4
    assert day(stream, 35, 31).forecast == pytest.approx(31 * 12.5, rel=0.05)
    assert day(stream, 66, 31).forecast == pytest.approx(31 * 12.5, rel=0.1)
    assert len(stream.outlook("1d").forecast) == 30
    assert day(fed(np.arange(99) * 60, np.ones(99), outlooks="none"), 0) is None
    for start, end in [(T0, T0), (T0, T0 - 1), (math.nan, T0), (T0, math.inf), ("today", T0)]:
        with pytest.raises(ValueError, match=r"start|end"):
            stream.between(start, end)


def test_a_month_that_began_before_the_stream_is_estimated_whole(house):
    stream, readings = house
    month = day(stream, -10, 50)
    assert month.so_far == pytest.approx(readings[-1] - 500)
    assert month.lower < month.forecast == pytest.approx(50 * 12.5, rel=0.04)


def test_the_bounds_close_as_the_day_runs_out(house):
    stream, reading, widths = loads(dumps(house[0])), house[1][-1], []
    for hour in range(10, 25):
        stream.add(T0 + 35 * DAY + hour * HOUR, reading := reading + 0.5)
        today = day(stream, 35)
        widths.append(today.upper - today.lower)
        assert stream.outlook("1d").increase.lower[0] >= today.so_far - 1e-9 or hour == 24
    assert widths[0] > 2 * widths[-3] > widths[-1] == 0


def test_the_hours_make_the_first_days(house):
    stream, readings = house
    hours, days = stream.outlook("1h").increase.forecast, stream.outlook("1d")
    by_hand = [readings[-1] - readings[-10] + sum(hours[:15]), sum(hours[15:39])]
    assert days.increase.forecast[:2] == pytest.approx(by_hand)
    assert days.forecast[0] == pytest.approx(readings[-10] + by_hand[0])
    for ahead in (0, 1, 2, 9):
        period, rise = day(stream, 35 + ahead), days.increase
        shown = rise.forecast[ahead], rise.lower[ahead], rise.upper[ahead]
        assert (period.forecast, period.lower, period.upper) == pytest.approx(shown)
    assert day(stream, 35, 30).forecast == pytest.approx(days.total.forecast)


def test_the_later_days_follow_a_tank_that_was_filled_this_morning():
    hours = np.arange(24 * 20 + 14)
    stream = fed(hours * HOUR, 700 - hours + 750 * (hours >= 24 * 20 + 8) + 0.3 * noise(len(hours)), below=100)
    month = stream.outlook("1d")
    assert month.forecast[3] == pytest.approx(950 - 64, rel=0.15)
    assert month.below.time is None or month.below.time > T0 + 40 * DAY


@pytest.mark.parametrize("model", ["auto", "ses"])
@pytest.mark.parametrize("lasting", [0, 0.97])
def test_tomorrows_bounds_hold_whether_errors_persist_or_not(model, lasting):
    from scipy.signal import lfilter

    values, stream, held = 50 + lfilter([1], [1, -lasting], noise(24 * 130, 3)), Stream(model=model), []
    for hour, value in enumerate(values[:-48].tolist()):
        stream.add(T0 + HOUR * hour, value)
        if hour % 24 == 11 and hour > 24 * 10:
            tomorrow = day(stream, hour // 24 + 1)
            held.append(tomorrow.lower <= values[hour + 13 : hour + 37].mean() <= tomorrow.upper)
    assert 0.8 <= np.mean(held) <= 0.98


@settings(max_examples=30)
@given(st.lists(st.integers(0, 60 * DAY), min_size=3, max_size=3, unique=True).map(sorted))
def test_the_parts_of_a_period_add_up(house, times):
    first, middle, last = (T0 + time for time in times)
    parts = [house[0].between(*each) for each in ((first, middle), (middle, last), (first, last))]
    assert parts[0].so_far + parts[1].so_far == pytest.approx(parts[2].so_far)
    assert parts[0].forecast + parts[1].forecast == pytest.approx(parts[2].forecast)
    assert all(each.so_far <= each.lower + 1e-9 and each.lower <= each.forecast <= each.upper for each in parts)


def test_a_power_gets_its_energy_and_a_level_its_extremes():
    times = np.arange(0, 9.5 * DAY, 900)
    summary = summary_of(fed(times, 500 + 300 * np.sin(2 * np.pi * times / DAY), field="Power (W)"), T0 + 9.5 * DAY)
    today, energy = summary["today"], summary["kwh"]
    assert (summary["unit"], today["start"], today["end"]) == ("W", "2026-03-10T00:00:00Z", "2026-03-11T00:00:00Z")
    assert (today["high"], today["low"], summary["tomorrow"]["high"]) == pytest.approx((800, 200, 800), abs=15)
    assert energy["today"]["so_far"] == pytest.approx(6 + 0.3 * 24 / math.pi, rel=1e-3)
    assert energy["today"]["forecast"] == pytest.approx(today["forecast"] * 24 / 1000)
    assert (energy["week"]["previous"], energy["month"]["previous"]) == (pytest.approx(7 * 12), None)
    assert energy["month"]["forecast"] == pytest.approx(31 * 12, rel=0.02)


@pytest.mark.parametrize(
    ("today", "month_starts", "expected"),
    [
        ("2026-03-14", 15, "2026-01-15 2026-02-15 2026-03-15"),
        ("2026-03-15", 15, "2026-02-15 2026-03-15 2026-04-15"),
        ("2026-03-01", 31, "2026-01-31 2026-02-28 2026-03-31"),
        ("2026-12-31", 1, "2026-11-01 2026-12-01 2027-01-01"),
    ],
)
def test_a_bills_month(today, month_starts, expected):
    for zone in (UTC, ZoneInfo("Pacific/Auckland")):
        dates = periods_at(datetime.fromisoformat(today).replace(tzinfo=zone).timestamp(), zone, month_starts)
        assert [f"{datetime.fromtimestamp(each, zone):%F %H}" for each in dates["month"]] == [
            f"{each} 00" for each in expected.split()
        ]
        assert f"{datetime.fromtimestamp(dates['week'].start, zone):%a %H}" == "Mon 00"


def test_an_amounts_limits_are_for_its_own_steps():
    stream = fed(np.arange(0, 9 * DAY, 900), np.ones(864), kind="sum", min=0.5, max=2)
    assert [day(stream, n).forecast for n in (9, 15)] == pytest.approx([96, 96], rel=0.01)


@pytest.mark.parametrize(("left", "back"), [(22, 10), (23.5, 1), (20, 7.25)])
def test_a_daily_meter_that_was_away_at_midnight_still_shows_today(left, back):
    times = np.arange(0, 6.6 * DAY, 900)
    times = times[(times <= 5 * DAY + left * HOUR) | (times >= 6 * DAY + back * HOUR)]
    stream = fed(times, used(times % DAY), field="energy_today", model="ses")
    assert day(stream, 6).so_far == pytest.approx(used(times[-1] % DAY), abs=0.1)
    assert "resets each day" in stream.description


@pytest.mark.parametrize("back", [DAY, 3 * DAY])
def test_a_clock_that_jumps_back_leaves_the_earlier_days_alone(back):
    stream = Stream(field="energy", model="ses")
    for time in range(T0, T0 + int(13.5 * DAY), 900):
        stream.add(time - back * (time >= T0 + 12.5 * DAY), 1000 + (time - T0) / HOUR, time)
    assert [day(stream, n).so_far for n in range(2, 9)] == pytest.approx([24] * 7, abs=0.3)


def test_a_slow_meter_has_used_nothing_tomorrow():
    times = 4 * DAY + 8 * HOUR + 7 * DAY * np.arange(30)  # each Thursday
    tomorrow = day(fed(times, 1000 + times / HOUR + 5 * noise(30), field="energy"), int(times[-1] // DAY) + 1)
    assert tomorrow.so_far == 0
    assert tomorrow.lower < tomorrow.forecast == pytest.approx(24, abs=3)


def test_a_young_tank_does_not_fill_where_the_hours_end():
    times = np.arange(0, 3.6 * DAY, 900)
    days = fed(times, 1000 - times / HOUR + noise(len(times)) / 2).outlook("1d").forecast
    assert days[2] <= days[1] + 5


def test_hours_in_which_a_watch_is_never_worn_add_nothing_to_its_forecast():
    stream, wobble = Stream(kind="sum", step="15min", hold="none", above=7000), noise(96 * 30)
    for window in range(96 * 30):
        if 32 <= window % 96 < 80:
            stream.add(T0 + 900 * window, 150 + 30 * wobble[window])
    tomorrow = summary_of(stream, T0 + 30 * 86_400 - 3600)["tomorrow"]
    assert tomorrow["forecast"] == pytest.approx(48 * 150, rel=0.03)
    assert 0.6 < tomorrow["above"]["chance"] < 0.95  # the closed form has 0.83
    assert sum(stream.outlook("1h").forecast[:24]) == pytest.approx(48 * 150, rel=0.03)
