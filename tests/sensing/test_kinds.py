"""Sensors that are not what they first seem."""

import numpy as np
import pytest

from streamcast import Stream
from tests.sensing.sensors import DAY, HOUR, hour, sun, targets, times
from tests.series import T0, noise


def house(t):
    """In kW: 12.6 kWh a day."""
    return 0.3 + 0.5 * ((hour(t) >= 6) & (hour(t) < 8)) + 1.1 * ((hour(t) >= 17) & (hour(t) < 21))


def rough(values, seed=0):
    return values * np.random.default_rng(seed).gamma(16, 1 / 16, len(values))


def fed(t, values, until=None, **settings):
    stream = Stream(**{"horizon": 2, **settings})
    for time, value in zip(t.tolist(), values.tolist(), strict=True):
        stream.advance(time)
        stream.add(time, value, time)
    stream.advance(until or t[-1])
    return stream


def days_use(stream):
    return sum(stream.outlook("1h").increase.forecast[:24])


@pytest.mark.parametrize("field", ["kwh", "energy_wh", "steps"])
def test_each_intervals_amount_is_added_up(field):
    t = times(10, 1800)
    stream = fed(t, rough(house(t)) / 2, field=field)
    assert stream.description.startswith("an amount")
    assert stream.outlook("1d").forecast[0] == pytest.approx(12.6, rel=0.1)
    assert stream.outlook("1h").total.forecast == pytest.approx(25.2, rel=0.1)


@pytest.mark.parametrize(
    "settings",
    [
        {"field": "kwh", "kind": "gauge"},
        {"field": "battery_kwh"},
        {"field": "eur_per_kwh"},
        {"topic": "battery/energy"},
        {"field": "rain_chance"},
        {},
    ],
    ids=str,
)
def test_a_given_kind_stands_and_other_names_are_levels(settings):
    t = times(3, 1800)
    assert fed(t, rough(house(t)), **settings).outlook("1d").total is None


def test_a_smooth_amount_that_changes_with_the_season_stays_one():
    t = times(80, HOUR)
    load = 100 + (t - T0) / DAY * 5 + 40 * np.sin(2 * np.pi * t / DAY)
    assert fed(t, load, field="energy", model="naive").description.startswith("an amount")


def test_a_steady_amount_is_added_up_though_it_often_repeats():
    t = times(4, 1800)
    assert fed(t, (0.26 + noise(len(t)) / 300).round(2), field="kwh").outlook("1d").value == pytest.approx(
        12.5, abs=0.1
    )


def test_an_amount_that_is_told_several_times_is_not_added_up():
    t = times(3, 300)
    assert fed(t, np.repeat(rough(house(t[::12])), 12), field="rain").outlook("1d").total is None


def test_old_steps_are_converted_to_another_kind():
    t = times(60, 1800)
    stream, direct = (fed(t, rough(house(t)), kind=kind) for kind in ("gauge", "sum"))
    stream.kind = "sum"
    assert stream.outlook("1d").forecast == pytest.approx(direct.outlook("1d").forecast, rel=1e-3)


@pytest.mark.parametrize(("first", "last"), [(1, 5), (9, 16)])
def test_a_tariffs_register_stands_still_while_it_is_silent(first, last):
    t = times(12, 300)
    t = t[(hour(t) >= first) & (hour(t) < last)]
    stream = fed(t, 4000 + np.cumsum(rough(np.full(len(t), 1 / 12))), T0 + 11.9 * DAY, field="energy")
    assert days_use(stream) == pytest.approx(last - first, rel=0.15)


def test_a_total_that_often_dips_stays_one():
    t = times(8, 300)
    values = 2900 + np.cumsum(rough(house(t))) / 12
    dips = np.flatnonzero(np.random.default_rng(1).random(len(t) - 1) < 0.04)
    values[dips + 1] = values[dips] - 0.04
    assert days_use(fed(t, values, field="energy")) == pytest.approx(12.6, rel=0.1)


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", "Pacific/Auckland"])
@pytest.mark.parametrize(("cycle", "unit", "days"), [("week", "W", 25), ("month", "M", 75)])
def test_a_total_that_resets_is_forecast_to(cycle, unit, days, zone):
    import pandas as pd

    def periods(t):
        return pd.to_datetime(t, unit="s", utc=True).tz_convert(zone).tz_localize(None).to_period(unit).asi8

    t = times(days, HOUR)
    stream = fed(t, pd.Series(rough(house(t))).groupby(periods(t)).cumsum().to_numpy(), field="energy", timezone=zone)
    outlook = stream.outlook("1d")
    assert f"resets each {cycle}" in stream.description
    falls = np.diff([outlook.value, *outlook.forecast]) < 0
    assert falls.tolist() == (np.diff(periods(np.r_[outlook.time, targets(outlook)] + DAY / 2)) > 0).tolist()


