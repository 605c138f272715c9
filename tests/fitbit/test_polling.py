"""The poller in this process, with no pause between its requests."""

import asyncio
import json
import time
from importlib.resources import files
from zoneinfo import ZoneInfo

import pytest

from streamcast.routing.dating import Delivery
from streamcast.routing.topics import Key
from streamcast.spelling.durations import DAY, HOUR
from streamcastd import serving
from streamcastd.outside.fitbit import api, login, oauth, polling
from streamcastd.outside.fitbit.login import Login, read_client
from streamcastd.outside.fitbit.syncing import Syncing
from streamcastd.settings.config import load_config
from streamcastd.tasks import race
from tests.daemon.offline import Offline
from tests.fitbit.google import SECRET, Google, refusal

STEPS = Key("fitbit/me", "", "steps")


@pytest.fixture
def google(tmp_path, monkeypatch):
    monkeypatch.setattr(api, "SPACING", 0)
    monkeypatch.setattr(polling, "FIRST_RETRY", 0.01)
    with Google(time.time() - HOUR, days=8) as server:
        server.allowed = 10**9
        login.save(tmp_path, Login("id", SECRET, "", f"{server.url}/token", server.issue("refresh")))
        login.save_zone(tmp_path, "Europe/Berlin")
        yield server


def daemon_of(google, folder, **settings):
    return Offline(state=folder, fitbit=True, fitbit_url=google.url, outlooks="none", **settings)


def poll(daemon, caplog):
    """Until it is up to date, or has stopped."""

    async def learn():
        while "up to date" not in caplog.text:
            daemon.inbox.work_off(10)
            await asyncio.sleep(0.001)

    caplog.clear()
    caplog.set_level("INFO", "streamcastd")
    asyncio.run(asyncio.wait_for(race(daemon._fitbit.run(), learn()), 120))
    return daemon


def fits(value, schema, schemas):
    schema = schemas[schema["$ref"]] if "$ref" in schema else schema
    if schema["type"] == "object":
        return all(fits(item, schema["properties"][key], schemas) for key, item in value.items())
    if schema["type"] == "array":
        return all(fits(item, schema["items"], schemas) for item in value)
    kind = {"string": str, "integer": int, "number": float, "boolean": bool}[schema["type"]]
    return type(value) is kind and value in schema.get("enum", [value])


def methods(resource):
    yield from resource.get("methods", {}).values()
    for each in resource.get("resources", {}).values():
        yield from methods(each)


def test_our_requests_and_the_stand_ins_replies_fit_the_discovery_document(google, tmp_path, caplog):
    document = json.loads((files("googleapiclient") / "discovery_cache/documents/health.v4.json").read_text())
    google.page_size = 300
    poll(daemon_of(google, tmp_path), caplog)
    by_reply = {each["response"]["$ref"]: each for each in methods(document) if each["httpMethod"] != "PATCH"}
    assert len({path for path, *_ in google.replies}) == 10
    for path, query, name, reply in google.replies:
        method = by_reply[name]
        assert method["flatPath"].endswith(path.rpartition("/")[2])
        assert fits(reply, method["response"], document["schemas"])
        if "request" in method:
            assert fits(query, method["request"], document["schemas"])
        else:
            assert set(query) <= set(method["parameters"])
    assert set(oauth.SCOPES.values()) <= set(document["auth"]["oauth2"]["scopes"])
    assert not fits({"countSum": 5}, {"$ref": "StepsRollupValue"}, document["schemas"])


