import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcast.payloads import decode
from streamcast.payloads.collector import Options, Refused
from streamcast.payloads.formats import read_message
from streamcast.payloads.reading import is_unzoned
from streamcast.routing.router import Router
from streamcast.routing.rules import Rule, Rules
from tests.series import T0


def read(payload, topic="a/b", **options):
    payload = (
        payload
        if isinstance(payload, bytes)
        else (payload if isinstance(payload, str) else json.dumps(payload)).encode()
    )
    return decode(topic, payload, **options)


def routed(payload, *rules, topic="a/b", **limits):
    router = Router(Rules({}, [Rule.parse(rule) for rule in rules]), **limits)
    return router.readings(topic, payload if isinstance(payload, bytes) else json.dumps(payload).encode(), T0 + 1000)


@pytest.mark.parametrize(
    ("payload", "value"),
    [("+5", 5), (".5", 0.5), ("007.50\r\n", 7.5), ("−3,5°C", -3.5), ("1,234.5 W", 1234.5), ("1.234,5", 1234.5),
     ("0,412", 0.412), ("12 µg/m³", 12), ("3m3", 3), (b"21.5\xb0C", 21.5), ("Off", 0), ("true", 1), ("1.234", 1.234)],
)  # fmt: skip
def test_a_bare_number(payload, value):
    assert [(r.field, r.value, r.time) for r in read(payload)] == [("value", value, None)]


@pytest.mark.parametrize(
    "payload",
    ["1,234", "12:30", "1.2.3", "192.168.1.20", "0x1F", "1A2B3C", "4/5", "1,2,3", "inf", "1e999", "1_000", "5k", "ovf",
     "Restarted after error: 5", "[I][sensor:094]: 21.5", list(range(64)), '{"a": 1', "[" * 100_000],
    ids=lambda payload: str(payload)[:20],
)  # fmt: skip
def test_what_is_no_reading(payload):
    assert read(payload) == []


@pytest.mark.parametrize(
    "time",
    [T0, T0 * 1000, T0 * 10**6, T0 * 10**9, str(T0), "2026-03-01T00:00:00Z", "2026-03-01 01:00:00+01:00",
     "2026-03-01T00:00:00.000000000Z", "20260301T000000Z", "Sun, 01 Mar 2026 00:00:00 GMT", "01.03.2026 00:00"],
)  # fmt: skip
def test_event_times(time):
    assert [(r.field, r.time) for r in read({"time": time, "t": 21.5})] == [("t", T0)]


def test_a_time_without_a_zone_is_local():
    assert read({"Time": "2026-03-01T01:00:00", "x": 1}, timezone="Europe/Berlin")[0].time == T0
    assert read({"date": "2026-03-01", "time": "01:00:00", "x": 1})[0].time == T0 + 3600
    assert read({"meta": {"ts": T0}, "data": {"x": 1}})[0].time == T0


@pytest.mark.parametrize(
    "payload",
    ["T: 21.5 C, H: 40 %", "T=21,5;H=40", "T=21.5&H=40", "T=21.5 H=40 rssi=-70", "T=21.5\nH=40", "{T:21.5,H:40,}"],
)
def test_lists_of_keys_and_values(payload):
    assert [(r.field, r.value) for r in read(payload)] == [("T", 21.5), ("H", 40)]


def test_batches_keep_their_times_and_are_routed_oldest_first():
    batch = {"data": [{"ts": T0 + 60, "x": 2}, {"ts": T0, "x": 1}]}
    assert [(r.field, r.time) for r in routed(batch)] == [("data.x", T0), ("data.x", T0 + 60)]
    assert [(r.value, r.time) for r in read([[T0, 1], [T0 + 60, 2]])] == [(1, T0), (2, T0 + 60)]
    assert [r.value for r in routed([{"n": "x", "v": 2}, {"n": "x", "v": 1, "t": -60}])] == [1, 2]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"model": "Acurite", "id": 1, "x": 1}, {"model": "Acurite", "id": 2, "x": 1}),
        ({"id": "boiler", "x": 1}, {"id": "tank", "x": 1}),
        ({"device": {"id": 1}, "x": 1}, {"device": {"id": 2}, "x": 1}),
        ({"sensor_id": 1, "x": 1}, {"sensor_id": 2, "x": 1}),
        ({"name": "temp", "value": 1}, {"name": "hum", "value": 1}),
        ("air,room=a x=1", "air,room=b x=1"),
    ],
)
def test_devices_that_share_a_topic_stay_apart(one, other):
    (first,), (second,) = read(one), read(other)
    assert first.field == second.field
    assert first.source != second.source


