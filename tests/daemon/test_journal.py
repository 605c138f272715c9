"""The journal's files, a folder that is deleted, and a long journal after a crash. With no broker."""

import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcastd.fleet.message import Message
from streamcastd.state import journal, recovery
from streamcastd.state.folder import InUse, open_state
from streamcastd.state.journal import Journal
from tests.daemon.offline import A
from tests.series import T0

payloads = st.lists(st.binary(max_size=40) | st.just(journal.MARK * 20), min_size=1, max_size=12)


def written(folder, payloads):
    messages = [Message(seq, f"é/{seq}", payload, T0 + seq / 3, seq % 4) for seq, payload in enumerate(payloads, 1)]
    writer, ends = Journal(Path(folder)), [0]
    for message in messages:
        writer.append([message])
        ends.append(writer._size)
    writer.close()
    return writer, messages, ends


@given(payloads, st.floats(0, 1), st.integers(1, 60), st.booleans())
def test_damage_costs_only_the_messages_that_it_touches(payloads, place, length, is_cut):
    with tempfile.TemporaryDirectory() as folder:
        reader, messages, ends = written(folder, payloads)
        data = bytearray((path := next(Path(folder).glob("journal/*"))).read_bytes())
        first = int(place * len(data))
        last = len(data) if is_cut else first + length
        data[first:last] = b"" if is_cut else bytes(255 - byte for byte in data[first:last])
        path.write_bytes(data)
        assert list(reader) == [m for i, m in enumerate(messages) if ends[i + 1] <= first or ends[i] >= last]


@pytest.mark.parametrize("before", range(1, 13))
def test_trimming_keeps_what_is_needed_and_at_most_a_file_more(tmp_path, monkeypatch, before):
    monkeypatch.setattr(journal, "SEGMENT_BYTES", 100)  # three messages
    reader, _, _ = written(tmp_path, [b"12345"] * 10)
    reader.trim(before, is_closed=True)
    kept = [message.seq for message in reader]
    assert kept == ([] if before > 10 else list(range((before - 1) // 3 * 3 + 1, 11)))


def test_a_run_that_follows_a_torn_first_record_sorts_after_it(running, tmp_path):
    with running(crash=True) as daemon:
        daemon.send(range(10))
    (tmp_path / "journal" / f"{500:016}").write_bytes(journal.MARK)
    with running(crash=True) as daemon:
        daemon.send(range(10, 20))
    assert [int(path.name) for path in sorted(tmp_path.glob("journal/*"))] == [1, 500, 501]
    with running() as daemon:
        assert daemon.minutes() == list(range(20))


def swap_for_another(folder):
    shutil.rmtree(folder)
    with open_state(folder) as other:
        other.journal.append([Message(10**6, "stranger", b"1", T0, 0)])


LOSSES = {
    "folder": shutil.rmtree,
    "moved": lambda folder: folder.rename(f"{folder}-moved"),
    "database": lambda folder: (folder / "streamcast.db").unlink(),
    "log": lambda folder: (folder / "streamcast.db-wal").unlink(),
    "journal": lambda folder: shutil.rmtree(folder / "journal"),
    "lock": lambda folder: (folder / "lock").unlink(),
    "swapped": swap_for_another,
}


def test_a_deletion_that_the_journal_meets_first_is_mended_at_once(running, tmp_path, caplog):
    with running(crash=True) as daemon:
        shutil.rmtree(tmp_path)
        daemon.send(range(50))
        daemon.saver._saving.end()
        while daemon.saver.work(T0):  # into files that nobody can open again
            pass
        assert (daemon.status().save_failing, "deleted or replaced" in caplog.text) == (True, True)
        daemon.send([50])
        daemon.saver.check_folder()
        while daemon.saver.work(T0):
            pass
        assert not daemon.status().save_failing
    with running() as daemon:
        assert daemon.stream.n == 51


def test_an_earlier_runs_journal_is_missed_too(running, tmp_path):
    for run in range(2):
        with running(crash=True) as daemon:
            daemon.send(range(0 if run else 50))
            if run:
                LOSSES["journal"](tmp_path)
                daemon.saver.check_folder()
                while daemon.saver.work(T0):
                    pass
    with running() as daemon:
        assert daemon.stream.n == 50


@pytest.mark.parametrize("loss", LOSSES)
def test_what_is_deleted_under_the_daemon_is_told_of_and_saved_again(running, tmp_path, caplog, loss):
    with running() as daemon:
        daemon.send(range(0, 30_000, 5))  # more than it has in memory
    with running(crash=True) as daemon:
        daemon.send(range(30_000, 30_050, 5))
        LOSSES[loss](tmp_path)
        daemon.saver.check_folder()
        assert (daemon.status().save_failing, "deleted or replaced" in caplog.text) == (True, True)
        while daemon.saver.work(T0):
            pass
        daemon.saver.check_folder()
        assert not daemon.status().save_failing
        daemon.send(range(30_050, 30_100, 5))
        with pytest.raises(InUse), open_state(tmp_path):
            pass
    with running() as daemon:
        assert (list(daemon.fleet.entries), daemon.minutes()) == ([A], list(range(0, 30_100, 5)))
    assert bool(list(tmp_path.glob("damaged/*"))) == (loss == "swapped")


def test_after_a_long_journal_it_forecasts_at_once_and_the_model_catches_up(running, monkeypatch):
    settings = {"model": "naive(mean)", "kind": "gauge", "max_history": 100}  # too few steps to learn it all again
    with running(**settings) as daemon:
        daemon.send(range(0, 30_000, 5))
        daemon.settle()
    with running(crash=True, **settings) as daemon:
        daemon.send(range(30_000, 35_000, 5))
        before = daemon.published()["streamcast/forecast/a/value"]
    monkeypatch.setattr(recovery, "IN_FULL", 50)
    with running(**settings) as daemon:
        assert daemon.fleet.entries[A].steps_learnt == 0
        assert daemon.published()["streamcast/forecast/a/value"]["n"] == 7000
        daemon.settle()
        after = daemon.published()["streamcast/forecast/a/value"]
        assert (after["forecast"], after["variance"]) == (before["forecast"], before["variance"])
