"""History outlives damage, crashes and changed settings. With no broker."""

import logging
import sqlite3
from contextlib import closing

import pytest

from streamcast_cli.main import main
from streamcastd.fleet.intake import MAX_MESSAGE_STEPS
from streamcastd.state.store import Store
from tests.daemon.offline import A
from tests.series import T0


@pytest.fixture
def database(running, tmp_path):
    with running() as daemon:
        daemon.send(range(2000))
        daemon.send(range(2000), "b")
    return tmp_path / "streamcast.db"


def execute(database, statement):
    with closing(sqlite3.connect(database)) as db, db:
        db.execute(statement)


def break_snapshot_page(database):
    data = bytearray(database.read_bytes())
    with closing(sqlite3.connect(database)) as db:
        (snapshot,) = db.execute("SELECT snapshot FROM streams WHERE topic = 'a'").fetchone()
    at = data.index(snapshot[1500:1516]) // 1024 * 1024
    data[at : at + 1024] = bytes(1024)
    database.write_bytes(data)


def test_a_slow_night_keeps_the_step_and_a_slow_sensor_keeps_its_history(database, running):
    with running() as daemon:
        daemon.send(range(2000, 2600, 5))
        assert daemon.stream.latest().step == 60
        daemon.send(range(2600, 5000, 5))
        assert (daemon.stream.latest().step, daemon.stream.n) == (300, 2600)
    with running() as daemon:
        assert daemon.minutes() == list(range(0, 5000, 5))


@pytest.mark.parametrize("step", [None, "5min"])
def test_a_bad_page_in_a_snapshot_costs_no_history_and_nothing_counts_twice(database, running, step):
    break_snapshot_page(database)
    with running(**({"step": step} if step else {})) as daemon:
        daemon.send(range(1980, 2011))
        assert daemon.stream.n == 2011
        assert daemon.minutes() == list(range(0, 2010, 5) if step else range(2011))


def test_history_without_its_stream_is_salvaged(database, running):
    break_snapshot_page(database)
    with closing(Store(database.parent)) as store:
        store._db.execute("UPDATE history SET topic = 'c' WHERE topic = 'b'")
    with running() as daemon:
        assert daemon.fleet.entries[A._replace(topic="c")].stream.latest().value == 1999


def test_a_salvage_that_fails_is_tried_again(database, running, monkeypatch):
    def full(*_):
        raise sqlite3.OperationalError("database or disk is full")

    break_snapshot_page(database)
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="disk is full"):
        patch.setattr("streamcastd.state.folder.salvage", full)
        with running():
            pass
    with running() as daemon:
        assert daemon.minutes() == list(range(2000))


def test_a_file_cut_short_keeps_its_streams(database, running):
    database.write_bytes(database.read_bytes()[:-1024])
    with running() as daemon:
        assert [entry.stream.n for entry in daemon.fleet.entries.values()] == [2000, 2000]


def test_text_that_is_not_utf8_stops_nothing(database, running):
    execute(database, "UPDATE streams SET model = CAST(x'ff' AS TEXT)")
    with running() as daemon:
        assert daemon.stream.n == 2000


def test_a_counter_that_is_once_run_as_a_gauge_keeps_its_history(running):
    with running(kind="counter") as daemon:
        daemon.send(range(2000))
    with running() as daemon:
        assert daemon.stream.latest().value == 1999
    with running(kind="counter") as daemon:
        assert (len(daemon.minutes()) > 1995, daemon.stream.latest().forecast[0]) == (True, pytest.approx(1))


def test_history_that_is_converted_to_another_kind_is_exported(running, tmp_path, caplog):
    with running(step="5min") as daemon:
        daemon.send(range(2001))
    with caplog.at_level(logging.INFO), running(step="5min", kind="sum") as daemon:
        (export,) = (tmp_path / "replaced").iterdir()
        assert daemon.stream.latest().value == sum(range(1995, 2000))
    rows = export.read_text().splitlines()
    assert (len(rows), rows[1], str(export) in caplog.text) == (401, "2026-03-01T00:00:00Z,4.0", True)


def test_an_import_after_a_crash_counts_nothing_twice(running, tmp_path):
    with running(crash=True) as daemon:
        daemon.send(range(1000, 1100), offset=1)
    (export := tmp_path / "export.csv").write_text("t,x\n" + "".join(f"{T0 + 60 * i},{i}\n" for i in range(1200)))
    assert main(["import", str(export), "--topic", "a", "--state", str(tmp_path), "--model", "ses"]) == 0
    with running() as daemon:
        assert (daemon.stream.n, daemon.minutes()) == (1200, list(range(1200)))


def test_the_work_for_one_message_is_bounded(running):
    with running(step="1min", kind="gauge") as daemon:
        daemon.publish("a", [{"time": T0 + 6000 * i, "value": i} for i in range(3000)])
        assert MAX_MESSAGE_STEPS <= daemon.stream.forecaster.n_seen < MAX_MESSAGE_STEPS + 300
        assert "in parts" in daemon.skipped("a")
        daemon.publish("t" * 5000, 1)
        assert (daemon.fleet.complaints.counts["long_name"], daemon.fleet.router._options.cache_info().currsize) == (
            1,
            1,
        )


def test_the_journal_stays_short_when_a_message_feeds_many_streams(running, monkeypatch):
    monkeypatch.setattr("streamcastd.state.schedule.MESSAGES_PER_SNAPSHOT", 300)
    with running(model="naive", crash=True) as daemon:
        for i in range(12_000):
            daemon.publish(f"device/{i % 50}", {"time": T0 + 60 * (i // 50), "a": 1, "b": 2, "c": 3, "d": 4})
            daemon.saver.commit()
            daemon.saver.work(T0)
        assert daemon.saver.snapshots > 40


def test_a_stored_gauge_becomes_auto_with_nothing_set_aside_and_is_listed_in_words(running, tmp_path, caplog, capsys):
    with running(kind="gauge") as daemon:
        daemon.send(range(2000))
    with caplog.at_level(logging.INFO), running() as daemon:
        daemon.send(range(2000, 2010))
        assert (daemon.minutes(), daemon.stream.latest().total.forecast) == (list(range(2010)), pytest.approx(24))
    assert "Rebuilt" not in caplog.text
    assert not (tmp_path / "replaced").exists()
    assert main(["list", "--state", str(tmp_path)]) == 0
    assert "a running total that reports regularly" in capsys.readouterr().out