@pytest.mark.parametrize("id", [2841907, "9a47c3e1-0b62-4d58-a7f4-31c5e8b20d96"])
def test_the_id_of_a_message_makes_no_source(id):
    assert [(r.field, r.source) for r in read({"id": id, "x": 1})] == [("x", "")]


def test_a_sound_level_is_no_radio_noise():
    assert [r.field for r in read({"noise": 42, "rssi": -70, "frequency": 50.01, "count": 3})] == [
        "noise",
        "frequency",
        "count",
    ]


def test_fitbit_steps_are_sums_and_heart_rates_are_not():
    takeout = [{"dateTime": "03/01/26 07:15:00", "value": "3"}]
    assert read(takeout, "fitbit/steps")[0].kind == "sum"
    assert read(takeout, "fitbit/heart_rate")[0].kind is None
    assert read({"activities-steps": [{"dateTime": "2026-03-01", "value": "9"}]})[0].kind == "sum"


def test_rules_include_and_exclude_any_field():
    payload = {"temp": 1, "hum": 2, "rssi": -70, "state": "ON", "door": False}

    def fields(*rules):
        return [r.field for r in routed(payload, *rules)]

    assert fields() == ["temp", "hum"]
    assert fields({"include": ["rssi", "state", "door"], "exclude": "h*"}) == ["temp", "rssi", "state", "door"]
    assert fields({"field": "rssi", "include": True}, {"field": "hum", "include": False}) == ["temp", "rssi"]
    assert fields({"exclude": "*", "include": "hum"}) == ["hum"]
    assert fields({"topic": "other/#", "exclude": True}) == ["temp", "hum"]


def test_a_rule_names_the_time_and_the_source():
    payload = {"time": T0, "sent": {"on": T0 + 5}, "unit": 7, "x": 1}
    found = routed(payload, {"time_field": "sent.on", "source_field": "unit"})
    assert [(r.field, r.time, r.source) for r in found] == [("x", T0 + 5, "7")]
    assert {r.time for r in routed(payload, {"time_field": "none"})} == {None}


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "empty"),
        (b"\x00\x01\x02a", "binary"),
        (b"{oops", "not valid JSON"),
        (b'{"rssi":1}', "'rssi'"),
        (b"1,234", "comma"),
    ],
)
def test_a_refusal_gives_its_reason(payload, reason):
    with pytest.raises(Refused, match=reason):
        routed(payload)


@pytest.mark.parametrize("limit", [{"max_payload": 20}, {"max_depth": 2}, {"max_fields": 2}], ids=str)
def test_limits(limit):
    payload = {"a": 1, "b": 2, "c": {"d": {"e": 3}}}
    assert len(routed(payload)) == 3
    with pytest.raises(Refused, match=next(iter(limit))):
        routed(payload, **limit)


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        ("-3.5;ok", {"value": -3.5}),
        ("21,5 °C; on;", {"value": 21.5}),
        ("-13.50;cutoff", {}),
        ("-1.81;65564;cutoff", {}),
        ("41.5;ok;-60.44;circuit", {"0": 41.5}),
        ("43.0;37.5;hot water;on", {"0": 43, "1": 37.5}),
        ("-;ok", {}),
        ("43.0;-;-;off", {"0": 43}),
        ("43.0;;2;error", {"0": 43, "2": 2}),
        ("valid;12:00:05;01.03.2026;5.250", {"3": 5.25}),
        ("05:20;05:50;-:-;selected", {}),
        ("Lost the bus; 5", {}),
        (";".join("1" * 40), {}),
    ],
)
def test_values_between_semicolons(payload, expected):
    assert {r.field: r.value for r in read(payload)} == expected


