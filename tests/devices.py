"""Discovery messages in the shapes that Zigbee2MQTT, ESPHome and Tasmota send."""


def zigbee(name, field, component="sensor", **config):
    return {
        f"homeassistant/{component}/{name}/{field}/config": {
            "state_topic": f"zigbee2mqtt/{name}",
            "value_template": f'{{{{ value_json["{field}"] }}}}',
            "unique_id": f"{name}_{field}_zigbee2mqtt",
            "default_entity_id": f"{component}.{name}_{field}",
            "device": {"identifiers": [f"zigbee2mqtt_{name}"], "name": name, "manufacturer": "Acme"},
            **config,
        }
    }


def plug(name):
    return (
        zigbee(name, "power", unit_of_measurement="W", device_class="power", state_class="measurement")
        | zigbee(name, "energy", unit_of_measurement="kWh", device_class="energy", state_class="total_increasing")
        | zigbee(name, "battery", unit_of_measurement="%", device_class="battery", entity_category="diagnostic")
        | zigbee(name, "countdown", "number", unit_of_measurement="s", command_topic=f"zigbee2mqtt/{name}/set")
    )


ESPHOME = {
    "homeassistant/sensor/shed/air/config": {
        "name": "Air",
        "stat_t": "shed/sensor/air/state",
        "uniq_id": "ESPsensorair",
        "dev_cla": "temperature",
        "unit_of_meas": "°C",
        "stat_cla": "measurement",
        "sug_dsp_prc": 1,
        "dev": {"ids": "a4cf12", "name": "shed", "cns": [["mac", "a4cf12000001"]]},
    }
}
TASMOTA = {
    "tasmota/discovery/A4CF12000002/config": {
        "dn": "Boiler",
        "hn": "boiler-1234",
        "mac": "A4CF12000002",
        "t": "boiler",
        "ft": "%prefix%/%topic%/",
        "tp": ["cmnd", "stat", "tele"],
    },
    "tasmota/discovery/A4CF12000002/sensors": {
        "sn": {"Time": "2026-01-01T00:00:00", "DS18B20": {"Id": "01", "Temperature": 140.2}, "TempUnit": "F"}
    },
}
