"""What is stored outlives a full disk, other programs and a full table. With no broker."""

import asyncio
import errno
import json
import os
import sqlite3
import stat
from contextlib import closing
from pathlib import Path

import pytest

from streamcast import Stream
from streamcast.routing.dating import Delivery
from streamcast.routing.topics import Key
from streamcast_cli.main import main
from streamcastd.state import background, recovery
from streamcastd.state.store import Store
from streamcastd.tasks import race
from tests.daemon.offline import A, Daemon, Offline
from tests.series import T0


def disk_full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def listed(folder, capsys):
    main(["list", "--state", str(folder), "--format", "json"])
    return {row["topic"]: row for row in json.loads(capsys.readouterr().out)}


def test_history_that_cannot_be_exported_is_kept_under_the_old_settings(running, monkeypatch, tmp_path, caplog):
    with running(step="5min", kind="gauge") as daemon:
        daemon.send(range(4000))
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", disk_full)
        with running(step="5min", kind="sum") as daemon:
            daemon.send(range(4000, 4010))
    assert "'a/value' keeps its old settings" in caplog.text
    assert not list(tmp_path.glob("replaced/*"))
    with running(step="5min", kind="gauge") as daemon:
        assert daemon.minutes() == list(range(0, 4005, 5))


def test_a_stream_that_cannot_be_restored_is_not_overwritten_and_loses_no_reading(running, monkeypatch):
    with running() as daemon:
        daemon.send(range(100))
    with monkeypatch.context() as patch:
        patch.setattr(recovery, "load_stream", disk_full)
        with running() as daemon:
            daemon.send(range(100, 110))
            daemon.send(range(3000), "b")
            while daemon.saver.work(T0):
                pass
            assert "could not be restored" in daemon.skipped("a")
    with running() as daemon:
        assert (daemon.stream.n, daemon.minutes()) == (110, list(range(110)))


def test_the_log_is_synced_while_another_program_reads(running, tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    with running() as daemon, closing(sqlite3.connect(tmp_path / "streamcast.db", isolation_level=None)) as reader:
        reader.execute("BEGIN").execute("SELECT * FROM journal").fetchall()
        daemon.send(range(10))
        with closing(Store(tmp_path, create=False)) as own:
            own.sync(0, 0)
        files = tmp_path / "streamcast.db-wal", tmp_path / "journal", next(tmp_path.glob("journal/*"))
        assert {path.stat().st_ino for path in files} <= set(synced)


def test_a_sync_that_fails_is_told(running, monkeypatch, caplog):
    async def told():
        while "Cannot sync" not in caplog.text:
            await asyncio.sleep(0.01)

    with running(crash=True) as daemon:
        monkeypatch.setattr(os, "fsync", disk_full)
        syncing = background.sync_to_disk(daemon.saver, 0.1, daemon.fleet.complaints)
        asyncio.run(asyncio.wait_for(race(syncing, told()), 60))
    assert caplog.records[-1].levelname == "WARNING"


@pytest.mark.parametrize("existed", [False, True])
def test_only_its_owner_can_read_the_database(running, tmp_path, existed):
    if existed:
        Store(tmp_path).close()
        (tmp_path / "streamcast.db").chmod(0o644)
    with running() as daemon:
        daemon.send(range(10))
        files = *tmp_path.glob("streamcast.db*"), *tmp_path.glob("journal/*")
        assert [stat.S_IMODE(path.stat().st_mode) for path in files] == [0o600] * 4


@pytest.mark.parametrize("settings", [{}, {"step": "1min"}])
def test_topics_that_are_used_once_make_room_and_displace_no_sensor(settings):
    daemon = Daemon(max_streams=10, **settings)
    daemon.send(range(20), "old")
    for minute in range(20):
        for i in range(50):
            daemon.publish(f"once/{minute}/{i}", 1)
        daemon.fleet.tick(T0 + 100)
        daemon.send([minute])
    assert (daemon.stream.n, len(daemon.fleet.entries)) == (20, 10)
    assert Key("old", "", "value") in daemon.fleet.entries


def test_sensors_that_compete_for_the_last_place_do_not_keep_each_other_out():
    daemon = Daemon(max_streams=1)
    for minute in range(20):
        for topic in "abc":
            daemon.send([minute], topic)
    assert daemon.stream.n == 20


def test_a_retained_message_neither_refreshes_a_stream_nor_brings_it_back(running, tmp_path, capsys):
    def replay(daemon):
        daemon.intake.receive(daemon.saver.journal("a", b"7", T0 + 10**6, Delivery.RETAINED))
        daemon.saver.commit()

    with running() as daemon:
        daemon.send(range(10))
        replay(daemon)
        assert daemon.fleet.entries[A].seen == T0 + 540
    main(["forget", "a", "--state", str(tmp_path)])
    capsys.readouterr()
    for _ in range(2):
        with running() as daemon:
            daemon.saver.mark_cleared(A)
            replay(daemon)
            daemon.send(range(5), "b")
            assert A not in daemon.fleet.entries
            assert "a" not in listed(tmp_path, capsys)
    with running() as daemon:
        daemon.send([20])
        assert daemon.stream.n == 1


def test_the_list_leaves_out_refused_streams_and_escapes_control_characters(running, tmp_path, capsys):
    with running(crash=True, max_streams=2) as daemon:
        daemon.saver.note(daemon._footprint, daemon.config)
        daemon.send(range(10))
        daemon.publish("b", {"x\x1b[2J": 1})
        daemon.publish("c", 1)
        daemon.saver.commit()
    assert set(listed(tmp_path, capsys)) == {"a", "b"}
    main(["list", "--state", str(tmp_path), "--format", "csv"])
    assert "x\\x1b[2J" in (text := capsys.readouterr().out)
    assert "\x1b" not in text


@pytest.mark.parametrize("method", ["add", "latest"])
def test_a_fault_in_every_stream_is_trouble_and_one_in_a_single_stream_is_not(monkeypatch, method):
    daemon, works, broken = Offline(step="1min"), getattr(Stream, method), {"a"}
    daemon.trouble = None
    monkeypatch.setattr(Stream, method, lambda self, *a: 1 / 0 if self.topic in broken else works(self, *a))

    def trouble(minutes):
        for minute in minutes:
            for topic in "ba":
                daemon.publish(topic, minute % 7, T0 + 60 * minute)
            daemon.published()
        return daemon.status().trouble

    assert trouble(range(20)) is None
    broken.add("b")
    assert "ZeroDivisionError" in trouble(range(20, 40))
    broken.clear()
    assert trouble(range(40, 45)) is None