def test_a_monthly_reset_shows_in_one_reading_a_day():
    t = times(130, DAY) + HOUR + np.random.default_rng(0).uniform(0, 30, 130)
    days = (
        t.astype("datetime64[s]").astype("datetime64[D]") - t.astype("datetime64[s]").astype("datetime64[M]")
    ).astype(int)
    assert "resets each month" in fed(t, 12.6 * days + 0.3, field="energy").description


@pytest.mark.parametrize(("since", "start"), [(0, 5000), (20, 5000), (0, 50), (0, 0)])
def test_a_net_meter_is_forecast_to_run_backwards(since, start):
    t = times(26, 900)
    values = start + np.cumsum(rough(house(t)) - rough(3 * sun(t), 1) * (t >= T0 + since * DAY)) / 4
    stream = fed(t, values, field="energy")
    assert (days_use(stream), stream.description[:11]) == (pytest.approx(-10, abs=4), "a net total")


@pytest.mark.parametrize(("field", "swing"), [("total_dissolved_solids", 0), ("battery_energy", 20)])
def test_a_calm_level_is_no_net_meter(field, swing):
    t = times(5, 600)
    values = 400 + swing * np.sin(2 * np.pi * t / DAY) + noise(len(t)) / 3
    assert fed(t, values, field=field, model="naive").description.startswith("a measurement")


@pytest.mark.parametrize(("at_first", "factor"), [(1, 1e-3), (1, 1e3), (1e-3, 1e-3)])
def test_a_new_unit_is_learnt_without_the_old_one(at_first, factor):
    t = times(21, 900)
    units = np.select([t < T0 + 5 * DAY, t < T0 + 14.4 * DAY], [at_first, 1], factor)
    outlook = fed(t, rough(house(t)) * units, field="power").outlook("1h")
    assert np.abs(np.divide(outlook.forecast, factor) - house(targets(outlook))).mean() < 0.1


def test_a_pump_is_no_compass():
    t, rng = times(4, 300), np.random.default_rng(0)
    values = np.where(np.cumsum(rng.random(len(t)) < 0.3) % 2, rng.normal(345, 7, len(t)), rng.normal(15, 5, len(t)))
    assert "direction" not in fed(t, values.clip(1, 359), model="naive").description


@pytest.mark.parametrize(("turn", "lowest", "usual"), [(2 * np.pi, 0, 0), (2 * np.pi, -np.pi, np.pi), (360, -180, 180)])
def test_a_direction_on_any_scale_stays_at_its_seam(turn, lowest, usual):
    t = times(3, 300)
    values = (usual + turn / 25 * noise(len(t)) - lowest) % turn + lowest
    forecast = np.array(fed(t, values, field="wind_direction").outlook("1h").forecast)
    assert ((forecast >= lowest) & (forecast <= lowest + turn)).all()
    assert np.abs((forecast - usual + turn / 2) % turn - turn / 2).max() < turn / 15


def test_a_sensor_that_reports_faster_is_forecast_by_its_new_readings():
    t = np.r_[times(30, 6 * HOUR), 30 * DAY + times(4, 300)]
    outlook = fed(t, rough(house(t)), field="power").outlook("1h")
    assert np.abs(outlook.forecast - house(targets(outlook))).mean() < 0.07


def test_a_glitch_does_not_hide_that_a_floor_has_gone():
    t = times(12, 600)
    values = house(t) - 0.8 * sun(t) * (t > T0 + 5 * DAY) + noise(len(t)) / 40
    values[100] = 65
    assert min(fed(t, values, field="power").outlook("1h").forecast) == pytest.approx(-0.49, abs=0.15)


def test_a_meters_next_reading_is_as_uncertain_as_its_increase():
    t = times(6, 600)
    f = fed(t, 8000 + np.cumsum(rough(house(t))) / 6, field="energy").outlook("1h")
    assert [f.lower[0], f.upper[0]] == pytest.approx([f.value + f.increase.lower[0], f.value + f.increase.upper[0]])
