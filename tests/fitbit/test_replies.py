"""The API's replies as someone else forwards or saves them."""

import contextlib
import json
import sqlite3

import pytest

from streamcast.payloads import decode
from streamcast.routing.topics import Key
from streamcast.spelling.durations import DAY
from streamcast_cli.main import main
from streamcastd.state.folder import open_state
from tests.daemon.offline import Offline
from tests.fitbit.google import stamp
from tests.series import T0


def listed(minute, count=None, form="WATCH", platform="FITBIT", name="steps", key="count"):
    body = {"interval": {"startTime": stamp(T0 + 60 * minute), "endTime": stamp(T0 + 60 * minute + 60)}}
    origin = {"device": {"formFactor": form}, "platform": platform}
    return {"dataSource": origin, name: body | ({} if count is None else {key: str(count)})}


def rolled_up(windows, name="steps", key="countSum"):
    spans = ((T0 + 900 * window, 40 + window % 7) for window in windows)
    return [{"startTime": stamp(t), "endTime": stamp(t + 900), name: {key: str(value)}} for t, value in spans]


def read(document):
    return [(r.source, r.field, r.time - T0, r.value, r.kind) for r in decode("band", json.dumps(document).encode())]


def test_a_point_without_its_value_is_zero_and_a_window_without_one_is_a_gap():
    assert read({"dataPoints": [listed(0)]}) == [("", "steps.count", 0, 0, "sum")]
    windows = [*rolled_up([0]), {"startTime": stamp(T0 + 900), "steps": {}}]
    assert read({"rollupDataPoints": windows}) == [("", "steps.countSum", 0, 40, "sum")]


def test_each_device_is_a_source_on_whichever_page_it_comes():
    phone, ring = listed(0, 9, "PHONE", "HEALTH_CONNECT"), listed(0, 8, "RING", "HEALTH_CONNECT")
    assert [each[0] for each in read({"dataPoints": [phone]})] == ["phone"]
    found = {each[3]: each[0] for each in read({"dataPoints": [ring, phone, listed(0, 7)]})}
    assert found == {7: "", 8: "ring", 9: "phone"}


def test_two_watches_are_told_apart_only_where_they_overlap():
    points = [listed(0, 7), listed(0, 8, platform="HEALTH_CONNECT"), listed(1, 9, "FITNESS_BAND")]
    assert {each[3]: each[0] for each in read({"dataPoints": points})} == {7: "", 8: "watch health_connect", 9: ""}


def test_a_nap_is_not_the_night():
    def sleep(hour, minutes, **metadata):
        summary = {"minutesAsleep": str(minutes), "stagesSummary": [{"minutes": "5"}]}
        return {"sleep": {"interval": {"startTime": stamp(T0 + 3600 * hour)}, "metadata": metadata, "summary": summary}}

    found = read({"dataPoints": [sleep(0, 400, mainSleep=True), sleep(14, 20, nap=True)]})
    assert {each[1]: each[3] for each in found} == {"sleep.summary.minutesAsleep": 400, "nap.summary.minutesAsleep": 20}


def test_an_apis_error_is_no_stream_but_a_devices_error_is():
    daemon = Offline()
    daemon.publish("band", {"error": {"code": 429, "message": "Slow down", "status": "RESOURCE_EXHAUSTED"}})
    daemon.publish("empty", {"nextPageToken": "12345"})
    assert not daemon.fleet.entries
    daemon.publish("pump", {"error": 3, "flow": 2.5})
    assert "error, 429" in daemon.skipped("band")
    assert Key("pump", "", "flow") in daemon.fleet.entries


def test_an_older_page_after_a_newer_one_is_learnt():
    daemon = Offline()
    for minutes in (range(8, 16), range(8)):
        daemon.publish("band", {"dataPoints": [listed(each, each + 1) for each in reversed(minutes)]}, T0 + 1000)
    entry = daemon.fleet.entries[Key("band", "", "steps.count")]
    entry.stream.flush()
    assert [step.value for step in entry.stepper.history.own.last()] == list(range(1, 17))