@given(st.lists(st.none() | st.floats(-1e6, 1e6), min_size=2, max_size=16))
def test_a_missing_value_moves_no_other(values):
    payload = ";".join("-" if value is None else repr(value) for value in values)
    assert {r.field: r.value for r in read(payload)} == {str(i): y for i, y in enumerate(values) if y is not None}


@pytest.mark.parametrize(
    "payload", [f"{T0};21.5", "2026-03-01T00:00:00Z;21.5", "01.03.2026;00:00:00;21,5", "21.5;2026-03-01 00:00"]
)
def test_a_time_beside_a_semicolon_dates_the_rest(payload):
    assert [(r.field, r.value, r.time) for r in read(payload)] == [("value", 21.5, T0)]


@pytest.mark.parametrize(
    "payload",
    [
        {"dateutc": "2026-03-01 00:00:00", "x": 1},
        {"time": "2026-03-01 09:00:00", "time_utc": "2026-03-01 00:00:00", "x": 1},
        {"obsTimeLocal": "2026-03-01 09:00:00", "obsTimeUtc": "2026-03-01 00:00:00", "x": 1},
        {"date": "2026-03-01", "time": "09:00", "date_gmt": "2026-03-01", "time_gmt": "00:00", "x": 1},
        {"time": "2026-02-28 19:00:00", "dateutc": "2026-03-01 00:00:00", "x": 1},
        {"time": "2026-02-28 19:00:00", "epoch": T0, "x": 1},
        {"last_updated": "2026-03-01 05:30", "last_updated_epoch": T0, "x": 1},
        {"DateUTC": "2026-03-01", "Time": "00:00:00", "x": 1},
        {"date": "2026-03-01", "utc": "00:00:00", "x": 1},
        {"meta": {"utcTimestamp": "2026-03-01 00:00:00"}, "x": 1},
        "PASSKEY=1234&dateutc=2026-03-01+00%3A00%3A00&x=1&freq=915M&ws90_ver=126",
        "/report?dateutc=2026-03-01%2000:00:00&x=+1",
        "time=2026-03-01T01:00:00+01:00&x=1",
    ],
    ids=str,
)
def test_a_time_that_is_named_utc_is_not_local(payload):
    assert [(r.field, r.time, is_unzoned(r)) for r in read(payload, timezone="Asia/Tokyo")] == [("x", T0, False)]


@pytest.mark.parametrize("name", ["planProjectedStart", "updated", "sunrise", "valid_until", "nextrun", "created_on"])
def test_an_epoch_named_like_a_moment_is_no_reading(name):
    assert read(T0, f"a/{name}") == read(T0, f"a/{name}/value") == read({name: T0 * 1000}) == []
    assert [r.value for r in read({name: 80})] == [80]


@pytest.mark.parametrize(
    "name",
    [
        "rx_bytes",
        "steps_since_reset",
        "meterStart",
        "received",
        "value",
        "start_position",
        "bytes_last_hour",
        "lastDayWh",
    ],
)
def test_a_count_of_an_epochs_size_is_a_reading(name):
    assert [r.value for r in read(T0, f"a/{name}") + read({name: T0})] == [T0, T0]


def test_the_slots_of_another_programs_forecast_make_no_streams():
    assert read(0.31, "car/site/forecast/grid/3/value") == read({"value": 1}, "sky/forecast/12") == []
    for topic in ("car/site/pv/1/power", "car/site/forecast/solar/today/energy", "forecast/1/temp"):
        assert len(read(0.31, topic)) == 1
    assert len(routed(b"0.31", {"include": True}, topic="car/site/forecast/grid/3/value")) == 1


