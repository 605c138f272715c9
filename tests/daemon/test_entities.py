"""What the entities in Home Assistant show, and when."""

import json
from datetime import datetime
from itertools import pairwise

import numpy as np
import pytest

from streamcast.spelling.durations import DAY, HOUR
from streamcastd.fleet.notes import Source
from streamcastd.house.discovery import Described
from tests import devices
from tests.daemon.entities import Announcing
from tests.series import noise

RESERVED = {"state", "icon", "device_class", "unit_of_measurement", "name", "friendly_name", "available", "unique_id"}


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize("reading", [1234568.671, 21.5, 40, -2e-7])
def test_numbers_have_the_sensors_precision(reading):
    assert Announcing().play("a", [reading] * 6).state("a_forecast") == str(reading)


def test_a_mean_is_rounded():
    daemon = Announcing(model="ses(alpha=0.1)").play("a", [20.1, 20.7, 21.3] * 9).wait(300)
    message = json.loads(daemon.retained["streamcast/forecast/a/value"])
    assert message["forecast"][-1] != float(daemon.state("a_forecast")) == round(message["forecast"][-1], 1)


@pytest.mark.parametrize("horizon", [24, 201, 1000])
def test_a_counters_curve_adds_up_to_its_total(horizon):
    daemon = Announcing(kind="counter", step="1min", horizon=horizon).play("a", range(0, 90, 3)).wait(1200)
    attributes = daemon.attributes("a_forecast")
    assert sum(attributes["forecast"]) == float(daemon.state("a_total")) == 3 * horizon
    assert len(attributes["forecast"]) <= 200
    assert not RESERVED & set(attributes)


@pytest.mark.parametrize("horizon", [24, 1000])
def test_a_fast_sensor_costs_the_recorder_little(horizon):
    values = np.round(123456 + 100 * np.array(noise(720)), 2).tolist()
    daemon = Announcing(horizon=horizon).play("a", values, every=10)
    updates = daemon.updates("a_forecast")[1:]
    assert min(later[0] - earlier[0] for earlier, later in pairwise(updates)) >= 300
    assert max(len(payload) for _, payload in updates) < 16_384
    assert DAY * sum(len(payload) for _, payload in updates[:-1]) / (updates[-1][0] - updates[0][0]) < 350_000


def test_what_is_held_back_is_sent_later_and_a_brief_anomaly_is_not_lost():
    daemon = Announcing().play("a", [*np.round(noise(92), 1).tolist(), 50, 0, 0, 0.5], every=10)
    assert (daemon.state("a_forecast"), daemon.wait(300).state("a_forecast")) != ("0.5", "0.5")
    assert daemon.state("a_forecast") == "0.5"
    assert float(daemon.state("a_anomaly")) > 0.99


def test_a_crossing_shows_at_once():
    daemon = Announcing(above=10).play("a", [1] * 8, every=10)
    assert daemon.state("a_above") == "unknown"
    assert daemon.now - 20 <= seconds(daemon.play("a", [11, 11], every=10).state("a_above")) <= daemon.now


def test_an_outlook_finds_the_crossing_that_lies_past_the_horizon():
    """It loses 1 an hour, and has 20 to go."""
    daemon = Announcing(model="holt", below=50, horizon=3).play("a", [100 - i / 6 for i in range(181)], every=600)
    assert json.loads(daemon.retained["streamcast/forecast/a/value"])["below"]["time"] is None
    assert seconds(daemon.state("a_below")) - daemon.now == pytest.approx(20 * HOUR, abs=1.5 * HOUR)
    times = daemon.attributes("a_below")
    assert times["earliest"] <= times["time"] <= (times["latest"] or "never")


def test_an_outlook_of_the_last_hour_does_not_contradict_the_present():
    assert Announcing(above=10).play("a", [20] * 130 + [1] * 10).wait(300).state("a_above") == "unknown"


