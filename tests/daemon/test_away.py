"""The daemon was away, or its clock was wrong."""

import json
import time

import pytest

from streamcast.routing.dating import Delivery
from streamcast.routing.topics import Key
from streamcast.spelling.durations import DAY, HOUR
from streamcastd.state.folder import open_state
from tests.brokers import Broker, Client, Clock, Running, needs_mosquitto, send_series, wait_for
from tests.daemon.offline import Offline
from tests.series import T0

pytestmark = pytest.mark.usefixtures("plain_daemons")
A = Key("a", "", "value")


def history(daemon, name):
    return [value for _, value in json.loads(daemon.get(f"api/stream?name={name}")[1])["history"]]


@needs_mosquitto
def test_a_clock_that_leaps_removes_no_stream_and_closes_no_step(broker, tmp_path):
    clock = Clock(tmp_path)
    flags = ("--broker", broker.url, "--model", "ses", "--expire", "10min", "--hold", "1d", "--http", 0)
    with Client(broker.port) as client, Running(tmp_path, *flags, clock=clock).online() as daemon:
        send_series(client, "a", [i % 7 for i in range(20)])
        client.forecast("a/value", 20)
        time.sleep(1.5)  # so that it has looked at the clock
        clock.set(400 * DAY)
        daemon.says("The clock went ahead")
        send_series(client, "a", [i % 7 for i in range(20, 30)], start=20)
        client.forecast("a/value", 30)
        assert history(daemon, "a/value")[:29] == [i % 7 for i in range(29)]


def test_silence_is_counted_in_time_spent_listening_over_all_runs(tmp_path):
    def run(date, listens, topics):
        with open_state(tmp_path) as store:
            daemon = Offline(store, state=tmp_path, expire="1d", step="1min")
            for topic in topics:
                daemon.publish(topic, 1, date)
            daemon.fleet.listen(listens, date + listens)
            daemon.saver.commit()
            daemon.saver.finish(60)
            return [key.topic for key in daemon.fleet.expired()]

    assert run(T0, 10 * HOUR, "ab") == []
    assert run(T0 + 400 * DAY, 10 * HOUR, "b") == []
    assert run(T0 - 400 * DAY, 10 * HOUR, "") == ["a"]


@needs_mosquitto
def test_no_step_closes_until_the_backlog_is_in(tmp_path):
    with Broker(tmp_path, "allow_anonymous true\nmax_queued_messages 0") as broker, Client(broker.port) as client:
        clock = Clock(tmp_path)
        flags = ("--broker", broker.url, "--model", "naive", "--step", "1min", "--hold", "1h", "--http", 0)
        with Running(tmp_path, *flags, clock=clock).online() as daemon:
            send_series(client, "a", [10] * 10)
            client.forecast("a/value", 9)
            daemon.stop()
        for i in range(20_000):
            client.paho.publish("other", str(i % 7), qos=1)
        send_series(client, "a", [50, 90, 10, 10], start=10)
        clock.set(HOUR / 4)
        with Running(tmp_path, *flags, clock=clock).online() as daemon:
            wait_for(lambda: len(history(daemon, "a/value")) >= 13)
            assert history(daemon, "a/value")[9:13] == [10, 50, 90, 10]


@pytest.mark.parametrize("queued", [range(100, 160), range(150, 160), range(100, 120)], ids=["all", "last", "first"])
@pytest.mark.parametrize("kind", ["counter", "auto"])
def test_the_use_of_an_hour_that_was_queued_is_spread(kind, queued):
    daemon = Offline(kind=kind, step="1min")
    for minute in [*range(100), *queued, *range(160, 170)]:
        delivery = Delivery.QUEUED if minute in queued else Delivery.LIVE
        arrival = T0 + 30 + 60 * (159.2 if minute in queued else minute)
        daemon.intake.receive(daemon.saver.journal("a", b"%d" % (5000 + 10 * minute), arrival, delivery))
    steps = daemon.fleet.entries[A].stepper.history.own.everything()[90:]
    assert max(step.value if kind == "counter" else step.increase for step in steps) == pytest.approx(10, rel=0.1)
    assert daemon.fleet.entries[A].stream.n == 110 + len(queued)


@needs_mosquitto
def test_what_the_broker_queued_is_told_from_what_is_live(broker, tmp_path):
    clock = Clock(tmp_path)
    flags = ("--broker", broker.url, "--model", "naive", "--kind", "counter", "--step", "1min", "--http", 0)
    with Client(broker.port) as client:
        with open_state(tmp_path / "xdg-state" / "streamcast") as store:
            earlier, start = Offline(store, kind="counter", step="1min"), time.time() - 30 * 60
            for minute in range(30):
                earlier.publish("a", 10 * minute, start + 60 * minute)
            earlier.saver.finish(60)
        with Running(tmp_path, *flags).online() as daemon:
            daemon.stop()
        for minute in range(30, 90):
            client.send("a", 10 * minute)
        clock.set(HOUR + 60)
        with Running(tmp_path, *flags, clock=clock).online() as daemon:
            client.forecast("a/value", 89)
            assert max(history(daemon, "a/value")) < 25
