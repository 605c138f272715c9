"""What a daemon keeps, with the real command against Mosquitto."""

import json
import random
import resource
import signal
import sqlite3
import threading
import time
from contextlib import closing

import pytest

from tests.brokers import Broker, Client, Running, needs_mosquitto, send_series, streamcast, wait_for
from tests.series import T0, seasonal

pytestmark = needs_mosquitto
VALUES = seasonal(2000).tolist()


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def start(broker, tmp_path, state, monkeypatch):
    monkeypatch.setenv("STREAMCAST_SEASONS", "1d")  # or a refit may take up the values' cycle at any moment
    return lambda *more: Running(tmp_path, "--broker", broker.url, "--state", state, *more).online()


@pytest.fixture
def client(broker):
    with Client(broker.port) as connected:
        yield connected


@pytest.fixture
def stored(start, client):
    """Streams a and b with 100 readings each, and the daemon stopped."""
    with start() as daemon:
        for topic in "ab":
            send_series(client, topic, VALUES[:100])
        last = client.forecast("b/value", 100)
        assert daemon.stop() == 0
    return last


def assert_same(message, before):
    """A refit that ended after the last message may have moved the forecast a little."""
    moving = {key: pytest.approx(before[key], rel=0.02) for key in ("forecast", "lower", "upper")}
    assert message == before | moving


