"""Which records are one stream, and which are several. The payloads are model-written."""

import json

import pytest

from streamcast.payloads import decode
from tests.series import T0


def streams(message, topic="t"):
    return [(r.source, r.field, r.value, r.time) for r in decode(topic, json.dumps(message).encode())]


def shelly(serial, meters, clock=T0):
    meter = {"overpower": 0.0, "is_valid": True, "timestamp": clock and clock + 3600, "counters": [1.0, 2.0, 3.0]}
    own = {"time": "01:00", "unixtime": clock, "serial": serial, "mac": "0A1B2C3D4E5F"}
    return own | {"meters": [meter | {"power": 10.5 * (i + 1)} for i in range(meters)]}


@pytest.mark.parametrize("clock", [T0, 0])
@pytest.mark.parametrize("meters", [1, 2])
@pytest.mark.parametrize("serial", [1, 2, 654_321])
def test_a_shellys_status_is_the_same_streams_each_time(serial, meters, clock):
    found = streams(shelly(serial, meters, clock), "shellies/a/info")
    powers = [each for each in found if each[1].endswith(".power")]
    assert powers == [("0A1B2C3D4E5F", f"meters.{i}.power", 10.5 * (i + 1), clock or None) for i in range(meters)]


def test_nodes_that_a_gateway_passes_on_are_told_apart():
    message = {"channel": 0, "id": 70011, "payload": {"voltage": 3.7}, "sender": "!0a1b2c3d", "to": 4294967295}
    found = [streams(message | {"from": node, "type": "telemetry"}) for node in (1122334455, 2233445566)]
    assert [[each[:2] for each in node] for node in found] == [
        [("1122334455", "payload.voltage")],
        [("2233445566", "payload.voltage")],
    ]


def test_from_and_to_are_readings_outside_a_gateways_envelope():
    assert [each[:3] for each in streams({"from": 18, "to": 21})] == [("", "from", 18), ("", "to", 21)]


def test_a_real_serial_number_still_names_its_device():
    assert streams({"serial": 20417733, "w": 1.5})[0][0] == "20417733"
    assert [each[0] for each in streams([{"serial": i, "w": 1.5} for i in (7, 8)])] == ["7", "8"]


@pytest.mark.parametrize("key", ["alias", "id"])
@pytest.mark.parametrize("lag", [0, 3])
def test_numbered_records_stay_apart(key, lag):
    records = [{key: 4, "timestamp": T0, "value": 21.5}, {key: 9, "timestamp": T0 + lag, "value": 990.5}]
    for some in (records, records[::-1], records[1:]):
        assert streams({"metrics": some}) == [(str(r[key]), "metrics.value", r["value"], r["timestamp"]) for r in some]
    assert {each[0] for each in streams(records)} == {"4", "9"}


@pytest.mark.parametrize("count", [1, 3, 30])
def test_the_numbers_of_rows_leave_a_batch_whole(count):
    batch = {"rows": [{"id": 1 + i, "time": T0 + i, "temp": 20.5} for i in range(count)]}
    assert streams(batch) == [("", "rows.temp", 20.5, T0 + i) for i in range(count)]


@pytest.mark.parametrize("name", ["ProductId", "FirmwareVersion", "Uptime", "DeviceInstance", "pid"])
@pytest.mark.parametrize("message", [7, {"value": 7}, {"value": 7, "min": 0, "max": 9}])
def test_housekeeping_that_only_the_topic_names(name, message):
    assert streams(message, f"N/site/{name}") == []
    assert streams(message, "N/site/Power")


def test_process_ids_are_no_readings_and_a_controller_is():
    stats = {"pid": 3, "ffmpeg_pid": 4, "fps": 5.1, "cpu_usages": {"311": {"cpu": "1.5"}}, "heat": {"pid": {"out": 40}}}
    assert [each[1] for each in streams(stats)] == ["fps", "heat.pid.out"]


@pytest.mark.parametrize("device", [{"deviceInfo": {"devEui": "02a1"}, "deduplicationId": "x"}, {"devEUI": "02a1"}])
def test_a_lorawan_status_has_a_battery_level_unless_it_says_otherwise(device):
    status = device | {"margin": 7, "batteryLevel": 88.3, "externalPowerSource": False}
    assert streams(status) == [("02a1", "batteryLevel", 88.3, None)]
    assert streams(status | {"batteryLevelUnavailable": True, "batteryLevel": 0}) == []
