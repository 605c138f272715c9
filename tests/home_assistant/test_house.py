"""The daemon beside a real Home Assistant. The last test reads the logs of all the others."""

import json
import math
import re
import subprocess
import time
from datetime import UTC, datetime

import pytest

from streamcast.forecasting.stream import stepper_of, tracks_of
from streamcast.routing.topics import Key
from streamcastd.broker.embedded import free_port
from streamcastd.outputs.home_assistant.device_classes import UNITS, allowed_units
from streamcastd.state.folder import visit_state
from streamcastd.state.snapshots import load_stream
from tests import devices
from tests.brokers import Running, streamcast, wait_for
from tests.daemon.alerting import nearly_silent
from tests.home_assistant.conftest import example
from tests.home_assistant.server import PYTHON

METER = {"unit_of_measurement": "kWh", "device_class": "energy", "state_class": "total_increasing"}
POWER = {"unit_of_measurement": "W", "device_class": "power"}


def announce(house, configs):
    for topic, config in configs.items():
        house.client.send(topic, config, retain=True)


def send(house, topic, rows):
    """A minute apart, up to now."""
    for ago, row in enumerate(rows, 1 - len(rows)):
        house.client.send(topic, {"time": time.time() + 60 * ago, **row})


def use_in(hour):
    """In kWh: 0.5 an hour, and 12 a day."""
    return 0.5 + 0.4 * math.sin(2 * math.pi * hour / 24)


