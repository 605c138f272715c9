"""Streams and the calendar as drivers, with no broker."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from streamcast.routing.topics import Key
from streamcastd.fleet.calendar import holiday_curve
from streamcastd.outputs.overview import Overview
from streamcastd.settings.config import load_config
from streamcastd.state.folder import open_state
from tests.daemon.offline import Offline
from tests.series import T0
from tests.weather import heat_pump, rms, temperature, wander

HOUR, HOURS = 3600, 24 * 24
OUTSIDE = temperature(HOURS + 100)
LOAD = heat_pump(OUTSIDE)


def rules(*tables):
    return "".join("[[rule]]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in table.items()) for table in tables)


class House(Offline):
    def __init__(self, folder, drivers, store=None):
        (path := folder / "rules.toml").write_text(rules({"topic": "pump", "drivers": drivers}))
        super().__init__(store, config=str(path), model="auto", step="1h", outlooks="1h:1d")

    def live(self, hours, foretold=None):
        for hour in hours:
            now = T0 + HOUR * hour
            if foretold is None:
                self.publish("garden", {"temperature": OUTSIDE[hour]}, now)
            elif hour % 6 == 0:
                self.foretell(hour, foretold[hour : hour + 36])
            for topic in ("pump", "plain"):
                self.publish(topic, LOAD[hour], now)
        self.saver.commit()

    def foretell(self, hour, values):
        ahead = [{"time": T0 + HOUR * h, "temperature": y} for h, y in enumerate(values, hour)]
        self.publish("garden", ahead, T0 + HOUR * hour - 600)

    def outlook(self, topic="pump"):
        return self.fleet.entries[Key(topic, "", "value")].stream.outlook(HOUR)

    def gain(self):
        return Overview(self.fleet, self.status).stream("pump/value", T0, 10, HOUR)["drivers"][0]["gain"]

    def scores(self, first, foretold):
        """The errors with and without the driver, and how often the intervals held with it."""
        self.live(range(first), foretold)
        errors, held = [], []
        for hour in range(first, HOURS):
            self.live([hour], foretold)
            self.refits.run_inline()
            driven, actual = self.outlook(), LOAD[hour : hour + 24]
            errors.append([driven.forecast - actual, self.outlook("plain").forecast - actual])
            held.append((driven.lower <= actual) & (actual <= driven.upper))
        return *map(rms, np.swapaxes(errors, 0, 1)), np.mean(held)


def test_announced_values_are_the_future_and_their_errors_are_in_the_intervals(tmp_path):
    house = House(tmp_path, ["garden/temperature"])
    driven, plain, held = house.scores(24 * 14, OUTSIDE + wander(len(OUTSIDE), 4, 6))
    assert (driven < 0.5 * plain, held > 0.8) == (True, True)
    assert house.fleet.entries[Key("garden", "", "temperature")].stream.n == 0


def test_a_drivers_own_outlook_stands_in_and_is_not_taken_for_certain(tmp_path):
    driven, plain, held = House(tmp_path, ["garden/temperature"]).scores(24 * 14, None)
    assert (0.6 * plain < driven < 1.03 * plain, held > 0.75) == (True, True)


def test_a_revision_replaces_the_future_and_outlives_a_crash(tmp_path):
    with open_state(tmp_path) as store:
        house = House(tmp_path, ["garden/temperature"], store)
        house.live(range(24 * 14), OUTSIDE)
        house.settle()
        house.saver.finish(60)
        before = house.published()["streamcast/outlook/1h/pump/value"]["forecast"]
        house.foretell(24 * 14, OUTSIDE[24 * 14 : 24 * 14 + 12] - 3)
        house.saver.commit()
        house.settle()
        after = house.published()["streamcast/outlook/1h/pump/value"]["forecast"]
    assert np.mean(np.subtract(after, before)[2:12]) == pytest.approx(3 * 60, rel=0.3)
    assert np.mean(np.subtract(after, before)[18:]) == pytest.approx(0, abs=30)
    with open_state(tmp_path) as store:
        (house := House(tmp_path, ["garden/temperature"], store)).settle()
        assert house.outlook().forecast == after


def test_a_new_driver_is_learnt_from_the_history_and_a_dropped_one_leaves_no_trace(tmp_path):
    for drivers in ([], ["garden/temperature"], []):
        with open_state(tmp_path) as store:
            house = House(tmp_path, drivers, store)
            if not house.fleet.entries:
                house.live(range(HOURS))
            house.settle()
            house.saver.finish(60)
            shown = Overview(house.fleet, house.status).stream("pump/value", T0, 10, HOUR)["drivers"]
            assert [(each["name"], len(each["future"])) for each in shown] == [(name, 24) for name in drivers]
            layer = house.fleet.entries[Key("pump", "", "value")].tracks.outlooks[HOUR].learner.model._layer
            assert (layer._steps[0] if layer else 0) == (HOURS - 1) * len(drivers)  # one value gives no forecast


def test_a_holiday_is_a_local_day_of_that_region():
    def day(region, *date):
        start = datetime(*date, tzinfo=ZoneInfo("Europe/Berlin")).timestamp()
        return holiday_curve(region, "Europe/Berlin", start).means(start + HOUR * np.arange(-1, 26)).tolist()

    assert day("DE-BY", 2027, 1, 6) == day("DE", 2029, 10, 3) == [0] + [1] * 24 + [0]
    assert day("DE-BE", 2027, 1, 6) == [0] * 26


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (
            rules({"topic": "a", "drivers": ["b/x"]}, {"field": "x", "drivers": ["a"]}),
            "go in a circle: 'a' drives 'b/x'",
        ),
        (rules({"topic": "a", "drivers": ["a/value"]}), "go in a circle"),
        (rules({"drivers": ["@weather/temperature"]}), "needs the setting location"),
        ('location = "1,2"\ndrivers = ["@weather/temprature"]', "@weather/temperature"),
        (rules({"drivers": ["a"], "model": "ses"}), "drivers are for the model auto"),
        ('location = "Berlin"', "latitude and longitude"),
        ('location = "152.5,13.4"', "latitude"),
        ('holidays = "DE-XX"', "The parts of DE are BB"),
        ('holidays = "Bavaria"', "ISO code"),
        ('weather_url = "weather.local"', "begins with http"),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, text, advice):
    (path := tmp_path / "rules.toml").write_text(text)
    with pytest.raises(ValueError, match=advice):
        load_config({}, {}, str(path))


def test_a_rule_may_cover_its_own_driver_and_an_empty_list_turns_all_off(tmp_path):
    text = rules({"topic": "home/#", "drivers": ["home/out"]}, {"topic": "home/off", "drivers": []})
    (path := tmp_path / "rules.toml").write_text(text)
    daemon = Offline(config=str(path), model="auto", holidays="de-by")
    for topic in ("home/out", "home/in", "home/off"):
        daemon.publish(topic, 1)
    found = [entry.tracks.drivers and entry.tracks.drivers.names for entry in daemon.fleet.entries.values()]
    assert found == [("@calendar/holiday",), ("home/out", "@calendar/holiday"), None]


def test_a_history_is_learnt_again_once_its_driver_begins_to_announce(tmp_path):
    with open_state(tmp_path) as store:
        house = House(tmp_path, ["garden/temperature"], store)
        house.live(range(HOURS))
        house.settle()
        before = house.gain()
        house.foretell(HOURS, OUTSIDE[HOURS : HOURS + 36])
        house.settle()
        assert before < 0.1 < 0.25 < house.gain()


def announced_hours(house):
    return ((house.fleet.entries[Key("garden", "", "temperature")].tracks.announced.starts - T0) / HOUR).tolist()


def test_of_too_many_announced_values_the_furthest_are_dropped(tmp_path, caplog):
    (house := House(tmp_path, ["garden/temperature"])).foretell(0, [5.0] * 13_000)
    assert announced_hours(house) == list(range(12_000))
    assert "more than the 12,000 values" in caplog.text


@pytest.mark.parametrize("years", [1, 73])
@pytest.mark.parametrize("among", [0, 1, 3])
def test_a_drivers_reading_that_is_dated_years_ahead_is_doubted(tmp_path, caplog, years, among):
    (house := House(tmp_path, ["garden/temperature"])).foretell(0, OUTSIDE[:48])
    hours = [*range(among), 8766 * years]
    house.publish("garden", [{"time": T0 + HOUR * hour, "temperature": 1.0} for hour in hours], T0 - 600)
    assert (announced_hours(house), "too far ahead" in caplog.text) == (list(range(48)), True)


def test_a_value_for_next_month_does_not_displace_a_drivers_own_outlook(tmp_path):
    (house := House(tmp_path, ["garden/temperature"])).live(range(24 * 14))
    house.settle()
    before = house.outlook().forecast
    house.publish("garden", {"time": T0 + HOUR * 24 * 50, "temperature": 1.0}, T0 + HOUR * 24 * 14)
    house.settle()
    assert house.outlook().forecast == before