def listed(state):
    return {
        row["stream"]: row["n"] for row in json.loads(streamcast("list", "--state", state, "--format", "json").stdout)
    }


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_every_reading_counts_once_through_repeated_kills_under_load(tmp_path, state, version):
    rng, stop, sent = random.Random(1), threading.Event(), [0]
    with Broker(tmp_path, "allow_anonymous true\nmax_queued_messages 0") as broker, Client(broker.port) as client:
        arguments = ("--broker", broker.url, "--state", state, "--topic", "load/#", "--mqtt-version", version)

        def load():
            while not stop.wait(0.004):
                # Padding makes the journal grow quickly, so that kills also fall among snapshots and trimming.
                client.send(
                    f"load/{sent[0] % 4}", {"time": T0 + 60 * (sent[0] // 4), "value": rng.random(), "pad": "x" * 4000}
                )
                sent[0] += 1

        sender = threading.Thread(target=load)
        try:
            for kill in range(3):
                with Running(tmp_path, *arguments).online() as daemon:
                    if kill == 0:
                        sender.start()
                    time.sleep(rng.uniform(0.5, 1.5))
                    daemon.stop(signal.SIGKILL)
        finally:
            stop.set()
        sender.join()
        with Running(tmp_path, *arguments).online():
            expected = [len(range(i, sent[0], 4)) for i in range(4)]
            assert [client.forecast(f"load/{i}/value", n)["n"] for i, n in enumerate(expected)] == expected
    with closing(sqlite3.connect(state / "streamcast.db")) as db:
        assert db.execute("SELECT count(*) FROM streams").fetchone()[0] > 0


def test_a_restart_continues_and_gets_what_it_missed(stored, start, client, broker, state):
    client.messages.clear()
    send_series(client, "a", VALUES[100:130], start=100)
    with start():
        assert_same(client.forecast("b/value"), stored)
        assert client.forecast("a/value", 130)["n"] == 130
        assert listed(state) == {"a/value": 130, "b/value": 100}
        refused = streamcast("run", "--broker", broker.url, "--state", state)
        assert (refused.returncode, "another streamcast" in refused.stderr) == (2, True)


def test_a_retained_reading_is_learnt_once(start, client, state):
    client.send("bare", "21.5", retain=True)
    client.send("timed", {"time": T0, "value": 1}, retain=True)
    for run in range(2):
        with start() as daemon:
            client.send(f"mark{run}", "1")
            daemon.says(f"mark{run}").stop()
    assert listed(state) == {"bare/value": 1, "timed/value": 1, "mark0/value": 1, "mark1/value": 1}


def test_a_filter_that_was_dropped_is_unsubscribed(stored, start, client):
    with start("--topic", "b") as daemon:
        send_series(client, "a", VALUES[100:101], start=100)
        send_series(client, "b", VALUES[100:101], start=100)
        client.forecast("b/value", 101)
        assert daemon.stop() == 0
    assert client.forecast("a/value")["n"] == 100


def test_a_damaged_snapshot_is_set_aside_and_touches_no_other(stored, start, client, state):
    with closing(sqlite3.connect(state / "streamcast.db")) as db, db:
        (snapshot,) = db.execute("SELECT snapshot FROM streams WHERE topic = 'a'").fetchone()
        db.execute("UPDATE streams SET snapshot = ? WHERE topic = 'a'", (snapshot[:-100],))
    client.messages.clear()
    with start() as daemon:
        assert_same(client.forecast("b/value"), stored)
        send_series(client, "a", VALUES[100:110], start=100)
        assert client.forecast("a/value", 110)["ready"]
        assert "The snapshot of 'a/value' is now at" in daemon.log
    assert [path.read_bytes() for path in (state / "damaged").iterdir()] == [snapshot[:-100]]


@pytest.mark.parametrize("where", ["header", "first snapshot"])
def test_a_damaged_database_is_set_aside_and_salvaged(stored, start, client, state, where):
    data = bytearray((path := state / "streamcast.db").read_bytes())
    with closing(sqlite3.connect(path)) as db:
        (snapshot,) = db.execute("SELECT snapshot FROM streams ORDER BY rowid").fetchone()
    at = 0 if where == "header" else data.index(snapshot[1500:1516]) // 1024 * 1024
    data[at : at + 3072] = b"\xff" * 3072
    path.write_bytes(data)
    with start() as daemon:
        assert "was damaged" in daemon.log or "snapshot of" in daemon.log
        send_series(client, "c", VALUES[:20])
        client.forecast("c/value", 20)
        assert where == "header" or 100 in listed(state).values()
    assert any((state / "damaged").iterdir())


def test_a_newer_format_is_refused_untouched(stored, broker, state):
    with closing(sqlite3.connect(state / "streamcast.db")) as db:
        db.execute("PRAGMA user_version = 99")
    before = {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in state.rglob("*") if path.is_file()}
    for command in (("run", "--broker", broker.url), ("list",), ("forget", "a")):
        done = streamcast(*command, "--state", state)
        assert (done.returncode, "format 99" in done.stderr) == (2, True)
    assert {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in state.rglob("*") if path.is_file()} == before


def test_a_full_disk_gives_one_error_and_saving_resumes(start, client):
    with start() as daemon:
        daemon.limit(resource.RLIMIT_FSIZE, 30_000)
        send_series(client, "a", VALUES[:300])
        client.forecast("a/value", 300)
        time.sleep(4)  # long enough for another attempt to fail
        daemon.limit(resource.RLIMIT_FSIZE, resource.RLIM_INFINITY)
        daemon.says("again")
        assert daemon.log.count("ERROR") == daemon.log.count("Cannot save") == 1
        daemon.stop(signal.SIGKILL)
    client.messages.clear()
    with start():
        assert client.forecast("a/value")["n"] == 300


@pytest.mark.parametrize(("flag", "value", "shown"), [("model", "theta", "theta"), ("step", "5min", 300)])
def test_a_new_model_or_step_is_rebuilt_from_history(start, client, flag, value, shown):
    with start() as daemon:
        send_series(client, "a", VALUES[:1001])
        client.forecast("a/value", 1001)
        daemon.stop()
    client.messages.clear()
    with start(f"--{flag}", value) as daemon:
        message = client.forecast("a/value")
        assert (message[flag], message["n"], message["ready"]) == (shown, 1001, True)
        assert f"Rebuilt 'a/value' from 1001 steps of history: its {flag} changed" in daemon.log


@pytest.mark.parametrize("running", [True, False])
def test_forgetting_clears_the_retained_forecast_for_good(start, client, state, running):
    with start() as daemon:
        for topic in "ab":
            send_series(client, topic, VALUES[:20])
        client.forecast("b/value", 20)
        if not running:
            daemon.stop(signal.SIGKILL)  # so that the stream is only in the journal
        assert "Did you mean 'a/value'" in streamcast("forget", "a/valeu", "--state", state).stderr
        assert streamcast("forget", "a/value", "--state", state).returncode == 0
        wait_for(lambda: client.last("streamcast/forecast/a/value").payload == b"", 20)
    with start() as daemon:
        daemon.stop()
    assert listed(state) == {"b/value": 20}


def test_a_silent_stream_expires(start, client, state):
    with start("--expire", "2s"):
        send_series(client, "a", VALUES[:20])
        client.forecast("a/value", 20)
        wait_for(lambda: client.last("streamcast/forecast/a/value").payload == b"", 20)
        assert listed(state) == {}


def test_an_import_warms_a_stream_and_merges_with_what_is_there(start, client, state, tmp_path):
    def importing(first, last):
        path = tmp_path / "export.csv"
        path.write_text("time,x\n" + "".join(f"{T0 + 60 * i},{VALUES[i]}\n" for i in range(first, last)))
        return streamcast("import", path, "--topic", "a", "--state", state, "--seasons", 12)

    assert "Imported 500 readings" in importing(500, 1000).stdout
    with start("--seasons", 12) as daemon:
        send_series(client, "a", VALUES[999:1001], start=999)
        message = client.forecast("a/value", 501)
        assert (message["n"], message["skill"] > 0.6) == (501, True)
        assert "Left out 10 readings" in importing(500, 510).stdout
        daemon.stop()
    assert "Imported 599 readings" in importing(0, 1100).stdout
    assert "Imported 0 readings" in importing(0, 1100).stdout
    with start("--seasons", 12) as daemon:
        assert client.forecast("a/value", 1100)["value"] == VALUES[1099]
        assert "Rebuilt" not in daemon.log
