"""Discovery, against the rules in Home Assistant's documentation. `make test-home-assistant` runs a real one."""

import json
import re
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcast.routing.dating import Delivery
from streamcast.routing.topics import Key
from streamcast_cli.stored import stored_streams
from streamcastd.broker.embedded import free_port
from streamcastd.house.discovery import read_config, read_template
from streamcastd.house.tasmota import read_tasmota
from streamcastd.state.folder import open_state
from tests import devices
from tests.brokers import Client, Running, send_series, wait_for
from tests.daemon.entities import Announcing, render
from tests.test_formats import FIXTURES

FIELDS = ["a.b", "a b", "a_b", "A:b", "温度", "湿度", "{{ 7 * 7 }}", "x" * 600]
PLUG = [{"power": 40, "energy": 3.5, "battery": 80, "countdown": 0, "brightness": 9}] * 6
MEASURED = {f"zigbee2mqtt_plug_{field}_{entity}" for field in ("power", "energy") for entity in ("forecast", "outlook")}
MEASURED |= {f"zigbee2mqtt_plug_energy_forecast_{period}" for period in ("today", "tomorrow", "month")}


def described(configs, topic, rows, **settings):
    (daemon := Announcing(**settings)).hear(configs)
    return daemon.play(topic, rows)


def test_ids_are_legal_stable_and_distinct_and_entities_share_a_device():
    def configs(fields):
        daemon = Announcing(step="1min", above=1, kind="sum").play("home/Küche #1", [dict.fromkeys(fields, 1)] * 3)
        return {topic: json.loads(payload) for topic, payload in daemon.retained.items() if topic.endswith("/config")}

    found = configs(FIELDS)
    assert len({config["unique_id"] for config in found.values()}) == len(found) == 8 * len(FIELDS)
    assert len({config["device"]["identifiers"][0] for config in found.values()}) == 1
    for topic, config in found.items():
        assert re.fullmatch(r"homeassistant/sensor/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config", topic)
        assert re.fullmatch(r"sensor\.[a-z0-9]+(_[a-z0-9]+)*", config["default_entity_id"])
        assert len(config["default_entity_id"]) <= 255
        assert "state_class" not in config
        assert render(config["value_template"], b"") == "None"  # as when its stream is forgotten
        assert render(config["json_attributes_template"], b"") == "{}"
    assert configs(FIELDS[::-1]) == found


@pytest.mark.parametrize(("topic", "name"), [("Кухня", "kukhnya"), ("Straße", "strasse"), ("Küche", "kuche")])
def test_ids_keep_their_letters(topic, name):
    assert f"{name}_forecast" in Announcing().play(topic, [1] * 6).configs()


@pytest.mark.parametrize("told_first", [True, False])
def test_only_measurements_are_enabled_and_all_join_their_device(told_first):
    daemon = Announcing()
    daemon.house.sources.is_complete = False
    daemon.play("zigbee2mqtt/plug", [] if told_first else PLUG).hear(devices.plug("plug"))
    daemon.house.sources.is_complete = True
    configs = daemon.play("zigbee2mqtt/plug", PLUG).configs()
    assert daemon.enabled() == MEASURED
    assert [config["device"] for config in configs.values()] == [{"identifiers": ["zigbee2mqtt_plug"]}] * 30
    energy = configs["zigbee2mqtt_plug_energy_outlook"]
    assert (energy["unit_of_measurement"], energy["device_class"], energy["name"]) == (
        "kWh",
        "energy",
        "energy outlook",
    )
    assert "unit_of_measurement" not in configs["zigbee2mqtt_plug_energy_anomaly"]
    assert len(daemon.fleet.entries) == 5  # and none of a discovery message


def test_a_rule_overrules_either_way(tmp_path):
    rules = '[[rule]]\nfield = "battery"\nmeasurement = true\n[[rule]]\nfield = "power"\nmeasurement = false'
    (tmp_path / "rules.toml").write_text(rules)
    daemon = described(devices.plug("plug"), "zigbee2mqtt/plug", PLUG, config=tmp_path / "rules.toml")
    assert daemon.enabled() == {name.replace("power", "battery") for name in MEASURED}


def test_a_disabled_entity_is_enabled_by_a_removal_and_a_pause():
    first = described(devices.plug("plug"), "zigbee2mqtt/plug", PLUG)
    (second := Announcing(measurement=True)).hear(first.retained | devices.plug("plug"))
    second.retained = dict(first.retained)
    name = "zigbee2mqtt_plug_battery_forecast"
    assert name not in second.play("zigbee2mqtt/plug", PLUG, every=1).configs()
    assert name in second.wait(10).enabled()