def test_it_backs_off_and_loses_nothing(google, tmp_path, caplog):
    google.faults = [(*refusal(429, "RESOURCE_EXHAUSTED"), {"Retry-After": "1"}), (503, b"<html>"), (200, b"[")]
    daemon = poll(daemon_of(google, tmp_path), caplog)
    assert google.requests[1][0] - google.requests[0][0] >= 1
    assert "Google answers 429 RESOURCE_EXHAUSTED. Trying again" in caplog.text
    assert SECRET not in caplog.text
    assert daemon.status().fitbit is None
    readings = daemon.fleet.entries[STEPS].stepper.recent(10_000)
    assert sum(value for _, value in readings) == google.total(google.first, google.synced // 900 * 900)


def test_only_what_has_changed_is_journalled_and_a_forgotten_stream_gets_its_history_again(google, tmp_path, caplog):
    daemon = poll(daemon_of(google, tmp_path), caplog)
    messages, n = daemon.fleet.tally.messages, daemon.fleet.entries[STEPS].stream.n
    assert poll(daemon, caplog).fleet.tally.messages == messages
    daemon.fleet.remove(STEPS)
    assert poll(daemon, caplog).fleet.entries[STEPS].stream.n == n


def test_a_watch_that_syncs_ten_days_late_loses_nothing(google, tmp_path):
    async def deliver(payload):
        daemon.intake.receive(daemon.saver.journal(STEPS.topic, payload, now, Delivery.POLLED))

    daemon, start = daemon_of(google, tmp_path), google.synced
    syncing, google_api = Syncing(daemon.fleet, google.zone, deliver), api.Api(google.url, login.load(tmp_path))
    for day in (0, 4, 8, 10):
        now = start + day * DAY + HOUR
        google.synced = now // 900 * 900 if day == 10 else start
        asyncio.run(syncing.run(google_api, now))
    readings = daemon.fleet.entries[STEPS].stepper.recent(10_000)
    assert sum(value for _, value in readings) == google.total(google.first, google.synced)
    nights = [time for time, _ in daemon.fleet.entries[STEPS._replace(field="sleep")].stepper.recent(99)]
    assert nights[-1] - nights[0] == pytest.approx((len(nights) - 1) * DAY, abs=HOUR)


def test_a_withheld_scope_costs_only_its_streams(google, tmp_path, caplog):
    google.forbidden = {"sleep", "settings", "pairedDevices"}
    daemon = poll(daemon_of(google, tmp_path), caplog)
    assert len(daemon.fleet.entries) == 7
    assert daemon.status().fitbit[0].startswith("there is no sleep, as Google answers 403")


def test_a_watch_is_silent_after_two_days_and_never_for_an_expired_login(google, tmp_path, caplog):
    daemon = poll(daemon_of(google, tmp_path), caplog)
    fleet, watch = daemon.fleet, daemon.fleet.entries[STEPS].watch

    def is_silent_after(seconds):
        fleet.listen(seconds, time.time())
        fleet.tick(time.time())
        return watch.silent is not None

    assert not is_silent_after(1.9 * DAY)
    daemon._fitbit._fail("the login has expired")
    assert not is_silent_after(5 * DAY)
    poll(daemon, caplog)
    assert (is_silent_after(DAY), is_silent_after(1.1 * DAY)) == (False, True)


def test_a_new_time_zone_ends_the_run_and_is_in_the_next_ones_rules(google, tmp_path, caplog):
    google.zone = ZoneInfo("Asia/Kolkata")
    daemon = poll(daemon_of(google, tmp_path, timezone="UTC"), caplog)
    config = daemon.config.with_account()
    assert config.rules.settings(*STEPS)["timezone"] == "Asia/Kolkata"
    assert len(config.rules.rules) == len(daemon.config.rules.rules)
    assert load_config({"state": tmp_path}, {}).rules.settings(*STEPS)["kind"] == "sum"


@pytest.mark.parametrize(("is_listening", "given"), [(False, {}), (True, {}), (False, {"broker": "localhost"})])
def test_it_needs_no_broker(monkeypatch, tmp_path, is_listening, given):
    class Started(Exception):
        pass

    def start(config):
        raise Started(config.broker.embedded)

    monkeypatch.setattr(serving, "_is_listening", lambda _: asyncio.sleep(0, is_listening))
    monkeypatch.setattr(serving, "Daemon", start)
    with pytest.raises(Started, match=str(not (is_listening or given))):
        asyncio.run(serving.Service(load_config({"fitbit": True, "state": tmp_path, **given}, {}), None, None).run())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"web": {}}', "create a Desktop app"),
        ('{"type": "service_account"}', "not an OAuth client's file"),
        ("7", "not an OAuth client's file"),
        (
            '{"installed": {"client_id": "a", "client_secret": "b", "auth_uri": "https://a", "token_uri": "http://a"}}',
            "token_uri gets secrets",
        ),
    ],
)
def test_a_wrong_client_file_is_named(tmp_path, text, cause):
    (tmp_path / "client.json").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_client(tmp_path / "client.json")
