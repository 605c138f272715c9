"""Long work does not hold up the daemon, and its limits fit the machine. With no broker."""

import json
import logging
import threading

import pytest

from streamcast.machine import free_bytes, memory_bytes
from streamcast.routing.topics import Key
from streamcastd.state.store import Store
from tests.daemon.offline import A
from tests.series import T0


def put(daemon, topic, minutes):
    payload = json.dumps([{"time": T0 + 60 * minute, "value": minute % 7} for minute in minutes]).encode()
    daemon.inbox.put(daemon.saver.journal(topic, payload, T0, 0))
    daemon.saver.commit()


def test_a_long_message_lets_other_topics_by_and_keeps_its_own_in_order(running):
    with running() as daemon:
        put(daemon, "a", range(3000))
        put(daemon, "a", [3000])
        put(daemon, "b", range(10))
        daemon.inbox.work_off(10)
        assert {topic: message["n"] for topic, message in daemon.published().items()} == {
            "streamcast/forecast/b/value": 10
        }
        daemon.inbox.work_for(600)
        assert (daemon.published()["streamcast/forecast/a/value"]["n"], daemon.minutes()) == (3001, list(range(3001)))


@pytest.mark.parametrize("crash", [False, True])
def test_a_stop_in_the_middle_of_a_long_message_loses_nothing_and_counts_nothing_twice(running, crash):
    with running(crash=crash, kind="gauge") as daemon:
        put(daemon, "a", range(6000))
        put(daemon, "a", [6000])
        for minute in range(170):
            put(daemon, "b", [minute])
            daemon.inbox.work_off(2)
            daemon.saver.work(T0 + 10**6 * (minute % 50 == 0))
        assert 4600 < daemon.stream.n < 6000
    with running(kind="gauge") as daemon:
        assert (daemon.stream.n, daemon.minutes()) == (6001, list(range(6001)))


def test_messages_are_learnt_and_journalled_while_a_snapshot_is_written(running, monkeypatch):
    may_write, save = threading.Event(), Store.save
    monkeypatch.setattr(Store, "save", lambda *arguments: may_write.wait(60) and save(*arguments))
    with running(crash=True, kind="gauge") as daemon:
        daemon.send(range(100))
        daemon.published()
        assert daemon.saver.work(T0 + 10**6)
        daemon.publish("a", [{"time": T0 + 60 * minute, "value": 500} for minute in (98, 100)], T0 + 6000)
        daemon.saver.commit()
        assert (daemon.stream.latest().value, len(list(daemon.saver.store.journal))) == (500, 101)
        may_write.set()
        daemon.saver.finish(60)
        assert [step.value for step in daemon.saver.store.history(A)] == [*range(98), 500, 99, 500]


def test_a_new_horizon_is_published_at_once_and_learnt_in_full_later(running):
    with running(model="naive(mean)", kind="gauge") as daemon:
        daemon.send(range(3000))
    with running(model="naive(mean)", kind="gauge", horizon=5) as daemon:
        assert daemon.fleet.entries[A].steps_learnt == 0
        assert daemon.published()["streamcast/forecast/a/value"]["forecast"] == pytest.approx([2939.5] * 5)
        daemon.settle()
        assert daemon.published()["streamcast/forecast/a/value"]["forecast"] == pytest.approx([1499.5] * 5)


def test_a_restart_learns_nothing_again(running):
    with running(model="auto", holidays="DE") as daemon:
        daemon.send(range(0, 3000, 30))
        daemon.settle()
    with running(model="auto", holidays="DE") as daemon:
        assert [track.learner.outdated for track in daemon.fleet.entries[A].tracks] == [False] * 3


def test_a_revision_is_published_and_stored(running):
    with running(model="naive(mean)", kind="gauge") as daemon:
        daemon.send(range(5000))
        daemon.saver.finish(60)
        daemon.publish("a", {"time": T0 + 60 * 4000, "value": 9000}, T0 + 60 * 5000)
        daemon.fleet.tick(T0 + 60 * 5000 + 2)
        daemon.settle()
        assert daemon.published()["streamcast/forecast/a/value"]["forecast"][0] == pytest.approx(2500.5)
    with running(model="naive(mean)", kind="gauge") as daemon:
        assert [step.value for step in daemon.saver.store.history(A)] == [*range(4000), 9000, *range(4001, 5000)]


@pytest.mark.parametrize("zone", ["Asia/Kolkata", "Pacific/Auckland"])
def test_a_new_time_zone_keeps_the_stored_hours_and_days(running, zone):
    def stored(daemon):
        daemon.saver.finish(60)
        return [len(daemon.saver.store.history(A, step)) for step in (3600, 86400)]

    with running(max_history=100) as daemon:
        daemon.send(range(0, 100 * 1440, 30))
        before = stored(daemon)
    with running(max_history=100, timezone=zone) as daemon:
        assert stored(daemon) == pytest.approx(before, abs=1)


@pytest.mark.parametrize("changed", [{"hold": "2h"}, {"step": "2h"}, {"step": "1d"}, {"step": "10min"}], ids=str)
def test_settings_that_come_and_go_leave_each_stored_hour_once_and_as_it_was(running, changed):
    def hours(daemon):
        daemon.saver.finish(60)
        return daemon.saver.store.history(A, 3600)

    with running(step="30min", kind="gauge") as daemon:
        daemon.send(range(0, 62 * 1440, 30))
        before = hours(daemon)
    for settings in (changed, {}):
        with running(**{"step": "30min", "kind": "gauge"} | settings) as daemon:
            assert [hour.start for hour in hours(daemon)][:1400] == [hour.start for hour in before][:1400]
            assert [hour.value for hour in hours(daemon)][:300] == [hour.value for hour in before][:300]
            assert len(hours(daemon)) <= len(before)


def test_a_stored_stream_that_is_taken_for_another_kind_is_converted_and_named(running, caplog):
    def send(daemon):
        for i in range(3000):
            daemon.publish("a", {"time": T0 + 1800 * i, "kwh": [1, 4, 2, 6, 3, 5][i % 6]}, T0 + 1800 * i)

    with running(kind="gauge") as daemon:
        send(daemon)
    with caplog.at_level(logging.INFO), running() as daemon:
        days = daemon.fleet.entries[Key("a", "", "kwh")].stepper.history.coarse[86400].everything()
        assert [day.value for day in days] == pytest.approx([48 * 3.5] * 62)
    assert "'a/kwh' from 3000 steps of history: its kind changed" in caplog.text


@pytest.mark.parametrize("crash", [False, True])
def test_max_streams_limits_only_new_streams(running, crash):
    with running(crash=crash) as daemon:
        for topic in "abc":
            daemon.send(range(10), topic)
    with running(max_streams=2) as daemon:
        daemon.send(range(10), "d")
        assert [key.topic for key in daemon.fleet.entries] == ["a", "b", "c"]


def test_the_memory_is_the_least_that_any_control_group_allows(tmp_path):
    files = {"proc/self/cgroup": "0::/a/b\n", "sys/fs/cgroup/a/b/memory.max": "max", "sys/fs/cgroup/a/memory.max": "7"}
    assert memory_bytes(tmp_path) > 10**8
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "sys/fs/cgroup/a/memory.stat").write_text("inactive_anon 1\nanon 3\nfile 4\n")
    assert (memory_bytes(tmp_path), free_bytes(tmp_path)) == (7, 4)
