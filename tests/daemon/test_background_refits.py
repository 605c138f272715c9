import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

from streamcast import Stream
from streamcast.streams.topics import Key
from streamcastd.config import load_config
from streamcastd.daemon import Daemon
from streamcastd.tasks import race
from tests.brokers import Client, wait_for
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
            model = daemon.hub.entries[Key("a", "", "value")].stream.forecaster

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