def test_only_the_contents_of_a_relayed_packet_are_readings():
    packet = {"from": 7, "to": 9, "hop_limit": 3, "relay_node": 61, "payload": {"hop_temperature": 4, "role": 2}}
    assert [r.field for r in read(packet)] == ["payload.hop_temperature"]
    assert read({"from": 7, "to": 9, "want_ack": False, "size": 40, "bytes": "0AFF"}) == []
    assert read({"from": 7, "to": 9, "sender": "!0a1b2c3d", "type": ""}) == []
    assert read({"from": 7, "to": 9, "payload": {"shortname": "1234"}}) == []
    assert [r.field for r in read({"hardware": {"temp": 40}})] == ["hardware.temp"]


@pytest.mark.parametrize(
    "time",
    ["2026-3-1+0:0:0", "01+Mar+2026+00:00", "2026-03-01+12:00:00+AM", "2026-02-28+19:00:00+-0500", "1.3.2026+00%3A00"],
)
def test_a_web_form(time):
    found = read(f"ID=My%20Shed+2&dateutc={time}&t=21%2C5&24hourrain=3")
    assert [(r.field, r.value) for r in found] == [("t", 21.5), ("24hourrain", 3)]
    assert {(r.time, r.source) for r in found} == {(T0, "My Shed+2")}


def test_a_padded_decimal_in_quotes_is_a_number_and_a_padded_code_is_not():
    assert [r.value for r in read({"a": "07.5", "b": ".04", "c": "0204"})] == [7.5, 0.04]


@pytest.mark.parametrize("other", [{"boot_time": T0}, {"date_utc": "2026-03-01"}, {"epoch": T0 + 420}])
def test_another_moment_does_not_replace_a_local_time(other):
    assert [r.time for r in read({"time": "2026-03-01 05:00", "x": 1} | other)] == [T0 + 5 * 3600]


def test_a_date_in_utc_does_not_replace_a_whole_time():
    assert [r.time for r in read({"date": T0 + 420, "dateutc": "2026-03-01", "x": 1})] == [T0 + 420]


def test_a_present_value_of_an_epochs_size_is_a_reading():
    assert [r.field for r in read({"import_now": T0, "now": T0, "time_now": T0})] == ["import_now"]


@pytest.mark.parametrize(
    ("keys", "hours"),
    [
        ({"tz": "America/Denver"}, -7),
        ({"timezone": "UTC"}, 0),
        ({"Timezone": "+05:30"}, 5.5),
        ({"timezone": -18000}, -5),
        ({"gmtOffset": 120}, 2),
        ({"timezone": "Europe/Berlin", "utc_offset_seconds": 7200}, 2),
        # Each of these leaves doubt, and so the user's zone.
        ({"tz": "CST"}, 9),
        ({"tz": "../Nowhere"}, 9),
        ({"tz": 3}, 9),
        ({"timezoneOffset": -60}, 9),
        ({"timezone": 8, "dst": 1}, 9),
    ],
)
def test_a_message_may_state_its_zone(keys, hours):
    local = "2026-03-01T00:00"
    shapes = [
        {"time": local, "x": 1} | keys,
        {"date": local[:10], "time": local[11:], "x": 1} | keys,
        keys | {"current": {"time": local, "x": 1}},
        keys | {"x": [[local, 1]]},
        {"meta": {"time": local} | keys, "x": 1},
    ]
    for shape in shapes:
        assert [r.time for r in read(shape, timezone="Asia/Tokyo") if r.field.endswith("x")] == [T0 - 3600 * hours]
    for time in (T0, f"{local}Z"):
        assert {r.time for r in read({"time": time, "x": 1} | keys, timezone="Asia/Tokyo")} == {T0}


@pytest.mark.parametrize(("topic", "first"), [("a/b", 1234567890), ("a/b", 3_000_000_000), ("meter/import", int(T0))])
def test_a_meter_before_a_semicolon_is_no_time(topic, first):
    found = read(f"{first};230.1", topic)
    assert [(r.field, r.value, r.time) for r in found] == [("0", first, None), ("1", 230.1, None)]


def test_a_rule_says_whether_the_first_value_is_the_time():
    payload = f"{T0};21.5".encode()
    assert [r.time for r in read_message("meter/a", payload, Options(time_field="0"))] == [T0]
    assert [r.value for r in read_message("a/b", payload, Options(time_field="none"))] == [T0, 21.5]