DEVICE = {"dev": {"ids": ["d"]}, "stat_t": "d/state"}
DEVICE |= {"cmps": {"t": {"p": "sensor", "val_tpl": "{{ value_json.t }}", "unit_of_meas": "K"}}}
BEACON = {"stat_t": "+/+/BTtoMQTT/A4", "val_tpl": "{{ value_json.tempc | is_defined }}", "unit_of_meas": "°C"}
SCALED = {"stat_t": "a", "val_tpl": "{{ value_json.mv / 1000 }}", "unit_of_meas": "V"}


@pytest.mark.parametrize(
    ("configs", "topic", "row", "unit"),
    [
        (devices.ESPHOME, "shed/sensor/air/state", 12.3, "°C"),
        (devices.TASMOTA, "tele/boiler/SENSOR", {"DS18B20": {"Temperature": 140}}, "°F"),
        ({"homeassistant/device/d/config": DEVICE}, "d/state", {"t": 290}, "K"),
        ({"homeassistant/sensor/A4/config": BEACON}, "home/gateway/BTtoMQTT/A4", {"tempc": 20}, "°C"),
        ({"homeassistant/sensor/a/config": SCALED}, "a", {"mv": 3000}, None),
        ({}, "a", 1, None),
    ],
)
def test_units(configs, topic, row, unit):
    daemon = described(configs, topic, [row] * 6)
    assert [daemon.configs()[name].get("unit_of_measurement") for name in daemon.enabled()] == [unit, unit]


@pytest.mark.parametrize(
    ("device_class", "unit", "kept"),
    [
        ("power", "W", True),
        ("pm25", "\N{MICRO SIGN}g/m³", True),
        ("monetary", "EUR", True),
        ("aqi", None, True),
        ("power", "watts", False),
        ("power", None, False),
        ("aqi", "AQI", False),
        ("wattage", "W", False),
    ],
)
def test_a_device_class_is_passed_on_only_with_a_unit_that_it_allows(device_class, unit, kept):
    config = {"stat_t": "a", "dev_cla": device_class, "unit_of_meas": unit}
    ours = described({"homeassistant/sensor/a/config": config}, "a", [1] * 6).configs()["a_forecast"]
    assert (ours.get("device_class"), ours.get("unit_of_measurement")) == (device_class if kept else None, unit)


def test_the_rest_of_a_tasmota_is_diagnostic():
    daemon = described(devices.TASMOTA, "tele/boiler/STATE", [{"Vcc": 3.1}] * 6)
    assert daemon.configs()["tele_boiler_state_vcc_forecast"]["device"]["connections"] == [["mac", "a4:cf:12:00:00:02"]]
    assert not daemon.enabled()


@pytest.mark.parametrize(
    ("template", "field", "is_plain"),
    [
        ("{{value_json['AM2301']['Temperature']}}", "AM2301.Temperature", True),
        ("{{ value_json.ENERGY.Power[1] | float(0) }}", "ENERGY.Power.1", True),
        ("{{ value_json.get('pm-2', 0) }}", "pm-2", True),
        ("{%- if value_json.a is defined -%}{{ value_json.a.b }}{%- endif %}", "a.b", True),
        ("{{ value_json.p | multiply(10) }}", "p", False),
        ("{{ -value_json.p }}", "p", False),
    ],
)
def test_templates_name_their_fields(template, field, is_plain):
    assert read_template(template) == ([field], is_plain)


