"""Outlooks in the daemon: their topics, their history and the page."""

import json
import re
import signal

import pytest
from playwright.sync_api import expect, sync_playwright

from streamcast.routing.topics import Key
from streamcast_cli.main import main
from streamcastd.outputs import outbox
from streamcastd.state.folder import open_state
from tests.brokers import Broker, Client, Running, needs, streamcast, wait_for
from tests.daemon.offline import Offline
from tests.daemon.test_page import CHROMIUM, fetch
from tests.sensing.sensors import DAY, HOUR, meter, thermometer
from tests.series import T0

A = Key("a", "", "value")
HOURLY, DAILY = "streamcast/outlook/1h/a/value", "streamcast/outlook/1d/a/value"


def batch(t, values):
    return [{"time": time, "value": value} for time, value in zip(t.tolist(), values.tolist(), strict=True)]


READINGS = batch(*thermometer(5.1))


def outlook(client, topic):
    return json.loads(wait_for(lambda: client.last(topic), 60).payload)


def stored_steps(folder):
    with open_state(folder) as store:
        return [len(store.history(A, outlook=step)) for step in (None, HOUR, DAY)]


def stopped(folder, readings=(), **settings):
    """What a daemon publishes, which then stops."""
    with open_state(folder) as store:
        daemon = Offline(store, state=folder, **settings)
        if readings:
            daemon.publish("a", readings)
        daemon.saver.commit()
        daemon.saver.finish(60)
        return {each.topic: each.payload and json.loads(each.payload) for each in daemon.outbox.take(T0, 100)}


def test_they_are_retained_survive_a_kill_are_never_learnt_from_and_are_forgotten(broker, tmp_path):
    arguments = ("--broker", broker.url, "--state", state := tmp_path / "state")
    with Running(tmp_path, *arguments).online() as daemon, Client(broker.port) as client:
        client.send("a", READINGS)
        before = outlook(client, HOURLY), outlook(client, DAILY)
        daemon.stop(signal.SIGKILL)
    with Client(broker.port) as client:
        assert outlook(client, DAILY) == before[1]
        wait_for(client.status)
        client.messages.clear()
        with Running(tmp_path, *arguments).online():
            wait_for(lambda: [each for each in client.messages if each.topic == HOURLY and not each.retain])
            assert outlook(client, HOURLY)["time"] == before[0]["time"]
            assert outlook(client, HOURLY)["forecast"] == pytest.approx(before[0]["forecast"], abs=0.1)
            assert len(json.loads(streamcast("list", "--state", state, "--format", "json").stdout)) == 1
            assert streamcast("forget", "a/value", "--state", state).returncode == 0
            wait_for(lambda: client.last(HOURLY).payload == client.last(DAILY).payload == b"", 20)
    assert stored_steps(state) == [0, 0, 0]


def test_their_history_outlives_the_streams_own_and_a_new_model(tmp_path):
    before = stopped(tmp_path, READINGS, max_history=100)
    assert stored_steps(tmp_path) == [100, 122, 5]
    after = stopped(tmp_path, max_history=100, model="ses")
    assert (after[DAILY]["model"], after[DAILY]["value"]) == ("ses", before[DAILY]["value"])
    assert stored_steps(tmp_path) == [100, 122, 5]


def test_they_start_from_the_history_of_an_older_stream_and_are_cleared_when_dropped(tmp_path):
    assert list(stopped(tmp_path, READINGS, outlooks="none")) == ["streamcast/forecast/a/value"]
    started, always = stopped(tmp_path), stopped(tmp_path / "other", READINGS)
    for topic in (HOURLY, DAILY):
        assert started[topic]["forecast"] == pytest.approx(always[topic]["forecast"])
    assert stopped(tmp_path, outlooks="1d:30d")[HOURLY] == b""


def test_an_import_fills_them(tmp_path):
    (export := tmp_path / "a.csv").write_text("t,x\n" + "".join("{time},{value}\n".format(**r) for r in READINGS))
    assert main(["import", str(export), "--topic", "a", "--state", str(tmp_path), "--model", "naive"]) == 0
    assert stored_steps(tmp_path)[1:] == [122, 5]


@needs(CHROMIUM, "Chromium")
def test_the_api_serves_them_and_the_page_switches(tmp_path):
    with (
        Broker(tmp_path) as broker,
        Running(tmp_path, "--broker", broker.url, "--http", 0).online() as daemon,
        Client(broker.port) as client,
        sync_playwright() as playwright,
    ):
        client.send("a", batch(*meter(5.1)))
        published = outlook(client, DAILY)
        url = re.search(r"live page is at (\S+/)", daemon.log)[1]
        served = json.loads(fetch(f"{url}api/stream?name=a/value&outlook=1d")[1])
        assert (served["message"]["value"], len(served["times"])) == (published["value"], 30)
        assert [increase for _, increase in served["increases"]] == pytest.approx([5.76] * 5, rel=0.15)
        assert [fetch(f"{url}api/stream?name=a/value&outlook={text}")[0] for text in ("2h", "x")] == [404, 400]

        expect.set_options(timeout=30_000)
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page()
        page.goto(url)
        for button, reach in (("Day", "2 d"), ("Month", "30 d"), ("Now", "4 h")):
            page.get_by_role("button", name=button).click()
            expect(page.locator("#figures")).to_contain_text(f"Increase over {reach}")


def test_the_first_outlook_goes_at_once_and_a_flow_of_them_in_full_batches(monkeypatch):
    daemon, batches = Offline(), []
    monkeypatch.setattr(outbox, "OUTLOOK_WAIT", 3600)
    for topic in range(2 * outbox.OUTLOOKS_AT_ONCE + 3):
        daemon.publish(str(topic), READINGS[:30])
        sent = daemon.outbox.take(T0, 100, daemon.outbox.outlooks_due())
        batches.append(sum("/outlook/1h/" in each.topic for each in sent))
    assert [size for size in batches if size] == [1, outbox.OUTLOOKS_AT_ONCE, outbox.OUTLOOKS_AT_ONCE]
    assert not daemon.outbox.has_news
    monkeypatch.setattr(outbox, "OUTLOOK_WAIT", 0)
    assert daemon.outbox.outlooks_due() == 2
