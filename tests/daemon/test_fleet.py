import json
import logging

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcast.routing.topics import Key
from streamcastd.state import schedule
from streamcastd.state.store import Store
from tests.daemon.offline import Offline
from tests.series import T0


def test_only_the_latest_forecast_waits_and_a_newest_first_batch_is_learnt_in_order():
    daemon = Offline()
    for first in (0, 20):
        daemon.publish("a", [{"time": T0 + 60 * i, "x": i} for i in reversed(range(first, first + 20))])
    (publication,) = daemon.outbox.take(T0, 1000)
    assert (json.loads(publication.payload)["n"], json.loads(publication.payload)["value"]) == (40, 39)


def test_a_stream_that_raises_touches_no_other():
    daemon = Offline(model="ets(error=mul)", step="1min")
    for i in range(10):
        daemon.publish("a", {"time": T0 + 60 * i, "bad": -1, "good": 5})
    assert daemon.published()["streamcast/forecast/a/good"]["n"] == 10
    assert daemon.fleet.complaints.counts["error"] > 5
    assert "'bad' failed" in daemon.skipped("a")


def test_the_clock_closes_a_step():
    daemon = Offline(step="1min")
    daemon.publish("a", 5, now=T0 + 10)
    daemon.fleet.tick(T0 + 50)
    assert not daemon.published()
    daemon.fleet.tick(T0 + 70)
    assert daemon.published()["streamcast/forecast/a/value"]["value"] == 5


def test_a_running_total_is_announced_once(caplog):
    caplog.set_level(logging.INFO)
    daemon = Offline()
    for i in range(500):
        daemon.publish("meter", {"time": T0 + 60 * i, "kwh": 1000 + i})
    assert caplog.text.count("running total") == 1


@given(st.text(max_size=8), st.text(min_size=1, max_size=8), st.floats(allow_nan=False, allow_infinity=False))
def test_any_name_and_value_give_a_legal_topic_and_strict_json(field, device, value):
    daemon = Offline(step="1min", kind="sum", include="*")
    for i in range(5):
        daemon.publish("a", {"time": T0 + 60 * i, "device": device, field: value * (-1) ** i})
    for topic, payload, *_ in daemon.outbox.take(T0, 10):
        assert not {"+", "#"} & set(topic)
        assert all(ord(c) > 31 and not 127 <= ord(c) < 160 and ord(c) & 0xFFFE != 0xFFFE for c in topic)
        json.loads(payload, parse_constant=pytest.fail)


def test_the_journal_and_the_history_stay_bounded_and_snapshots_are_spread(tmp_path):
    daemon = Offline(store := Store(tmp_path), max_history=500, state=tmp_path)
    saver, saves, sizes = daemon.saver, [], []
    for i in range(40_000):
        daemon.publish(f"s/{i % 10}", {"time": T0 + 6 * i, "x": i % 7})
        before = saver.snapshots
        if i % 50 == 0:
            saver.commit()
        while i % 50 == 0 and saver.work(T0):
            pass
        saves.append(saver.snapshots - before)
        if i % 5000 == 4999:
            store.sync(0, saver.spent)
            sizes.append(sum(1 for _ in store.messages()))
    assert max(sizes) < 1.3 * 10 * schedule.MESSAGES_PER_SNAPSHOT
    assert np.convolve(saves, np.ones(500)).max() <= 6
    history = store.history(Key("s/3", "", "x"))
    assert 500 <= len(history) <= 2000
    assert set(np.diff([step.start for step in history])) == {60}
    store.close()
