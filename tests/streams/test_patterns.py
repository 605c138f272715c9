"""What an outlook should foresee. Each situation is from a public report on another forecaster."""

import numpy as np
import pytest

from streamcast import Stream
from tests.sensing.sensors import DAY, HOUR, hour, sun, targets, times
from tests.series import T0, noise


def outlooks(t, values, days, step="1h", **settings):
    """One stream's outlook at each of these days after the start."""
    stream, found, done = Stream(**settings), [], 0
    for now in (T0 + DAY * day for day in days):
        end = np.searchsorted(t, now, "right")
        for time, value in zip(t[done:end].tolist(), values[done:end].tolist(), strict=True):
            stream.advance(time)
            stream.add(time, value, time)
        stream.advance(now)
        found.append(stream.outlook(step))
        done = end
    return found


def between(t, first, last):
    return (hour(t) >= first) & (hour(t) < last)


def is_sunday(t):
    return (t - T0) // DAY % 7 == 0


def is_first_of_month(t):
    days = t.astype("datetime64[s]").astype("datetime64[D]")
    return days == days.astype("datetime64[M]")


def rough(values, share=0.25):
    return values * np.random.default_rng(0).gamma(share**-2, share**2, len(values))


def test_a_visitors_car_does_not_lift_tomorrow():
    t = times(31, 1800)
    load = rough(300.0 + 500 * between(t, 6, 8) + 1100 * between(t, 17, 21)) + 7000 * (t >= T0 + 30.75 * DAY)
    (outlook,) = outlooks(t, load, [30 + 21 / 24], field="power")
    tomorrow = ((targets(outlook) - T0) // DAY == 31) & between(targets(outlook), 9, 24)
    assert 400 < np.mean(np.array(outlook.forecast)[tomorrow]) < 1500


def test_a_roof_gives_nothing_under_snow_and_the_usual_after_it():
    t, kwh = times(45, 1800), []
    is_clear = (t < T0 + 28 * DAY) | (t >= T0 + 42 * DAY)
    for seed in range(8):
        power = 3150 * sun(t) * np.repeat(np.random.default_rng(seed).uniform(0.3, 1.7, 45), 48) * is_clear
        found = outlooks(t, power.round(), [32, 33, 34, 44, 45], field="power")
        kwh.append([sum(each.forecast[:24]) / 1000 for each in found])
    assert np.mean(kwh, axis=0)[:3].mean() < 6
    assert np.mean(kwh, axis=0)[3:].mean() == pytest.approx(24, abs=4)


def test_a_noisy_trend_keeps_its_slope():
    (outlook,) = outlooks(times(90, DAY), 30 + 0.3 * np.arange(90) + noise(90), [90], "1d")
    assert outlook.forecast[-1] == pytest.approx(30 + 0.3 * (targets(outlook)[-1] - T0) / DAY, abs=2)


def test_the_first_of_the_month_comes_round():
    t = times(560, DAY)
    (outlook,) = outlooks(t, 100 + 120 * is_first_of_month(t) + 6 * noise(560), [560], "1d")
    forecast, is_first = np.array(outlook.forecast), is_first_of_month(targets(outlook))
    assert forecast[is_first] == pytest.approx([220], abs=30)
    assert forecast[~is_first].max() < 125


@pytest.mark.parametrize("step", ["1h", "1d"])
def test_a_shop_is_shut_on_sunday(step):
    t = times(28, 1800)[48:]
    load = rough(2.0 + 18 * (between(t, 9, 19) & ~is_sunday(t)), 0.1)
    (outlook,) = outlooks(t, load, [27 + 6 * HOUR / DAY], step, field="power")
    assert 24 * np.mean(np.array(outlook.forecast)[is_sunday(targets(outlook))]) < 65
