import json
import logging
from itertools import count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcast import Stream
from streamcast.streams.rebuild import rebuild
from streamcast.streams.topics import Key
from streamcastd.config import load_config
from streamcastd.hub import Hub
from streamcastd.keeper import Keeper
from streamcastd.store import Message, Store
from tests.series import T0, noise

SEQ = count(1)


def hub_with(**settings):
    return Hub(load_config({"model": "naive", **settings}, {}))


def send(hub, topic, payload, now=T0):
    hub.receive(Message(next(SEQ), topic, json.dumps(payload).encode(), now, False))


def published(hub):
    return {p.topic: json.loads(p.payload) for p in hub.publications(T0, 1000)}


def test_only_the_latest_forecast_waits_and_a_newest_first_batch_is_learnt_in_order():
    hub = hub_with()
    for first in (0, 20):
        send(hub, "a", [{"time": T0 + 60 * i, "x": i} for i in reversed(range(first, first + 20))])
    (publication,) = hub.publications(T0, 1000)
    assert (json.loads(publication.payload)["n"], json.loads(publication.payload)["value"]) == (40, 39)


def test_a_stream_that_raises_touches_no_other():
    hub = hub_with(model="ets(error=mul)", step="1min")
    for i in range(10):
        send(hub, "a", {"time": T0 + 60 * i, "bad": -1, "good": 5})
    assert published(hub)["streamcast/forecast/a/good"]["n"] == 10
    assert hub.complaints.counts["error"] > 5
    assert "'bad' failed" in hub.skipped["a"].reason


def test_the_clock_closes_a_step():
    hub = hub_with(step="1min")
    send(hub, "a", 5, now=T0 + 10)
    hub.tick(T0 + 50)
    assert not published(hub)
    hub.tick(T0 + 70)
    assert published(hub)["streamcast/forecast/a/value"]["value"] == 5


def test_a_running_total_gets_one_hint(caplog):
    caplog.set_level(logging.INFO)
    hub = hub_with()
    for i in range(500):
        send(hub, "meter", {"time": T0 + 60 * i, "kwh": 1000 + i})
    assert caplog.text.count("running total") == 1


@given(st.text(max_size=8), st.text(min_size=1, max_size=8), st.floats(allow_nan=False, allow_infinity=False))
def test_any_name_and_value_give_a_legal_topic_and_strict_json(field, device, value):
    hub = hub_with(step="1min", kind="sum", include="*")
    for i in range(5):
        send(hub, "a", {"time": T0 + 60 * i, "device": device, field: value * (-1) ** i})
    for topic, payload, *_ in hub.publications(T0, 10):
        assert not {"+", "#"} & set(topic)
        assert all(ord(c) > 31 and not 127 <= ord(c) < 160 and ord(c) & 0xFFFE != 0xFFFE for c in topic)
        json.loads(payload, parse_constant=pytest.fail)


def test_the_journal_and_the_history_stay_bounded_and_snapshots_are_spread(tmp_path):
    config = load_config({"model": "naive", "max_history": 500, "state": tmp_path}, {})
    hub, store = Hub(config), Store(tmp_path)
    keeper, saves, sizes = Keeper(hub, store, config), [], []
    for i in range(40_000):
        hub.receive(keeper.journal(f"s/{i % 10}", b'{"time":%d,"x":%d}' % (T0 + 6 * i, i % 7), T0, False))
        before = keeper.snapshots
        if i % 50 == 0:
            keeper.commit()
        while i % 50 == 0 and keeper.work(T0):
            pass
        saves.append(keeper.snapshots - before)
        if i % 5000 == 4999:
            sizes.append(sum(1 for _ in store.journal()))
    assert max(sizes) < 13_000
    assert np.convolve(saves, np.ones(500)).max() <= 6
    history = store.history(Key("s/3", "", "x"))
    assert 500 <= len(history) <= 2000
    assert set(np.diff([time for time, _ in history])) == {60}


@pytest.mark.parametrize("kind", ["gauge", "sum", "counter"])
@pytest.mark.parametrize("step", [30, 600])
def test_a_rebuild_gives_the_steps_that_the_new_grid_would_have(kind, step):

    amounts = 10 + np.repeat(noise(600), 4)
    old, direct = Stream(120, kind=kind, model="naive"), Stream(step, kind=kind, model="naive")
    for stream in (old, direct):
        stream._keep_steps()
        for i, y in enumerate(np.cumsum(amounts) if kind == "counter" else amounts):
            stream.add(T0 + 30 * i, y)
    new = rebuild(old, {"step": step, "kind": kind, "model": "naive"}, old._steps.pairs())
    assert new.n == 2400
    np.testing.assert_allclose(new._steps.pairs()[4:], direct._steps.pairs()[4:])
