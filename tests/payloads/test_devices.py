"""devices.jsonl is model-written, from each format's documentation."""

import base64
import json
import re
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcast.payloads import decode, shortcut
from streamcast.payloads.collector import Options
from streamcast.payloads.formats import read_any

CASES = [json.loads(line) for line in Path(__file__).with_name("devices.jsonl").read_text("utf-8").splitlines()]


def payload_of(case):
    return case["payload"].encode() if "payload" in case else base64.b64decode(case["payload_base64"])


def assert_usable(readings):
    for reading in readings:
        assert type(reading.value) is float
        assert abs(reading.value) <= 1e100
        assert reading.time is None or -1e10 < reading.time < 2e10
        (reading.field + reading.source).encode()


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_a_device_is_read(case):
    found = decode(case["topic"], payload_of(case))
    for wanted in case["readings"]:
        time = wanted["time"] and pytest.approx(datetime.fromisoformat(wanted["time"]).timestamp(), abs=0.002)
        assert (wanted["field"], wanted["value"], time) in [(r.field, r.value, r.time) for r in found]
    assert not [r for r in found if case.get("nothing") or r.field in case["not_readings"]]


@settings(max_examples=300)
@given(st.text(max_size=20), st.binary() | st.text("{}[]\",:=.-+e0123456789 \n\\'ntv").map(str.encode))
def test_no_bytes_raise(topic, payload):
    assert_usable(decode(topic, payload))


@settings(max_examples=600)
@given(st.sampled_from(CASES), st.integers(0, 10_000), st.integers(0, 8), st.binary(max_size=3))
def test_no_damage_to_a_real_payload_raises(case, position, removed, inserted):
    payload = payload_of(case)
    position %= len(payload) + 1
    assert_usable(decode(case["topic"], payload[:position] + inserted + payload[position + removed :]))


KEYS = st.sampled_from(
    re.findall(
        r"\S+",
        "time ts date value n bn bt t v fields name tags metrics dateTime dataPoints dataSource interval startTime "
        "year activities-steps activities-steps-intraday dataset id model device meta end_device_ids",
    )
)
LEAVES = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["7", "0000-01-01", "03/01/26 07:15:00"])
)


@settings(max_examples=500)
@given(
    st.recursive(
        LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4), max_leaves=12
    )
)
def test_no_shape_of_json_raises(document):
    assert_usable(decode("a/b", json.dumps(document).encode()))


NAMES = KEYS | st.sampled_from(["temp", "rssi", "noise", "seq", "last_update", "Time", "sensor", "ts_utc", "end"])
NUMBERS = st.sampled_from([1, -2.5, 1772366400, 1e200, "2026-03-01T00:00:00Z", "2026-03-01 00:00"])


@settings(max_examples=500)
@given(st.sampled_from(["a", "a/rssi", "a/last_update"]), NUMBERS | st.dictionaries(NAMES, NUMBERS, max_size=3))
def test_the_shortcut_agrees_with_the_general_readers(topic, document):
    payload = json.dumps(document).encode()
    if quick := shortcut.read(topic, payload, options := Options(ZoneInfo("Asia/Tokyo"))):
        assert quick == read_any(topic, payload, options)