@pytest.mark.parametrize(("field", "state", "tomorrow"), [("power", 1500, 1500), ("energy", 36, 36)])
def test_the_outlook_of_a_steady_load(field, state, tomorrow):
    (daemon := Announcing(timezone="Asia/Kolkata")).hear(devices.plug("p"))
    daemon.play("zigbee2mqtt/p", [{"power": 1500, "energy": 100 + i / 4} for i in range(200)], every=600).wait(1800)
    name = f"zigbee2mqtt_p_{field}_outlook"
    attributes = daemon.attributes(name)
    assert (float(daemon.state(name)), attributes["tomorrow"]) == (state, tomorrow)
    assert set(attributes["watts"].values()) == {1500}
    assert 0 <= daemon.now - seconds(min(attributes["watts"])) < HOUR + 300
    midnight = seconds(min(attributes["kwh"]))
    assert (midnight + 5.5 * HOUR) % DAY == 0
    assert {moment: 1.5 * (seconds(moment) - midnight) / HOUR for moment in attributes["kwh"]} == attributes["kwh"]


@pytest.mark.parametrize(("outlooks", "silence"), [("1h:2d", 0), ("1h:2d", 22 * HOUR), ("15min:30h", 0)])
def test_predbat_gets_a_load_for_all_of_two_days_or_is_told_to_use_its_own(outlooks, silence):
    (daemon := Announcing(outlooks=outlooks)).hear(devices.plug("p"))
    daemon.play("zigbee2mqtt/p", [{"power": 1500}] * 200, every=600).wait(1800 + silence)
    attributes = daemon.attributes("zigbee2mqtt_p_power_outlook")
    assert attributes["has_kwh"] is True
    assert seconds(max(attributes["kwh"])) >= daemon.now + 2 * DAY
    assert set(np.diff(list(attributes["kwh"].values()))) == {1.5}
    assert not {"has_kwh", "kwh", "watts"} & set(daemon.wait(DAY).attributes("zigbee2mqtt_p_power_outlook"))


def test_old_forecasts_do_not_look_live():
    daemon = Announcing().play("a", [1] * 130)
    names = "a_forecast", "a_outlook"
    assert [daemon.wait(1200).state(name) for name in names[:1]] == ["1"]
    assert [daemon.wait(600).state(name) for name in names] == ["unavailable", "1"]
    assert [daemon.wait(DAY).state(name) for name in names] == ["unavailable"] * 2
    assert daemon.play("a", [2, 2]).state("a_forecast") == "2"


def test_the_entities_of_a_lost_stream_do_not_look_live():
    first, second = Announcing().play("a", [1] * 6), Announcing()
    second.hear(first.retained)
    second.retained = first.retained
    assert second.wait(0).state("a_forecast") == "unavailable"


def test_a_declared_meter_that_stands_still_uses_nothing():
    (daemon := Announcing()).hear(devices.plug("p"))
    daemon.play("zigbee2mqtt/p", [{"energy": 5014.4}] * 30, every=600).wait(600)
    assert float(daemon.state("zigbee2mqtt_p_energy_outlook")) == 0


def test_a_net_meter_shows_its_change_and_not_its_reading():
    (daemon := Announcing(model="auto")).hear(devices.plug("p"))
    readings = 5000 + np.cumsum(0.3 + 0.8 * np.sin(2 * np.pi * np.arange(24 * 21) / 24))
    daemon.play("zigbee2mqtt/p", [{"energy": y} for y in readings.round(2).tolist()], every=3600).wait(1800)
    assert float(daemon.state("zigbee2mqtt_p_energy_outlook")) == pytest.approx(24 * 0.3, abs=1)


@pytest.mark.parametrize(("entities", "state"), [("sensor.*,light.a", "1"), ("light.a", "unavailable")])
def test_an_entity_that_is_no_longer_followed_is_unavailable(entities, state):
    daemon = Announcing(home_assistant_url="http://house", home_assistant_token="t", entities=entities)
    daemon.house.sources.tell("a", [Described("sensor.a", "value", Source(True, is_entity=True))], daemon.now)
    assert daemon.play("sensor.a", [1] * 6).state("a_forecast") == state
