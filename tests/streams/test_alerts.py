import copy
import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcast import Stream, dumps, loads
from streamcast.files.series import Series
from streamcast.forecasting.recorded import resample
from streamcast.spelling.durations import DAY, HOUR, MINUTE
from tests.faults import Onlooker, during, freezer, hour_of, roof, times_of, water
from tests.series import T0, noise

TIMES = times_of(24)
FAULT = T0 + 16 * DAY


def warming(days=(16,), hours=5):
    return freezer(TIMES) + sum(8 * during(TIMES, day, hours) for day in days)


@pytest.mark.parametrize("sensor", [freezer, water, roof])
def test_a_sensor_that_keeps_its_habits_raises_nothing(sensor):
    assert Onlooker().feed(TIMES, sensor(TIMES)).raised == []


def test_a_warm_freezer_is_one_alert_that_clears():
    seen = Onlooker(field="freezer", unit="°C").feed(TIMES, warming())
    (alert,), (cleared,) = seen.raised, seen.stream.alerts(cleared=True)
    assert (alert.kind, alert.since, alert.cleared) == ("high", FAULT, None)
    assert FAULT <= alert.raised <= FAULT + 10 * MINUTE
    assert (alert.seen, alert.expected) == (pytest.approx(-11, abs=1.5), pytest.approx(-19, abs=1))
    assert alert.text.startswith("Freezer rose to -1")
    assert "°C on 17 Mar, 00:00 UTC" in alert.text
    assert cleared.raised == alert.raised
    assert FAULT + 5 * HOUR < cleared.cleared < FAULT + 9 * HOUR
    assert "back to normal" in cleared.text
    assert seen.stream.alerts() == []


def test_a_slow_rise_cannot_set_its_own_records():
    ramp = np.clip((TIMES - FAULT) / HOUR, 0, 24) * 0.4
    (alert,) = Onlooker().feed(TIMES[:2600], (freezer(TIMES) + ramp)[:2600]).raised
    assert alert.kind == "high"
    assert alert.raised < FAULT + 8 * HOUR


def test_one_fault_does_not_hide_the_next():
    assert Onlooker().feed(TIMES, warming(days=(14, 21))).kinds == ["high", "high"]


@pytest.mark.parametrize("hours", [0.3, 24])
def test_a_relapse_is_told_at_once_and_its_repair_is_no_fault(hours):
    again = 16 + (hours + 8) / 24
    seen = Onlooker().feed(TIMES, freezer(TIMES) + 15 * (during(TIMES, 16, hours) | during(TIMES, again, 72)))
    assert seen.kinds == ["high", "high"]
    assert seen.raised[1].raised < T0 + again * DAY + HOUR


@pytest.mark.parametrize("seed", range(4))
def test_a_leak_does_not_clear_while_the_taps_rest(seed):
    seen = Onlooker().feed(TIMES, water(TIMES, seed) + 5 * during(TIMES, 16.5, 72))
    assert seen.kinds == ["high"]
    assert seen.stream.alerts(cleared=True)[0].cleared > FAULT + 3.5 * DAY


def test_a_fault_that_outlasts_its_alert_is_still_one():
    times = times_of(36)
    assert Onlooker().feed(times, roof(times) * ~during(times, 16, 8 * 24)).kinds == ["low"]
    assert Onlooker().feed(times, freezer(times) + np.clip(times - FAULT, 0, None) / DAY).kinds == ["high"]