def test_a_file_of_pages_names_its_devices(tmp_path, capsys):
    pages = [{"dataPoints": [listed(1), listed(1, 5, "PHONE")]}, {"nextPageToken": "a"}, {"dataPoints": [listed(0, 3)]}]
    (path := tmp_path / "pages.jsonl").write_text("\n".join(map(json.dumps, pages)))
    assert main(["read", str(path)]) == 2
    assert "--series from" in capsys.readouterr().err
    assert main(["read", str(path), "--series", "watch"]) == 0
    assert capsys.readouterr().out == "time,value\n2026-03-01T00:00:00Z,3.0\n2026-03-01T00:01:00Z,0.0\n"


def store_as_released(folder, field, values, every):
    """The last release took these for levels."""
    with open_state(folder) as store:
        daemon = Offline(store, step="1h")
        daemon.publish("band", [{"time": T0 + every * i, field: value} for i, value in enumerate(values)], T0 + 9 * DAY)
        daemon.saver.finish(60)


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_stream_that_averaged_roll_ups_is_converted_and_its_old_topics_are_cleared(tmp_path, caplog, is_killed):
    caplog.set_level("INFO", "streamcastd")
    store_as_released(tmp_path, old := "rollupDataPoints.steps.countSum", [40 + i % 7 for i in range(400)], 900)
    with open_state(tmp_path) as store:
        daemon = Offline(store, step="1h")
        daemon.publish("band", {"rollupDataPoints": rolled_up(range(400, 409))}, T0 + 9 * DAY)
        daemon.saver.commit() if is_killed else daemon.saver.finish(60)
    assert f"'band/{old}' had averaged amounts. It is now 'band/steps.countSum'" in caplog.text
    with open_state(tmp_path) as store:
        daemon = Offline(store, step="1h")
        ((key, entry),) = daemon.fleet.entries.items()
        assert (key.field, entry.stream.n) == ("steps.countSum", 409)
        totals = [sum(40 + i % 7 for i in range(4 * hour, 4 * hour + 4)) for hour in range(102)]
        assert [step.value for step in entry.stepper.history.own.everything()] == totals
        assert (f"streamcast/forecast/band/{old}", b"") in [each[:2] for each in daemon.outbox.take(T0, 100)]


def test_a_stream_that_was_read_rightly_keeps_its_topic(tmp_path):
    store_as_released(tmp_path, old := "rollupDataPoints.heartRate.beatsPerMinuteAvg", [60, 70] * 20, 900)
    with open_state(tmp_path) as store:
        daemon = Offline(store, step="1h")
        daemon.publish("band", {"rollupDataPoints": rolled_up([40], "heartRate", "beatsPerMinuteAvg")}, T0 + 9 * DAY)
        assert {key.field: entry.stream.n for key, entry in daemon.fleet.entries.items()} == {old: 41}


def test_a_phones_stream_from_the_last_release_keeps_its_topic(tmp_path):
    store_as_released(tmp_path, "steps.count", [5] * 180, 60)
    with contextlib.closing(sqlite3.connect(tmp_path / "streamcast.db")) as database:
        database.executescript(
            "UPDATE streams SET kind = 'sum'; DROP TABLE answers; DROP TABLE orders; PRAGMA user_version = 2;"
        )
    for minute, form in ((180, "PHONE"), (181, "WATCH"), (182, "PHONE")):
        with open_state(tmp_path) as store:
            daemon = Offline(store, step="1h")
            daemon.publish("band", {"dataPoints": [listed(minute, 5, form)]}, T0 + 9 * DAY)
            daemon.saver.finish(60)
    assert {key.source: entry.stream.n for key, entry in daemon.fleet.entries.items()} == {"": 182, "worn": 1}


def test_active_energy_keeps_its_topic_and_becomes_an_amount(tmp_path):
    store_as_released(tmp_path, field := "activeEnergyBurned.kcal", [2.0] * 180, 60)
    with open_state(tmp_path) as store:
        daemon = Offline(store, step="1h")
        daemon.publish("band", {"dataPoints": [listed(180, 2, name="activeEnergyBurned", key="kcal")]}, T0 + 9 * DAY)
        daemon.saver.finish(60)
    with open_state(tmp_path) as store:
        entry = Offline(store, step="1h").fleet.entries[Key("band", "", field)]
        assert [step.value for step in entry.stepper.history.own.everything()] == [120] * 3