KEYS = [
    "~",
    "stat_t",
    "dev",
    "ids",
    "cns",
    "cmps",
    "p",
    "val_tpl",
    "dev_cla",
    "en",
    "mac",
    "ft",
    "tp",
    "t",
    "sn",
    "name",
]
RUBBISH = st.recursive(
    st.none() | st.booleans() | st.integers(-9, 9) | st.sampled_from(["", "~", "a/#", "sensor", "{{ value_json[ }}"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner),
)


@given(st.dictionaries(st.sampled_from(KEYS), RUBBISH), st.sampled_from(["sensor", "device"]))
def test_any_discovery_message_describes_topics_or_nothing(config, component):
    for topic, _, source in [*read_config(component, config), *read_tasmota(config, config)]:
        assert isinstance(topic, str)
        assert json.loads(json.dumps(source)) == list(source)


def test_a_state_class_shows_a_meter_that_has_no_telling_name():
    rows = [{"x": 100 + i // 2} for i in range(14)]
    told = described(devices.zigbee("m", "x", state_class="total_increasing"), "zigbee2mqtt/m", rows)
    untold = described({}, "zigbee2mqtt/m", rows)
    assert ["total" in next(iter(each.fleet.entries.values())).description for each in (told, untold)] == [True, False]


def test_a_description_outlives_a_restart_and_its_message(tmp_path):
    with open_state(tmp_path) as store:
        described(devices.plug("plug"), "zigbee2mqtt/plug", PLUG, store=store).saver.finish(60)
        (restarted := Announcing(store)).outbox.republish()
        assert restarted.wait(600).enabled() == MEASURED


def test_the_first_releases_entities_keep_their_ids_and_stay_enabled(tmp_path):
    """The ids are what 9529a33 announced. `new` is only in the fixture's journal."""
    with zipfile.ZipFile(FIXTURES[0]) as archive:
        archive.extractall(tmp_path)
    with open_state(tmp_path / "state") as store:
        (daemon := Announcing(store)).outbox.republish()
        configs = daemon.wait(0).play("later", [1] * 6).configs()
    assert configs["loft_forecast"]["unique_id"] == "streamcast_loft_value_58e412a0c25c_forecast"
    anomalies = {name for name in daemon.enabled() if name.endswith("anomaly")}
    assert anomalies == {"loft_anomaly", "cellar_anomaly", "new_anomaly"}
    assert "later_anomaly" in configs


def test_entities_go_with_their_stream():
    daemon = Announcing().play("a", [1] * 6)
    assert len(daemon.configs()) == 6
    daemon.fleet.remove(Key("a", "", "value"))
    assert not daemon.wait(0).retained


def statestream(daemon, name, renamed, attributes=True):
    messages = {"state": daemon.state(name).encode()} | (daemon.attributes(name) if attributes else {})
    return {f"ha/sensor/{renamed}/{leaf}": payload for leaf, payload in messages.items()}


@pytest.mark.parametrize("attributes", [True, False])
@pytest.mark.parametrize("renamed", ["a_forecast", "mine"])
def test_our_entities_are_never_learnt_from(renamed, attributes):
    first = Announcing()
    for i in range(10):
        first.play("a", [20.5 + i] * 6).hear(statestream(first, "a_forecast", renamed, attributes), Delivery.LIVE)
    echoes = statestream(first, "a_forecast", renamed, attributes)
    second = Announcing()  # which has no state, and hears them in the worst order
    second.hear(first.retained | dict(reversed(echoes.items())))
    second.hear({"ha/sensor/real/state": b"3", "ha/sensor/real/step": b"1"}, Delivery.LIVE)
    assert [key.topic for key in first.fleet.entries] == ["a"]
    assert [key.topic for key in second.fleet.entries] == ["ha/sensor/real/state", "ha/sensor/real/step"]


@pytest.mark.parametrize("known_by", ["mark", "registry"])
@pytest.mark.parametrize("is_learnt", [True, False])
def test_a_renamed_entity_that_comes_before_it_is_known_leaves_no_stream(tmp_path, known_by, is_learnt):
    """As from the broker's session, ahead of all that is retained."""
    with open_state(tmp_path) as store:
        daemon = Announcing(store)
        for topic in ("ha/sensor/mine/state", "ha/sensor/mine/coverage", "ha/sensor/real/state"):
            daemon.receive(topic, b"0.9", Delivery.QUEUED)
        daemon.inbox.work_off(3 * is_learnt)
        if known_by == "registry":
            daemon.house.echoes.recognise("mine")
            daemon.hear({"ha/sensor/mine/state": 0.9})
        else:
            daemon.hear({"ha/sensor/mine/attribution": "Forecast by streamcast"})
        daemon.saver.commit()
        real = [Key("ha/sensor/real/state", "", "value")]
        assert list(daemon.fleet.entries) == real
        assert list(stored_streams(store, daemon.config)) == real
        assert list(Announcing(store).fleet.entries) == real


def test_the_birth_message_has_entities_announced_again(broker, tmp_path):
    with (
        Running(tmp_path, "--broker", broker.url, "--topic", "a", "--home-assistant", "--model", "ses").online(),
        Client(broker.port, "homeassistant/sensor/#") as client,
    ):
        send_series(client, "a", [1.0] * 6)
        wait_for(lambda: sum(bool(message.payload) for message in client.messages) == 6, 20)
        client.send("homeassistant/status", "online")
        wait_for(lambda: sum(bool(message.payload) for message in client.messages) == 12, 20)


def test_streams_on_mqtt_go_on_while_home_assistant_is_away(broker, tmp_path):
    (tmp_path / "token").write_text("secret")
    arguments = ["--broker", broker.url, "--model", "naive", "--home-assistant-token-file", tmp_path / "token"]
    arguments += ["--home-assistant-url", f"http://127.0.0.1:{free_port()}"]
    with Running(tmp_path, *arguments).says("Cannot use Home Assistant") as daemon, Client(broker.port) as client:
        send_series(client, "a", [1.0] * 6)
        assert client.forecast("a/value")["forecast"][0] == 1
    assert "secret" not in daemon.log
