import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from streamcast import Stream
from streamcast.routing.topics import Key
from streamcastd.daemon import Daemon
from streamcastd.settings.config import load_config
from streamcastd.state.folder import open_state
from streamcastd.tasks import race
from tests.brokers import Client, send_series, wait_for
from tests.daemon.offline import Offline
from tests.series import T0, wandering


class HeldWorker(ThreadPoolExecutor):
    """Runs one job for each permit."""

    def __init__(self):
        super().__init__(1)
        self.jobs, self.permits = 0, threading.Semaphore(0)

    def submit(self, job):
        self.jobs += 1
        return super().submit(lambda: self.permits.acquire(timeout=60) and job())


def test_messages_are_answered_during_a_refit_that_then_equals_the_inline_one(broker):
    settings, values, worker = {"step": "1min", "model": "ses"}, wandering(40).tolist(), HeldWorker()
    daemon = Daemon(load_config({"broker": broker.url, **settings}, {}), worker)
    inline = Stream(**settings)

    def scenario():
        with Client(broker.port) as client:

            def send(i):
                client.send("a", {"time": T0 + 60 * i, "value": values[i]})
                return client.forecast("a/value", i + 1) if i else None

            for i in range(6):  # the first refit falls due at the sixth value
                send(i)
                inline.observe(T0 + 60 * i, values[i])
            wait_for(lambda: worker.jobs == 1)
            model = daemon.fleet.entries[Key("a", "", "value")].stream.forecaster

            for i in range(6, 40):
                assert send(i)["value"] == values[i]
            assert model.parameters == {"alpha": 0.5}

            worker.permits.release()
            wait_for(lambda: worker.jobs == 2)
            # The inline stream refitted at the same value; from there it too only streams.
            inline.defer_refits()
            for i in range(6, 40):
                inline.observe(T0 + 60 * i, values[i])
            assert model.parameters == inline.forecaster.parameters != {"alpha": 0.5}
            assert model.forecast(3) == inline.forecaster.forecast(3)
            worker.permits.release(100)

    async def watch():
        await daemon.online.wait()
        await asyncio.to_thread(scenario)

    asyncio.run(race(daemon.run(), watch()))


def test_an_outdated_model_is_learnt_again_while_its_forecasts_go_on(broker, tmp_path):
    settings, values, worker = (
        {"step": "1min", "kind": "gauge", "model": "naive(mean)", "state": tmp_path},
        range(300),
        HeldWorker(),
    )
    with open_state(tmp_path) as store:
        old = Offline(store, **settings)
        for i in values[:200]:
            old.publish("a", {"time": T0 + 60 * i, "value": i})
        learner = old.fleet.entries[Key("a", "", "value")].tracks.own.learner
        learner.model.fit([10.0] * 200)  # as far from its history as a migration could leave it
        learner.outdated = True
        old.saver.finish(60)
    daemon = Daemon(load_config({"broker": broker.url, **settings}, {}), worker)

    def scenario():
        with Client(broker.port) as client:
            assert client.forecast("a/value", 200)["forecast"][0] == 10
            wait_for(lambda: worker.jobs == 1)
            send_series(client, "a", values[200:], start=200)
            assert client.forecast("a/value", 300)["forecast"][0] < 100
            worker.permits.release()
            wait_for(lambda: client.forecast("a/value")["forecast"][0] == pytest.approx(149.5), 60)
            assert (client.forecast("a/value")["n"], client.forecast("a/value")["ready"]) == (300, True)

    async def watch():
        await daemon.online.wait()
        await asyncio.to_thread(scenario)

    asyncio.run(race(daemon.run(), watch()))
    with open_state(tmp_path) as store:
        restarted = Offline(store, **settings)
        assert len(restarted.refits) == 0
        assert restarted.fleet.entries[Key("a", "", "value")].stream.latest().forecast[0] == pytest.approx(149.5)
