"""Join the broker, the hub and the refit worker."""

import asyncio
import contextlib
import logging
import random
import time
from collections import deque
from concurrent.futures import Executor, ThreadPoolExecutor

from streamcast.streams.stream import Stream
from streamcast.streams.warmup import warm_up
from streamcastd.address import Address
from streamcastd.broker import BrokerError, Link, Publication, connect
from streamcastd.config import Config
from streamcastd.embedded import embedded_broker
from streamcastd.hub import Hub
from streamcastd.refits import run_refits
from streamcastd.tasks import in_background, race

log = logging.getLogger(__name__)

FIRST_RETRY, LAST_RETRY = 0.25, 15.0
TICK_SECONDS = 0.1
# Once a message has waited this long, learning comes first and forecasts that are already stale are skipped.
OVERLOAD_SECONDS = 1.0
BATCH = 100


class Daemon:
    def __init__(self, config: Config, worker: Executor | None = None) -> None:
        for settings in config.rules.variants():
            Stream(**settings)  # settings that are wrong only together must stop the start too
        self._config = config
        self._worker = worker or ThreadPoolExecutor(1, thread_name_prefix="refit")
        self.hub = Hub(config)
        self.online = asyncio.Event()
        self._inbox: deque[tuple[str, bytes, float, bool]] = deque()
        self._wake = asyncio.Event()

    async def run(self) -> None:
        """Serve until cancelled."""
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(self._worker.shutdown, wait=False, cancel_futures=True)
            address = self._config.broker
            if address.embedded:
                address = await stack.enter_async_context(embedded_broker(address))
            await race(in_background(lambda: warm_up(self._config.rules.variants())), _explain_wait())
            await race(self._stay_connected(address), run_refits(self.hub, self._worker), self._keep_time())

    async def _stay_connected(self, address: Address) -> None:
        delay = FIRST_RETRY
        while True:
            began = time.monotonic()
            try:
                await self._session(address)
            except BrokerError as error:
                lost = self.online.is_set()
                # Only a connection that lasted resets the back-off: a broker may accept and then drop us.
                delay = FIRST_RETRY if lost and time.monotonic() - began > 5 else min(2 * delay, LAST_RETRY)
                what = "Lost the broker" if lost else "Cannot connect to the broker"
                log.warning("%s at %s: %s. Trying again in %.1f s", what, address, error, delay)
            finally:
                self.online.clear()
            await asyncio.sleep(delay * random.uniform(0.8, 1.0))

    async def _session(self, address: Address) -> None:
        config = self._config
        offline = Publication(f"{config.prefix}/status", b"offline", qos=1)
        async with connect(address, self._receive, will=offline) as link:
            try:
                await race(link.until_lost(), self._serve(link, address, offline._replace(payload=b"online")))
            except asyncio.CancelledError:
                # A clean disconnection discards the will.
                with contextlib.suppress(Exception):
                    await asyncio.wait_for(self._say_goodbye(link, offline), 1.5)
                raise

    async def _say_goodbye(self, link: Link, offline: Publication) -> None:
        self._work_off(len(self._inbox))
        await self._publish(link, BATCH)
        await link.publish(offline)

    async def _serve(self, link: Link, address: Address, online: Publication) -> None:
        await link.subscribe(self._config.topic)
        await link.publish(online)
        self.online.set()
        log.info("Online at %s, reading %s", address, ", ".join(self._config.topic))
        self.hub.republish()
        while True:
            if not self._inbox and not self.hub.unpublished:
                self._wake.clear()
                await self._wake.wait()
            await self._let_socket_drain()
            overloaded = bool(self._inbox) and time.time() - self._inbox[0][2] > OVERLOAD_SECONDS
            self._work_off(BATCH if overloaded else 1)
            await self._publish(link, BATCH // 10 if overloaded else BATCH)

    async def _let_socket_drain(self) -> None:
        """The client reads one message in each turn of the loop, and a broker drops what piles up on its side."""
        for _ in range(BATCH):
            waiting = len(self._inbox)
            await asyncio.sleep(0)
            if len(self._inbox) == waiting:
                return

    async def _publish(self, link: Link, limit: int) -> None:
        for publication in self.hub.publications(time.time(), limit):
            await link.publish(publication)

    async def _keep_time(self) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            if not self.online.is_set():
                self._work_off(len(self._inbox))
                continue
            # A step must not close while readings for it are still waiting here.
            self.hub.tick(self._inbox[0][2] if self._inbox else time.time())
            if self.hub.unpublished:
                self._wake.set()

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if self.hub.is_own(topic, payload):
            return
        self._inbox.append((topic, payload, time.time(), retained))
        if len(self._inbox) > self._config.max_queue:
            self._work_off(1)  # slows the reading down, where a full queue would drop the message
        self._wake.set()

    def _work_off(self, count: int) -> None:
        for _ in range(min(count, len(self._inbox))):
            self.hub.receive(*self._inbox.popleft())


async def _explain_wait() -> None:
    await asyncio.sleep(2)
    log.info("Compiling the models for this machine. It happens once, and takes up to a minute")
    await asyncio.Event().wait()