def import_statistics(home_assistant, entity_id):
    """Five weeks up to the last full hour. Returns the last reading."""
    hours, total, rows = range(int(time.time() // 3600) - 840, int(time.time() // 3600)), 0, []
    for hour in hours:
        total += use_in(hour)
        rows.append({"start": datetime.fromtimestamp(3600 * hour, UTC).isoformat(), "sum": total, "state": 100 + total})
    metadata = {"statistic_id": entity_id, "source": "recorder", "name": None, "has_sum": True, "mean_type": 0}
    metadata |= {"unit_of_measurement": "kWh", "unit_class": "energy"}
    home_assistant.ask("recorder/import_statistics", metadata=metadata, stats=rows)
    wait_for(lambda: home_assistant.ask("recorder/get_statistics_metadata", statistic_ids=[entity_id]))
    return round(100 + total + use_in(hours.stop) * (time.time() % 3600) / 3600, 2)


def stored(house, topic):
    with visit_state(house.state) as store:
        return load_stream(store, Key(topic, "", "value"))


def test_entities_take_their_units_and_join_their_devices(house, home_assistant):
    announce(house, devices.plug("plug") | devices.ESPHOME | devices.TASMOTA)
    rows = [{"power": 40 + i % 3, "energy": 1234568.671, "battery": 80, "countdown": 0} for i in range(30)]
    send(house, "zigbee2mqtt/plug", rows)
    send(house, "tele/boiler/SENSOR", [{"DS18B20": {"Temperature": 140.0}}] * 30)
    wait_for(
        lambda: house.client.send("shed/sensor/air/state", "12.3") or time.sleep(1) or len(shed(home_assistant)) > 1
    )

    power = home_assistant.shows("sensor.zigbee2mqtt_plug_power_forecast")["attributes"]
    assert (power["unit_of_measurement"], power["device_class"]) == ("W", "power")
    assert power["friendly_name"] == "plug power forecast"
    assert home_assistant.shows("sensor.zigbee2mqtt_plug_energy_forecast")["state"] == "1234568.671"
    assert home_assistant.shows("sensor.shed_sensor_air_state_forecast")["state"] == "12.3"
    boiler = home_assistant.shows("sensor.tele_boiler_sensor_ds18b20_temperature_forecast")
    assert (float(boiler["state"]), boiler["attributes"]["unit_of_measurement"]) == (pytest.approx(60), "°C")

    registry = home_assistant.registry()
    ours = {name: row for name, row in registry.items() if name.startswith("sensor.zigbee2mqtt_plug_")}
    assert {row["device_id"] for row in ours.values()} == {registry["sensor.plug_power"]["device_id"]}
    assert len({row["device_id"] for row in shed(home_assistant)}) == 1
    assert {name.removeprefix("sensor.zigbee2mqtt_plug_") for name, row in ours.items() if not row["disabled_by"]} == {
        f"{field}_{entity}" for field in ("power", "energy") for entity in ("forecast", "outlook")
    } | {f"energy_forecast_{period}" for period in ("today", "tomorrow", "month")}
    assert len(ours) == 24
    assert "New stream 'sensor.plug_power" not in house.daemon.log  # it matches `entities`, but is on MQTT


def shed(home_assistant):
    return [row for name, row in home_assistant.registry().items() if name.startswith("sensor.shed_")]


@pytest.mark.parametrize("on_mqtt", [False, True])
def test_a_new_meter_knows_tomorrow_at_once(house, home_assistant, on_mqtt):
    if on_mqtt:
        announce(house, devices.plug("dryer"))
        wait_for(lambda: home_assistant.state("sensor.dryer_energy"))
        reading = import_statistics(home_assistant, "sensor.dryer_energy")
        house.client.send("zigbee2mqtt/dryer", {"energy": reading, "power": 0, "battery": 80, "countdown": 0})
    else:
        home_assistant.set_state(
            "sensor.house_energy", import_statistics(home_assistant, "sensor.house_energy"), **METER
        )
    outlook = home_assistant.shows(f"sensor.{'zigbee2mqtt_dryer' if on_mqtt else 'house'}_energy_outlook")
    attributes = outlook["attributes"]
    assert (float(outlook["state"]), attributes["unit_of_measurement"]) == (pytest.approx(12, rel=0.05), "kWh")
    assert attributes["tomorrow"] == pytest.approx(12, rel=0.1)  # it may have 23 or 25 hours
    for period, lowest, highest in (("today", 11, 13), ("tomorrow", 11, 13), ("month", 27 * 12, 32 * 12)):
        shown = home_assistant.shows(outlook["entity_id"].replace("outlook", f"forecast_{period}"))
        assert (shown["attributes"]["unit_of_measurement"], shown["attributes"]["device_class"]) == ("kWh", "energy")
        assert shown["attributes"]["so_far"] <= float(shown["state"])
        assert lowest < float(shown["state"]) < highest
    for moment, watts in attributes["watts"].items():
        assert watts == pytest.approx(1000 * use_in(datetime.fromisoformat(moment).timestamp() / 3600), abs=60)


def test_the_optimisers_get_the_outlook_or_fall_back_on_their_own(house, home_assistant):
    def emhass_gets():
        home_assistant.ask("call_service", domain="rest_command", service="emhass_optimise")
        return house.emhass.requests.pop()

    def predbat_gets():
        """As its `get_arg` looks them up."""
        recipe = example("load_forecast")
        names = (each.split("$") for each in (recipe["load_forecast_only"], *recipe["load_forecast"]))
        return [home_assistant.state(entity)["attributes"].get(attribute, False) for entity, attribute in names]

    home_assistant.set_state("sensor.battery_level", 35)
    body, (is_only, kwh) = emhass_gets(), predbat_gets()
    assert (body["prediction_horizon"], body["soc_init"], body["soc_final"]) == (48, 0.35, 0.35)
    assert len(body["load_power_forecast"]) >= 47
    assert all(40 < watts < 1000 for watts in body["pv_power_forecast"].values())
    assert is_only is True
    assert datetime.fromisoformat(max(kwh)).timestamp() > time.time() + 48 * 3600
    totals = list(kwh.values())
    assert totals[-1] - totals[-49] == pytest.approx(24, rel=0.05)

    house.stop_daemon()
    home_assistant.set_state("sensor.battery_level", "unavailable")
    for meter in ("house", "zigbee2mqtt_dryer"):
        home_assistant.shows(f"sensor.{meter}_energy_outlook", lambda state: state == "unavailable")
    found = emhass_gets(), predbat_gets()
    house.start_daemon()
    assert found == ({"prediction_horizon": 48}, [False, False])


def test_a_unit_that_does_not_fit_its_class_still_gets_entities(home_assistant):
    home_assistant.set_state("sensor.kettle_power", 100, **POWER | {"unit_of_measurement": "watts"})
    attributes = home_assistant.shows("sensor.kettle_power_forecast")["attributes"]
    assert (attributes["unit_of_measurement"], attributes.get("device_class")) == ("watts", None)


def test_the_units_of_the_device_classes_are_home_assistants():
    script = "import json, homeassistant.components.sensor as s; print(json.dumps(s.DEVICE_CLASS_UNITS, default=list))"
    theirs = json.loads(subprocess.check_output([PYTHON, "-c", script]))
    assert {name: allowed_units(name) for name in UNITS} == {name: set(units) for name, units in theirs.items()}


def test_the_weather_drives_and_the_zone_is_home_assistants(house):
    house.stop_daemon()
    weather, meter = stored(house, "weather.home"), stored(house, "sensor.house_energy")
    house.start_daemon()
    assert stepper_of(weather).last_reading[1] == 7
    assert tracks_of(weather).announced.values[-3:].tolist() == [45, 46, 47]
    assert tracks_of(meter).outlooks[3600].learner.model.drivers == ("weather.home",)
    assert meter.timezone == "Europe/Berlin"


def test_the_weathers_forecast_goes_on_after_a_reload(house, home_assistant):
    def lets_the_daemon_catch_up(*names):
        for name in names:
            home_assistant.set_state(name, 1)
            house.daemon.says(f"New stream '{name}")

    lets_the_daemon_catch_up("sensor.house_a", "sensor.house_b")
    home_assistant.ask("call_service", domain="template", service="reload")
    home_assistant.set_state("sensor.warming", 100)
    lets_the_daemon_catch_up("sensor.house_c", "sensor.house_d")
    house.stop_daemon()
    weather = stored(house, "weather.home")
    house.start_daemon()
    assert tracks_of(weather).announced.values[-3:].tolist() == [145, 146, 147]


def test_what_happens_while_the_daemon_is_away_is_filled_in(house, home_assistant):
    home_assistant.set_state("sensor.oven_power", 100, **POWER)
    assert home_assistant.shows("sensor.oven_power_forecast")["attributes"]["unit_of_measurement"] == "W"
    house.stop_daemon()
    home_assistant.shows("sensor.oven_power_forecast", lambda state: state == "unavailable")
    for watts in (2001, 2002, 2003, 7):
        home_assistant.set_state("sensor.oven_power", watts, **POWER)
        time.sleep(1.1)
    wait_for(lambda: '"7"' in json.dumps(home_assistant.call("history/period?filter_entity_id=sensor.oven_power")))
    house.start_daemon()
    wait_for(lambda: house.client.forecast("sensor.oven_power/value")["value"] == 7)
    house.stop_daemon()
    values = [value for _, value in stepper_of(stored(house, "sensor.oven_power")).recent(256)]
    house.start_daemon()
    assert list(dict.fromkeys(values)) == [100, 2001, 2002, 2003, 7]
    home_assistant.shows("sensor.oven_power_forecast")


def test_the_automation_fires_once_whichever_side_restarts(house, home_assistant):
    entity = "sensor.home_loft_co2_above"
    for ago in range(60, 0, -1):
        house.client.send("home/loft", {"time": time.time() - 60 * (ago + 5), "co2": 500})
    home_assistant.shows(entity, lambda state: state == "unknown")
    send(house, "home/loft", [{"co2": 1200}] * 5)
    home_assistant.shows(entity)
    wait_for(lambda: "AIR THE LOFT" in home_assistant.log)

    house.stop_daemon()
    home_assistant.shows(entity, lambda state: state == "unavailable")
    house.start_daemon()
    home_assistant.shows(entity)
    home_assistant.stop()
    home_assistant.start().shows(entity)
    house.daemon.says("Connected to Home Assistant", times=2)
    home_assistant.set_state("sensor.oven_power", 55, **POWER)
    wait_for(lambda: house.client.forecast("sensor.oven_power/value")["value"] == 55)
    assert home_assistant.log.count("AIR THE LOFT") == 1


def test_a_sensor_that_stops_is_a_problem_and_the_blueprint_fires_once(house, home_assistant):
    def on_phone():
        return [message.payload.decode() for message in house.client.messages if message.topic == "phone"]

    problem = "binary_sensor.streamcast_problem"
    home_assistant.shows(problem, lambda state: state == "off")
    house.stop_daemon()
    nearly_silent(
        house.state,
        "home/freezer",
        config=str(house.folder / "rules.toml"),
        home_assistant_url=home_assistant.url,
        home_assistant_token="x",
        model="auto",
        outlooks="1h:2d,1d:30d",
        timezone="Europe/Berlin",
    )
    house.start_daemon()
    (text,) = home_assistant.shows(problem, lambda state: state == "on")["attributes"]["alerts"]
    assert text.startswith("home/freezer has sent nothing since")
    assert wait_for(on_phone) == [text]
    assert [each["message"] for each in wait_for(lambda: home_assistant.ask("persistent_notification/get"))] == [text]

    house.stop_daemon()
    house.start_daemon()
    home_assistant.stop()
    home_assistant.start().shows(problem, lambda state: state == "on")
    home_assistant.shows("event.streamcast_alert")
    house.client.send("home/freezer", -19)
    home_assistant.shows(problem, lambda state: state == "off")
    wait_for(lambda: "reporting again" in on_phone()[-1])
    assert len(on_phone()) == 2
    assert home_assistant.ask("persistent_notification/get") == []
    assert "streamcast_" not in streamcast("list", "--state", house.state).stdout


def test_a_renamed_entity_is_not_forecast_in_its_turn(house, home_assistant):
    old = "sensor.zigbee2mqtt_plug_power_forecast"
    home_assistant.ask("config/entity_registry/update", entity_id=old, new_entity_id="sensor.renamed")
    home_assistant.shows("sensor.renamed")
    house.stop_daemon()
    house.start_daemon()
    home_assistant.shows("sensor.renamed")
    wait_for(lambda: house.client.last("statestream/sensor/renamed/latest"))
    house.client.send("home/last", 1)
    house.daemon.says("New stream 'home/last")
    listed = streamcast("list", "--state", house.state).stdout
    assert "home/last" in listed
    assert not re.search("renamed|_forecast|_outlook", listed)


def test_a_rule_enables_a_diagnostic_and_an_excluded_stream_is_unavailable(house, home_assistant):
    house.stop_daemon()
    house.start_daemon('[[rule]]\nfield = "battery"\nmeasurement = true\n[[rule]]\ntopic = "tele/#"\nexclude = ["*"]')
    assert home_assistant.shows("sensor.zigbee2mqtt_plug_battery_forecast")["state"] == "80"
    home_assistant.shows("sensor.tele_boiler_sensor_ds18b20_temperature_forecast", lambda state: state == "unavailable")


def test_a_new_unit_begins_the_stream_again(house, home_assistant):
    home_assistant.set_state("sensor.oven_power", 0.5, **POWER | {"unit_of_measurement": "kW"})
    shown = home_assistant.shows("sensor.oven_power_forecast", lambda state: state == "0.5")
    assert shown["attributes"]["unit_of_measurement"] == "kW"


def test_a_bad_token_is_named(house, tmp_path):
    (tmp_path / "token").write_text("wrong")
    arguments = [
        "--broker",
        f"embedded:{free_port()}",
        "--model",
        "naive",
        "--home-assistant-token-file",
        tmp_path / "token",
    ]
    with Running(tmp_path, *arguments, "--state", "none", "--home-assistant-url", house.home_assistant.url) as daemon:
        assert "Trying again in 3600 s" in daemon.says("it refused the token").log


def test_a_new_time_zone_is_followed(house, home_assistant):
    home_assistant.ask("config/core/update", time_zone="Asia/Kolkata")
    house.daemon.says("time zone is now Asia/Kolkata").says("Connected to Home Assistant", times=2)
    wait_for(lambda: stored(house, "sensor.house_energy").timezone == "Asia/Kolkata")


@pytest.mark.parametrize(("stream", "running"), [("home/loft", True), ("zigbee2mqtt/plug/energy", False)])
def test_a_forgotten_stream_leaves_nothing(house, home_assistant, stream, running):
    def left():
        return [name for name in home_assistant.registry() if name.startswith(f"sensor.{stream.replace('/', '_')}")]

    assert len(left()) >= 3
    if not running:
        house.stop_daemon()
    assert streamcast("forget", stream, "--state", house.state).returncode == 0
    wait_for(lambda: not left(), 60)


def test_neither_log_has_a_warning_of_ours(house, home_assistant):
    warnings = re.findall(r"^\S+ \S+ (?:WARNING|ERROR|CRITICAL) .*", home_assistant.log, re.MULTILINE)
    assert any("AIR THE LOFT" in line for line in warnings)  # so this is how they look
    ours = re.compile(r"mqtt(?!_statestream)|streamcast|template|sensor|recorder|websocket_api")
    assert [line for line in warnings if ours.search(line.replace(str(PYTHON.parents[1]), ""))] == []
    expected = "Cannot use Home Assistant|No entity with a number|from .W. to .kW.|Alert raised: .home/freezer"
    lines = "".join(house.logs).splitlines()
    assert [
        line for line in lines if re.search("WARNING|ERROR|Traceback", line) and not re.search(expected, line)
    ] == []