@pytest.mark.parametrize("first_day", range(0, 7, 2))
def test_an_offices_weekends_are_no_faults(first_day):
    times = times_of(30, every=1800, start=T0 + first_day * DAY)
    is_open = ((times - T0) // DAY % 7 % 6 != 0) & (hour_of(times) >= 8) & (hour_of(times) < 18)
    first_monday = ["high"] if first_day == 6 else []
    assert Onlooker().feed(times, 200 + 1500 * is_open + 30 * noise(len(times))).kinds == first_monday


def test_a_door_that_is_left_open():
    is_open = (np.random.default_rng(0).random(len(TIMES)) < 0.01) | during(TIMES, 16, 30)
    assert Onlooker().feed(TIMES, 1.0 * is_open).kinds == ["high"]


def test_what_comes_every_week_becomes_a_habit():
    times = times_of(50, every=1800)
    is_defrosting = sum(during(times, day, 2) for day in range(5, 50, 7))
    assert Onlooker().feed(times, np.where(is_defrosting, -8, freezer(times))).kinds == ["high", "high"]


@pytest.mark.parametrize("is_meter", [False, True])
def test_a_leak_that_is_less_than_any_tap_is_found_within_the_day(is_meter):
    flow = water(TIMES) + 1.0 * during(TIMES, 16, 40)
    seen = Onlooker(field="water_total" if is_meter else "flow").feed(TIMES, 500 + flow.cumsum() if is_meter else flow)
    (alert,) = seen.raised
    assert (alert.kind, alert.seen, alert.expected) == ("high", pytest.approx(1), 0)
    assert alert.raised < FAULT + DAY
    assert f"has not fallen below {'6 an hour' if is_meter else '1'} for 20 hours; it usually stops" in alert.text
    assert seen.stream.alerts() == []


def test_a_roof_that_gives_nothing_is_one_alert():
    seen = Onlooker().feed(TIMES, roof(TIMES) * ~during(TIMES, 16, 72))
    assert seen.kinds == ["low"]
    assert seen.raised[0].raised < FAULT + 18 * HOUR
    assert seen.stream.alerts(cleared=True)[0].cleared > FAULT + 72 * HOUR


def test_a_lasting_change_becomes_the_new_normal():
    seen = Onlooker().feed(TIMES, freezer(TIMES) - 6 * (TIMES >= T0 + 12 * DAY))
    assert (seen.kinds, seen.stream.alerts()) == (["low"], [])
    assert "stayed low for 4 days, which is now taken as the new normal" in seen.stream.alerts(cleared=True)[0].text


def test_a_young_stream_is_slow_to_speak():
    times = times_of(1.9)
    assert Onlooker().feed(times, freezer(times) + 30 * during(times, 1, 3)).raised == []
    assert Onlooker().feed(times[:100], freezer(times)[:100]).wait(T0 + 5 * DAY).raised == []


def test_a_value_that_the_model_doubts_is_seen():
    times, values = TIMES[:1000], freezer(TIMES)[:1000]
    values[-1] = 40
    seen = Onlooker(model="auto").feed(times, values)
    assert seen.stream.latest().forecast[0] < -15
    assert [(alert.kind, alert.seen) for alert in seen.raised] == [("high", 40)]


def test_a_stuck_sensor_is_stuck_and_nothing_else():
    values = 20 + 5 * np.sin(2 * np.pi * TIMES / DAY) + np.round(0.1 * noise(len(TIMES)), 2)
    values[during(TIMES, 16, 30)] = 20.5
    seen = Onlooker(field="loft").feed(TIMES, values)
    assert seen.kinds == ["stuck"]
    assert seen.raised[0].text.startswith("Loft has read 20.5 since 17 Mar, 00:00 UTC")
    assert seen.stream.alerts(cleared=True)[0].cleared == FAULT + 30 * HOUR


def test_a_dry_spell_a_flat_line_and_a_draining_battery_are_no_faults():
    times = times_of(60, every=HOUR)
    rain = np.abs(noise(len(times))) * (times // DAY % 5 == 1) * (times < T0 + 30 * DAY)
    assert "stuck" not in Onlooker().feed(times, rain).kinds
    for values in (np.full(len(times), 3.0), np.round(100 - np.clip(times - T0 - 9 * DAY, 0, None) / (3 * DAY))):
        assert Onlooker().feed(times, values).raised == []


def test_a_direction_is_never_high():
    bearings = (10 * noise(len(TIMES)) + 180 * during(TIMES, 16, 9)) % 360
    assert Onlooker(field="wind_direction").feed(TIMES, bearings).raised == []


@pytest.mark.parametrize(("every", "soonest", "latest"), [(60, 5, 15), (HOUR, 3 * 60, 5 * 60), (DAY, 48 * 60, 72 * 60)])
def test_silence_is_judged_by_the_sensors_own_habit(every, soonest, latest):
    times = times_of(max(2, 20 * every / DAY), every)
    seen = Onlooker().feed(times, freezer(times)).wait(times[-1] + 60 * soonest)
    assert seen.raised == []
    (alert,) = seen.wait(times[-1] + 60 * latest).wait(times[-1] + 9 * DAY).raised
    assert (alert.kind, alert.since, alert.expected) == ("silent", times[-1], every)
    assert seen.feed([seen.now], [-19.0]).stream.alerts() == []


def test_a_second_outage_is_told_and_a_third_is_a_habit():
    is_out = sum(during(TIMES, day, 6) for day in (10, 12, 14, 16)) > 0
    assert Onlooker().feed(TIMES[~is_out], freezer(TIMES)[~is_out]).kinds == ["silent", "silent"]


def test_a_pause_before_it_was_put_up_is_no_habit():
    times = np.r_[TIMES[:12], TIMES[1000:1500]]
    assert Onlooker().feed(times, freezer(times)).wait(times[-1] + 3 * HOUR).kinds == ["silent"]


def test_an_inverter_that_sleeps_is_silent_only_when_it_does_not_wake():
    power = roof(TIMES)
    seen = Onlooker(field="power").feed(TIMES[power > 0], power[power > 0])
    assert seen.raised == []
    assert "silent" in seen.wait(seen.now + 2 * DAY).kinds


def test_silence_counts_from_arrival():
    synced = (TIMES // (12 * HOUR) + 1) * 12 * HOUR
    seen = Onlooker().feed(TIMES, freezer(TIMES), arrivals=synced).wait(synced[-1] + 20 * HOUR)
    assert seen.raised == []
    assert [alert.since for alert in seen.wait(synced[-1] + 30 * HOUR).raised] == [synced[-1]]
    behind = Onlooker().feed(TIMES, freezer(TIMES), arrivals=TIMES + 400 * DAY)
    assert behind.raised == []


def test_one_backlog_says_nothing_of_how_often_a_device_uploads():
    seen = Onlooker().feed(TIMES, freezer(TIMES), arrivals=np.full(len(TIMES), TIMES[-1]))
    assert seen.wait(TIMES[-1] + 13 * HOUR).raised == []
    assert seen.wait(TIMES[-1] + 2 * DAY).kinds == ["silent"]


def test_a_sensor_that_sends_only_error_codes_is_silent():
    stream = Stream(field="temperature", model="naive")
    for time, value in zip(TIMES, np.where(TIMES < FAULT, freezer(TIMES), -127), strict=True):
        stream.add(time, value)
    (alert,) = stream.alerts()
    assert alert.kind == "silent"
    assert "only error codes since 16 Mar, 23:50" in alert.text


def test_daily_steps_are_watched_too():
    times = times_of(200, every=DAY)
    steps = np.round(8000 + 2000 * (times // DAY % 7 < 2) + 500 * noise(200))
    assert Onlooker().feed(times, steps).raised == []
    assert Onlooker().feed(times, np.where(during(times, 150, 48), 300, steps)).kinds == ["low"]


def test_a_total_that_grows_by_revisions_is_judged_once_it_is_whole():
    seen = Onlooker(step="1d", kind="sum")
    for day, total in enumerate(8000 + 500 * noise(60)):
        for hour in (8, 14, 23):
            seen.feed([T0 + day * DAY], [round(total * hour / 23)], [T0 + day * DAY + hour * HOUR])
            seen.stream.latest()
    assert seen.raised == []


def test_the_setting_orders_the_alerts_and_can_be_changed():
    values = 10 * np.sin(2 * np.pi * TIMES / DAY) + 0.1 * noise(len(TIMES))
    for day, peak in ((12, 16), (17, 21), (22, 60)):
        values[day * 144 + 36] = peak
    counts = [len(Onlooker(alerts=level).feed(TIMES, values).raised) for level in ("off", "low", "normal", "high")]
    assert counts == [0, 1, 2, 3]
    stream = Onlooker(alerts="off").feed(TIMES[:2320], warming()[:2320]).stream
    stream.alert_level = "normal"
    assert [alert.kind for alert in stream.alerts()] == ["high"]
    stream.alert_level = "off"
    assert (stream.alerts(), loads(dumps(stream)).alert_level) == ([], "off")
    with pytest.raises(ValueError, match="alerts must be one of"):
        Stream(alerts="loud")


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda s: loads(dumps(s)), lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copy_goes_on_as_the_original_does(copied):
    values, cut = warming(days=(14, 21)), 14 * 144 + 9
    whole, resumed = Onlooker().feed(TIMES, values), Onlooker().feed(TIMES[:cut], values[:cut])
    resumed.stream = copied(resumed.stream)
    assert len(resumed.stream.alerts()) == 1
    assert resumed.feed(TIMES[cut:], values[cut:]).raised == whole.raised
    assert resumed.stream.alerts(cleared=True) == whole.stream.alerts(cleared=True)


def test_a_stream_that_was_given_a_file_knows_its_habits_at_once():
    series = Series("freezer", TIMES[:2320], warming()[:2320])
    stream = resample(series, {"model": "naive"}, more_to_come=True).learn()
    assert [(alert.kind, alert.since) for alert in stream.alerts()] == [("high", FAULT)]
    stream.advance(FAULT + 3 * DAY)
    assert [alert.kind for alert in stream.alerts()] == ["high", "silent"]


def test_the_usual_follows_the_local_clock_through_summer_time():
    times = times_of(40, every=1800)
    local = hour_of(times + HOUR * (1 + (times >= T0 + 28 * DAY + HOUR)))
    load = 100 + 900 * ((local >= 8) & (local < 17)) + 5 * noise(len(times))
    assert Onlooker(timezone="Europe/Berlin").feed(times, load).raised == []


@settings(max_examples=40)
@given(
    st.sampled_from([HOUR, 5 * HOUR, DAY, 7 * DAY]),
    st.lists(st.tuples(st.integers(-30, 60), st.floats(-1e30, 1e30), st.integers(1, 40)), max_size=12),
)
def test_whatever_comes_the_alerts_are_few_and_can_be_published(every, runs):
    stream, time = Stream(model="naive", outlooks="none"), T0
    for jump, value, count in [(0, 0.0, 90), *runs]:
        time += jump * every
        for i in range(count):
            stream.advance(time := time + every)
            stream.add(time, value + i % 3)
            alerts = stream.alerts()
            assert len(alerts) == len({alert.kind == "silent" for alert in alerts})
            for alert in (*alerts, *stream.alerts(cleared=True)):
                assert math.isfinite(alert.seen + alert.expected)
                assert "nan" not in json.dumps(alert.to_dict(), allow_nan=False)
                assert alert.since <= alert.raised <= (alert.cleared or math.inf)
